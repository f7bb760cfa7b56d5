"""Whatever a user names as input, as the tiles of a mosaic with their layout."""

from __future__ import annotations

import os
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from natsort import natsorted, ns

from .._base.errors import ZmendError
from .._base.messages import Message
from .._base.work import available_cores
from .._model.mosaic import Tiles
from .._model.series import Series, origin_of, with_origin
from .._model.views import reordered
from . import folders
from .guard import reading
from .joined import join_files
from .list_files import files_in_list
from .mrc import MRC_SUFFIXES, montage_pieces, open_mrc
from .records import RECORD
from .sources import ReadSettings, is_path, open_file, open_series, with_voxel_size
from .stamps import Stamp, guarded
from .tile_names import Tile, TilesError, is_of_sbemimage, named_tiles
from .tile_tables import SUFFIXES, has_coordinates, listed_tiles, listings_among

# Tiles lie up to so many folders deep, as SBEMimage's do.
MAX_DEPTH = 3
# Of SBEMimage's numbers, so many lengths of a row are tried.
MAX_LAYOUTS = 24

Grid = tuple[int, ...] | None
# The tiles, the text files that list them, and notes.
_Found = tuple[list[Tile], list[Path], list[str]]


def open_input(source: Any, settings: ReadSettings, grid: Grid) -> Series | Tiles:
    """`grid` has the rows and the columns of tiles that are only numbered."""
    try:
        series = open_series(source, settings)
    except TilesError:
        return _opened(*_found(source), settings, grid)
    if grid is None:
        return series
    count = grid[0] * grid[1]
    if len(series) % count:
        text = "{--tile-grid} has {count} tiles a section, which does not divide the {all} images."
        raise ZmendError(Message(text, count=count, all=len(series)))
    sections, numbers = np.divmod(np.arange(len(series)), count)
    names = tuple(map(str, range(len(series) // count)))
    return Tiles(series, sections, names, _layouts(numbers, grid, False), False)


def _found(source: Any) -> _Found:
    if not is_path(source):
        return _by_name([Path(item).absolute() for item in source], [], True)
    path = Path(source).expanduser().absolute()
    if path.is_dir():
        return _in_folder(path)
    if not path.exists():
        return _by_name(*folders.files_of_glob(str(path)), False)
    if path.suffix.lower() in (*SUFFIXES, ".mdoc") and has_coordinates(path):
        return listed_tiles(path), [path], []
    if path.suffix.lower() in (*SUFFIXES, ".lst", ".list"):
        tiles, _, notes = _by_name(*files_in_list(path), True)
        return tiles, [path], notes
    return _of_montages([path])


def _in_folder(folder: Path) -> _Found:
    """The nearest level that has coordinates or images holds the tiles."""
    level = (
        [folder / "tiles"]
        if (folder / "tiles").is_dir() and (folder / "meta").is_dir()
        else [folder]
    )
    for _ in range(MAX_DEPTH + 1):
        with reading(folder):
            entries = [path for each in level for path in each.iterdir() if path.name[0] != "."]
        images, listings = folders.images_among(entries), listings_among(entries)
        if listings:
            return _of_listings(natsorted(listings, key=str), images, folder)
        if images:
            break
        level = [path for path in entries if path.is_dir() and not (path / RECORD).exists()]
    if images and all(path.suffix.lower() in MRC_SUFFIXES and _pieces(path)[0] for path in images):
        return _of_montages(images)
    files, notes = folders.one_series(images, folder) if images else ([], [])
    return _by_name(files, notes, False, folder)


def _of_listings(listings: list[Path], images: list[Path], folder: Path) -> _Found:
    """Each of several has sections of its own."""
    tiles, in_folders = [], len({path.parent for path in listings}) == len(listings)
    for path in listings:
        stem = path.relative_to(folder).with_suffix("")
        name = (stem.parent if in_folders else stem).as_posix() * (len(listings) > 1)
        tiles += [tile._replace(section=_joined(name, tile.section)) for tile in listed_tiles(path)]
    return tiles, listings, _passed_over(images, tiles)


def _joined(*parts: str) -> str:
    return ":".join(filter(None, parts))


def _passed_over(images: list[Path], tiles: list[Tile]) -> list[str]:
    others = sorted(set(images) - {tile.path for tile in tiles})
    return [f"Not read as tiles: {folders.some_names(others)}."] * bool(others)


def _pieces(path: Path) -> tuple[list[Tile], list[Path]]:
    """Those of a SerialEM montage, and the .mdoc that lists them if its header does not."""
    if pieces := montage_pieces(path):
        return [Tile(path, str(z), (y, x), k) for k, (x, y, z) in enumerate(pieces)], []
    mdoc = path.with_name(f"{path.name}.mdoc")
    return (listed_tiles(mdoc), [mdoc]) if has_coordinates(mdoc) else ([], [])


def _of_montages(files: list[Path]) -> _Found:
    tiles, listings = [], []
    for path in files:
        pieces, listing = _pieces(path)
        name = path.stem * (len(files) > 1)
        tiles += [tile._replace(section=_joined(name, tile.section)) for tile in pieces]
        listings += listing
    return tiles, listings, []


def _by_name(
    files: list[Path], notes: list[str], listed: bool, folder: Path | None = None
) -> _Found:
    """Without a place in their names, the images of each folder are the tiles of a section."""
    folder = folder or Path(os.path.commonpath([path.parent for path in files]))
    tiles = named_tiles(files, folder, listed)
    if not tiles:
        counts = Counter(path.parent for path in files)
        if len(set(counts.values())) > 1 or min(counts.values(), default=0) < 2:
            raise ZmendError(
                f"{folder} holds no sections. If each folder in it holds the tiles of one, they "
                "need the same number of tiles, names such as r1-c2, or a table beside them with "
                "the columns file, section, y and x."
            )
        count = len(files) // len(counts)
        tiles = [
            Tile(path, path.parent.relative_to(folder).as_posix(), (k % count,))
            for k, path in enumerate(files)
        ]
    return tiles, [], notes + _passed_over(files, tiles)


def _opened(
    tiles: list[Tile], listings: list[Path], notes: list[str], settings: ReadSettings, grid: Grid
) -> Tiles:
    _refuse_doubles(tiles)
    files = list(dict.fromkeys(tile.path for tile in tiles))
    series = _join(files, {tile.path for tile in tiles if tile.page is not None}, settings)
    pages = _pages(files, series)
    images: list[tuple[str, int, tuple[float, ...]]] = []
    for path, section, place, page in tiles:
        if page is None:
            # Tiles that are stacks hold several sections.
            numbers = [str(k) * (len(pages[path]) > 1) for k in range(len(pages[path]))]
            images += [
                (_joined(section, n), k, place) for n, k in zip(numbers, pages[path], strict=True)
            ]
        elif page in range(len(pages[path])):
            images.append((section, pages[path][page], place))
        else:
            raise ZmendError(f"{path} has {len(pages[path])} images, and so no piece {page}.")
    names = natsorted(dict.fromkeys(section for section, *_ in images), alg=ns.IGNORECASE)
    rank = {name: k for k, name in enumerate(names)}
    sections, order, places = zip(
        *sorted((rank[name], *rest) for name, *rest in images), strict=True
    )
    if len({len(place) for place in places}) > 1:
        raise ZmendError(f"The tiles beside {files[0]} are not all named in the same way.")
    layouts = np.array([places], float)
    if layouts.shape[2] == 1:
        layouts = _layouts(layouts.ravel().astype(int), grid, is_of_sbemimage(files[0]))
    origin = origin_of(series)
    series = with_origin(series, files=(*files, *listings), notes=(*origin.notes, *notes))
    return Tiles(
        with_voxel_size(reordered(series, np.array(order)), settings),
        np.array(sections),
        tuple(name or "0" for name in names),
        layouts,
        bool(listings) or tiles[0].page is not None,
    )


def _refuse_doubles(tiles: list[Tile]) -> None:
    seen: dict[tuple[Any, ...], Tile] = {}
    for tile in tiles:
        if (other := seen.setdefault((tile.path, tile.page), tile)) is not tile:
            raise ZmendError(f"The tile {tile.path} is listed twice. Keep one of its places.")
        if (other := seen.setdefault((tile.section, tile.place), tile)) is not tile:
            raise ZmendError(
                f"{other.path} and {tile.path.name} are tiles at the same place of one section, as "
                "those of two detectors or two grids are. Choose one with a pattern in quotes."
            )


def _join(files: list[Path], montages: set[Path], settings: ReadSettings) -> Series:
    """Files of one name are told apart by their folders."""

    def open_one(path: Path) -> Series:
        if path in montages:
            return guarded(open_mrc(path, as_pieces=True), Stamp.of(path))
        return open_file(path, settings)

    series = join_files(files, open_one, True, settings.threads or available_cores())
    if len({path.name for path in files}) == len(files):
        return series
    root = os.path.commonpath(files)
    names = (
        path.relative_to(root).with_name(series.names[k]).as_posix()
        for path, pages in _pages(files, series).items()
        for k in pages
    )
    return replace(series, names=tuple(names))


def _pages(files: list[Path], series: Series) -> dict[Path, range]:
    """The images of the joined series that each file holds."""
    starts = [k for k, name in enumerate(series.names) if not re.search(r":[1-9]\d*$", name)]
    return dict(zip(files, map(range, starts, [*starts[1:], len(series)]), strict=True))


def _layouts(numbers: np.ndarray, grid: Grid, of_sbemimage: bool) -> np.ndarray:
    """(n, tiles, 2): row after row, or to and fro, for each length that a row may have. Columns
    first is the same on other axes. SBEMimage counts from 0, row after row, and may skip tiles."""
    numbers = numbers - numbers.min() * (not of_sbemimage)
    used, count = np.unique(numbers), numbers.max() + 1
    if of_sbemimage and not grid:
        lags = Counter((used - used[:, None])[np.triu_indices(len(used), 1)].tolist())
        lengths = {count, *(lag for lag, _ in lags.most_common(MAX_LAYOUTS))} - {1}
    else:
        lengths = set(grid or (k for k in range(2, count + 1) if not count % k))
    layouts = []
    for length in sorted(lengths):
        rows, columns = np.divmod(numbers, length)
        layouts.append([rows, columns])
        if rows.any() and not of_sbemimage:
            layouts.append([rows, np.where(rows % 2, length - 1 - columns, columns)])
    return np.swapaxes(layouts, 1, 2).astype(float)
