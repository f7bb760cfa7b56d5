import dataclasses
import json

import numpy as np
import pytest
import tifffile

import zmend


def assert_same(loaded, result):
    assert type(loaded) is type(result)
    for field in dataclasses.fields(result):
        found, wanted = getattr(loaded, field.name), getattr(result, field.name)
        if field.name == "corrected" and wanted is not None:
            np.testing.assert_allclose(np.asarray(found, float), np.asarray(wanted), atol=1)
            assert found.calibration == wanted.calibration
        elif field.name in ("artifacts", "synthetic"):
            np.testing.assert_array_equal(found, wanted)
        elif field.name == "map":
            np.testing.assert_allclose(found.numbers(), wanted.numbers(), atol=1e-4)
        elif field.name == "band":
            np.testing.assert_allclose(found.values, wanted.values, atol=1e-4)
        elif isinstance(wanted, np.ndarray | float):
            np.testing.assert_allclose(found, wanted, atol=1e-4)
        else:
            assert found == wanted


@pytest.mark.parametrize(
    ("job", "options"),
    [
        (zmend.correct, {"reorder": True, "isotropic": True, "format": "n5"}),
        (zmend.correct, {"method": "als", "render": False, "upsample": 2}),
        (zmend.order, {"render": False}),
        (zmend.mend, {"leave_out": [7], "render": False}),
    ],
)
def test_a_result_comes_back_whole(tmp_path, uneven, job, options):
    for index, section in enumerate(uneven[0][[0, 1, 3, 2, *range(4, 30)]]):
        tifffile.imwrite(tmp_path / f"=é;{index}.tif", section)
    result = job(tmp_path, output=tmp_path / "out", voxel_size=(20, 8, 8), **options)
    assert_same(zmend.load(tmp_path / "out"), result)


def test_waves_a_matrix_and_a_blank_series_come_back(tmp_path, wavy):
    matrix = zmend.similarity(wavy[0]).matrix()
    for source, options in (
        (wavy[0], {"non_planar": True}),
        (matrix, {"matrix": True}),
        (np.zeros((6, 32, 32), np.uint8), {}),
    ):
        result = zmend.correct(source, output=tmp_path, overwrite=True, **options)
        assert_same(zmend.load(tmp_path), result)


def test_corrected_lasts_as_long_as_the_rendered_file_or_the_input(tmp_path, uneven):
    source = tmp_path / "in.npy"
    np.save(source, uneven[0])
    expected = np.asarray(zmend.correct(source, output=tmp_path).corrected)
    source.rename(tmp_path / "away")
    np.testing.assert_array_equal(zmend.load(tmp_path).corrected, expected)
    (tmp_path / "corrected.tif").unlink()
    assert zmend.load(tmp_path).corrected is None
    (tmp_path / "away").rename(source)
    np.testing.assert_array_equal(zmend.load(tmp_path).corrected, expected)
    np.save(source, uneven[0][:, :64])
    assert zmend.load(tmp_path).corrected is None


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (None, "no finished run"),
        ("[1", "no run record"),
        (json.dumps({"format_version": 99}), "Update zmend"),
        (json.dumps({"format_version": 1}), "not as zmend wrote it"),
        (json.dumps({"format_version": 1, "command": "correct"}), "positions.csv does not exist"),
    ],
)
def test_a_folder_that_cannot_be_loaded_says_why(tmp_path, record, message):
    if record:
        (tmp_path / "run.json").write_text(record)
    with pytest.raises(zmend.ZmendError, match=message):
        zmend.load(tmp_path)
