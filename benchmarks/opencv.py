"""zmend's own sampler and stencil, beside OpenCV's, on one thread. Each must be clearly faster."""

import cv2
import numpy as np
from timing import best

from zmend._images.coordinates import Coordinates
from zmend._images.filters import texture
from zmend._images.frames import framed, inside, surrounded
from zmend._images.sampling import sample_cubically, sample_linearly
from zmend._images.stencil import BAND_PASS

cv2.setNumThreads(1)


def band_pass(image):
    narrow, wide = (np.array([*taps[:0:-1], *taps]) for taps in BAND_PASS[:2])
    difference = cv2.sepFilter2D(image, -1, narrow, narrow) - cv2.sepFilter2D(image, -1, wide, wide)
    return cv2.patchNaNs(difference)


def rivals(side):
    """For each job, ours and OpenCV's. Both samplers work out their coordinates."""
    rng, whole = np.random.default_rng(0), slice(0, side)
    image, out = rng.random((side, side), np.float32), np.empty((side, side), np.float32)
    matrix, to_knots = np.array([[1, 0.02, -1], [-0.02, 1, 2.0]]), np.eye(2, 3) * 7 / side
    field, frame, part = rng.normal(0, 1, (8, 8, 2)), surrounded(image, 0.0), framed(image)

    def remap(flag):
        rows, columns = Coordinates.of(matrix, to_knots, field, whole, whole).of_all()
        return cv2.remap(inside(frame), columns, rows, flag)

    def cubic():
        sample_cubically(
            frame, part, (0, 0), Coordinates.of(matrix, to_knots, field, whole, whole), out
        )

    def sharp():
        """Cubic in the coarse part, and the nearest pixel for the rest."""
        rows, columns = Coordinates.of(matrix, to_knots, field, whole, whole).of_all()
        coarse = cv2.remap(inside(part), columns, rows, cv2.INTER_CUBIC)
        return coarse + cv2.remap(inside(frame) - inside(part), columns, rows, cv2.INTER_NEAREST)

    return {
        "Band-pass": (lambda: texture(image), lambda: band_pass(image)),
        "Linear warp": (
            lambda: sample_linearly(frame, matrix, to_knots, field, out),
            lambda: remap(cv2.INTER_LINEAR),
        ),
        "Sharp warp": (cubic, sharp),
    }


if __name__ == "__main__":
    # As in a real run, a large array was freed before. Until then, glibc maps each image afresh.
    np.ones(2**21)
    for side in (128, 512):
        for name, pair in rivals(side).items():
            ours, theirs = (best(function, 200) for function in pair)
            print(
                f"{name}, {side}×{side}: {ours * 1e6:.0f} µs, and OpenCV {theirs / ours:.1f}× that"
            )
