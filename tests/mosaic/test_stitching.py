"""Tiles go in, and one volume comes out."""

import cv2
import numpy as np
import pytest
import scenes
import shared
import tifffile
from scipy import ndimage
from tiling import shape_error, tiled, write_tiles

import zmend
from zmend._generate.raw import image_planes
from zmend._images.reduced import reduced
from zmend._images.stitched import Stitched, with_holes
from zmend._model.mosaic import POWERS, Mosaic
from zmend._model.series import prebinned
from zmend._model.views import reordered
from zmend._read.sources import ReadSettings
from zmend._run.mosaic import tiled_alike


@pytest.fixture(scope="module")
def sections():
    volume = zmend.generate_tissue((16, 360, 380), seed=5)
    return image_planes(volume, np.arange(0, 16, 2), shift=3, deformation=0.6)


@pytest.fixture(scope="module")
def mended(sections, tmp_path_factory):
    folder = tmp_path_factory.mktemp("mosaic")
    written = write_tiles(folder / "in", tiled(sections.stack, lens=2, shading=0.15))
    return zmend.mend(folder / "in", output=folder / "out"), written, folder


def on_sections(result, path, tile, image):
    """A plane's values at the pixels of a tile, and those of a whole section there."""
    points = tile.pixels[4:-4, 4:-4].reshape(-1, 2).astype(float)
    voxels = result.map.forward_tile(path, points)
    plane = result.corrected[round(voxels[0, 0])].astype(float)
    return [
        ndimage.map_coordinates(each, places.T).reshape(np.subtract(tile.size, 8))
        for each, places in ((plane, voxels[:, 1:]), (image * 1.0, tile.to_section(points)))
    ]


@pytest.mark.parametrize("seed", range(3))
def test_one_section_is_stitched_evened_and_as_sharp_as_it_was(tmp_path, seed):
    whole = zmend.generate_tissue((2, 500, 560), seed=seed)[:1]
    written = write_tiles(tmp_path, tiled(whole, (3, 3), 0.2, 3, lens=3, shading=0.2, seed=seed))
    result = zmend.mend(tmp_path, output=tmp_path / "out")
    assert shape_error(written, result.map.forward_tile) < 0.25
    found, true = np.swapaxes(
        [on_sections(result, *each, whole[0]) for each in written.items()], 0, 1
    )
    ratios = np.divide(*ndimage.gaussian_filter([found, true], (0, 0, 6, 6)))
    # A slope across the whole cannot be told from one of the gains.
    places = np.array([tile.to_section(tile.pixels[4:-4, 4:-4]) for tile in written.values()])
    terms = np.insert(places, 0, 1, axis=3).astype(float)
    slope = terms @ np.linalg.lstsq(terms.reshape(-1, 3), ratios.ravel())[0]
    assert np.percentile(np.abs(ratios / slope - 1), 99) < 0.02
    assert np.std(found / slope - true) < 0.12 * true.std()
    assert "9 tiles were stitched. 12 of their 12 overlaps matched" in result.verdict
    np.testing.assert_array_equal(zmend.load(tmp_path / "out").corrected, result.corrected)


def test_the_sections_are_aligned_too(mended, sections):
    result, written, _ = mended

    def forward(points):
        moved = []
        for z, *place in points:
            path, tile = min(
                (each for each in written.items() if each[1].section == z),
                key=lambda each: np.abs(each[1].corner + np.divide(each[1].size, 2) - place).max(),
            )
            pixel = place - tile.corner
            for _ in range(4):
                pixel = pixel + place - tile.to_section(pixel)
            moved.append(result.map.forward_tile(path, [pixel])[0])
        return np.array(moved)

    steps, jitter = sections.errors(forward)
    assert (len(result.corrected), result.names[0]) == (8, "s00")
    whole = zmend.mend(sections.stack).map
    assert steps < 1e-9
    assert jitter < 1.1 * sections.errors(lambda at: whole.forward(at, sections.stack.shape))[1]
    assert result.verdict.startswith("Mended: stitching, alignment")
    assert not any(result.flags)


def test_any_piece_is_that_of_the_whole_and_the_saved_result_is_the_same(mended):
    result, written, folder = mended
    whole, loaded = tifffile.imread(folder / "out/corrected.tif"), zmend.load(folder / "out")
    np.testing.assert_array_equal(
        result.corrected[2:5, 101:230, 77:301], whole[2:5, 101:230, 77:301]
    )
    np.testing.assert_array_equal(zmend.render(folder / "in", folder / "out"), whole)
    point = next(iter(written)).name, [[3, 4]]
    np.testing.assert_array_equal(loaded.map.forward_tile(*point), result.map.forward_tile(*point))
    assert "The tiles" in (folder / "out/report.html").read_text("utf-8")
    with pytest.raises(zmend.ZmendError, match="There is no tile"):
        result.map.forward_tile("other.tif", [[3, 4]])


def test_floats_are_rounded_alike_in_any_piece(sections, tmp_path, rng):
    tiles = tiled(sections.stack[:3], lens=2, shading=0.15)
    for path in write_tiles(tmp_path, tiles):
        tifffile.imwrite(path, tifffile.imread(path).astype(np.float32))
    corrected = zmend.mend(tmp_path).corrected
    whole = corrected[:]
    for y, x in rng.integers(0, 250, (12, 2)):
        piece = np.s_[:, y : y + 90, x : x + 70]
        np.testing.assert_array_equal(corrected[piece], whole[piece])


def test_a_pixel_of_a_tile_is_rendered_where_the_map_says(mended, tmp_path):
    result, written, _ = mended
    for path, tile in written.items():
        ramps = np.moveaxis(tile.pixels, 2, 0) + np.float32(1000 * (tile.row * 2 + tile.column))
        tifffile.imwrite(tmp_path / path.name, ramps, imagej=True, metadata={"axes": "CYX"})
    moved = zmend.render(tmp_path, result.map, interpolation="linear")[:]
    for path, tile in written.items():
        voxels = result.map.forward_tile(
            path, points := tile.pixels[70:-70:9, 70:-70:9].reshape(-1, 2)
        )
        for axis in range(2):
            found = ndimage.map_coordinates(moved[..., axis], voxels.T, order=1) % 1000
            np.testing.assert_allclose(found, points[:, axis], atol=0.05)


def test_labels_and_a_second_detector_follow_and_keep_their_values(mended, sections, tmp_path):
    result, written, _ = mended
    cells = (ndimage.gaussian_filter(sections.stack, (0, 5, 5)) // 10).astype(np.uint16) * 997 + 1
    for path, tile in written.items():
        for name, image in (
            ("labels", tile.of(cells[tile.section], cv2.INTER_NEAREST)),
            ("bse", np.full(tile.size, 90, np.uint8) + tile.of(sections.stack[tile.section]) // 64),
        ):
            (tmp_path / name).mkdir(exist_ok=True)
            tifffile.imwrite(tmp_path / name / f"{name}-{path.name}", image)
    labels = zmend.render(tmp_path / "labels", result.map)[:]
    assert set(np.unique(labels)) <= {0, *np.unique(cells)}
    for path, tile in written.items():
        points = tile.pixels[5::7, 5::7].reshape(-1, 2)
        voxels = np.rint(result.map.forward_tile(path, points)).astype(int)
        drawn = tile.of(cells[tile.section], cv2.INTER_NEAREST)[5::7, 5::7].ravel()
        assert np.mean(labels[tuple(voxels.T)] == drawn) > 0.93
    other = zmend.render(tmp_path / "bse", result.map, interpolation="linear")[:, 40:-40, 40:-40]
    assert 90 <= other.min() <= other.max() <= 93
    next((tmp_path / "labels").iterdir()).unlink()
    with pytest.raises(zmend.ZmendError, match="is for 32 tiles, and there are 31"):
        zmend.render(tmp_path / "labels", result.map)


def test_resin_stays_where_the_stage_put_it_and_a_hole_is_reported(tmp_path, rng):
    stack = zmend.generate_tissue((6, 420, 420), seed=1)
    stack[:, :175, :175] = 200
    tiles = tiled(stack, (3, 3), error=1.5)
    tiles = [(tile, scenes.to_bytes(rng.normal(image, 3))) for tile, image in tiles]
    written = write_tiles(tmp_path, [*tiles[:22], *tiles[23:]])
    result = zmend.mend(tmp_path)
    flags = [set(each.split(";")) & {"missing-tile", "unmatched-tile"} for each in result.flags]
    assert flags == [{"unmatched-tile"} | ({"missing-tile"} if z == 2 else set()) for z in range(6)]
    assert "A missing tile leaves a hole in section 2 (s02)" in result.verdict
    assert "s00_r1-c1.tif" in result.verdict
    assert shape_error(written, result.map.forward_tile) < 1.5
    z, y, x = np.rint(result.map.forward([[2, 210, 210]], (6, *result.map.mosaic.size))[0]).astype(
        int
    )
    assert not result.corrected[z, y - 30 : y + 30, x - 30 : x + 30].any()
    assert not result.artifacts[:].any()


def test_the_grid_may_differ_from_section_to_section(tmp_path, block):
    tiles = tiled(block[:12:2], (2, 3), 0.3)
    written = write_tiles(
        tmp_path, [each for each in tiles if each[0].column < 2 or each[0].section > 2]
    )
    result = zmend.mend(tmp_path)
    corners = [
        result.map.forward_tile(path, [[50, 50] - tile.corner])[0]
        for path, tile in written.items()
        if not tile.row + tile.column
    ]
    assert np.abs(np.diff(corners, axis=0) - [1, 0, 0]).max() < 1
    assert "missing" not in result.verdict


@pytest.mark.parametrize("kind", ["u2", "f4", "rgb"])
def test_other_types_keep_theirs(tmp_path, kind):
    grey = zmend.generate_tissue((2, 240, 260))
    stack = np.stack([grey, grey // 2, 255 - grey], 3) if kind == "rgb" else grey * np.uint16(200)
    tiles = ((t, i if kind == "rgb" else i.astype(kind)) for t, i in tiled(stack, shading=0.1))
    written = write_tiles(tmp_path, tiles)
    result = zmend.mend(tmp_path)
    assert result.corrected.dtype == (np.uint8 if kind == "rgb" else kind)
    assert shape_error(written, result.map.forward_tile) < 0.3
    inner = np.s_[:, 30:-30, 30:-30]
    means = [each[inner].mean(axis=(0, 1, 2)) for each in (result.corrected, stack)]
    np.testing.assert_allclose(*means, rtol=0.05)


def test_more_sections_move_none_of_the_base(mended, tmp_path):
    for path in list(mended[1])[:24]:
        (tmp_path / "in").mkdir(exist_ok=True)
        (tmp_path / "in" / path.name).write_bytes(path.read_bytes())
    first = zmend.mend(tmp_path / "in", output=tmp_path / "base")
    second = zmend.mend(mended[2] / "in", base=tmp_path / "base")
    np.testing.assert_array_equal(second.corrected[:6], first.corrected)
    assert (len(second.corrected), second.misalignment[5:, 1].max() < 1) == (8, True)


def test_what_needs_whole_sections_is_refused(mended):
    with pytest.raises(zmend.ZmendError, match="needs whole sections"):
        zmend.mend(mended[2] / "in", destripe=True)
    with pytest.raises(zmend.ZmendError, match="was on tiles"):
        zmend.export(mended[2] / "out", "imod", mended[2] / "a.xg")


def test_the_measured_sections_show_each_tile_where_its_polynomials_put_it(rng):
    size, scales = (90, 200), np.array([2, 0.5, 0.2, 0.1])[POWERS.sum(axis=1)]
    y, x = np.indices(size)
    tile = (100 + 40 * np.sin(y / 5) * np.cos(x / 7)).astype(np.float32)
    moves, gains = (
        rng.normal(0, scales * by, (1, n, len(POWERS))) for n, by in ((2, 1), (1, 0.05))
    )
    one, none = np.zeros(1, int), np.zeros((0, 3))
    mosaic = Mosaic(
        ("a",),
        ("0",),
        (120, 240),
        one,
        np.array([size]),
        np.array([[60.0, 120]]),
        moves,
        gains,
        none,
        none,
        none,
    )
    section = with_holes(Stitched(zmend.open(tile[None]), mosaic, (False,)).series)
    points = np.dstack([y, x])[4:-4, 4:-4].reshape(-1, 2)
    u = (2 * points + 1) / size - 1
    expected = tile[4:-4, 4:-4].ravel() * np.exp(
        np.prod(u[:, None] ** POWERS, axis=2) @ gains[0, 0]
    )
    image = section[0]
    places = mosaic.to_section(0, points * 1.0)
    np.testing.assert_allclose(ndimage.map_coordinates(image, places.T, order=1), expected, atol=1)
    assert np.isnan(image[:5]).all()
    np.testing.assert_array_equal(section[0, 31:77, 53:171], image[31:77, 53:171])


@pytest.mark.parametrize("binning", [2, 3, 9, 14])
def test_binning_the_tiles_first_gives_the_binned_section(mended, binning):
    result, _, folder = mended
    series = with_holes(tiled_alike(folder / "in", result.map.mosaic, ReadSettings()))
    assert prebinned(series, binning)[1] > 1
    quick, plain = (
        reduced(reordered(each, np.array([3, 1])), (0, 255), binning, False)[:]
        for each in (series, zmend.open(series[:]))
    )
    inner = np.s_[:, 35 // binning + 2 : -35 // binning - 2, 35 // binning + 2 : -35 // binning - 2]
    assert np.std((quick - plain)[inner]) < 0.1 * plain[inner].std()


@pytest.mark.parametrize(
    ("name", "section", "limits"), [("em", "T", (0.8, 2)), ("light", "B", (0.3, 1))]
)
def test_real_mosaics(cases, name, section, limits):
    folder = shared.SHARED / f"data/mosaic-{name}"
    result, files = zmend.mend(folder), sorted(folder.glob(f"{section}*.tif"))
    seams = shared.load("mosaics").real_seams(files, result.map.forward_tile)
    assert seams["median"] < limits[0]
    assert seams["worst"] < limits[1]
    assert np.all(result.misalignment[:, 1] < 1)
    # No overlap is shrunk to hide its errors.
    assert np.abs(result.map.mosaic.moves[..., 1:]).max() < 4


@pytest.fixture(scope="module", params=["lens", "patchy"])
def scored(request, cases, tmp_path_factory):
    """A kind of generated mosaic, with its seam and its jitter for two seeds."""
    mosaics, scores = shared.load("mosaics"), []
    for seed in range(2):
        folder = tmp_path_factory.mktemp(request.param)
        case = mosaics.build(f"medulla-a.y/{request.param}", folder, seed=seed)
        scores.append(mosaics.score(case, zmend.mend(folder).map.forward_tile))
    return request.param, *(np.array([each[k] for each in scores]) for k in ("seam", "jitter"))


def test_sections_with_resin_holes_and_a_lens(scored):
    kind, seam, jitter = scored
    assert seam.max() < 0.25
    assert jitter.mean() < {"lens": 1.2, "patchy": 1.45}[kind]


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="See Mosaics in docs/benchmarks.md")
@pytest.mark.parametrize("scored", ["patchy"], indirect=True)
def test_resin_and_holes_leave_the_jitter_within_its_target(scored):
    assert scored[2].max() < 1.2
