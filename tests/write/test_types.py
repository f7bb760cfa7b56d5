"""Every type that is read is written, and the format's own reader gives it back."""

import io

import mrcfile
import numpy as np
import pytest
import tifffile
import zarr

import zmend

TYPES = ["?", "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]
READERS = {
    "a.tif": tifffile.imread,
    "a.mrc": mrcfile.read,
    "a.ome.zarr": lambda path: zarr.open_group(path)["s0"][:],
    "a.n5": lambda path: zmend.open(path)[:],
    "a": lambda path: np.array([tifffile.imread(own) for own in sorted(path.iterdir())]),
}


@pytest.mark.parametrize("name", READERS)
def test_all_types_keep_their_values_order_and_calibration(tmp_path, rng, name):
    order = rng.permutation(12)
    for dtype in TYPES:
        pixels, path = (
            rng.integers(0, 2 if dtype == "?" else 256, (12, 9, 7)).astype(dtype),
            tmp_path / name,
        )
        settings = {
            "voxel_size": "0.05,0.004,0.005um",
            "format": "auto" if "." in name else "folder",
        }
        zmend.render(pixels, order.astype(float), output=path, overwrite=True, **settings)
        for read in (READERS[name], zmend.open):
            np.testing.assert_array_equal(read(path), pixels[np.argsort(order)])
        sizes = [zmend.open(path).calibration.nanometres(axis) for axis in "zyx"]
        assert sizes == pytest.approx([50, 4, 5]), dtype
        assert name != "a.mrc" or mrcfile.validate(path, io.StringIO())


def test_microns_survive_in_an_ome_tiff(tmp_path):
    series = zmend.Series.of(
        np.zeros((3, 9, 9), "i2"), calibration=zmend.Calibration(2, 1, 1, "µm")
    )
    zmend.render(series, [0, 1, 2], output=tmp_path / "a.tif")
    assert zmend.open(tmp_path / "a.tif").calibration.nanometres("z") == 2000


@pytest.mark.parametrize(
    ("pixels", "message"),
    [
        (np.full((3, 9, 9), 2**40), "no type for int64"),
        (np.zeros((3, 9, 9, 3), "u1"), "one channel"),
    ],
)
def test_what_mrc_cannot_hold_is_refused(tmp_path, pixels, message):
    with pytest.raises(zmend.ZmendError, match=message):
        zmend.render(pixels, [0, 1, 2], output=tmp_path / "a.mrc")
    assert list(tmp_path.iterdir()) == []


def test_a_users_own_folder_is_never_replaced(tmp_path, uneven):
    (tmp_path / "corrected").mkdir()
    (tmp_path / "corrected/mine.tif").write_text("kept")
    zmend.correct(uneven[0], output=tmp_path, overwrite=True)
    with pytest.raises(zmend.ZmendError, match="did not write"):
        zmend.correct(uneven[0], output=tmp_path, overwrite=True, format="folder")
    assert (tmp_path / "corrected/mine.tif").read_text() == "kept"


def test_each_format_replaces_the_last_and_loads(tmp_path, uneven):
    for format, name in (
        ("folder", "corrected"),
        ("mrc", "corrected.mrc"),
        ("tif", "corrected.tif"),
    ):
        result = zmend.correct(uneven[0], output=tmp_path, overwrite=True, format=format)
        assert [path.name for path in tmp_path.glob("corrected*")] == [name]
        np.testing.assert_array_equal(zmend.load(tmp_path).corrected, result.corrected)


def test_zcoords_start_at_the_stacks_first_z(tmp_path, uneven):
    result = zmend.correct(uneven[0], output=tmp_path, first_z=1200, render=False)
    z, corrected = np.loadtxt(tmp_path / "Zcoords.txt").T
    np.testing.assert_array_equal(z, 1200 + np.arange(len(z)))
    for found in (corrected - 1200, zmend.read_map(tmp_path / "Zcoords.txt").positions):
        np.testing.assert_allclose(found, result.positions, atol=1e-6)


@pytest.mark.parametrize("dtype", ["i1", "i2", "u4", "i4"])
def test_a_tif_has_imagejs_tags_and_an_ome_tif_those_of_ome(tmp_path, tissue, dtype):
    pixels = tissue[:5].astype(dtype)
    for name in ("a.tif", "a.ome.tif"):
        zmend.render(pixels, np.arange(5), output=tmp_path / name, voxel_size=(30, 4, 4))
        np.testing.assert_array_equal(zmend.open(tmp_path / name), pixels, strict=True)
    with (
        tifffile.TiffFile(tmp_path / "a.tif") as plain,
        tifffile.TiffFile(tmp_path / "a.ome.tif") as ome,
    ):
        assert (plain.imagej_metadata["spacing"], ome.is_ome) == (30, True)
        assert plain.series[0].dtype.itemsize > 1


def test_an_unknown_thickness_gives_imagej_cubic_voxels_and_stays_unknown(tmp_path, tissue):
    calibration = zmend.Calibration(None, 0.004, 0.004, "µm")
    zmend.render(
        zmend.Series.of(tissue[:5], calibration=calibration),
        np.arange(5),
        output=tmp_path / "a.tif",
    )
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert file.imagej_metadata["spacing"] == 0.004
    assert zmend.open(tmp_path / "a.tif").calibration == calibration


def test_a_folder_and_a_tiff_keep_the_names_of_the_files(tmp_path, tissue):
    names = ["c1 é.tif", "c2.ome.tif", "c3.tif", "He.tif"]
    for name, section in zip(names, tissue, strict=False):
        tifffile.imwrite(tmp_path / name, section)
    files, places = [tmp_path / name for name in names], [3.0, 2.0, 1.0, 0.0]
    for _ in range(2):
        zmend.render(files, places, output=tmp_path / "out", format="folder", overwrite=True)
    folder = zmend.open(tmp_path / "out")
    assert folder.names == tuple(
        f"section_000{k}_{name}.tif" for k, name in enumerate(["He", "c3", "c2", "c1 é"])
    )
    np.testing.assert_array_equal(folder, tissue[3::-1])
    zmend.render(files, places, output=tmp_path / "out.tif")
    assert zmend.open(tmp_path / "out.tif").names[::3] == ("z0001_He.tif", "z0004_c1 é.tif")
