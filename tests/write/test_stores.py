import json

import numpy as np
import pytest
import zarr
from ome_zarr_models import v04, v05

import zmend


@pytest.mark.parametrize(
    ("name", "format"), [("a.ome.zarr", "auto"), ("a.zarr", "ome-zarr-v2"), ("a.n5", "auto")]
)
@pytest.mark.parametrize("channels", [(), (2,)])
def test_a_store_gives_back_pixels_and_calibration(tmp_path, rng, name, format, channels):
    stack = rng.integers(0, 60000, (70, 150, 20, *channels), dtype=np.uint16)
    zmend.render(
        stack,
        np.arange(70),
        output=tmp_path / name,
        format=format,
        voxel_size=(50, 4, 5),
        memory="1MB",
    )
    series = zmend.open(tmp_path / name)
    np.testing.assert_array_equal(series, stack)
    assert series.calibration == zmend.Calibration(50, 4, 5, "nm")


@pytest.mark.parametrize(("format", "version"), [("ome-zarr", v05), ("ome-zarr-v2", v04)])
def test_ome_zarr_is_valid_and_its_pyramid_holds_means(tmp_path, tissue, format, version):
    zmend.render(
        tissue, np.arange(160), output=tmp_path / "a.zarr", format=format, voxel_size=(8, 8, 8)
    )
    group = zarr.open_group(tmp_path / "a.zarr", mode="r")
    (multiscale,) = version.Image.from_zarr(group).ome_attributes.multiscales
    assert [level.coordinateTransformations[0].scale for level in multiscale.datasets] == [
        [8] * 3,
        [16] * 3,
    ]
    np.testing.assert_allclose(
        group["s1"][:], tissue.reshape(80, 2, 64, 2, 80, 2).mean(axis=(1, 3, 5)), atol=0.5
    )


def test_the_pyramid_of_labels_invents_none(tmp_path, tissue):
    labels = np.where(tissue > 150, 1000, 7).astype(np.uint64)
    zmend.render(labels, np.arange(160), output=tmp_path / "a.zarr", interpolation="nearest")
    assert np.unique(zarr.open_group(tmp_path / "a.zarr", mode="r")["s1"][:]).tolist() == [7, 1000]


def test_n5_lists_x_first(tmp_path, tissue):
    zmend.render(tissue[:20], np.arange(20), output=tmp_path / "a.n5", voxel_size=(50, 4, 5))
    attributes = json.loads((tmp_path / "a.n5/s0/attributes.json").read_text())
    assert attributes["dimensions"] == [160, 128, 20]
    assert attributes["pixelResolution"] == {"dimensions": [5, 4, 50], "unit": "nm"}


def test_a_corrupt_chunk_is_named_and_no_output_appears(tmp_path, tissue):
    zarr.create_array(tmp_path / "in.zarr", data=tissue, chunks=(40, 64, 80))
    (tmp_path / "in.zarr/c/2/1/0").write_bytes(b"not a chunk")
    with pytest.raises(zmend.ZmendError, match="c/2/1/0"):
        zmend.correct(tmp_path / "in.zarr", output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_nothing_is_written_into_an_input_store(tmp_path, tissue):
    zarr.create_array(tmp_path / "in.zarr", data=tissue)
    with pytest.raises(zmend.ZmendError, match="would change the input"):
        zmend.correct(tmp_path / "in.zarr", output=tmp_path / "in.zarr/out")


@pytest.mark.parametrize(
    ("calibration", "units", "sizes"),
    [
        (zmend.Calibration(500, 40, 50, "Å"), ["nm"] * 3, [5, 4, 50]),
        (zmend.Calibration(None, 0.5, 0.25, "µm"), ["um", "um", ""], [0.25, 0.5, 0.25]),
        (zmend.Calibration(1, 1, 1, "pixel"), [""] * 3, [1, 1, 1]),
    ],
)
def test_the_root_of_an_n5_has_what_neuroglancer_reads(tmp_path, tissue, calibration, units, sizes):
    series = zmend.Series.of(tissue[:20], calibration=calibration)
    for name in ("a.n5", "a.zarr"):
        zmend.render(series, np.arange(20), output=tmp_path / name)
        found = zmend.open(tmp_path / name).calibration
        assert [*map(found.nanometres, "zyx")] == [*map(calibration.nanometres, "zyx")]
    root = json.loads((tmp_path / "a.n5/attributes.json").read_text())
    assert (root["axes"], root["units"], root["scales"][0]) == (list("xyz"), units, [1, 1, 1])
    assert root["pixelResolution"] == {"dimensions": sizes, "unit": units[0]}
    assert len(root["scales"]) == len(list(tmp_path.glob("a.n5/s*")))
