"""Files of every released format. They are never written again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import zmend
from zmend._read.matrices import read_matrix

STORED = Path(__file__).parents[1] / "stored/1"


@pytest.mark.parametrize(
    ("name", "positions"),
    [
        ("positions.csv", [0, 0.5, 2]),
        ("order.csv", [1, 2, 0]),
        ("z-spacing.csv", [0, 0.5, 2]),
        ("Zcoords.txt", [0, 0.5, 2]),
    ],
)
def test_a_map_opens(name, positions):
    assert zmend.read_map(STORED / name).positions.tolist() == positions


def test_a_field_and_a_matrix_open():
    field = zmend.read_map(STORED / "field.tif").field
    np.testing.assert_array_equal(field, np.arange(18).reshape(3, 2, 3) / 8)
    band = read_matrix(STORED / "similarity.tif").values
    np.testing.assert_array_equal(band, [[0.75, 0.25], [0.5, np.nan], [np.nan, np.nan]])


def test_a_run_that_cannot_use_a_checkpoint_starts_afresh_and_says_so(tmp_path):
    source, folder = STORED / "unfinished/in.npy", tmp_path / ".run.json.unfinished"
    shutil.copytree(STORED / "unfinished/checkpoint", folder)
    again, fresh = zmend.correct(source, output=tmp_path), zmend.correct(source)
    assert "An unfinished run was discarded, because the format" in again.notes[0]
    np.testing.assert_array_equal(again.band.values, fresh.band.values)


@pytest.mark.parametrize("name", ["1/correct", "1/order", "2/mend", "3/mend"])
def test_an_earlier_releases_run_is_replaced_whole_and_nothing_else(tmp_path, uneven, name):
    shutil.copytree(STORED.parent / name, tmp_path, dirs_exist_ok=True)
    (tmp_path / "field.tif").write_text("mine")
    zmend.order(uneven[0][:8], output=tmp_path, overwrite=True, render=False)
    left = {path.name for path in tmp_path.iterdir()}
    assert left == {"field.tif", "order.csv", "section_order.txt", "report.html", "run.json"}


def test_the_folder_of_a_correction_opens():
    result = zmend.load(STORED / "correct")
    assert "steps run from 0.29 (after section 7) to 1.90" in result.verdict
    assert result.order.tolist() == [0, 1, 2, 4, 3, *range(5, 21)]
    assert (result.positions[3], result.flags[8]) == (5.11214160139, "weak-join")
    assert (result.corrected.shape, result.corrected.calibration.z) == ((21, 64, 64), 20)


def test_the_folder_of_an_order_opens():
    result = zmend.load(STORED / "order")
    assert result.order.tolist() == [0, 1, 2, 4, 3, 5, 6, 7]
    assert (len(result.confidence), result.corrected) == (7, None)


def test_the_folder_of_a_mend_opens_and_renders_as_it_did():
    folder = STORED.with_name("2") / "mend"
    result, source = zmend.load(folder), zmend.open(folder.with_name("in.npy"))
    assert result.verdict.startswith("Mended: order, alignment, brightness, ruined sections.")
    assert (result.order[2:6].tolist(), result.map.left_out) == ([2, 4, 3, 5], (9,))
    assert (result.filled, np.isnan(result.alignment_error).sum()) == ((9,), 1)
    assert np.flatnonzero(np.any(result.synthetic, axis=(1, 2))).tolist() == [9]
    assert (result.artifacts.shape, np.any(result.artifacts)) == (source.shape, False)
    again = np.asarray(zmend.render(source, folder), dtype=int)
    off = np.abs(again - result.corrected[:]).mean(axis=(1, 2))
    # The plane of the section that was left out is interpolated by today's method.
    assert np.delete(off, 9).max() < 0.01
    assert off[9] < 0.2 * result.corrected[9].std()


def test_a_mend_of_unequal_sections_with_filled_planes_opens_and_renders_as_it_did():
    folder = STORED.with_name("3") / "mend"
    result, again = zmend.load(folder), zmend.render(folder.with_name("in"), folder)
    assert (result.filled, result.map.left_out, result.positions[8]) == ((8, 14), (13,), 9)
    assert (again.shape, again.calibration.z) == ((19, 99, 98), 20)
    assert np.abs(np.asarray(again, dtype=int) - result.corrected[:]).mean() < 0.01


def test_a_mend_with_a_fold_dirt_and_stripes_opens_and_renders_as_it_did():
    folder = STORED.with_name("3") / "folded"
    result, again = zmend.load(folder), zmend.render(folder.with_name("folded.npy"), folder)
    assert (set(np.unique(result.artifacts)), result.synthetic[2].any()) == ({0, 1, 4}, True)
    assert result.map.intensity.stripes
    assert np.abs(np.asarray(again, dtype=int) - result.corrected[:]).mean() < 0.01


def test_a_mend_of_tiles_opens_and_renders_as_it_did():
    folder = STORED.with_name("3") / "stitched"
    result, again = zmend.load(folder), zmend.render(folder.with_name("tiles"), folder)
    assert result.map.forward_tile("s02_r2-c2.tif", [[40, 40]])[0, 0] == 2
    assert np.abs(np.asarray(again, dtype=int) - result.corrected[:]).mean() < 0.01


def test_a_table_of_mend_that_pandas_saved_again_opens(tmp_path):
    shutil.copytree(STORED.with_name("2") / "mend", tmp_path, dirs_exist_ok=True)
    text = (tmp_path / "positions.csv").read_text()
    assert ",blank,9" in text
    (tmp_path / "positions.csv").write_text(text.replace(",blank,9", ",blank,9.0"))
    assert zmend.load(tmp_path).filled == (9,)
