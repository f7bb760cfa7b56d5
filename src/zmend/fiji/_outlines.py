"""The artifacts of a result as polygons, for an overlay."""

from __future__ import annotations

import cv2
import numpy as np

from .._java.jvm import Packet
from .._model.artifacts import COLOUR_OF_KIND
from .._results.results import Correction, Ordering


def outlines(result: Correction | Ordering) -> Packet:
    """As `Artifacts.java` reads them. Points count from the corner of the first pixel."""
    if (layer := result.map.artifacts) is None:
        return {}
    sections, found, points = np.flatnonzero(layer.present).tolist(), [], [np.zeros((0, 2))]
    for place, section in enumerate(sections, 1):
        kinds = layer.image(section)[..., 0]
        for kind, colour in COLOUR_OF_KIND.items():
            mask = (kinds == kind).view(np.uint8)
            for contour in cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]:
                cells = cv2.approxPolyDP(contour, 0.7, True)[:, 0, ::-1]
                points.append((cells - layer.to_cells[section, :, 2]) / layer.scale(section) + 0.5)
                found.append([place, int.from_bytes(bytes(colour), "big"), len(cells)])
    labels = (f"Slice {k + 1}: {result.flags[k].replace(';', ', ')}" for k in sections)
    return {
        "outlined sections": np.array(sections),
        "outlined labels": "\n".join(labels),
        "outlines": np.ravel(found),
        "outline points": np.concatenate(points).ravel(),
    }
