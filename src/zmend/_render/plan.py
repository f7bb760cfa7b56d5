"""The render plan. Python makes it (`planning.py`), and numba and Java only carry it out.

Every plane of the output is a weighted sum of images. An image is an input section, seen through
an intensity correction and a grid of coordinates. Blending along z, copying a thick section and
following the optical flow across a gap differ only in their images and weights.

Where sections are wavy, the weights change from pixel to pixel. The plan then gives the depth of
each image, and `kernels.py` defines the weights from that.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._images.stitched import Stitched
from .._model.alignment import Alignment
from .._model.calibration import Calibration
from .._model.intensity import IntensityCorrection
from .._model.mask import Mask
from .gaps import Gaps


@dataclass(frozen=True, eq=False)
class Images:
    """Input `sections`, each with its part of `alignment`. Without one they stay in place, and
    have no `gaps`."""

    sections: np.ndarray
    alignment: Alignment | None
    gaps: Gaps | None = None


@dataclass(frozen=True, eq=False)
class Planes:
    """A row for each plane of the output.

    first       its first image. It takes no image of another group
    weights     (planes, n): of that image and the next ones
    nearest     the image that it takes alone, for labels and where another has no pixel
    sharpening  the share by which its finest detail is raised, as `detail.py` explains
    wavy        whether it takes its weights from the depths instead, and further sharpening
    """

    first: np.ndarray
    weights: np.ndarray
    nearest: np.ndarray
    sharpening: np.ndarray
    wavy: np.ndarray

    def __len__(self) -> int:
        return len(self.first)


@dataclass(frozen=True, eq=False)
class RenderPlan:
    """Images are counted on through the `groups`. The first holds the sections that are blended.

    depths         (images, gy, gx): the z of the first group in steps, as a map's field has it
    upsample       plane k lies at z = k / upsample
    window         the width over which dense sections are averaged, or 0
    interpolation  by channel. With "nearest", values are only copied
    intensity      by input section, if it holds for this series
    mask           the same. What it hides is outside its section
    fill           by channel, the value where no section has a pixel
    zoom           the pixels (y, x) of the output to one of the input
    antialias      the σ (y, x) by which images are blurred for an output with larger pixels
    interpolated   a mask of the planes for which no section was there
    step           the distance between planes, in the z of the input's calibration
    corner         as in `Origin`
    stitched       the tiles that sections are taken from, with the gains that hold for them
    """

    groups: tuple[Images, ...]
    planes: Planes
    depths: np.ndarray
    upsample: float
    window: float
    interpolation: tuple[str, ...]
    intensity: IntensityCorrection | None
    mask: Mask | None
    fill: tuple[float, ...]
    canvas: tuple[int, ...]
    zoom: tuple[float, ...]
    antialias: tuple[float, ...]
    interpolated: np.ndarray
    calibration: Calibration
    step: float
    corner: tuple[float, ...]
    stitched: Stitched | None

    @property
    def sections(self) -> np.ndarray:
        """The input section of each image."""
        return np.concatenate([group.sections for group in self.groups])

    @property
    def in_plane(self) -> bool:
        """Whether any section is moved, or has its intensity changed."""
        changed = self.intensity is not None and self.intensity.changed()[self.sections].any()
        striped = self.intensity and self.intensity.stripes
        return bool(changed or striped) or any(group.alignment for group in self.groups)

    @property
    def only_copies(self) -> bool:
        """Whether each plane is an input section as it is."""
        single = np.count_nonzero(self.planes.weights, axis=1) == 1
        copied = single.all() or set(self.interpolation) == {"nearest"}
        return bool(copied and not (self.planes.wavy.any() or self.in_plane))

    def in_floats(self, interpolation: str) -> bool:
        """Whether images become floats before they are summed, so that they are rounded once."""
        return interpolation != "nearest" and (self.in_plane or interpolation == "sharp")
