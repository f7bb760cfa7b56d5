"""A first run compiles its kernels, one at a time. While it is at those that it needs first, a
second process fills the cache with the later ones, by running their stages on a tiny series."""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np

from .._artifacts.windows import Windows
from .._base.jit import cache_folder, on_compile
from .._base.work import Work
from .._images.frames import inside, surrounded
from .._inspect.appearance import Appearance
from .._inspect.specimen import Specimen
from .._match.patch_peaks import SPARE_ROWS, patch_peaks
from .._match.smooth import consensus, smoothed
from .._model.alignment import Alignment, unmoved
from .._model.band import SimilarityBand
from .._model.intensity import IntensityCorrection, signature
from .._model.knots import look_up
from .._model.map import CoordinateMap
from .._model.options import Options, parse_options
from .._model.series import Series
from .._order.engine import OrderSettings
from .._order.moves import moved_sections
from .._order.stage import order_matrix
from .._register.variances import Group, fit_models, undo_all
from .._render.in_plane import moved_in_plane
from .._render.resample import rendered
from .._render.settings import Settings
from .._run.run import Run
from .._spacing.joint import solve_joint
from .._spacing.measure import measure_texture
from .._spacing.settings import SpacingSettings
from .._verify.residuals import measure_residuals

COUNT, SIDE, INTENSITY_RANGE = 24, 48, (0.0, 128.0)
# Compiling makes many objects and little garbage.
_SCRIPT = (
    "import gc, json, sys; gc.disable(); sys.path[:], *arguments = json.loads(sys.argv[1]); "
    f"from {__name__} import run_stages; run_stages(*arguments)"
)


@contextmanager
def compiling_ahead(run: Run) -> Iterator[None]:
    """Nothing depends on the second process, which ends with the run."""
    with ExitStack() as stack:

        def start() -> None:
            arguments = json.dumps(
                [sys.path, run.pixels.dtype.str, run.command == "mend"], default=str
            )
            line, nowhere = [sys.executable, "-c", _SCRIPT, arguments], subprocess.DEVNULL
            with suppress(OSError):
                process = subprocess.Popen(line, stdin=nowhere, stdout=nowhere, stderr=nowhere)
                stack.callback(stack.enter_context(process).kill)

        # Where Python is embedded, the executable is the program around it.
        possible = Path(sys.executable or "").name.lower().startswith("python")
        wanted = run.series and run.command in ("mend", "correct") and run.work.threads > 1
        if possible and wanted and cache_folder() is not None:
            stack.enter_context(on_compile(start))
        yield


def run_stages(dtype: str, in_plane: bool) -> None:
    """For sections of this type. After the matching it goes from the last stage to the first, and
    so meets the run once. In the run's own order, both would compile each kernel."""
    rng, options = np.random.default_rng(0), parse_options("mend", {})
    pixels = np.cumsum(rng.normal(size=(COUNT, SIDE, SIDE)), axis=0) + 64
    series, shifts = Series.of(pixels.astype(dtype)), rng.normal(size=(COUNT, 2))
    lags, alignment = np.arange(1, COUNT), unmoved(COUNT, (SIDE, SIDE))
    band = SimilarityBand(np.where(np.arange(COUNT)[:, None] + lags < COUNT, 0.8**lags, np.nan))
    alignment.matrices[:, :, 2] = shifts
    _match()
    _render(series, np.arange(COUNT) + rng.uniform(0, 0.5, COUNT), alignment if in_plane else None)
    solve_joint(SimilarityBand(band.values[:, :5] * rng.uniform(0.9, 1, (COUNT, 1))))
    stages = [partial(_measure_aligned, series, alignment, options), partial(_register, shifts)]
    # `correct` needs the first of them only for a series that is not aligned.
    for stage in stages if in_plane else reversed(stages):
        stage()
    if in_plane:
        moved_sections(rng.permutation(COUNT))
        order_matrix(band, options.for_stage(OrderSettings))


def _match() -> None:
    """The largest parts, which the run links into its own kernel."""
    consensus(np.zeros((2, 2, 2)), np.ones((2, 2)), np.zeros((2, 2, 2)), 1.0)
    image = inside(surrounded(np.ones((SIDE, SIDE), np.float32), 0.0))
    patch_peaks(image, np.pad(image, ((3, 3 + SPARE_ROWS), (3, 3))), (1, 1), 0.0, 0.1)


def _register(shifts: np.ndarray) -> None:
    look_up(np.zeros((1, 2, 2, 2), np.float32), 0, shifts)
    smoothed(np.zeros((2, 2, 2)), np.ones((2, 2)))
    joins = np.ones(COUNT)
    models = fit_models(shifts, 0.01 * shifts, [Group(np.arange(2))], joins, joins > 0, 0.1)
    undo_all(models, shifts)


def _measure_aligned(series: Series, alignment: Alignment, options: Options) -> None:
    specimen, work = Specimen(series, [], INTENSITY_RANGE, 1, 5), Work(1)
    measure_texture(specimen, alignment, 1, options.for_stage(SpacingSettings), work)
    Windows.of(series[0].astype(np.float32))
    measure_residuals(series, INTENSITY_RANGE, alignment, 1, work)
    moved_in_plane(series, alignment, "linear", 1).series[0]


def _render(series: Series, positions: np.ndarray, alignment: Alignment | None) -> None:
    offsets = np.ones((COUNT, 1, 1), np.float32)
    intensity = IntensityCorrection(np.ones(COUNT), offsets, np.nan, -1, signature(series))
    coordinates = CoordinateMap(
        positions, alignment=alignment, intensity=intensity if alignment else None
    )
    settings = Settings(Appearance(series), "sharp" if alignment else "linear")
    np.asarray(rendered(series, coordinates, settings, Work(1)))
