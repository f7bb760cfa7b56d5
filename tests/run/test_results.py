import csv
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile

import zmend


@pytest.fixture(scope="module")
def saved(tmp_path_factory, uneven):
    folder = tmp_path_factory.mktemp("saved")
    return folder, zmend.correct(uneven[0], output=folder, voxel_size=(30, 8, 8))


def test_positions_csv_has_a_row_for_each_section_in_steps_and_nanometres(saved):
    folder, result = saved
    with (folder / "positions.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[:8] == [
        "section",
        "position",
        "position_error",
        "spacing",
        "spacing_error",
        "quality",
        "flag",
        "name",
    ]
    assert [int(row["section"]) for row in rows] == list(range(len(result.positions)))
    np.testing.assert_allclose([float(row["position"]) for row in rows], result.positions)
    np.testing.assert_allclose(
        [float(row["spacing_nm"]) for row in rows[:-1]], 30 * np.diff(result.positions)
    )


def test_the_options_in_run_json_repeat_the_run(saved, uneven):
    folder, result = saved
    record = json.loads((folder / "run.json").read_text())
    assert (record["format_version"], record["zmend_version"]) == (1, zmend.__version__)
    assert record["input"]["shape"] == list(uneven[0].shape)
    again = zmend.correct(uneven[0], **record["options"] | {"output": None})
    np.testing.assert_array_equal(again.positions, result.positions)


@pytest.mark.parametrize("name", ["positions.csv", "z-spacing.csv", "Zcoords.txt"])
def test_every_written_map_reads_back(saved, name):
    np.testing.assert_allclose(
        zmend.read_map(saved[0] / name).positions, saved[1].positions, atol=1e-6
    )


def test_a_planar_field_is_a_stack_of_single_cells(tmp_path, uneven):
    result = zmend.correct(uneven[0], non_planar=True, output=tmp_path, render=False)
    assert tifffile.imread(tmp_path / "field.tif").shape == (len(uneven[0]), 1, 1)
    np.testing.assert_allclose(
        zmend.read_map(tmp_path / "field.tif").positions, result.positions, atol=1e-5
    )


def test_zcoords_is_what_render_wants(saved):
    z, corrected = np.loadtxt(saved[0] / "Zcoords.txt").T
    np.testing.assert_array_equal(z, np.arange(len(z)))
    assert np.all(np.diff(corrected) > 0)
    assert np.abs(corrected - z)[[0, -1]].max() < 0.5


def test_the_plugins_csv_has_its_columns_for_a_new_order(tmp_path):
    places = np.array([0, 3, 1, 2, 4, 5, 6, 7])
    zmend.correct(
        np.exp(-np.abs(places[:, None] - places) / 3), matrix=True, reorder=True, output=tmp_path
    )
    header, *lines = (tmp_path / "z-spacing.csv").read_text().splitlines()
    assert header == "z-index,mapping,sorted mapping,forward permutation,backward permutation"
    expected = [np.arange(8), places, np.arange(8), places, places.argsort()]
    np.testing.assert_allclose(np.loadtxt(lines, delimiter=",").T, expected, atol=1e-6)
    assert not (tmp_path / "Zcoords.txt").exists()


@pytest.mark.parametrize(
    "text",
    [
        "Section;Position;Flag\r\n0;0;\r\n1;0,5;\r\n2;2;\r\n;;\r\n",
        "sep=\t\nMy run\n\nposition\tsection\n2\t2\n0\t0\n0.5\t1\n",
        '"section","position"\n"0","0"\n"1","0,5"\n"2","2"',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_maps_as_spreadsheets_save_them(tmp_path, text, encoding):
    (tmp_path / "map.csv").write_bytes(text.encode(encoding))
    assert zmend.read_map(tmp_path / "map.csv").positions.tolist() == [0, 0.5, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("section,position\n0,0\n2,2\n", "no row for section 1"),
        ("section,position\n0,0\n1,x\n", "line 3"),
        ("a,b,c\n", "not a map"),
    ],
)
def test_a_broken_map_says_where(tmp_path, text, message):
    (tmp_path / "map.csv").write_text(text)
    with pytest.raises(zmend.ZmendError, match=message):
        zmend.read_map(tmp_path / "map.csv")


def test_an_earlier_result_is_replaced_only_on_request_and_then_whole(tmp_path, uneven):
    zmend.correct(uneven[0], output=tmp_path, non_planar=True)
    (tmp_path / "mine.txt").write_text("kept")
    with pytest.raises(zmend.ZmendError, match="--overwrite"):
        zmend.correct(uneven[0], output=tmp_path)
    zmend.correct(uneven[0], output=tmp_path, overwrite=True, render=False)
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {
        "mine.txt",
        "positions.csv",
        "z-spacing.csv",
        "Zcoords.txt",
        "similarity.tif",
        "report.html",
        "run.json",
    }


def test_an_input_is_never_overwritten_under_any_name(tmp_path, uneven):
    source = tmp_path / "corrected.tif"
    tifffile.imwrite(source, uneven[0])
    (tmp_path / "link.tif").symlink_to(source)
    (tmp_path / "hard.tif").hardlink_to(source)
    with pytest.raises(zmend.ZmendError, match="would change the input"):
        zmend.correct(source, output=tmp_path, overwrite=True)
    for name in ("corrected.tif", "link.tif", "hard.tif"):
        with pytest.raises(zmend.ZmendError, match="would change the input"):
            zmend.similarity(source, output=tmp_path / name, overwrite=True)
    np.testing.assert_array_equal(tifffile.imread(source), uneven[0])


def test_if_one_file_cannot_be_replaced_the_earlier_result_stays(tmp_path, uneven, monkeypatch):
    zmend.correct(uneven[0], output=tmp_path, render=False)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    rename = Path.rename

    def locked(path, target):
        if path == tmp_path / "positions.csv":
            raise PermissionError(13, "Open in another program")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", locked)
    with pytest.raises(zmend.ZmendError, match="Open in another program"):
        zmend.correct(uneven[0][::-1], output=tmp_path, overwrite=True)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_flags_on_every_row_do_not_pass_for_separators(tmp_path):
    rows = "".join(f"{k},{k / 2},masked;stripes,a|b\n" for k in range(4))
    (tmp_path / "positions.csv").write_text("section,position,flag,name\n" + rows)
    assert zmend.read_map(tmp_path / "positions.csv").positions.tolist() == [0, 0.5, 1, 1.5]
