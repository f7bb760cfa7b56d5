import numpy as np
import pytest
import shared
from scipy import ndimage

import zmend
from zmend._inspect.labels import label_channels

SHAPE = (40, 96, 600)


def cells(rng, area):
    seeds = rng.random(SHAPE[1:]) < 1 / area
    nearest = ndimage.distance_transform_edt(~seeds, return_distances=False, return_indices=True)
    return np.broadcast_to(rng.integers(1, 2**16, SHAPE[1:])[tuple(nearest)], SHAPE)


def labels_of_kind(kind, rng):
    labels = np.zeros(SHAPE, np.uint16)
    match kind:
        case "one corner of one section":
            labels[13, :9, :5], labels[13, :9, 5:9] = 7, 900
        case "lines":
            labels[:, 5::9] = rng.integers(1, 999, (11, 1))
            labels[:, :, 3::20] = rng.integers(1, 999, 30)
        case "points":
            labels[rng.random(SHAPE) < 0.01] = 1
            labels *= rng.integers(1, 999, SHAPE, np.uint16)
        case "mixed classes":
            labels = rng.integers(0, 4, SHAPE) * 50
        case "small cells":
            labels = cells(rng, 12)
        case "floats with NaN":
            labels = np.where(cells(rng, 400) % 5, cells(rng, 400), np.nan)
        case "colours":
            labels = rng.integers(0, 256, (2**16, 3), np.uint8)[cells(rng, 400)]
    return labels


@pytest.mark.parametrize(
    "kind",
    [
        "one corner of one section",
        "lines",
        "points",
        "mixed classes",
        "small cells",
        "floats with NaN",
        "colours",
    ],
)
def test_labels_of_any_kind_are_known(kind, rng):
    assert all(label_channels(zmend.open(labels_of_kind(kind, rng))))


def test_images_are_no_labels_though_sparse_smooth_or_mostly_blank(tissue, rng):
    blank = np.zeros_like(tissue)
    blank[13] = tissue[13]
    smooth = ndimage.zoom(tissue[:5], (1, 6, 6), order=1)
    for image in (tissue, blank, tissue * (tissue > 190), smooth, rng.poisson(tissue / 60)):
        assert label_channels(zmend.open(image)) == (False,)


def test_each_channel_is_judged_by_itself(tissue):
    both = np.stack([tissue, tissue > 150], axis=3)
    assert label_channels(zmend.open(both)) == (False, True)


def test_real_images_and_real_labels(cases):
    for path in (shared.SHARED / "data").iterdir():
        if path.suffix in ("", ".tif") and not path.name.startswith(("mosaic", "inlier")):
            found = label_channels(zmend.open(path, pad=True))
            assert set(found) == {path.name == "vnc-membranes.tif"}, path.name
