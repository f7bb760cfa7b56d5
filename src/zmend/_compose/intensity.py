"""The intensity correction of `mend`: from the glass of stained slides, or else the tissue."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._base.work import Work
from .._inspect.appearance import Appearance
from .._inspect.specimen import Specimen
from .._inspect.stains import Stains
from .._model.intensity import IntensityCorrection, signature
from .._model.series import Series
from .._model.table import SectionTable
from .._model.views import flipped
from .._register.intensity import MIN_CHANGE_FRACTION, estimate_intensity
from .._register.registration import Registration
from .frame import on_rectangle
from .settings import ComposeSettings


def intensity_correction(
    appearance: Appearance,
    stains: Stains | None,
    specimen: Specimen,
    table: SectionTable,
    registration: Registration | None,
    strata: bool,
    settings: ComposeSettings,
    work: Work,
) -> IntensityCorrection:
    """By input section. Of channels that are no colours, only one that is named changes."""
    series = appearance.series
    # Colours change together, whichever of them was measured.
    channel = None if series.rgb else settings.channel
    unchanged = IntensityCorrection(
        np.ones(len(series)),
        np.zeros((len(series), 1, 1), dtype=np.float32),
        appearance.padding(channel),
        -1 if channel is None else channel,
        signature(series),
        thumbnail=appearance.thumbnail,
    )
    if not settings.brightness or (series.channels > 1 and not series.rgb and channel is None):
        return unchanged
    if stains and np.isfinite(stains.glass).mean() > 0.5:
        return replace(unchanged, gains=_of_glass(stains.glass))
    if registration is None or appearance.labels[channel or 0]:
        return unchanged
    (gains, offsets), (low, high) = (
        estimate_intensity(registration, strata, work),
        specimen.input_range,
    )
    offsets = offsets * (high - low) + (low * (1 - gains))[:, None, None]
    section = np.zeros(2), series.shape[1:3]
    offsets = on_rectangle(offsets, (settings.view_corner, registration.sections.size), section)
    found = replace(unchanged, gains=gains, offsets=offsets.astype(np.float32))
    found = found.select(np.argsort(table.measured_order))
    for unlike in (table.inverted, *([stains.unusual] if stains else [])):
        found.gains[unlike], found.offsets[unlike] = 1, 0
    found = replace(found, offsets=np.array(flipped(Series.of(found.offsets), table.mirror)))
    return found if found.changed().any() else unchanged


def _of_glass(glass: np.ndarray) -> np.ndarray:
    """Bare glass shows the illumination. How dark the tissue is against it is the stain's doing."""
    gains = np.nanmedian(glass) / np.maximum(glass, 1)
    return np.where(np.abs(gains - 1) > MIN_CHANGE_FRACTION, gains, 1.0)
