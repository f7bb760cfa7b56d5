"""Each export is applied as its program's source defines it, and must give the corrected series."""

import json
from urllib.parse import urlparse
from urllib.request import url2pathname

import mrcfile
import numpy as np
import pytest
import tifffile
from scipy import ndimage

import zmend
from zmend._generate.raw import image_planes

STILL = {"align": "affine", "brightness": False, "spacing": False, "interpolation": "linear"}


@pytest.fixture(scope="module")
def stack(block):
    moved = image_planes(block, np.arange(0, 16, 2), shift=5, degrees=3, strain=0.01).stack
    return moved[[0, 1, 2, 6, 4, 5, 3, 7]]


def newstack(image, line, size):
    """As IMOD's cubinterp: x and y run from 0 at the outer edge of the first pixel."""
    matrix, shift = line[:4].reshape(2, 2), line[4:]
    outputs = np.indices(size[::-1])[::-1] + 0.5 - (np.divide(size, 2) + shift)[:, None, None]
    x, y = (
        np.tensordot(np.linalg.inv(matrix), outputs, 1)
        + np.divide(image.shape, 2)[::-1, None, None]
    )
    return ndimage.map_coordinates(image.astype(float), [y - 0.5, x - 0.5], order=1)


def assert_shows(found, expected):
    assert np.abs(np.subtract(found, expected))[..., 40:-40, 40:-40].mean() < 0.6


@pytest.mark.parametrize("suffix", ["tif", "mrc"])
def test_imods_transforms(stack, tmp_path, suffix, cli):
    path, rows = tmp_path / f"in.{suffix}", slice(None, None, -1 if suffix == "tif" else 1)
    (tifffile.imwrite if suffix == "tif" else mrcfile.write)(path, stack.astype("u2"))
    result = zmend.mend(path, output=tmp_path / "run", **STILL)
    said = cli("export", "run", "--to", "imod", "-o", "my stack.xg").stdout
    height, width = result.corrected.shape[1:]
    assert f"-xform 'my stack.xg' -size {width},{height} -secs 0-2,6,4-5,3,7 " in said
    lines = np.loadtxt(tmp_path / "my stack.xg")
    found = [newstack(stack[k, rows], lines[k], (width, height))[rows] for k in result.order]
    assert_shows(found, result.corrected)


@pytest.mark.parametrize("files", [True, False])
def test_renders_tile_specs(stack, tmp_path, files):
    source = tmp_path / ("raw sections" if files else "raw.tif")
    if files:
        source.mkdir()
    for k, section in enumerate(stack if files else [stack]):
        tifffile.imwrite(source / f"s{k}.tif" if files else source, section)
    result = zmend.mend(
        source,
        output=tmp_path / "run",
        first_z=100,
        leave_out=[1],
        given_order="0-2,6,4,5,3,7",
        **STILL,
    )
    zmend.export(tmp_path / "run", "render", tmp_path / "specs.json")
    specs = json.loads((tmp_path / "specs.json").read_text())
    assert [spec["z"] for spec in specs] == [100, 102, 103, 104, 105, 106, 107]
    for spec in specs:
        level = spec["mipmapLevels"]["0"]
        file = url2pathname(urlparse(level["imageUrl"]).path)
        image = tifffile.imread(file, key=level.get("imageSliceNumber", 1) - 1).astype(float)
        m00, m10, m01, m11, m02, m12 = map(
            float, spec["transforms"]["specList"][0]["dataString"].split()
        )
        back = np.linalg.inv([[m11, m10, m12], [m01, m00, m02], [0, 0, 1]])
        expected = result.corrected[int(spec["z"]) - 100]
        assert_shows(
            ndimage.affine_transform(image, back, output_shape=expected.shape, order=1), expected
        )


def test_the_dense_field_is_the_whole_map_and_an_affine_export_says_how_far_it_is(
    damaged, tmp_path
):
    stack = damaged.stack[:6]
    result = zmend.mend(stack, output=tmp_path, **STILL | {"align": "auto"})
    zmend.export(tmp_path, "field", tmp_path / "field.ome.zarr")
    field = zmend.open(tmp_path / "field.ome.zarr")[:]
    places = np.indices(field.shape[:3]) + np.moveaxis(field, 3, 0)
    found = ndimage.map_coordinates(stack.astype(float), places, order=1)
    assert_shows(np.where(result.synthetic, result.corrected, found), result.corrected)
    said = zmend.export(tmp_path, "imod", tmp_path / "stack.xg")
    assert "in section 3." in said
    assert 8 < float(said.split("by up to ")[1].split()[0]) < 16


def test_an_export_replaces_nothing_and_names_what_is_missing(stack, tmp_path):
    zmend.mend(stack, output=tmp_path, render=False)
    (tmp_path / "mine.xg").write_text("mine")
    for to, name, cause in (
        ("imod", "mine.xg", "--overwrite"),
        ("render", "specs.json", "--input"),
        ("field", "field.tif", ".ome.zarr"),
        ("feabas", "x.h5", "imod, render, field"),
    ):
        with pytest.raises(zmend.ZmendError, match=cause):
            zmend.export(tmp_path, to, tmp_path / name)
    tifffile.imwrite(tmp_path / "in.tif", stack)
    with pytest.raises(zmend.ZmendError, match="would change the input"):
        zmend.export(
            tmp_path, "render", tmp_path / "run.json", input=tmp_path / "in.tif", overwrite=True
        )
    assert (tmp_path / "mine.xg").read_text() == "mine"
