"""A map for other programs: IMOD's transforms, Render's tile specs, and a dense field."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._model.alignment import Alignment, square
from .._model.calibration import Calibration
from .._model.map import CoordinateMap
from .._model.reframing import affine_fit, moved
from .._model.series import Series

# An affine transform is fitted at so many points a side.
FITTED_POINTS = 48


@dataclass(frozen=True, eq=False)
class AffineFit:
    """For each section the `matrices` (2, 3) from its pixels (y, x) to the output's that come
    nearest to the whole map, and by how many pixels they miss it: as a root mean square, and at
    most."""

    matrices: np.ndarray
    rms: np.ndarray
    largest: np.ndarray

    @classmethod
    def of(cls, alignment: Alignment) -> AffineFit:
        matrices, misses = alignment.affine(), np.zeros((2, len(alignment)))
        unit = (np.indices((FITTED_POINTS,) * 2).reshape(2, -1).T + 0.5) / FITTED_POINTS
        for k in range(len(alignment)):
            if alignment.has_fine(k) or alignment.displacements[k].any():
                points = unit * alignment.sizes_of(np.array(k)) - 0.5
                matrices[k] = affine_fit(points, targets := alignment.forward(np.array(k), points))
                off = np.linalg.norm(moved(matrices[k], points) - targets, axis=1)
                misses[:, k] = np.sqrt(np.mean(off**2)), off.max()
        return cls(matrices, *misses)


def write_xg(path: Path, alignment: Alignment, matrices: np.ndarray, upwards: bool) -> None:
    """A line `A11 A12 A21 A22 DX DY` for each section, about the centres of the input and the
    output. IMOD counts the rows of any image but an MRC file `upwards`."""

    def from_imod(size: np.ndarray) -> np.ndarray:
        return np.array(
            [[0, 1 - 2 * upwards, (size[0] - 1) / 2], [1, 0, (size[1] - 1) / 2], [0, 0, 1]]
        )

    lines, to_imod = [], np.linalg.inv(from_imod(np.array(alignment.canvas)))
    for k, matrix in enumerate(square(matrices)):
        matrix = np.round(to_imod @ matrix @ from_imod(alignment.sizes_of(np.array(k))), 9) + 0.0
        lines.append(
            ("{:12.7f}" * 4 + "{:12.3f}" * 2 + "\n").format(*matrix[:2, :2].flat, *matrix[:2, 2])
        )
    path.write_text("".join(lines), encoding="ascii", newline="\n")


def write_tile_specs(
    path: Path,
    alignment: Alignment,
    matrices: np.ndarray,
    sections: dict[int, tuple[str, float, dict[str, Any]]],
    intensity_range: tuple[float, float],
) -> None:
    """`sections` have a name, a z, and their image as a mipmap level."""
    specs = []
    for k, (name, z, image) in sections.items():
        (yy, yx, y0), (xy, xx, x0) = matrices[k].tolist()
        height, width = alignment.sizes_of(np.array(k)).tolist()
        corners = matrices[k] @ [[0, 0, height, height], [0, width, 0, width], [1, 1, 1, 1]]
        (top, left), (bottom, right) = corners.min(axis=1).tolist(), corners.max(axis=1).tolist()
        transform = {
            "type": "leaf",
            "className": "mpicbg.trakem2.transform.AffineModel2D",
            "dataString": " ".join(f"{n + 0.0:.10g}" for n in (xx, yx, xy, yy, x0, y0)),
        }
        specs.append(
            {"tileId": name, "layout": {"sectionId": f"{z:.1f}"}, "z": z}
            | {"minX": left, "minY": top, "maxX": right, "maxY": bottom}
            | {"width": width, "height": height}
            | {"minIntensity": intensity_range[0], "maxIntensity": intensity_range[1]}
            | {"mipmapLevels": {"0": image}}
            | {"transforms": {"type": "list", "specList": [transform]}}
        )
    path.write_text(json.dumps(specs, indent=2) + "\n", encoding="utf-8")


def dense_field(map: CoordinateMap, shape: Sequence[int], calibration: Calibration) -> Series:
    """For each voxel of the output, the displacement (z, y, x) to the input of this `shape`."""
    reader = partial(_displacements, map, tuple(shape))
    size = (*map.output_shape(tuple(shape))[:3], 3)
    return Series(reader, size, np.dtype(np.float32), calibration=calibration)


def _displacements(
    map: CoordinateMap, shape: tuple[int, ...], z: slice, y: slice, x: slice
) -> np.ndarray:
    out = np.empty((z.stop - z.start, y.stop - y.start, x.stop - x.start, 3), np.float32)
    step = max(2**18 // out.shape[2], 1)
    for plane, top in np.ndindex(len(out), -(-out.shape[1] // step)):
        rows = slice(y.start + top * step, min(y.start + (top + 1) * step, y.stop))
        voxels = np.mgrid[z.start + plane : z.start + plane + 1, rows, x].reshape(3, -1).T
        moves = map.backward(voxels, shape) - voxels
        out[plane, top * step :][:step] = moves.reshape(-1, out.shape[2], 3)
    return out
