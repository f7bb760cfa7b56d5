"""The tiles of a mosaic as sections: stitched anew, or as a map has them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from natsort import index_natsorted, ns

from .._base.errors import ZmendError
from .._base.messages import Message
from .._base.work import Work
from .._images.stitched import Stitched
from .._inspect.labels import label_channels
from .._model.mosaic import POWERS, Mosaic, Tiles, imaged_sizes
from .._model.options import Options
from .._model.series import Series
from .._model.views import reordered
from .._read.folders import without_suffix
from .._read.sources import ReadSettings
from .._read.tiles import open_input
from .._stitch.stitch import stitch, stitch_on


def stitched(tiles: Tiles, base: Mosaic | None, options: Options, work: Work) -> Series:
    if options.destripe:
        raise ZmendError(Message("{--destripe} needs whole sections, and these are tiles."))
    mosaic = stitch_on(base, tiles, options.redo or (), work) if base else stitch(tiles, work)
    work.build_on(mosaic.numbers())
    return Stitched(tiles.series, mosaic, label_channels(tiles.series)).series


def tiled_alike(source: Any, mosaic: Mosaic, settings: ReadSettings) -> Series:
    """The sections of tiles that are to follow a mosaic. Tiles are matched by their names, or else
    by the order of those. Sections that are stitched already stay as they are."""
    found = open_input(source, settings, None)
    tiles = found.series if isinstance(found, Tiles) else found
    if tiles is found and tiles.shape[:3] == (len(mosaic), *mosaic.size):
        return tiles
    if len(tiles) != len(mosaic.names):
        raise ZmendError(
            f"The map is for {len(mosaic.names)} tiles, and there are {len(tiles)}. Each needs its "
            "partner here, even if that is empty."
        )
    theirs, ours = (
        index_natsorted([*map(without_suffix, names)], alg=ns.IGNORECASE)
        for names in (tiles.names, mosaic.names)
    )
    tiles = reordered(tiles, np.array(theirs)[np.argsort(ours)])
    if (other := np.any(imaged_sizes(tiles) != mosaic.sizes, axis=1)).any():
        k = int(other.argmax())
        raise ZmendError(
            f"The tile {tiles.names[k]} has another size than {mosaic.names[k]} had, which was "
            f"{mosaic.sizes[k, 1]}×{mosaic.sizes[k, 0]}. Use the map that was made for these tiles."
        )
    if tiles.channels != mosaic.gains.shape[1]:
        mosaic = replace(mosaic, gains=np.zeros((len(tiles), tiles.channels, len(POWERS))))
    return Stitched(tiles, mosaic, label_channels(tiles)).series
