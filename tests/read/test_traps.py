"""Files that people report trouble with, and their relatives."""

import gzip
import json
import struct

import h5py
import imagecodecs
import mrcfile
import numpy as np
import pytest
import shared
import tensorstore
import tifffile
import zarr

import zmend


@pytest.fixture(scope="module")
def stack(tissue):
    return np.ascontiguousarray(tissue[:9, :40, :56])


def voxel(series):
    return [series.calibration.nanometres(axis) for axis in "zyx"]


def patch(path, offset, content):
    data = bytearray(path.read_bytes())
    data[offset : offset + len(content)] = content
    path.write_bytes(data)


def test_every_shared_trap_is_read_rightly(cases, tmp_path):
    traps, faults = shared.load("traps"), {}
    for make in traps.TRAPS:
        (tmp_path / make.__name__).mkdir()
        faults[make.__name__] = traps.fault(make(tmp_path / make.__name__, traps.sections()))
    assert set(faults.values()) == {""}, faults


@pytest.mark.parametrize("axes", ["zyx", "xyz", "czxy", "tyzxc"])
@pytest.mark.parametrize("how", ["tags", "labels"])
def test_hdf5_axes_in_any_order(tmp_path, stack, axes, how):
    whole = stack[..., None, None].transpose(["zyxct".index(a) for a in dict.fromkeys(axes + "ct")])
    with h5py.File(tmp_path / "a.h5", "w") as file:
        data = file.create_dataset("data", data=whole.reshape(whole.shape[: len(axes)]))
        if how == "tags":
            data.attrs["axistags"] = json.dumps({"axes": [{"key": axis} for axis in axes]})
        for dimension, axis in zip(data.dims, axes * (how == "labels"), strict=False):
            dimension.label = axis
    np.testing.assert_array_equal(zmend.open(tmp_path / "a.h5"), stack)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("stored", "meant", "gain"), [("i1", "u1", 1), ("i2", "u2", 257), ("i1", "i1", 1)]
)
def test_old_mrc_in_either_byte_order(tmp_path, stack, order, stored, meant, gain):
    pixels, path = (stack.astype(int) * gain).astype(order + meant), tmp_path / "a.mrc"
    mrcfile.write(path, pixels.view(order + stored), voxel_size=(100, 100, 200))
    with mrcfile.open(path, "r+") as file:
        file.header.nversion, file.header.dmin, file.header.dmax = 0, pixels.min(), pixels.max()
    patch(path, 208, bytes(8))
    series = zmend.open(path)
    np.testing.assert_array_equal(series, pixels)
    assert voxel(series) == [20, 10, 10]


@pytest.mark.parametrize(
    ("name", "shape", "total", "size"),
    [
        ("stem-image.dm3", (1, 68, 68), 150998555, 0.2485),
        ("stack.dm3", (3, 2, 16), 58576739, 59.98),
        ("two-by-two.dm4", (1, 2, 2), 10, 0),
    ],
)
def test_digital_micrograph_files_alone_and_in_a_folder(cases, tmp_path, name, shape, total, size):
    path = shared.SHARED / "formats" / name
    for k in (1, 2, 10):
        (tmp_path / f"s{k}{path.suffix}").write_bytes(path.read_bytes())
    for series, count in ((zmend.open(path), 1), (zmend.open(tmp_path), 3)):
        assert series.shape == (count * shape[0], *shape[1:])
        assert np.asarray(series).sum() == count * total
        assert [own or 0 for own in voxel(series)] == pytest.approx([0, size, size], rel=1e-3)


@pytest.mark.parametrize("name", ["stack.dm3", "two-by-two.dm4"])
def test_a_damaged_digital_micrograph_file_is_read_or_refused(cases, tmp_path, rng, name):
    whole, path, refused = (shared.SHARED / "formats" / name).read_bytes(), tmp_path / name, 0
    for trial in range(100):
        data = np.frombuffer(whole, np.uint8).copy()
        data[rng.integers(len(data), size=3)] = rng.integers(256, size=3)
        path.write_bytes(data[: rng.integers(len(data))] if trial % 4 == 0 else data)
        try:
            assert np.asarray(zmend.open(path)).nbytes < len(data)
        except zmend.ZmendError as error:
            refused += name in str(error)
    assert 25 <= refused < 100


def test_atlas_names_give_the_depth_across_a_gap_and_a_sign(tmp_path, stack):
    numbers = [0, 1, 2, 3, 6, 7, 8, 9, 10]
    for k, section in zip(numbers, stack, strict=True):
        tifffile.imwrite(tmp_path / f"slice_{k:05}_z={0.05 * k - 0.1:.4f}um.tif", section)
    for source in (tmp_path, tmp_path / "slice_*.tif"):
        np.testing.assert_array_equal(zmend.open(source), stack)
        assert voxel(zmend.open(source)) == pytest.approx([50, None, None])
    assert "gap between slice_00003" in zmend.correct(tmp_path).notes[0]


def precomputed(path, stack):
    scale = {"resolution": [4, 5, 40], "encoding": "raw", "chunk_size": [16, 16, 4]}
    scale |= {"size": stack.shape[::-1], "voxel_offset": [100, 200, 7]}
    spec = {"driver": "neuroglancer_precomputed", "kvstore": f"file://{path}/"}
    spec["multiscale_metadata"] = {"type": "image", "data_type": "uint8", "num_channels": 1}
    store = tensorstore.open(spec | {"scale_metadata": scale}, create=True).result()
    store.write(stack.T[..., None]).result()


def test_a_precomputed_volume_keeps_its_place_through_two_stores(tmp_path, stack):
    precomputed(tmp_path / "in", stack)
    np.testing.assert_array_equal(zmend.open(tmp_path / "in")[2:7, 5:30], stack[2:7, 5:30])
    for source, target in (("in", "a.ome.zarr"), ("a.ome.zarr", "b.ome.zarr")):
        zmend.render(tmp_path / source, np.arange(9) ** 2 / 8, output=tmp_path / target)
        level = zarr.open_group(tmp_path / target).attrs["ome"]["multiscales"][0]["datasets"][0]
        scale, shift = level["coordinateTransformations"]
        assert (scale["scale"], shift["translation"]) == ([40, 5, 4], [280, 1000, 400])


@pytest.mark.parametrize("suffix", ["", ".gz"])
def test_gzipped_chunks_of_a_precomputed_volume(tmp_path, stack, suffix):
    precomputed(tmp_path, stack)
    for chunk in list(tmp_path.glob("4_5_40/*")):
        packed = gzip.compress(chunk.read_bytes())
        chunk.unlink()
        chunk.with_name(chunk.name + suffix).write_bytes(packed)
    np.testing.assert_array_equal(zmend.open(tmp_path), stack)
    np.testing.assert_array_equal(zmend.open(tmp_path)[5:, 17:33, 50:], stack[5:, 17:33, 50:])


def test_blosc_as_java_writes_it_into_an_n5(tmp_path, stack):
    zmend.render(stack, np.arange(9), output=tmp_path / "a.n5")
    header = tmp_path / "a.n5/s0/attributes.json"
    attributes = json.loads(header.read_text())
    attributes["compression"] |= {"nthreads": 1, "typesize": 1}
    header.write_text(json.dumps(attributes))
    np.testing.assert_array_equal(zmend.open(tmp_path / "a.n5"), stack)


def test_nested_chunks_that_the_header_does_not_mention(tmp_path, stack):
    path, keys = tmp_path / "a.zarr", {"name": "v2", "separator": "/"}
    zarr.create_array(path, data=stack, chunks=(4, 16, 16), zarr_format=2, chunk_key_encoding=keys)
    header = json.loads((path / ".zarray").read_text())
    del header["dimension_separator"]
    (path / ".zarray").write_text(json.dumps(header))
    np.testing.assert_array_equal(zmend.open(path), stack)


@pytest.mark.parametrize("version", [2, 3])
def test_a_sparse_store_is_read_and_one_that_is_empty_or_gone_is_not(tmp_path, stack, version):
    path = tmp_path / "a.zarr"
    array = zarr.create_array(
        path, shape=stack.shape, dtype="u1", chunks=(1, 40, 56), zarr_format=version
    )
    with pytest.raises(zmend.ZmendError, match="holds no chunk"):
        zmend.open(path)[0]
    array[7] = stack[7]
    series = zmend.open(path)
    np.testing.assert_array_equal(series[6:8], [0 * stack[6], stack[7]])
    path.rename(tmp_path / "b.zarr")
    with pytest.raises(zmend.ZmendError, match="moved or deleted"):
        series[7]


@pytest.mark.parametrize(
    ("version", "codec", "old", "new"),
    [
        (2, {"id": "zlib", "level": 5}, '"level": 5', '"level": -1'),
        (2, {"id": "gzip", "level": 5}, '"level": 5', '"level": -1, "useZlib": false'),
        (2, {"id": "zstd", "level": 5}, '"level": 5', '"level": 5, "nbWorkers": 0'),
        (3, zarr.codecs.GzipCodec(level=5), '"level": 5', '"level": -1'),
        (3, zarr.codecs.BloscCodec(clevel=5), '"clevel": 5', '"clevel": 5, "nthreads": 1'),
    ],
)
def test_settings_that_only_a_writer_needs_are_passed_over(
    tmp_path, stack, version, codec, old, new
):
    path = tmp_path / "a.zarr"
    zarr.create_array(path, data=stack, zarr_format=version, compressors=codec)
    header = path / (".zarray" if version == 2 else "zarr.json")
    assert old in header.read_text()
    header.write_text(header.read_text().replace(old, new))
    np.testing.assert_array_equal(zmend.open(path), stack)


def test_a_sound_file_with_an_unknown_codec_is_not_called_damaged(tmp_path, stack):
    zarr.create_array(tmp_path / "a.zarr", data=stack, zarr_format=2, compressors={"id": "lzma"})
    tifffile.imwrite(tmp_path / "a.tif", stack[0], compression="lzw")
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        file.pages.first.tags["Compression"].overwrite(32809)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        settings = {"compression": 32001, "allow_unknown_filter": True, "chunks": stack.shape}
        data = file.create_dataset("a", stack.shape, "u1", **settings)
        data.id.write_direct_chunk((0, 0, 0), b"packed")
    for name in ("a.zarr", "a.tif", "a.h5"):
        with pytest.raises(zmend.ZmendError, match="may be sound"):
            np.asarray(zmend.open(tmp_path / name))


def test_a_pyramid_without_its_first_level_offers_the_next(tmp_path, stack):
    path = tmp_path / "a.ome.zarr"
    zmend.render(stack, np.arange(9), output=path, voxel_size="8nm,8nm,8nm")
    (path / "s0").rename(tmp_path / "elsewhere")
    with pytest.raises(zmend.ZmendError, match=r"lacks its first level, s0.*--dataset s1"):
        zmend.open(path)
    assert voxel(zmend.open(path, dataset="s1")) == [16, 16, 16]


@pytest.mark.parametrize(
    ("attributes", "noted"),
    [
        ({"resolution": [4, 5, 40]}, True),
        ({"resolution": [4, 5, 40], "units": ["nm"] * 3}, False),
        ({"pixelWidth": 0.004, "pixelHeight": 0.005, "pixelDepth": 0.04, "pixelUnit": "um"}, False),
    ],
)
def test_n5_calibrations(tmp_path, stack, attributes, noted):
    zmend.render(stack, np.arange(9), output=tmp_path / "a.n5")
    header = tmp_path / "a.n5/s0/attributes.json"
    header.write_text(json.dumps(json.loads(header.read_text()) | attributes))
    assert voxel(zmend.open(tmp_path / "a.n5")) == pytest.approx([40, 5, 4])
    assert ("without a unit" in "".join(zmend.correct(tmp_path / "a.n5").notes)) == noted


@pytest.mark.parametrize(("unit", "spacing"), [("um", 0.05), ("nm", 50)])
def test_an_imagej_resolution_in_centimetres(tmp_path, stack, unit, spacing):
    metadata, path = {"axes": "ZYX", "unit": unit, "spacing": spacing}, tmp_path / "a.tif"
    tags = {"resolution": (1e6, 1e6), "resolutionunit": "CENTIMETER"}
    tifffile.imwrite(path, stack, imagej=True, metadata=metadata, **tags)
    assert voxel(zmend.open(path)) == pytest.approx([50, 10, 10])


@pytest.mark.parametrize(
    "text",
    ["0.02um,10nm,10nm", "0.02 µm, 10, 10", "0.02x0.01x0.01um", "2e1,100Å,1e1", ("20nm", 10, 10)],
)
def test_a_voxel_size_with_units(stack, text):
    assert voxel(zmend.open(stack, voxel_size=text)) == [20, 10, 10]


@pytest.mark.parametrize("text", ["1ly,1,1", "um,1,1", "1um,1um", 5])
def test_a_voxel_size_that_makes_no_sense(stack, text):
    with pytest.raises(zmend.ZmendError, match="voxel_size"):
        zmend.open(stack, voxel_size=text)


@pytest.mark.parametrize("suffix", ["tif", "png", "jpg", "mrc"])
@pytest.mark.parametrize("share", [0, 0.7])
def test_a_run_that_is_still_going_on(tmp_path, stack, suffix, share):
    write = {"tif": tifffile.imwrite, "mrc": mrcfile.write}.get(suffix, imagecodecs.imwrite)
    for k, section in enumerate(stack):
        write(path := tmp_path / f"s{k}.{suffix}", section)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(zmend.ZmendError, match=rf"Section 8, s8\.{suffix}, is incomplete"):
        zmend.open(tmp_path)


@pytest.mark.parametrize(("name", "depth"), [("overview_2.tif", 1), ("s_aligned_2024.tif", 9)])
def test_a_misplaced_section_among_the_sections_is_named(tmp_path, stack, name, depth):
    for k, section in enumerate(stack):
        tifffile.imwrite(tmp_path / f"s{k}.tif", section)
    tifffile.imwrite(tmp_path / name, stack[:depth])
    with pytest.raises(zmend.ZmendError, match=name):
        zmend.open(tmp_path)


def test_a_complex_mrc_is_refused_for_what_it_is(tmp_path, stack):
    mrcfile.write(tmp_path / "a.mrc", stack.astype(np.float32))
    patch(tmp_path / "a.mrc", 12, struct.pack("<i", 4))
    with pytest.raises(zmend.ZmendError, match="complex numbers"):
        zmend.open(tmp_path / "a.mrc")
