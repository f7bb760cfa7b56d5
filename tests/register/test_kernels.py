"""Each kernel of the alignment against plain numpy or scipy."""

import cv2
import numpy as np
import pytest
from scipy import linalg, ndimage

from zmend._images.coordinates import Coordinates
from zmend._images.filters import texture
from zmend._images.frames import framed, inside, surrounded
from zmend._images.pixels import as_image
from zmend._images.sampling import sample_cubically, sample_linearly
from zmend._images.stencil import BAND_PASS, Stencil, binomial, filtered, weights_of
from zmend._match import smooth
from zmend._match.patch_peaks import HEIGHT, SPARE_ROWS, WEIGHT, patch_peaks
from zmend._model.knots import look_up
from zmend._register import kalman
from zmend._register.modes import Modes


def source_coordinates(*arguments):
    return Coordinates.of(*arguments).of_all()


def peaks_of(first, second, grid):
    return patch_peaks(
        inside(framed(first)), np.pad(second, ((0, SPARE_ROWS), (0, 0))), grid, 0.0, 0.1
    )


@pytest.mark.parametrize(("shape", "radius"), [((64, 96), 3), ((75, 101), 5), ((50, 53), 2)])
def test_a_patches_peak_is_its_highest_normalised_product(rng, shape, radius):
    second = texture(rng.normal(size=np.add(shape, 2 * radius)).astype(np.float32))
    first = second[radius + 1 :, radius - 1 :][: shape[0], : shape[1]].copy()
    first += 0.5 * texture(rng.normal(size=shape).astype(np.float32))
    peaks = peaks_of(first, second, (2, 2))
    for i, j in np.ndindex(2, 2):
        patch = tuple(
            slice(k * n // 2, (k + 1) * n // 2) for k, n in zip((i, j), shape, strict=True)
        )
        a, b = first[patch][::2], second[radius + 1 :, radius - 1 :][patch][::2]
        wanted = np.vdot(a, b) / np.linalg.norm(a) / np.linalg.norm(b)
        assert wanted - 1e-5 <= peaks[i, j, HEIGHT] < wanted + 0.01
        np.testing.assert_allclose(peaks[i, j, :2], [1, -1], atol=0.2)


def test_a_peak_is_found_to_a_part_of_a_pixel_and_an_empty_tile_has_no_weight(rng):
    image = ndimage.gaussian_filter(rng.normal(size=(102, 102)), 1).astype(np.float32)
    first = texture(ndimage.shift(image, (-0.3, 1.4)))[3:-3, 3:-3].copy()
    first[:32, :32] = 0
    peaks = peaks_of(first, texture(image), (3, 3))
    assert peaks[0, 0, WEIGHT] == 0
    np.testing.assert_allclose(peaks[1:, 1:, :2], np.tile([0.3, -1.4], (2, 2, 1)), atol=0.08)


def test_smoothing_is_a_weighted_plane_and_a_weighted_blur_of_the_rest(rng):
    values, weights = rng.normal(size=(5, 7, 2)), rng.random((5, 7)) * (rng.random((5, 7)) > 0.3)
    terms, roots = np.dstack([*np.indices((5, 7)), np.ones((5, 7))]), np.sqrt(weights)[..., None]
    factors = np.linalg.lstsq((terms * roots).reshape(-1, 3), (values * roots).reshape(-1, 2))[0]
    taps, plane = np.outer(smooth.TAPS, smooth.TAPS)[..., None], terms @ factors
    rest, total = (
        ndimage.convolve(own * weights[..., None], taps, mode="constant")
        for own in (values - plane, 1)
    )
    wanted = plane + rest / (total + smooth.MIN_SUPPORT_WEIGHT)
    np.testing.assert_allclose(smooth.smoothed(values, weights), wanted, atol=2e-3)


def test_a_wild_tile_loses_its_weight_and_leaves_the_plane_alone(rng):
    shifts = np.moveaxis(np.indices((8, 8)), 0, 2) / 8 + rng.normal(0, 0.02, (8, 8, 2))
    shifts[2, 5] += 9
    weights, plane, rest, _ = smooth.consensus(shifts, np.full((8, 8), 7.0), 0 * shifts, 0.3)
    assert weights[2, 5] < 0.01 < 0.9 < np.median(weights)
    np.testing.assert_allclose(plane, [[1, 0, 7 / 16], [0, 1, 7 / 16]], atol=0.04)
    assert np.abs(rest).max() < 0.3


def test_the_kalman_smoother_solves_the_dense_system(rng):
    count, (own, walk, flow), rho, steady = 12, (2.0, 0.3, 0.7), 0.8, 0.5
    y, shapes = rng.normal(size=(count, 3)), rng.uniform(0.5, 2, (5, count + 1))
    steps, difference = shapes[0, :-1], np.diff(np.eye(count + 1), axis=0)
    covariance = difference * (own * shapes[1] + shapes[2]) @ difference.T
    covariance += np.diag((walk * shapes[3] + shapes[4])[:-1])
    covariance += np.outer(steps, steps) * (
        flow * linalg.toeplitz(rho ** np.arange(count)) + steady
    )
    parameters, out = np.log([own, walk, flow, 1 / (1 - rho)]), np.empty_like(y)
    kalman.whiten(y, shapes, parameters, (steady, 0.0), np.empty((3, 3)), np.empty((count, 3)), out)
    np.testing.assert_allclose(out, np.linalg.solve(covariance, y), atol=1e-9)


def test_modes_keep_the_values_and_their_root_mean_square(rng):
    modes, values = Modes((5, 7), (100, 300), 2), rng.normal(size=(3, 5, 7, 2))
    coefficients = modes.of(values)
    np.testing.assert_allclose(modes.values(coefficients), values, atol=1e-9)
    np.testing.assert_allclose(np.sum(coefficients**2), np.sum(values**2) / 35)


def test_knots_are_bilinear_and_constant_beyond_the_grid(rng):
    fields, places = rng.normal(size=(2, 4, 5, 1)), rng.uniform(-2, 6, (50, 2))
    wanted = ndimage.map_coordinates(fields[1, ..., 0], places.T, order=1, mode="nearest")
    np.testing.assert_allclose(look_up(fields, 1, places)[:, 0], wanted, atol=1e-5)


def test_a_pixel_has_the_same_source_in_every_rectangle(rng):
    matrix, bend = np.eye(2, 3) + rng.normal(0, 0.1, (2, 3)), rng.normal(size=(4, 4, 2))
    whole = source_coordinates(matrix, np.eye(2, 3) / 64, bend, slice(-9, 70), slice(-9, 90))
    part = source_coordinates(matrix, np.eye(2, 3) / 64, bend, slice(13, 31), slice(5, 44))
    np.testing.assert_array_equal(part, whole[:, 22:40, 14:53])
    pixels = np.moveaxis(np.mgrid[-9:70, -9:90], 0, 2)
    wanted = pixels @ matrix[:, :2].T + matrix[:, 2] + look_up(bend[None], 0, pixels / 64)
    np.testing.assert_allclose(np.moveaxis(whole, 0, 2), wanted, atol=0.03)


def test_linear_sampling_is_scipys_at_any_angle_and_size(rng):
    for _ in range(60):
        image = rng.normal(size=rng.integers(1, 30, 2)).astype("f4")
        matrix = np.eye(2, 3) + rng.normal(0, rng.choice([0.01, 1]), (2, 3))
        matrix[:, 2] -= rng.integers(0, 20, 2)
        where = matrix, np.eye(2, 3) / 16, rng.normal(size=(3, 3, 2))
        found = np.empty(rng.integers(1, 50, 2), "f4")
        places = source_coordinates(*where, *(slice(0, side) for side in found.shape))
        wanted = ndimage.map_coordinates(image, places, order=1, mode="grid-constant", cval=7)
        sample_linearly(surrounded(image, 7.0), *where, found)
        np.testing.assert_allclose(found, wanted, atol=1e-5)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_cubic_sampling_is_opencvs_at_any_angle_and_size(rng, dtype):
    for _ in range(60):
        part, rest = rng.normal(size=(2, *rng.integers(1, 30, 2))).astype(dtype)
        matrix = np.eye(2, 3) + rng.normal(0, rng.choice([0.01, 1]), (2, 3))
        box = (slice(start, start + rng.integers(1, 50)) for start in rng.integers(-20, 0, 2))
        places = Coordinates.of(matrix, np.eye(2, 3) / 16, rng.normal(size=(3, 3, 2)), *box)
        y, x = places.of_all((-3, 2))
        wanted = cv2.remap(part, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
        wanted += cv2.remap(rest, x + 0.01, y + 0.01, cv2.INTER_NEAREST, borderValue=np.nan)
        found = np.empty((*y.shape, 2), dtype)[..., 0]
        sample_cubically(framed(part + rest), framed(part), (-3, 2), places, found)
        np.testing.assert_allclose(found, wanted, atol=1e-5)


@pytest.mark.parametrize("stencil", [BAND_PASS, Stencil(binomial(1), binomial(2), 2.0)])
def test_a_stencil_is_a_convolution_with_mirrored_borders(rng, stencil):
    for shape in rng.integers(1, 30, (30, 2)):
        image = np.where(rng.random(shape) < 0.003, np.nan, rng.normal(size=shape)).astype("f4")
        wanted = ndimage.convolve(image, weights_of(stencil), mode="mirror")
        np.testing.assert_allclose(filtered(image, stencil), wanted, atol=1e-6)
        masked = filtered(image, stencil._replace(masked=0.0))
        np.testing.assert_allclose(masked, np.nan_to_num(wanted), atol=1e-6)


def test_coordinates_round_after_each_operation_as_java_does(rng):
    """A fused multiply-add rounds a few small coordinates in a million to the other side."""
    y, x = np.ogrid[0:17:8, 0:17:8]
    matrices = rng.normal(size=(8000, 2, 3))
    still, box = (np.eye(2, 3), np.zeros((1, 1, 2))), np.s_[0:16, 0:16]
    found = [source_coordinates(matrix, *still, *box) for matrix in matrices]
    a, b, c = matrices.reshape(-1, 3).T[..., None, None]
    knots = a * y + b * x + c
    lines = knots[..., :-1, None] + np.arange(8) * np.diff(knots)[..., None] / 8
    lines = lines.reshape(-1, 3, 1, 16).astype("f4")
    places = lines[:, :-1] + np.arange(8, dtype="f4")[:, None] / 8 * np.diff(lines, axis=1)
    np.testing.assert_array_equal(np.ravel(found), np.rint(32 * places).ravel() / 32)


@pytest.mark.parametrize("binning", [1, 2, 3, 5, 64])
@pytest.mark.parametrize("dtype", ["u1", "u2", "i4", "f4"])
def test_an_image_is_the_scaled_mean_of_boxes_with_its_padding_masked(rng, binning, dtype):
    section = rng.integers(11, 210, (47, 131)).astype(dtype)
    section[:9, -20:], section[30, :3] = 77, 10
    plain = (section - 10.0) / 200
    plain[:9, -20:] = plain[30, :3] = np.nan
    down, rows, columns = min(binning, 47), max(47 // binning, 1), 131 // binning
    boxes = plain[: rows * down, : columns * binning].reshape(rows, down, columns, binning)
    found = as_image(section, (10, 210), binning)
    np.testing.assert_allclose(found, boxes.mean(axis=(1, 3)), atol=1e-6)
