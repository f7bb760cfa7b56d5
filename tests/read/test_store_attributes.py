"""Stores with the attributes that other programs give them."""

import json

import numpy as np
import pytest
import tensorstore
import zarr

import zmend

VOLUME = np.random.default_rng(0).integers(1, 256, (6, 20, 32), dtype=np.uint8)
CHANNELS = np.stack([VOLUME, VOLUME // 2])
NANOMETRES = [{"name": name, "type": "space", "unit": "nanometer"} for name in "zyx"]


def n5(path, volume, group=None, **attributes):
    spec = {"driver": "n5", "kvstore": f"file://{path}/"}
    store = tensorstore.open(spec, create=True, shape=volume.shape[::-1], dtype=volume.dtype)
    store.result()[...] = volume.T
    header = path / "attributes.json"
    header.write_text(json.dumps(json.loads(header.read_text()) | attributes))
    if group:
        (path.parent / "attributes.json").write_text(json.dumps(group))


def voxel(series):
    return [series.calibration.nanometres(axis) for axis in "zyx"]


def translation(series, tmp_path):
    """Where the first voxel lies, in nm, as an OME-Zarr output has it."""
    zmend.render(series, np.arange(len(series)), output=tmp_path / "out.zarr", overwrite=True)
    level = zarr.open_group(tmp_path / "out.zarr").attrs["ome"]["multiscales"][0]["datasets"][0]
    return level["coordinateTransformations"][1]["translation"][-3:]


@pytest.mark.parametrize("program", ["render", "cosem"])
def test_a_transform_in_either_order(tmp_path, program):
    flip = -1 if program == "render" else 1
    stated = {"axes": "zyx", "scale": [30, 5, 4], "units": ["nm"] * 3, "translate": [0, 0, 0]}
    transform = {key: list(values)[::flip] for key, values in stated.items()}
    group = {"pixelResolution": {"dimensions": [4, 5, 30], "unit": "nm"}, "translate": [10, 20, 3]}
    if program == "render":
        transform["ordering"] = "F"
    else:
        group, transform["translate"] = None, [90, 100, 40]
    n5(tmp_path / "v.n5/s0", VOLUME, group, transform=transform)
    series = zmend.open(tmp_path / "v.n5")
    np.testing.assert_array_equal(series, VOLUME)
    assert (voxel(series), translation(series, tmp_path)) == ([30, 5, 4], [90, 100, 40])


@pytest.mark.parametrize("flip", [1, -1])
def test_ome_metadata_in_an_n5_in_either_order(tmp_path, flip):
    scale = {"type": "scale", "scale": [30, 5, 4][::flip]}
    level = {"path": "s0", "coordinateTransformations": [scale]}
    group = {"multiscales": [{"axes": NANOMETRES[::flip], "datasets": [level]}]}
    n5(tmp_path / "v.n5/s0", VOLUME, group)
    np.testing.assert_array_equal(series := zmend.open(tmp_path / "v.n5"), VOLUME)
    assert voxel(series) == [30, 5, 4]


@pytest.mark.parametrize("key", ["downsamplingFactors", "scales", None])
@pytest.mark.parametrize(
    "resolution",
    [{"resolution": [4, 5, 30]}, {"pixelResolution": {"dimensions": [4, 5, 30], "unit": "nm"}}],
)
def test_a_groups_resolution_and_offset_are_those_of_its_first_level(tmp_path, key, resolution):
    factors = [[1, 1, 1], [2, 2, 1]]
    group = resolution | {"offset": [40, 100, 90]} | ({key: factors} if key else {})
    for k, own in enumerate(factors):
        stated = {} if key else {"downsamplingFactors": own}
        n5(tmp_path / f"v.n5/s{k}", VOLUME[:, :: 2**k, :: 2**k], group, **stated)
    first, second = (zmend.open(tmp_path / name) for name in ("v.n5", "v.n5/s1"))
    assert (voxel(first), voxel(second)) == ([30, 5, 4], [30, 10, 8])
    assert translation(first, tmp_path) == translation(second, tmp_path) == [90, 100, 40]


@pytest.mark.parametrize(
    "attributes",
    [
        {"resolution": [4, 5, 30], "units": "nm"},
        {"resolution": [4, 5, 30, 1], "units": ["nm", "nm", "nm", ""]},
        {"resolution": [4, 5, 30], "axes": ["x", "y", "z", "c^"]},
    ],
)
def test_the_fourth_axis_of_an_n5_holds_channels(tmp_path, attributes):
    n5(tmp_path / "v.n5", CHANNELS, **attributes)
    series = zmend.open(tmp_path / "v.n5")
    np.testing.assert_array_equal(series, np.moveaxis(CHANNELS, 0, 3))
    assert voxel(series) == [30, 5, 4]


def test_n5_ij_has_channels_before_slices(tmp_path):
    n5(tmp_path / "v.n5", CHANNELS.swapaxes(0, 1), pixelWidth=4, numChannels=2, numSlices=6)
    np.testing.assert_array_equal(zmend.open(tmp_path / "v.n5"), np.moveaxis(CHANNELS, 0, 3))


@pytest.mark.parametrize(
    "names",
    [
        {"axis_names": ["c^", "z", "y", "x"]},
        {"axis_names": ["c0^", "d0", "d1", "d2"]},
        {"axis_names": ["k", "d0", "d1", "d2"], "types": ["channel", "space", "space", "space"]},
        {},
    ],
)
def test_funlibs_channels_and_offset(tmp_path, names):
    stated = {"voxel_size": [30, 5, 4], "units": ["nm"] * 3, "offset": [90, 100, 40]} | names
    zarr.create_array(tmp_path / "v.zarr", data=CHANNELS, attributes=stated, zarr_format=2)
    series = zmend.open(tmp_path / "v.zarr")
    np.testing.assert_array_equal(series, np.moveaxis(CHANNELS, 0, 3))
    assert (voxel(series), translation(series, tmp_path)) == ([30, 5, 4], [90, 100, 40])


def test_early_ngff_is_tczyx(tmp_path):
    stated = {"multiscales": [{"version": "0.1", "datasets": [{"path": "0"}]}]}
    group = zarr.create_group(tmp_path / "v.zarr", attributes=stated, zarr_format=2)
    group.create_array("0", data=CHANNELS[None])
    np.testing.assert_array_equal(zmend.open(tmp_path / "v.zarr"), np.moveaxis(CHANNELS, 0, 3))


@pytest.mark.parametrize("target", ["physical", {"name": "physical"}])
def test_ngff_with_coordinate_systems(tmp_path, target):
    steps = [
        {"type": "scale", "scale": [30, 5, 4]},
        {"type": "translation", "translation": [90, 100, 40]},
    ]
    sequence = {"type": "sequence", "transformations": steps, "input": "0", "output": target}
    systems = [{"name": "atlas", "axes": []}, {"name": "physical", "axes": NANOMETRES}]
    level = {"path": "0", "coordinateTransformations": [sequence]}
    stated = {"ome": {"multiscales": [{"coordinateSystems": systems, "datasets": [level]}]}}
    zarr.create_group(tmp_path / "v.zarr", attributes=stated).create_array("0", data=VOLUME)
    series = zmend.open(tmp_path / "v.zarr")
    assert (voxel(series), translation(series, tmp_path)) == ([30, 5, 4], [90, 100, 40])


def test_attributes_of_an_unknown_kind_are_not_called_damage(tmp_path):
    n5(tmp_path / "v.n5", VOLUME, resolution="fine")
    with pytest.raises(zmend.ZmendError, match="in a way that zmend does not know"):
        zmend.open(tmp_path / "v.n5")
