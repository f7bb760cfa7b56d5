"""Series with a known answer, beyond those of ../shared/cases.py. The tests use them too."""

import cv2
import numpy as np
from scipy import ndimage


def to_bytes(values):
    return np.clip(np.rint(values), 0, 255).astype(np.uint8)


def step_error(positions, truth, skip=()):
    """The root mean square error of the steps, but for those in `skip`, in mean steps."""
    found, true = (np.delete(np.diff(values), skip) for values in (positions, truth))
    return float(np.sqrt(np.mean((found / found.mean() - true / true.mean()) ** 2)))


def uneven(volume, low, high, seed=0):
    """Whole planes at random steps from low to high, and their places."""
    planes = np.cumsum(np.random.default_rng(seed).integers(low, high + 1, len(volume)))
    planes = planes[planes < len(volume)]
    return volume[planes], planes.astype(float)


def even_crops(volume_named, side, count, seed=0):
    """Evenly spaced series of 15 to 125 sections, from anywhere in the FIB-SEM volumes."""
    rng = np.random.default_rng(seed)
    for k in range(count):
        volume = volume_named(f"medulla-{'ab'[k % 2]}.{'xxyy'[k % 4]}")
        size = rng.integers(30, 251), side, side
        z, y, x = rng.integers(np.subtract(volume.shape, size) + 1)
        yield volume[z : z + size[0] : 2, y : y + side, x : x + side]


def rescaled(volume, kind, seed=0):
    """The four ways in which the scale of a series can differ."""
    rng = np.random.default_rng(seed)
    if kind in ("steps 1-2", "steps 3-9"):
        return uneven(volume, int(kind[-3]), int(kind[-1]), seed)
    stack, truth = uneven(volume[:250, :250, :250], 1, 4, seed)
    if kind == "narrow 16-bit":
        return (stack // 2).astype(np.uint16) + 41000, truth
    large = np.array([cv2.resize(section, None, fx=4, fy=4) for section in stack])
    return to_bytes(large + 0.5 * stack.std() * rng.standard_normal(large.shape, np.float32)), truth


def resampled(volume, planes):
    """The volume at fractional planes (z, y or 1, x or 1)."""
    planes = np.broadcast_to(planes, (len(planes), *volume.shape[1:])).astype(np.float32)
    below = np.minimum(planes.astype(np.intp), len(volume) - 2)
    low, high = (np.take_along_axis(volume, below + k, axis=0).astype(np.float32) for k in (0, 1))
    return low + (planes - below).astype(np.float32) * (high - low)


def strong(volume, seed=0):
    """Like the paper's FIB-SEM series: a quarter plane a step, from 0.14 to 10 times that."""
    rng = np.random.default_rng(seed)
    logs = ndimage.gaussian_filter1d(rng.normal(size=600), 3)
    steps = np.exp(0.8 * logs / logs.std())
    steps = np.clip(steps / steps.mean(), 0.14, 10)
    steps[300] = 10
    planes = np.cumsum(steps / 4)
    planes = planes[planes < len(volume) - 1]
    stack = resampled(volume, planes[:, None, None])
    return to_bytes(stack + 6 * rng.standard_normal(stack.shape, np.float32)), planes


def wave(volume, count=60):
    """One tilted wave in the middle, and each voxel's true position (z, 1, x)."""
    z, x = np.arange(count)[:, None, None], np.linspace(-1, 1, volume.shape[2])
    distance = (z - count / 2 - 5 * x) / 2.5
    truth = z - 2 * distance * np.exp(-(distance**2) / 2)
    return to_bytes(resampled(volume, 2 * truth + 4)), truth


def rocking(volume, count=110):
    """Each section is slightly tilted, to and fro."""
    tilts = ndimage.gaussian_filter1d(np.random.default_rng(35).normal(size=count), 1.5)
    across = np.linspace(-0.35, 0.35, volume.shape[2])
    truth = (np.arange(count)[:, None] + np.outer(tilts / tilts.std(), across))[:, None]
    return to_bytes(resampled(volume, 2 * truth + 4)), truth


def wedge(volume, count=110, rise=0.3, edge=0.01):
    """From section 35 to 75 the spacing rises from left to right. `edge` is a Gaussian's σ."""
    inside = (np.arange(count - 1) >= 35) & (np.arange(count - 1) < 75)
    inside = ndimage.gaussian_filter1d(rise / 2 * inside, edge)
    steps = 1 + np.outer(inside, np.linspace(-1, 1, volume.shape[2]))
    truth = np.cumsum(np.pad(steps, ((1, 0), (0, 0))), axis=0)[:, None]
    return to_bytes(resampled(volume, 2 * truth + 4)), truth


def rotated(stack, seed=0):
    """Shuffled, and each section rotated and shifted. Returns the true ranks too."""
    rng = np.random.default_rng(seed)
    ranks, size = rng.permutation(len(stack)), stack.shape[:0:-1]
    sections = []
    for rank in ranks:
        move = cv2.getRotationMatrix2D((size[0] / 2, size[1] / 2), rng.uniform(0, 360), 1)
        move[:, 2] += rng.uniform(-10, 10, 2)
        sections.append(cv2.warpAffine(stack[rank], move, size))
    return np.array(sections), ranks


def noisy_matrix(count, noise=0.03, seed=0):
    """The similarities of a shuffled series, and the true ranks."""
    rng = np.random.default_rng(seed)
    ranks = rng.permutation(count)
    scatter = np.triu(rng.normal(0, noise, (count, count)), 1)
    matrix = np.exp(-np.abs(ranks[:, None] - ranks) / 3) + scatter + scatter.T
    return np.clip(matrix, 0, 1).astype(np.float32), ranks


def misplaced(order, ranks):
    found, right = ranks[order], np.arange(len(ranks))
    return int(min(np.sum(found != right), np.sum(found[::-1] != right)))


def wrong_joins(order, ranks):
    return np.abs(np.diff(ranks[order])) != 1
