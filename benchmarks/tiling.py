"""Sections imaged as the overlapping tiles of a mosaic, with the truth."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
import tifffile


@dataclass(frozen=True)
class Tile:
    """`lens` is how many pixels its corners lie further out than they would without one."""

    section: int
    row: int
    column: int
    corner: np.ndarray
    size: tuple[int, int]
    lens: float

    def to_section(self, points):
        middle = (np.array(self.size, points.dtype) - 1) / 2
        offset = points - middle
        radial = (offset[..., :1] ** 2 + offset[..., 1:] ** 2) / (middle @ middle) ** 1.5
        return self.corner.astype(points.dtype) + points + self.lens * radial * offset

    @cached_property
    def pixels(self):
        return np.moveaxis(np.indices(self.size, np.float32), 0, 2)

    def of(self, image, interpolation=cv2.INTER_CUBIC):
        y, x = np.moveaxis(self.to_section(self.pixels), 2, 0)
        return cv2.remap(image, x, y, interpolation, borderMode=cv2.BORDER_REFLECT)


def tiled(stack, grid=(2, 2), overlap=0.2, error=2.0, lens=0.0, shading=0.0, seed=0):
    """Each tile with its image. The stage errs by about `error` pixels. `shading` is the vignette,
    and thrice the scatter of the gains."""
    rng, margin = np.random.default_rng(seed), int(3 * error + lens) + 2
    room = np.array(stack.shape[1:3]) - 2 * margin
    size = (room / (1 + (np.array(grid) - 1) * (1 - overlap))).astype(int)
    down, across = (np.linspace(-1, 1, side, dtype=np.float32) ** 2 for side in size)
    vignette = 1 - shading * np.add.outer(down, across) / 2
    for z, row, column in np.ndindex(len(stack), *grid):
        stage = margin + size * (1 - overlap) * [row, column]
        corner = stage + error * rng.standard_normal(2).clip(-3, 3)
        tile = Tile(z, row, column, corner, tuple(size.tolist()), lens)
        light = vignette * np.float32(rng.normal(1, shading / 3))
        image = (tile.of(stack[z]).T * light.T).T
        # Its grid of pixels is large, and no longer needed.
        vars(tile).pop("pixels")
        yield tile, np.rint(image).clip(0, np.iinfo(stack.dtype).max).astype(stack.dtype)


def write_tiles(folder, tiles, name="s{z:02}_r{row}-c{column}.tif"):
    """Return the tiles by their paths. `name` may also use a tile's `number` in its section."""
    written, number, last = {}, 0, None
    for tile, image in tiles:
        number, last = number + 1 if tile.section == last else 0, tile.section
        fields = {"z": tile.section, "row": tile.row + 1, "column": tile.column + 1}
        path = folder / name.format(number=number, **fields)
        path.parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(path, image)
        written[path] = tile
    return written


def shape_error(tiles, forward):
    """The greatest root mean square, over the sections, of how far their tiles put the true places
    from one affine transform of them."""
    errors = []
    for section in {tile.section for tile in tiles.values()}:
        its = [(path, tile) for path, tile in tiles.items() if tile.section == section]
        shares = np.moveaxis(np.indices((7, 7)), 0, 2).reshape(-1, 2) / 6
        points = [shares * (np.array(tile.size) - 1) for _, tile in its]
        true = np.concatenate(
            [tile.to_section(p) for (_, tile), p in zip(its, points, strict=True)]
        )
        found = np.concatenate([forward(path, p) for (path, _), p in zip(its, points, strict=True)])
        terms = np.column_stack([true, np.ones(len(true))])
        off = found[:, 1:] - terms @ np.linalg.lstsq(terms, found[:, 1:])[0]
        errors.append(np.sqrt(np.mean(np.sum(off**2, axis=1))))
    return max(errors)
