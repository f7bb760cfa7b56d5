"""What every job does around its own work: inputs, threads, the cluster and staged outputs."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import ZmendError
from .._base.work import Progress, Work, available_cores
from .._model.band import SimilarityBand
from .._model.calibration import Calibration
from .._model.map import CoordinateMap
from .._model.options import Options, declared_for, parse_options
from .._model.series import Series, origin_of
from .._read.matrices import read_matrix
from .._read.sources import is_path, open_series
from .._read.stamps import digest_of_files
from .._render.resample import rendered_as
from .._similarity.features import Matcher, opencv_matcher
from .._survey.view import measured_view
from .cluster import connect
from .cost import tell_cost
from .formats import SHARED_SUFFIXES, SUFFIXES, check_writable, corrected_name, write_series
from .staging import Staging, staged

# All that a command may put into the output folder. run.json marks it as finished.
RESULTS = (
    *dict.fromkeys(f"corrected{suffix}" for suffix in SUFFIXES.values()),
    "map.npz",
    "affine.csv",
    "field.tif",
    "similarity.tif",
    "order.csv",
    "section_order.txt",
    "z-spacing.csv",
    "Zcoords.txt",
    "positions.csv",
    "report.html",
    "run.json",
)
# Options that cannot change a result, and so do not stop a run from resuming.
_INCIDENTAL = ("output", "overwrite", "threads", "scheduler")


@dataclass(frozen=True)
class Caller:
    """What a front hands down to a job. `java_sift` serves the option matcher=java."""

    progress: Progress
    java_sift: Matcher


@dataclass(frozen=True, eq=False)
class Run:
    """`series` is None for a matrix, and `staging` is None where nothing is to be written."""

    command: str
    source: Any
    series: Series | None
    mask: Series | None
    options: Options
    work: Work
    staging: Staging | None
    matcher: Matcher

    @property
    def pixels(self) -> Series:
        """`series`, for the steps that only a run on images reaches."""
        if self.series is None:
            raise TypeError("A run on a matrix has no pixels.")
        return self.series

    def view(self, least: int) -> Series:
        """The grey pixels that are to be measured, if there are at least so many sections."""
        return measured_view(self.pixels, self.mask, self.options, least)

    def compared(self, least: int) -> Series | SimilarityBand:
        """`view`, or the matrix that was given in its place."""
        if not self.options.matrix:
            return self.view(least)
        band = read_matrix(self.source)
        if len(band) < least:
            raise ZmendError(f"The matrix has {len(band)} sections, and this needs {least}.")
        return band

    def names(self, count: int) -> tuple[str, ...]:
        return self.series.names if self.series else tuple(map(str, range(count)))

    def calibration(self) -> Calibration:
        z, y, x = self.options.voxel_size or (None, None, None)
        return self.series.calibration if self.series else Calibration(z, y, x, "nm")

    def rendered(self, coordinates: CoordinateMap) -> Series:
        threads = 1 if self.work.cluster else self.work.threads
        return rendered_as(self.pixels, coordinates, self.options, threads)

    def notes(self) -> list[str]:
        notes = list(origin_of(self.series).notes) if self.series else []
        if self.staging:
            notes += self.staging.notes
            if self.staging.resumed:
                notes.append(
                    f"Resumed an unfinished run, from {self.staging.resumed} finished blocks."
                )
        return notes

    def format(self) -> str:
        """TIFF is one file, so workers that are to write for themselves need a store."""
        if self.options.format != "auto":
            return self.options.format
        chunked = self.series is not None and any(
            path.is_dir() for path in origin_of(self.series).files
        )
        return "ome-zarr" if chunked and self.work.cluster else "tif"

    def write_series(self, path: Path, series: Series, format: str) -> None:
        write_series(path, series, format, self.options.interpolation == "nearest", self.work)


def plain_options(command: str, options: Options) -> dict[str, Any]:
    """The command's options as JSON holds them."""

    def plain(value: Any) -> Any:
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, tuple):
            return list(value)
        return value if isinstance(value, str | int | float | None) else f"<{type(value).__name__}>"

    return {name: plain(getattr(options, name)) for name in declared_for(command)}


@contextmanager
def start_run(
    command: str,
    source: Any,
    options: Options,
    caller: Caller,
    names: Sequence[str] | None = None,
    also: Any = None,
) -> Iterator[Run]:
    """`names` are the results in the folder `output`. Without them, `output` is the one result.

    `also` is a further input, as a path or an array.
    """
    series = None if options.matrix else open_series(source, options)
    mask = None if options.mask is None else open_series(options.mask, Options())
    work = Work(options.threads or available_cores(), options.memory, caller.progress)
    matcher = caller.java_sift if options.matcher == "java" else opencv_matcher
    with ExitStack() as stack:
        staging = None
        if options.output is not None:
            paths = [Path(item).expanduser() for item in (source, also) if is_path(item)]
            inputs = [path for path in paths if path.is_file()]
            inputs += [path for part in (series, mask) if part for path in origin_of(part).files]
            arrays = [
                item for item in (options.mask, also) if item is not None and not is_path(item)
            ]
            resumable = (
                series is not None
                and origin_of(series).files
                and all(isinstance(a, np.ndarray) for a in arrays)
            )
            fingerprint = (
                _fingerprint(command, options, inputs, arrays)
                if resumable and not isinstance(source, Series)
                else None
            )
            folder = options.output if names else options.output.parent
            if not names and not options.output.name:
                raise ZmendError(f"The output {options.output} names no file.")
            own = [*_shared_names(options), *names] if names else [options.output.name]
            staging = stack.enter_context(
                staged(folder, own, inputs, options.overwrite, fingerprint)
            )
            work = replace(work, store=staging if fingerprint else None)
        if options.scheduler is not None:
            cluster = stack.enter_context(connect(options.scheduler, options.memory, work.progress))
            work = replace(work, cluster=cluster)
        run = Run(command, source, series, mask, options, work, staging, matcher)
        if series and staging and options.render and command != "similarity":
            check_writable(series, run.format(), staging.files)
        if series and not work.cluster and (staging or command != "render"):
            tell_cost(command, series, work.threads)
        work.progress("Looking at the series", 0, 1)
        try:
            yield run
        except MemoryError as error:
            raise ZmendError(
                "Ran out of memory. Pass a smaller --memory or --range, or a larger --binning."
            ) from error


def _shared_names(options: Options) -> list[str]:
    """Those that this run writes, or that the one before it in the folder wrote."""
    formats = [options.format]
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        earlier = json.loads(Path(options.output or "", "run.json").read_bytes())
        formats.append(earlier["options"]["format"])
    return [corrected_name(format) for format in SHARED_SUFFIXES if format in formats]


def _fingerprint(
    command: str, options: Options, inputs: list[Path], arrays: list[np.ndarray]
) -> dict[str, Any]:
    # Only what differs from the defaults, so that a release may add an option.
    settings = plain_options(command, options)
    same = {
        name
        for name, value in plain_options(command, parse_options(command, {})).items()
        if settings[name] == value
    }
    same.update(_INCIDENTAL)
    digests = [hashlib.sha256(array.tobytes()).hexdigest() for array in arrays]
    return {
        "command": command,
        "input": [digest_of_files(inputs), *digests],
        "options": {name: value for name, value in settings.items() if name not in same},
    }
