import numpy as np
import pytest
import tifffile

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
