"""The kinds of artifact, as a layer of them holds them. 0 is a sound pixel."""

from __future__ import annotations

from functools import partial

import numpy as np

from .layer import Layer, Packed, binned_cells, pack
from .series import Series, mask_like

# The tissue moved along a fold or a crack, and that was undone. A tear is bright and dirt is dark,
# and neither moved anything. The user's mask is in no layer.
FOLD, CRACK, TEAR, DIRT, MASKED = range(1, 6)
FLAG_OF_KIND = {FOLD: "fold", CRACK: "crack", TEAR: "tear", DIRT: "dirt"}
COLOUR_OF_KIND = {
    FOLD: (255, 40, 40),
    CRACK: (0, 130, 255),
    TEAR: (255, 210, 0),
    DIRT: (0, 210, 60),
}
# The kinds up to this one have no place in a repaired section.
LAST_OPENED = CRACK
_RIM = 2


def pack_kinds(section: int, kinds: np.ndarray, binning: int) -> Packed:
    """Of a section that is binned. They reach one cell further, and beyond that all is sound."""
    to_cells = binned_cells(binning)
    to_cells[:, 2] += _RIM
    return pack(section, np.pad(np.pad(kinds.astype(np.uint8), 1, "edge"), _RIM - 1), to_cells)


def unpack_kinds(layer: Layer, section: int) -> np.ndarray:
    return layer.image(section)[_RIM:-_RIM, _RIM:-_RIM, 0]


def artifact_series(series: Series, layer: Layer | None, user_mask: Series | None) -> Series:
    """The kind of each pixel of a series. `user_mask` is grey, and 0 where it masks."""
    return mask_like(series, partial(_read, layer, user_mask))


def _read(
    layer: Layer | None, user_mask: Series | None, z: slice, y: slice, x: slice
) -> np.ndarray:
    out = np.zeros([part.stop - part.start for part in (z, y, x)], np.uint8)
    for section, kinds in enumerate(out, z.start):
        if layer and layer.present[section]:
            kinds[:] = layer.in_box(section, y, x)
        if user_mask:
            index = min(section, len(user_mask) - 1)
            kinds[(user_mask.read(slice(index, index + 1), y, x)[0] == 0) & (kinds == 0)] = MASKED
    return out
