"""A map for the same series upside down, as Bio-Formats shows an MRC file."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .alignment import square
from .map import CoordinateMap

_UPWARDS = np.array([-1, 1], dtype=np.float32)


def upside_down(map: CoordinateMap, height: int) -> CoordinateMap:
    """Input and output are both mirrored in y. `height` is that of the input."""
    alignment, intensity, layout = map.alignment, map.intensity, map.layout
    if alignment:
        inner, outer = _mirror(alignment.size[0]), _mirror(alignment.canvas[0])
        alignment = replace(
            alignment,
            matrices=(inner @ square(alignment.matrices) @ outer)[:, :2],
            to_knots=alignment.to_knots @ outer,
            displacements=alignment.displacements * _UPWARDS,
            fine=alignment.fine and alignment.fine.seen_through(inner),
        )
    if intensity:
        stripes = intensity.stripes and intensity.stripes.seen_through(_mirror(height))
        intensity = replace(intensity, offsets=intensity.offsets[:, ::-1].copy(), stripes=stripes)
    return replace(
        map,
        field=map.field[:, ::-1],
        alignment=alignment,
        intensity=intensity,
        mask=map.mask.upside_down(alignment.size[0]) if map.mask and alignment else None,
        artifacts=map.artifacts and map.artifacts.seen_through(_mirror(height)),
        layout=layout and replace(layout, flows=layout.flows[:, ::-1] * _UPWARDS),
    )


def _mirror(height: int) -> np.ndarray:
    return np.array([[-1.0, 0, height - 1], [0, 1, 0], [0, 0, 1]])
