"""Every way to say where tiles lie gives the same mosaic."""

import struct

import mrcfile
import numpy as np
import pytest
import tifffile
from tiling import shape_error, tiled, write_tiles

import zmend
from zmend._base.work import Work
from zmend._read.sources import ReadSettings
from zmend._read.tiles import open_input
from zmend._stitch.stitch import stitch


@pytest.fixture(scope="module")
def tiles():
    """Two sections of 2×3."""
    return list(tiled(zmend.generate_tissue((4, 240, 330), seed=3)[::2], (2, 3), 0.25))


def assert_stitched(source, written, grid=None):
    mosaic = stitch(open_input(source, ReadSettings(), grid), Work(1))
    assert [mosaic.sections[mosaic.index(path)] for path in written] == [
        tile.section for tile in written.values()
    ]

    def forward(path, points):
        return np.insert(mosaic.to_section(mosaic.index(path), points), 0, 0, axis=1)

    assert shape_error(written, forward) < 0.2
    assert not mosaic.unmatched.any()
    return mosaic


@pytest.mark.parametrize(
    "name",
    [
        "run_g0000_t{number:04}_s{z:05}.tif",
        "tiles/g0000/t{number:04}/run_g0000_t{number:04}_s{z:05}.tif",
        "a000{z}/r0000/t{number:04}/run_a000{z}_r0000_t{number:04}.tif",
        "Tile_r{row}-c{column}_S_00{z}_17{number}{z}3.tif",
        "S_00{z}_1700/Tile_r{row}-c{column}_S_00{z}_1700.tif",
        "Tile_00{row}-00{column}-00000{z}_0-000.tif",
        "s{z}_r{row}-c{column}.tif",
        "s{z}_r{column}-c{row}.tif",
        "s{z}_x{column}00_y{row}00.tif",
        "s{z}_tr{row}-tc{column}.tif",
        "sec{z}_tile{number}.tif",
        "section {z}/r{row}-c{column}.tif",
        "section {z}/{number}.tif",
        "r{row}-c{column}/{z}.tif",
    ],
)
def test_names(tmp_path, tiles, name):
    assert_stitched(tmp_path, write_tiles(tmp_path, tiles, name))
    with pytest.raises(zmend.ZmendError, match=r"tiles of a mosaic.*mend stitches"):
        zmend.open(tmp_path)


def test_a_pattern_and_a_list(tmp_path, tiles):
    written = write_tiles(tmp_path, tiles, "Tile_r{row}-c{column}_S_{z}.tif")
    (tmp_path / "list.txt").write_text("\n".join(path.name for path in written))
    for source in (tmp_path / "*.tif", list(written), tmp_path / "list.txt"):
        assert_stitched(source, written)


@pytest.mark.parametrize("order", [[0, 1, 2, 5, 4, 3], [0, 3, 1, 4, 2, 5], [3, 0, 1, 4, 5, 2]])
def test_numbers_with_a_grid_in_any_usual_order(tmp_path, tiles, order):
    imaged = [tiles[6 * z + k] for z in range(2) for k in order]
    written = write_tiles(tmp_path, imaged, "{z}{number}.tif")
    assert_stitched(tmp_path, written, (2, 3))
    with pytest.raises(zmend.ZmendError, match="does not divide the 12 images"):
        zmend.mend(tmp_path, tile_grid=(5, 1))


def stage_of(tile):
    return (0.75 * np.multiply(tile.size, [tile.row, tile.column])).round().astype(int)


@pytest.mark.parametrize("scale", [(1, 1), (-0.004, 0.004)], ids=["pixels", "microns, y upwards"])
def test_a_table(tmp_path, tiles, scale):
    written = write_tiles(tmp_path, tiles, "{number}{z}.tif")
    rows = [
        "{1};{0};{3};{2}".format(path.name, 10 - 5 * (1 - tile.section), *stage_of(tile) * scale)
        for path, tile in written.items()
    ]
    text = "\r\n".join(["Section;File;X;Y", *rows]).replace(".tif", "*").replace(".", ",")
    (tmp_path / "tiles.csv").write_text(text.replace("*", ".tif"), "utf-8-sig")
    tifffile.imwrite(tmp_path / "overview.tif", tiles[0][1])
    for source in (tmp_path, tmp_path / "tiles.csv"):
        assert assert_stitched(source, written).section_names == ("5", "10")
    assert "overview.tif" in zmend.mend(tmp_path).notes[0]


@pytest.mark.parametrize(
    ("listing", "head", "row"),
    [
        ("s{z}/TileConfiguration.txt", "# Define\ndim = 2\n", "{name}; ; ({x}.0, {y}.0)"),
        ("s{z}.txt", "{{ROOT_DIR}}\ts{z}\n{{RESOLUTION}}\t4.0", "{name}\t{x}\t{y}"),
        ("s{z}/a.idoc", "Montage = 1", "[Image = {name}]\nPieceCoordinates = {x} {up} 0"),
    ],
    ids=["Fiji", "FEABAS", "SerialEM"],
)
def test_the_coordinates_of_other_programs(tmp_path, tiles, listing, head, row):
    written = write_tiles(tmp_path, tiles, "s{z}/{number}.tif")
    for z in range(2):
        places = {path.name: stage_of(tile) for path, tile in written.items() if tile.section == z}
        rows = (row.format(name=name, y=y, x=x, up=500 - y) for name, (y, x) in places.items())
        (tmp_path / listing.format(z=z)).write_text("\n".join([head.format(z=z), *rows]))
    found = open_input(tmp_path, ReadSettings(), None).layouts[0]
    np.testing.assert_array_equal(found - found[0], [*map(stage_of, written.values())])
    assert_stitched(tmp_path, written)


@pytest.mark.parametrize("where", ["header", "mdoc"])
def test_a_serialem_montage(tmp_path, tiles, where):
    path, pieces = tmp_path / "a.mrc", [(*stage_of(t)[::-1], t.section) for t, _ in tiles]
    entries = b"".join(struct.pack("<h3H", 0, *piece) for piece in pieces)
    with mrcfile.new(path, np.array([image for _, image in tiles], "i2")) as file:
        file.set_extended_header(np.frombuffer(entries, "V1"))
    if where == "header":
        path.write_bytes(
            path.read_bytes()[:128] + struct.pack("<2h", 8, 3) + path.read_bytes()[132:]
        )
    else:
        rows = (
            "[ZValue = {}]\nPieceCoordinates = {} {} {}".format(k, *p) for k, p in enumerate(pieces)
        )
        (tmp_path / "a.mrc.mdoc").write_text("\n\n".join(rows))
    for source in (path, tmp_path):
        assert_stitched(source, {f"a.mrc:{k}": tile for k, (tile, _) in enumerate(tiles)})


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0.tif,0,0,0\n7.tif,0,0,90", "line 3: there is no file 7.tif"),
        ("0.tif,0,0,0\n1.tif,0,,90", "line 3: a tile needs its 2 coordinates"),
        ("0.tif,0,0,0\n1.tif,0,0,left", "line 3: 'left' is not a number"),
        ("0.tif,0,0,0\n0.tif,0,0,90", "listed twice"),
        ("0.tif,0,0,0\n1.tif,0,0,0", "at the same place"),
        ("", "lists no tiles"),
    ],
)
def test_a_bad_table_is_named(tmp_path, tiles, rows, message):
    write_tiles(tmp_path, tiles[:2], "{number}.tif")
    (tmp_path / "tiles.csv").write_text("file,section,y,x\n" + rows)
    with pytest.raises(zmend.ZmendError, match=message):
        zmend.mend(tmp_path)


@pytest.mark.parametrize(
    "name",
    ["s{{z}}_r{{row}}-c{{column}}_{}.tif", "Tile_00{{row}}-00{{column}}-00000{{z}}_{}-000.tif"],
)
def test_two_detectors_are_no_sections(tmp_path, tiles, name):
    for detector in ("SE", "BSE") if name[0] == "s" else "01":
        write_tiles(tmp_path, tiles, name.format(detector))
    with pytest.raises(zmend.ZmendError, match=r"two detectors.*pattern in quotes"):
        zmend.mend(tmp_path)


def test_tiles_that_do_not_overlap_need_their_coordinates(tmp_path, tissue):
    rows = ["file,section,y,x"]
    for y, x in np.ndindex(2, 2):
        tifffile.imwrite(tmp_path / f"r{y}-c{x}.tif", tissue[0, 64 * y :, 80 * x :][:64, :80])
        rows.append(f"r{y}-c{x}.tif,0,{64 * y},{80 * x}")
    with pytest.raises(zmend.ZmendError, match=r"no overlap was found.*file, section, y and x"):
        zmend.mend(tmp_path, output=tmp_path / "out")
    assert not (tmp_path / "out").exists()
    (tmp_path / "tiles.csv").write_text("\n".join(rows))
    result = zmend.mend(tmp_path)
    assert "No overlap of the tiles matched" in result.verdict
    np.testing.assert_array_equal(result.corrected[0], tissue[0])


def test_a_table_that_has_lost_a_coordinate_is_not_passed_over(tmp_path, tiles):
    write_tiles(tmp_path, tiles[:2], "{number}.tif")
    (tmp_path / "tiles.csv").write_text("file,section,y\n0.tif,0,0\n1.tif,0,0")
    with pytest.raises(zmend.ZmendError, match="needs columns that are named"):
        zmend.mend(tmp_path)
