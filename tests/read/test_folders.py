import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr

import zmend


def write(folder, names, stack):
    folder.mkdir(exist_ok=True)
    for name, section in zip(names, stack, strict=False):
        tifffile.imwrite(folder / name, section)


def test_names_sort_naturally_and_side_files_are_passed_over(tmp_path, tissue):
    folder = tmp_path / "Präparat [1] é"
    names = [f"s {k}.{('tif', 'TIF', 'tiff')[k % 3]}" for k in range(1, 13)]
    write(folder, [*names, "overview.tif"], tissue)
    for junk in ("Thumbs.db", "._s 1.tif", ".DS_Store", "s 1.tif.xml", "notes.txt"):
        (folder / junk).write_text("junk")
    for source in (folder, folder / "s *"):
        series = zmend.open(source)
        assert list(series.names) == names
        np.testing.assert_array_equal(series, tissue[:12])
    assert "overview.tif" in zmend.correct(folder).notes[0]


def test_a_gap_in_the_numbering_is_reported(tmp_path, tissue):
    write(tmp_path, [f"run3_{k:03}.tif" for k in (1, 2, 3, 4, 7, 8, 9)], tissue)
    assert "gap between run3_004.tif and run3_007.tif" in zmend.correct(tmp_path).notes[0]


@pytest.mark.parametrize(
    "forms",
    [("s{}_ETD.tif", "s{}_TLD.tif"), ("s{}_ch0.tif", "s{}_ch1.tif"), ("{}.tif", "{}_predict.tif")],
)
def test_two_detectors_give_patterns_that_choose_one(tmp_path, tissue, forms):
    for form in forms:
        write(tmp_path, [form.format(k) for k in range(6)], tissue)
    with pytest.raises(zmend.ZmendError, match="several series") as error:
        zmend.open(tmp_path)
    patterns = str(error.value).split('"')[1::2]
    assert sorted(zmend.open(pattern).names for pattern in patterns) == [
        tuple(map(form.format, range(6))) for form in forms
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line", ["{}\r\n", '"{}"\n', "{};\r\n", "{} \r"])
def test_list_files_as_windows_and_excel_save_them(tmp_path, tissue, encoding, line):
    write(tmp_path / "raw", ["é 0.tif", "é 1.tif", "é 2.tif"], tissue)
    text = "".join(map(line.format, ["file", "raw\\é 2.tif", "raw/é 0.tif", "", "raw/é 1.tif"]))
    (tmp_path / "list.csv").write_bytes(text.encode(encoding))
    np.testing.assert_array_equal(zmend.open(tmp_path / "list.csv"), tissue[[2, 0, 1]])


def test_a_listed_file_that_is_missing_is_named_with_its_line(tmp_path, tissue):
    write(tmp_path, ["a.tif"], tissue)
    (tmp_path / "list.txt").write_text("a.tif\nb.tif\n")
    with pytest.raises(zmend.ZmendError, match=r"line 2: there is no file b\.tif"):
        zmend.open(tmp_path / "list.txt")


def test_a_section_of_another_size_is_named_or_padded(tmp_path, tissue):
    sections = [*tissue[:3], tissue[3, :-1], tissue[4]]
    write(tmp_path / "folder", [f"s{k}.tif" for k in range(5)], sections)
    for section in sections:
        tifffile.imwrite(tmp_path / "stack.tif", section, append=True)
    for source, name in ((tmp_path / "folder", r"s3\.tif"), (tmp_path / "stack.tif", "Section 3")):
        with pytest.raises(zmend.ZmendError, match=f"{name}.* is 160×127.*--pad"):
            zmend.open(source)
        np.testing.assert_array_equal(
            zmend.open(source, pad=True)[3], np.pad(sections[3], ((0, 1), (0, 0)))
        )


@pytest.mark.parametrize("preview", ["s{}.jpg", "s{}_preview.png", "s{}.tif.jpg"])
def test_a_preview_beside_each_section_is_none(tmp_path, tissue, preview):
    write(tmp_path, [f"s{k}.tif" for k in range(6)], tissue)
    for k in range(6):
        imagecodecs.imwrite(tmp_path / preview.format(k), tissue[k, ::2, ::2].copy())
    for source in (tmp_path, tmp_path / "s*"):
        np.testing.assert_array_equal(zmend.open(source), tissue[:6])


def test_a_section_in_another_format_keeps_its_place(tmp_path, tissue):
    for k in range(6):
        imagecodecs.imwrite(tmp_path / f"s{k}.{'png' if k == 2 else 'tif'}", tissue[k])
    np.testing.assert_array_equal(zmend.open(tmp_path), tissue[:6])


def test_each_section_in_two_formats_asks_which(tmp_path, tissue):
    for k in range(6):
        np.save(tmp_path / f"s{k}.npy", tissue[k])
        tifffile.imwrite(tmp_path / f"s{k}.tif", tissue[k])
    with pytest.raises(zmend.ZmendError, match="several series"):
        zmend.open(tmp_path)


@pytest.mark.parametrize("kind", ["imagej", "ome", "planar", "arrays"])
def test_the_channels_of_a_section_are_no_sections(tmp_path, tissue, kind):
    colours = np.stack([tissue[:5], ~tissue[:5], tissue[:5] // 2], axis=3)
    settings = {kind: True, "metadata": {"axes": "CYX"}}
    settings = {"photometric": "rgb", "planarconfig": "separate"} if kind == "planar" else settings
    for k, section in enumerate(colours if kind != "arrays" else ()):
        tifffile.imwrite(tmp_path / f"s{k}.tif", np.moveaxis(section, 2, 0), **settings)
    series = zmend.open(list(colours) if kind == "arrays" else tmp_path)
    np.testing.assert_array_equal(series[:, 7:30, 2:], colours[:, 7:30, 2:])
    assert series.rgb == (kind in ("planar", "arrays"))


def test_one_store_a_section(tmp_path, tissue):
    for k in range(11):
        zarr.create_array(tmp_path / f"cut{k}.zarr", data=tissue[k])
    np.testing.assert_array_equal(zmend.open(tmp_path), tissue[:11])


@pytest.mark.parametrize(
    "text",
    [
        "#1.tif\n# a comment\nb, c.tif\nd.tif",
        'My run\nfile,stain\n#1.tif,H.E\n"b, c.tif",DAB\nd.tif,\n',
        '#1.tif;"b, c.tif";d.tif\n',
    ],
)
def test_a_list_file_loses_no_line(tmp_path, tissue, text):
    write(tmp_path, ["#1.tif", "b, c.tif", "d.tif"], tissue)
    (tmp_path / "list.txt").write_text(text)
    np.testing.assert_array_equal(zmend.open(tmp_path / "list.txt"), tissue[:3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a.ti\nb.tif\nc.tif", "line 1: there is no file a.ti"),
        ("a.tif,x.tif,c.tif", "line 1: there is no file x.tif"),
        ("a.tif,b.tif\nc.tif", "line 1: it names both"),
    ],
)
def test_a_line_that_would_be_lost_is_named(tmp_path, tissue, text, message):
    write(tmp_path, ["a.tif", "b.tif", "c.tif"], tissue)
    (tmp_path / "list.txt").write_text(text)
    with pytest.raises(zmend.ZmendError, match=message):
        zmend.open(tmp_path / "list.txt")


@pytest.mark.parametrize(
    "form",
    [
        "run_g0000_t000{t}_s0000{z}.tif",
        "Tile_r{t}-c1_S_00{z}_17{t}{z}3.tif",
        "Tile_00{t}-001-00000{z}_0-000.tif",
        "s{z}_r1-c{t}.tif",
        "s{z}_x00{t}_y000.tif",
        "sec{z}_tile{t}.tif",
        "s{z}_tr1-tc{t}.tif",
    ],
)
def test_tiles_are_no_sections_and_one_tile_of_each_section_is_a_series(tmp_path, tissue, form):
    write(tmp_path, [form.format(z=z, t=1) for z in range(4)], tissue)
    np.testing.assert_array_equal(zmend.open(tmp_path), tissue[:4])
    write(tmp_path, [form.format(z=z, t=2) for z in range(4)], tissue)
    for source in (tmp_path, tmp_path / "*.tif"):
        with pytest.raises(zmend.ZmendError, match=r"tiles of a mosaic.*stitch"):
            zmend.open(source)


@pytest.mark.parametrize("form", ["slide{0}_section{1}.tif", "s{0}{1}_x{1}00_y{0}00.tif"])
def test_sections_with_several_numbers_are_no_tiles(tmp_path, tissue, form):
    write(tmp_path, [form.format(*numbers) for numbers in np.ndindex(2, 3)], tissue)
    np.testing.assert_array_equal(zmend.open(tmp_path), tissue[:6])
