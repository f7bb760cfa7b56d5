"""A map on a copy of another size, onto voxels of another size, and backwards."""

import cv2
import numpy as np
import pytest
import tifffile
from scipy import ndimage

import zmend
from zmend._generate.raw import image_planes
from zmend._model.series import origin_of


@pytest.fixture(scope="module")
def large():
    volume = zmend.generate_tissue((24, 200, 216), seed=2)
    volume = np.array(
        [cv2.resize(plane, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC) for plane in volume]
    )
    moves = {"shift": 6, "degrees": 1, "deformation": 1.5, "shading": 0.05}
    return image_planes(volume, np.arange(0, 24, 2), **moves).stack


def resized(stack, size):
    return np.array(
        [cv2.resize(plane, size[::-1], interpolation=cv2.INTER_AREA) for plane in stack]
    )


def segmented(stack):
    return (ndimage.gaussian_filter(stack, (0, 4, 4)) // 12).astype(np.uint32) * 70001 + 1


@pytest.mark.parametrize("size", [(184, 200), (230, 250)])
def test_a_map_from_a_small_copy_aligns_the_full_images_and_evens_them_out(large, size):
    small = zmend.mend(resized(large, size), voxel_size=(40, *np.divide(large.shape[1:], size) * 5))
    full = zmend.render(large, small.map)
    assert full.calibration.x == pytest.approx(5)
    scale = large.shape[1] / size[0]
    assert full.shape[1:] == pytest.approx(np.multiply(small.corrected.shape[1:], scale), abs=0.51)
    points = np.moveaxis(np.indices(small.corrected.shape[1:]), 0, 2)[30:-30, 30:-30]
    for plane, expected in zip(full, small.corrected, strict=True):
        smooth = ndimage.gaussian_filter(plane.astype(float), scale / 3)
        shown = ndimage.map_coordinates(
            smooth, np.moveaxis((points + 0.5) * scale - 0.5, 2, 0), order=1
        )
        assert np.std(shown - expected[30:-30, 30:-30]) < 7
        assert abs(np.mean(shown - expected[30:-30, 30:-30])) < 0.5


def test_another_channel_at_another_scale_keeps_its_values(large):
    other = zmend.render(255 - large // 2, zmend.mend(resized(large, (184, 200))).map)
    assert np.percentile(other[:, 60:-60, 60:-60], 50) == pytest.approx(
        np.median(255 - large // 2), abs=1
    )


def test_a_repaired_fold_holds_at_twice_the_size(damaged):
    result = zmend.mend(damaged.stack)
    twice = zmend.render(
        ndimage.zoom(damaged.stack, (1, 2, 2), grid_mode=True, mode="reflect"), result.map
    )
    off = resized(twice[:], result.corrected.shape[1:]).astype(float) - result.corrected
    assert ndimage.gaussian_filter(off, (0, 1, 1))[:, 30:-30, 30:-30].std(axis=(1, 2)).max() < 3


@pytest.mark.parametrize(
    ("size", "voxel"), [((350, 380), None), ((184, 300), None), ((184, 200), (40, 5, 5))]
)
def test_a_size_that_could_be_a_crop_is_asked_about(large, size, voxel):
    map = zmend.mend(large[:4], voxel_size=(40, 5, 5)).map
    with pytest.raises(zmend.ZmendError, match="--map-scale"):
        zmend.render(large[:4, : size[0], : size[1]], map, voxel_size=voxel)


def test_a_given_scale_must_fit_the_sizes(large):
    map, half = zmend.mend(large[:4]).map, resized(large[:4], (184, 200))
    cut, whole = (
        zmend.render(each, map, map_scale=0.5, brightness=False)
        for each in (half[:, :180, :190], half)
    )
    np.testing.assert_array_equal(cut[:, 30:150, 30:150], whole[:, 30:150, 30:150])
    with pytest.raises(zmend.ZmendError, match=r"about 0\.5 and not 2"):
        zmend.render(half, map, map_scale=2)


@pytest.mark.parametrize("wanted", [(8, 8, 8), (50, 20, 12), (20, 5, 3)])
def test_voxels_of_any_size_show_the_right_places(wanted):
    z, y, x = np.indices((21, 60, 80), dtype=np.float32)
    ramp, voxel = 100 * z + 3 * y + x, np.array([20, 8, 8])
    found = zmend.render(ramp, np.arange(21.0), voxel_size=voxel, output_voxel_size=wanted)
    ratio = wanted / voxel
    assert found.shape == (int(20 / ratio[0]) + 1, round(60 / ratio[1]), round(80 / ratio[2]))
    assert [found.calibration.nanometres(axis) for axis in "zyx"] == list(wanted)
    z, y, x = np.indices(found.shape)
    expected = 100 * z * ratio[0] + 3 * ((y + 0.5) * ratio[1] - 0.5) + (x + 0.5) * ratio[2] - 0.5
    inner = np.s_[2:-2, 4:-4, 4:-4]
    np.testing.assert_allclose(found[inner], expected[inner], atol=0.1)


@pytest.mark.parametrize("axis", range(3))
def test_larger_voxels_do_not_alias(axis):
    fine, coarse = (
        np.sin(2 * np.pi * np.indices((90, 90, 90))[axis] / period) for period in (2.3, 30)
    )
    how = {"voxel_size": (4, 4, 4), "output_voxel_size": (12, 12, 12), "interpolation": "linear"}
    left = [
        zmend.render(each, np.arange(90.0), **how)[2:-2, 2:-2, 2:-2].std() / each.std()
        for each in (fine, coarse)
    ]
    assert left[0] < 0.15
    assert left[1] > 0.9


def test_mend_writes_other_voxels_and_any_piece_is_that_of_the_whole(damaged, tmp_path):
    how = {"voxel_size": "20,8,8nm", "output_voxel_size": "16,16,16nm", "leave_out": [12]}
    result = zmend.mend(damaged.stack, output=tmp_path, **how)
    whole, loaded = tifffile.imread(tmp_path / "corrected.tif"), zmend.load(tmp_path)
    assert whole.shape == result.synthetic.shape == loaded.synthetic.shape
    assert whole.shape[0] == 17
    assert loaded.corrected.calibration.nanometres("z") == pytest.approx(16)
    assert result.filled == loaded.filled == (15,)
    np.testing.assert_allclose(
        result.corrected[3:9, 21:60, 33:90], whole[3:9, 21:60, 33:90], atol=1
    )
    labels = segmented(damaged.stack)
    moved = zmend.render(labels, tmp_path, output_voxel_size=(16, 16, 16))
    assert moved.shape == whole.shape
    assert set(np.unique(moved)) <= {0, *np.unique(labels)}


def test_another_voxel_size_needs_the_inputs_and_is_refused_at_once(block):
    stages = []
    with pytest.raises(zmend.ZmendError, match="--voxel-size"):
        zmend.mend(
            block, output_voxel_size=(8, 8, 8), progress=lambda stage, *_: stages.append(stage)
        )
    assert "Matching" not in stages
    with pytest.raises(zmend.ZmendError, match="too far"):
        zmend.mend(block, voxel_size=(20, 8, 8), output_voxel_size=(0.008,) * 3)
    with pytest.raises(zmend.ZmendError, match="upsample"):
        zmend.mend(block, output_voxel_size=(8, 8, 8), upsample=2)


@pytest.mark.parametrize("how", [{}, {"upsample": 2}, {"output_voxel_size": (8, 5, 5)}])
def test_labels_go_there_and_back(damaged, how):
    stack = damaged.stack[[0, 1, 2, 3, 9, 5, 6, 7, 8, 4, 10, 11, 12, 13]]
    result, labels = zmend.mend(stack, voxel_size=(20, 8, 8)), segmented(stack)
    back = zmend.render(zmend.render(labels, result.map, **how), result.map, inverse=True)
    assert (back.shape, back.dtype, back.calibration.x) == (labels.shape, labels.dtype, 8)
    sound = result.artifacts[:] == 0
    assert np.mean((back[:] == labels) | ~sound, axis=(1, 2)).min() > 0.96
    assert set(np.unique(back)) <= {0, *np.unique(labels)}
    np.testing.assert_array_equal(back[3, 50:90, 17:133], back[3][50:90, 17:133])


def test_a_mark_on_the_result_lands_where_the_map_says(raw, rng):
    depths = np.arange(len(raw.stack))[:, None, None] + rng.uniform(
        -0.3, 0.3, (len(raw.stack), 3, 3)
    )
    map = zmend.mend(raw.stack).map
    map = zmend.CoordinateMap(depths, alignment=map.alignment)
    ramps = np.moveaxis(np.indices(map.output_shape(raw.stack.shape), np.float32), 0, 3)
    back = zmend.render(ramps, map, inverse=True, interpolation="linear")[:]
    points = rng.integers([2, 10, 10], np.subtract(raw.stack.shape, [2, 10, 10]), (300, 3))
    np.testing.assert_allclose(
        back[tuple(points.T)], map.forward(points, raw.stack.shape), atol=0.02
    )


def test_the_way_back_takes_only_what_is_shaped_as_the_result(raw):
    result = zmend.mend(raw.stack[:8])
    with pytest.raises(zmend.ZmendError, match="uncropped"):
        zmend.render(raw.stack[:8], result.map, inverse=True)
    with pytest.raises(zmend.ZmendError, match="has 8 planes"):
        zmend.render(result.corrected[:5], result.map, inverse=True)


def test_labels_on_a_larger_copy_go_back_onto_that_copy(raw):
    result, labels = zmend.mend(raw.stack[:8]), segmented(raw.stack[:8]).repeat(2, 1).repeat(2, 2)
    drawn = zmend.render(labels, result.map)
    back = zmend.render(drawn, result.map, inverse=True)
    assert back.shape == labels.shape
    assert np.mean(back[:] == labels) > 0.98
    assert "a larger copy" in origin_of(back).notes[-1]
    small = zmend.render(drawn, result.map, inverse=True, map_scale=1)
    assert np.mean(small[:] == labels[:, ::2, ::2]) > 0.95


def test_labels_on_a_run_with_finer_pixels_go_back_onto_its_sections(raw, tmp_path):
    labels, finer = segmented(raw.stack[:8]), {"output_voxel_size": (20, 4, 4)}
    result = zmend.mend(raw.stack[:8], voxel_size=(20, 8, 8), output=tmp_path, **finer)
    drawn = zmend.render(labels, tmp_path, **finer)
    assert drawn.shape == result.corrected.shape
    for map in (result.map, tmp_path):
        assert np.mean(zmend.render(drawn, map, inverse=True)[:] == labels) > 0.98
