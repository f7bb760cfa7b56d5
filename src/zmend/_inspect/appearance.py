"""How the input looks: whether it holds labels, where its sections lie, and what surrounds them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.probes import PROBE_SIDE, PROBES, probes
from .._images.pixels import intensity_range_of, padding
from .._model.series import Series, origin_of
from .._model.views import placed
from .centring import section_corners
from .labels import label_channels
from .scan_frames import PIECE_PIXELS, without_frame

# A value is padding if it fills this share of the probes, at the ends of rows.
MIN_PADDING_FRACTION = 0.002
# A rim shows a background if this share of it lies within this share of the intensity range from
# its median. Tissue that fills the frame has about a fifth there.
MIN_EVEN_FRACTION, EVEN_TOLERANCE = 0.5, 0.05
# Where this share of the pixels lie in the top tenth of that range, they are glass.
MIN_GLASS_FRACTION = 0.3
# Two axes across the grey one, on which neither a gain nor an offset changes a colour's hue.
CHROMA = np.array([[2, -1, -1], [0, 3**0.5, -(3**0.5)]]) / 6**0.5
# Grey values of chroma that JPEG and a camera's white balance give to a grey image.
MAX_GREY_CHROMA = 2.0


@dataclass(frozen=True, eq=False)
class Appearance:
    """Each part is found when it is first asked for."""

    series: Series

    @cached_property
    def labels(self) -> tuple[bool, ...]:
        """By channel."""
        return label_channels(self.series)

    def holds_labels(self, channel: int | None) -> bool:
        """Of one channel, or of the mean of all."""
        return all(self.labels) if channel is None else self.labels[channel]

    @cached_property
    def corners(self) -> np.ndarray | None:
        """Where each section is measured, if they differ in size."""
        return section_corners(self.series)

    @property
    def centred(self) -> Series:
        """The series with each section at its corner."""
        return self.series if self.corners is None else placed(self.series, self.corners)

    @cached_property
    def thumbnail(self) -> np.ndarray:
        """Tells the series from others at any scale: the means of 4×4 parts of its middle section,
        and last their usual standard deviation."""
        bands = np.array_split(sample_rows(self.series, len(self.series) // 2), 4)
        parts = (part[np.isfinite(part)] for band in bands for part in np.array_split(band, 4, 1))
        means, spreads = np.transpose(
            [(each.mean(), each.std()) if each.size else (0, 0) for each in parts]
        )
        return np.append(means, spreads.mean()).astype(float)

    @cached_property
    def _samples(self) -> list[np.ndarray]:
        # Of large sections, only the ends and the middle one are probed.
        large = self.series.shape[1] * self.series.shape[2] > PIECE_PIXELS
        rows = (
            sample_rows(self.series, k) for k in probes(len(self.series), 3 if large else PROBES)
        )
        # A blank section has no background.
        return [
            sample
            for sample in rows
            if np.any(sample != sample[0, 0]) or np.isnan(sample[0, 0]).any()
        ]

    @cached_property
    def _imaged(self) -> list[np.ndarray]:
        return [without_frame(sample, self.series.dtype) for sample in self._samples]

    @property
    def _ground(self) -> np.ndarray | None:
        """By channel, what the images show where there is no tissue."""
        return self._between_tissue if self.surroundings is None else self.surroundings

    @property
    def has_lit_ground(self) -> bool:
        """Whether that is not black, so that a black frame is no part of an image."""
        return self._ground is not None and bool(self._ground.any())

    def padding(self, channel: int | None) -> float:
        """The value of a constant border, in one channel or in all, or NaN if there is none."""
        samples = self._imaged if self.has_lit_ground else self._samples
        grey = [rows.mean(axis=2) if channel is None else rows[..., channel] for rows in samples]
        intensity_range = intensity_range_of(grey)
        found = np.concatenate([[], *(image[padding(image, intensity_range)] for image in grey)])
        values, counts = np.unique(found, return_counts=True)
        enough = len(found) and counts.max() > MIN_PADDING_FRACTION * sum(
            image.size for image in grey
        )
        return float(values[counts.argmax()]) if enough else np.nan

    @cached_property
    def surroundings(self) -> np.ndarray | None:
        """By channel, the value of an even rim around the tissue, such as the glass of a slide."""
        return even_rim(self._imaged) if self._samples else None

    @cached_property
    def _between_tissue(self) -> np.ndarray | None:
        """By channel, where tissue reaches the rim: the glass that shows through it. A colour image
        has some, or a dark ground. A grey one has if many of its pixels are the brightest."""
        levels = []
        for pixels in filter(len, map(pixels_of, self._imaged)):
            glassy = shows_glass(pixels)
            if (self.series.rgb and is_coloured(pixels)) or (self.series.channels == 1 and glassy):
                levels.append(unstained(pixels))
        enough = 2 * len(levels) > len(self._samples)
        return np.percentile(levels, 50, axis=0, method="nearest") if enough else None

    @cached_property
    def background(self) -> tuple[float, ...]:
        """By channel, the value for where no section has a pixel."""
        return tuple(map(self._background, range(self.series.channels)))

    def _background(self, channel: int) -> float:
        if self.labels[channel]:
            return 0.0
        if any(np.isnan(sample[..., channel]).any() for sample in self._samples):
            return np.nan
        if self._ground is not None:
            return float(self._ground[channel])
        return float(np.nan_to_num(self.padding(channel)))


def sample_rows(series: Series, index: int) -> np.ndarray:
    """Rows (n, x, channel) from the first to the last of a section's own pixels."""
    sizes = origin_of(series).sizes
    height, width = sizes[index] if sizes else series.shape[1:3]
    rows = probes(height, PROBE_SIDE)
    pieces = np.split(rows, np.flatnonzero(np.diff(rows * width // PIECE_PIXELS)) + 1)
    sample = np.concatenate([series[index, piece, :width] for piece in pieces])
    return np.atleast_3d(sample.astype(np.result_type(sample.dtype, np.float32)))


def even_rim(samples: list[np.ndarray]) -> np.ndarray | None:
    """The median of the outermost pixels by channel, if most of them are near it."""
    sides = [
        side for sample in samples for side in (sample[0], sample[-1], sample[:, 0], sample[:, -1])
    ]
    # Each side counts alike, however densely it was sampled.
    rim = np.concatenate(
        [side[np.linspace(0, len(side) - 1, PROBE_SIDE).astype(int)] for side in sides]
    )
    rim, pixels = rim[np.isfinite(rim).all(axis=1)], np.concatenate([*map(pixels_of, samples)])
    if not (len(rim) and len(pixels)):
        return None
    level = np.percentile(rim, 50, axis=0, method="nearest")
    span = np.ptp(np.percentile(pixels, [0.1, 99.9], axis=0), axis=0)
    near = np.all(np.abs(rim - level) <= EVEN_TOLERANCE * span, axis=1)
    return level if near.mean() > MIN_EVEN_FRACTION else None


def pixels_of(sample: np.ndarray) -> np.ndarray:
    """Some (n, channel) from all over a sample, none of which is NaN."""
    pixels = sample[:, :: -(-sample.shape[1] // PROBE_SIDE)].reshape(-1, sample.shape[2])
    return pixels[np.isfinite(pixels).all(axis=1)]


def shows_glass(pixels: np.ndarray) -> bool:
    low, high = np.percentile(grey := pixels[:, :3].mean(axis=1), [1, 99])
    return bool(np.mean(grey >= high - 2 * EVEN_TOLERANCE * (high - low)) > MIN_GLASS_FRACTION)


def is_coloured(pixels: np.ndarray) -> bool:
    return bool(
        np.percentile(np.linalg.norm(pixels[:, :3] @ CHROMA.T, axis=1), 99) > 2 * MAX_GREY_CHROMA
    )


def unstained(pixels: np.ndarray) -> np.ndarray:
    """The usual value of the brightest tenth, or of the darkest if most pixels are dark."""
    grey = pixels[:, :3].mean(axis=1)
    low, median, high = np.percentile(grey, [10, 50, 90])
    bright = median >= grey.max() / 3
    return np.percentile(
        pixels[grey >= high if bright else grey <= low], 50, axis=0, method="nearest"
    )
