"""A generated volume that looks enough like neuropil to try zmend on."""

from __future__ import annotations

import numpy as np
from scipy import ndimage


def generate_tissue(shape: tuple[int, int, int] = (128, 256, 256), *, seed: int = 0) -> np.ndarray:
    """An isotropic uint8 volume (z, y, x) of cells with membranes, organelles and pixel noise.

    >>> import zmend
    >>> zmend.generate_tissue((8, 64, 48), seed=1).shape
    (8, 64, 48)
    """
    rng = np.random.default_rng(seed)

    def smooth(sigma: float) -> np.ndarray:
        # Extra planes keep the first and the last section unrelated.
        noise = rng.standard_normal((shape[0] + int(6 * sigma), *shape[1:]), dtype=np.float32)
        for axis in (0, 1, 2) * 3:
            ndimage.uniform_filter1d(noise, int(2 * sigma) + 1, axis, noise, "wrap")
        return noise[: shape[0]] / noise.std()

    cells, organelles, grain = smooth(7), smooth(4), smooth(1)
    slope = np.sqrt(sum(np.gradient(cells, axis=axis) ** 2 for axis in range(3)))
    membranes = np.exp(-((cells / (1.6 * slope + 1e-3)) ** 2))
    dense = np.clip(3 * (organelles - 1.3), 0, 1)
    grey = (175 + 12 * np.tanh(3 * cells) + 13 * grain) * (1 - 0.6 * membranes) * (1 - 0.5 * dense)
    grey += 5 * rng.standard_normal(shape, dtype=np.float32)
    return np.clip(np.rint(grey), 0, 255).astype(np.uint8)
