import struct
from pathlib import Path

import dask.array
import h5py
import imagecodecs
import mrcfile
import numpy as np
import pytest
import shared
import tifffile
import xarray
import zarr

import zmend
from zmend._read import chunked
from zmend._write import tiff as write_tiff

IO_COUNTS = Path("/proc/self/io")
GREYS = np.tile(np.arange(256, dtype=np.uint16)[::-1] * 257, (3, 1))


@pytest.fixture(scope="module")
def stack(uneven):
    return uneven[0][:12]


def page_by_page(path, stack):
    for section in stack:
        tifffile.imwrite(path, section, append=True)


def hdf5(path, stack):
    with h5py.File(path, "w") as file:
        file.create_dataset("em/raw", data=stack, chunks=(4, 32, 32), compression="gzip")
        file["thumbnail"] = stack[0]


def tiff(**settings):
    return lambda path, stack: tifffile.imwrite(path, stack, **settings)


WRITERS = {
    "imagej.tif": tiff(imagej=True, metadata={"axes": "ZYX"}),
    "one-directory.tif": tiff(imagej=True, truncate=True, metadata={"axes": "ZYX"}),
    "frames.tif": tiff(imagej=True, metadata={"axes": "TYX"}),
    "channels.tif": tiff(imagej=True),
    "big.TIF": tiff(bigtiff=True),
    "stack.ome.tiff": tiff(ome=True, metadata={"axes": "ZYX"}, compression="lzw"),
    "tiled.tif": tiff(tile=(32, 48), compression="deflate"),
    "bare.tif": tiff(metadata=None, compression="lzw", predictor=True),
    "palette.tif": lambda path, stack: tifffile.imwrite(
        path, 255 - stack, colormap=GREYS, photometric="palette"
    ),
    "white.tif": lambda path, stack: tifffile.imwrite(path, 255 - stack, photometric="miniswhite"),
    "appended.tif": page_by_page,
    "stack.mrc": mrcfile.write,
    "stack.h5": hdf5,
    "stack.npy": np.save,
    "fortran.npy": lambda path, stack: np.save(path, np.asfortranarray(stack)),
    "v2.zarr": lambda path, stack: zarr.create_array(
        path, data=stack, chunks=(5, 50, 50), zarr_format=2
    ),
    "v3.zarr": lambda path, stack: zarr.create_array(
        path, data=stack, chunks=(5, 50, 50), shards=(10, 100, 100)
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_container_gives_back_the_pixels(tmp_path, stack, name):
    WRITERS[name](tmp_path / name, stack)
    series = zmend.open(tmp_path / name)
    np.testing.assert_array_equal(series, stack)
    np.testing.assert_array_equal(
        series.read(slice(3, 9), slice(40, 70), slice(5, 99)), stack[3:9, 40:70, 5:99]
    )


@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [
        (">u2", 257, 0),
        ("i1", 1, -128),
        (">i2", 3, -500),
        ("u4", 1, 4e9),
        ("i4", 1000, -1e5),
        (">f4", 1e-20, 0),
        ("f8", 1, 0),
    ],
)
def test_any_type_gives_the_same_positions_and_is_kept(tmp_path, uneven, dtype, gain, offset):
    pixels = (uneven[0] * float(gain) + offset).astype(dtype)
    tifffile.imwrite(tmp_path / "in.tif", pixels, byteorder=">" if ">" in dtype else "<")
    result = zmend.correct(tmp_path / "in.tif", voxel_size=(50, 4, 5))
    np.testing.assert_allclose(result.positions, zmend.correct(uneven[0]).positions, atol=1e-3)
    zmend.render(result.corrected, np.arange(len(pixels)), output=tmp_path / "out.tif")
    written = zmend.open(tmp_path / "out.tif")
    assert written.dtype == pixels.dtype.newbyteorder("=")
    assert [written.calibration.nanometres(axis) for axis in "zyx"] == pytest.approx([50, 4, 5])
    np.testing.assert_array_equal(written, result.corrected)


def test_lazy_labelled_and_strided_arrays_are_read(stack):
    labelled = xarray.DataArray(
        stack, dims=("z", "y", "x"), coords={"z": ("z", np.arange(12) * 0.05, {"units": "um"})}
    )
    for source in (
        dask.array.from_array(stack, chunks=(5, 64, 64)),
        zarr.array(stack),
        labelled.transpose("x", "z", "y"),
        np.ascontiguousarray(stack[::-1, :, ::-1])[::-1, :, ::-1],
        list(stack),
    ):
        np.testing.assert_array_equal(zmend.open(source), stack)
    assert zmend.open(labelled).calibration.nanometres("z") == pytest.approx(50)


@pytest.mark.parametrize("layout", ["rgb", "channels"])
def test_colour_is_measured_on_one_channel_or_the_mean_and_all_is_rendered(
    tmp_path, uneven, rng, layout
):
    grey = uneven[0]
    colour = np.stack([grey, grey, rng.integers(0, 256, grey.shape, dtype=np.uint8)], axis=3)
    pixels, axes = (colour, "ZYXS") if layout == "rgb" else (np.moveaxis(colour, 3, 1), "ZCYX")
    tifffile.imwrite(tmp_path / "in.tif", pixels, imagej=True, metadata={"axes": axes})
    result = zmend.correct(tmp_path / "in.tif", channel=1, output=tmp_path / "out")
    np.testing.assert_array_equal(result.positions, zmend.correct(grey).positions)
    with tifffile.TiffFile(tmp_path / "out/corrected.tif") as file:
        assert (file.series[0].axes, file.series[0].shape) == (axes, pixels.shape)
    np.testing.assert_allclose(
        zmend.correct(colour).positions, zmend.correct(colour.mean(axis=3)).positions, atol=1e-3
    )


@pytest.mark.parametrize("count", [3, 4])
def test_three_or_four_sections_are_not_rgb(tmp_path, stack, count):
    tifffile.imwrite(tmp_path / "in.tif", stack[:count], photometric="rgb", planarconfig="separate")
    zmend.correct(tmp_path / "in.tif", output=tmp_path / "out")
    with tifffile.TiffFile(tmp_path / "out/corrected.tif") as file:
        assert len(file.pages) == count
        np.testing.assert_array_equal(file.asarray(), stack[:count])


def test_a_tiff_beyond_the_classic_limit_is_written_with_one_directory(
    tmp_path, stack, monkeypatch
):
    monkeypatch.setattr(write_tiff, "CLASSIC_LIMIT", 1000)
    zmend.render(stack, np.arange(12), output=tmp_path / "out.tif")
    with tifffile.TiffFile(tmp_path / "out.tif") as file:
        assert len(file.pages) == 1
    np.testing.assert_array_equal(zmend.open(tmp_path / "out.tif"), stack)


@pytest.mark.parametrize("suffix", ["png", "jpg"])
def test_picture_sections_are_read(tmp_path, stack, suffix):
    for index, section in enumerate(stack):
        imagecodecs.imwrite(tmp_path / f"{index}.{suffix}", section)
    assert np.abs(np.asarray(zmend.open(tmp_path)).astype(int) - stack).mean() <= (
        0 if suffix == "png" else 5
    )


@pytest.mark.parametrize(
    ("name", "shape", "voxel"),
    [
        ("em-series", (21, 256, 256), (None, None, None)),
        ("calibrated.tif", (6, 263, 263), (3000, 85.2, 85.2)),
        ("hyperstack-16bit.tif", (17, 88, 89, 2), (400, 94.1, 94.1)),
        ("fei-helios.tif", (1, 471, 512), (None, 3372.4, 3372.4)),
        ("zeiss-sem.tif", (1, 384, 512), (None, 11.65, 11.65)),
        ("digital-micrograph.tif", (2, 68, 68), (None, None, None)),
        ("haadf.mrc", (1, 16, 16), (None, 5.679, 5.679)),
    ],
)
def test_instrument_files_have_their_size_and_calibration_and_keep_them(
    cases, tmp_path, name, shape, voxel
):
    series = zmend.open(shared.SHARED / "formats" / name)
    zmend.render(series, np.arange(len(series)), output=tmp_path / "out.tif")
    for own in (series, zmend.open(tmp_path / "out.tif")):
        assert np.asarray(own).shape == shape
        found = [own.calibration.nanometres(axis) or 0 for axis in "zyx"]
        assert found == pytest.approx([size or 0 for size in voxel], rel=1e-3)


def test_an_hdf5_file_with_two_volumes_asks_which(tmp_path, stack):
    with h5py.File(tmp_path / "two.h5", "w") as file:
        file["raw"], file["labels"] = stack, stack // 100
    with pytest.raises(zmend.ZmendError, match="--dataset: labels, raw"):
        zmend.open(tmp_path / "two.h5")
    np.testing.assert_array_equal(zmend.open(tmp_path / "two.h5", dataset="/raw"), stack)


@pytest.mark.parametrize("name", [name for name in WRITERS if not name.endswith("zarr")])
@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.9])
def test_a_truncated_file_is_refused_by_name(tmp_path, stack, name, share):
    path = tmp_path / name
    WRITERS[name](path, stack)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(zmend.ZmendError, match=name):
        np.asarray(zmend.open(path))


@pytest.mark.parametrize("name", ["bare.tif", "big.TIF", "stack.mrc", "stack.npy", "v2.zarr"])
@pytest.mark.parametrize("side", [900_000, 2_000_000_000])
def test_a_header_that_claims_an_absurd_size_is_refused_before_any_pixel(
    tmp_path, stack, name, side
):
    path = tmp_path / name
    WRITERS[name](path, stack)
    if name.endswith("mrc"):
        path.write_bytes(struct.pack("<2i", side, side) + path.read_bytes()[8:])
    elif name.endswith("npy"):
        with path.open("wb") as file:
            np.lib.format.write_array_header_1_0(
                file, {"shape": (12, side, side), "descr": "|u1", "fortran_order": False}
            )
    elif name.endswith("zarr"):
        zarr.create_array(
            path, shape=(12, side, side), chunks=(1, side, side), dtype="u1", overwrite=True
        )
    else:
        with tifffile.TiffFile(path, mode="r+") as file:
            for page in file.pages:
                for tag in ("ImageWidth", "ImageLength"):
                    page.tags[tag].overwrite(side, dtype=4)
    with pytest.raises(zmend.ZmendError, match=name):
        zmend.open(path)


def test_an_unknown_format_says_how_to_convert_it(tmp_path):
    (tmp_path / "scan.czi").write_bytes(b"\0\0\0\4" * 100)
    with pytest.raises(zmend.ZmendError, match="Convert it to TIFF"):
        zmend.open(tmp_path / "scan.czi")


def bytes_read():
    return int(IO_COUNTS.read_text().split()[1])


@pytest.mark.skipif(not IO_COUNTS.exists(), reason="Only Linux counts the bytes that were read")
@pytest.mark.parametrize(("layers", "decoded_again"), [(2, True), (3, False)])
def test_a_store_keeps_decoded_chunks_if_three_layers_fit(
    tmp_path, rng, monkeypatch, layers, decoded_again
):
    pixels = rng.integers(0, 256, (32, 256, 256), dtype=np.uint8)
    monkeypatch.setattr(chunked, "CACHE_BYTES", layers * pixels[:8].nbytes)
    zarr.create_array(tmp_path / "in.zarr", data=pixels, chunks=(8, 64, 64))
    series = zmend.open(tmp_path / "in.zarr")
    series[0]
    before = bytes_read()
    np.testing.assert_array_equal(series[1], pixels[1])
    read = bytes_read() - before
    assert (read > pixels[:4].nbytes) == decoded_again


def test_a_chunk_that_was_written_anew_is_decoded_anew(tmp_path, stack):
    store = zarr.create_array(tmp_path / "in.zarr", data=stack, chunks=(4, 64, 64))
    series = zmend.open(tmp_path / "in.zarr")
    np.testing.assert_array_equal(series, stack)
    store[:] = stack[::-1]
    np.testing.assert_array_equal(series, stack[::-1])
