"""What every job does around its own work: inputs, threads, the cluster and staged outputs."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import ZmendError
from .._base.heap import heap_kept
from .._base.messages import Message
from .._base.work import Progress, Work, available_cores
from .._images.stitched import stitched_of, with_holes
from .._inspect.appearance import Appearance
from .._model.calibration import Calibration
from .._model.landmarks import Landmarks
from .._model.map import CoordinateMap
from .._model.mosaic import Mosaic, Tiles
from .._model.options import Options, declared_for, is_file_option, parse_options
from .._model.series import Series, origin_of
from .._read.landmarks import read_landmarks
from .._read.positions import read_positions
from .._read.records import LANDMARKS, MASKS, RECORD, files_for, files_of_run
from .._read.sources import ReadSettings, is_path, open_series
from .._read.stamps import digest_of_files
from .._read.tiles import open_input
from .._render.plan import RenderPlan
from .._render.planning import plan_rendering
from .._render.resample import render_by_plan
from .._render.settings import Settings, check_fill
from .._similarity.features import Matcher, opencv_matcher
from .cluster import connect
from .cost import tell_cost
from .formats import UNPACKED, check_writable, write_series
from .mosaic import stitched, tiled_alike
from .progress import Forward
from .staging import Staging, staged

# These write one file or store. The others write a folder of results.
_WRITE_ONE = ("render", "similarity")
# Options that cannot change a result, and so do not stop a run from resuming.
_INCIDENTAL = ("output", "overwrite", "threads", "scheduler")


@dataclass(frozen=True)
class Caller:
    """What a front hands down to a job. `java_sift` serves the option matcher=java.

    `saves` names the files that the front itself adds to the output folder afterwards.
    `opened_from` is where the front got a series that it opened itself. With `base_is_open`, the
    base lies in a temporary folder, whose path says nothing to a later reader.
    """

    progress: Progress
    java_sift: Matcher
    saves: tuple[str, ...] = ()
    opened_from: Path | None = None
    base_is_open: bool = False


@dataclass(frozen=True, eq=False)
class Run:
    """`rendering` is None for a matrix, and `staging` is None where nothing is to be written."""

    command: str
    source: Any
    rendering: Settings | None
    mask: Series | None
    options: Options
    work: Work
    staging: Staging | None
    matcher: Matcher
    caller: Caller
    landmarks: Landmarks | None
    # The known ones, in usual steps.
    positions: np.ndarray | None

    @property
    def series(self) -> Series | None:
        return self.rendering.appearance.series if self.rendering else None

    @property
    def settings(self) -> Settings:
        """`rendering`, for the steps that only a run on images reaches."""
        if self.rendering is None:
            raise TypeError("A run on a matrix has no pixels.")
        return self.rendering

    @property
    def pixels(self) -> Series:
        return self.settings.appearance.series

    @property
    def mosaic(self) -> Mosaic | None:
        found = self.series and stitched_of(self.series)
        return found.mosaic if found else None

    @cached_property
    def measured(self) -> Appearance:
        """Of the pixels, with the holes of a mosaic masked."""
        return Appearance(with_holes(self.pixels)) if self.mosaic else self.settings.appearance

    def names(self, count: int) -> tuple[str, ...]:
        return self.series.names if self.series else tuple(map(str, range(count)))

    def calibration(self) -> Calibration:
        z, y, x = self.options.voxel_size or (None, None, None)
        return self.series.calibration if self.series else Calibration(z, y, x, "nm")

    def plan(self, coordinates: CoordinateMap) -> RenderPlan:
        return plan_rendering(self.pixels, coordinates, self.settings)

    def rendered(self, plan: RenderPlan) -> Series:
        return render_by_plan(
            plan,
            self.pixels,
            Work(1) if self.work.cluster else Work(self.work.threads, self.work.memory),
        )

    def notes(self) -> list[str]:
        notes = list(origin_of(self.series).notes) if self.series else []
        measured = self.series and self.command != "render"
        if measured and (corners := self.settings.appearance.corners) is not None:
            how = "centred" if corners.any() else "kept at the top left, where they match"
            notes.append(f"The sections differ in size, and were {how}.")
        if self.staging:
            notes += self.staging.notes
            if self.staging.resumed:
                notes.append(
                    f"Resumed an unfinished run, from {self.staging.resumed} finished blocks."
                )
        return notes

    def write_series(self, path: Path, series: Series) -> None:
        settings = self.settings
        asked = settings.interpolation == "nearest" and self.command != "order"
        labels = asked or (self.options.format not in UNPACKED and any(settings.appearance.labels))
        write_series(path, series, self.options.format, labels, self.work)


def rendering_settings(series: Series, options: Options) -> Settings:
    if options.fill:
        check_fill(options.fill, series)
    asked = options.interpolation, options.upsample, options.average, options.brightness
    return Settings(
        Appearance(series),
        *asked,
        options.fill,
        options.voxel_size is not None,
        options.fill_artifacts,
        options.output_voxel_size,
        options.map_scale,
    )


def plain_options(command: str, options: Options) -> dict[str, Any]:
    """The command's options as JSON holds them."""

    def plain(value: Any) -> Any:
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, tuple):
            # JSON has no NaN.
            return [number if number == number else "nan" for number in value]
        return value if isinstance(value, str | int | float | None) else f"<{type(value).__name__}>"

    return {name: plain(getattr(options, name)) for name in declared_for(command)}


@contextmanager
def start_run(
    command: str,
    source: Any,
    options: Options,
    caller: Caller,
    also: np.ndarray | None = None,
    read: Any = None,
    mosaic: Mosaic | None = None,
) -> Iterator[Run]:
    """`also` is a further input, and `read` the path that it was read from, if it was. `mosaic` is
    that of the map to render by, or of the base."""
    found = None if options.matrix else _open(command, source, options, mosaic)
    series = found.series if isinstance(found, Tiles) else found
    mask = (
        None if options.mask is None else open_series(options.mask, ReadSettings(pad=options.pad))
    )
    options = replace(options, format=_format(series, options))
    if options.positions is not None:
        options = replace(options, waves=False)
    work = Work(options.threads or available_cores(), options.memory, Forward(caller.progress))
    work = work.for_sections(series.shape[1:3]) if isinstance(found, Series) and series else work
    matcher = caller.java_sift if options.matcher == "java" else opencv_matcher
    paths = [Path(item).expanduser() for item in (source, read) if is_path(item)]
    paths += [
        Path(v).expanduser()
        for k in ("landmarks", "positions")
        if is_file_option(k, v := getattr(options, k))
    ]
    paths += [options.base / name for name in files_of_run(options.base)] if options.base else []
    inputs = [path for path in paths if path.is_file()]
    inputs += [path for part in (series, mask) if part for path in origin_of(part).files]
    # The files behind an image in Fiji may be saved again, and a series guards its own. A store
    # cannot tell a chunk that has gone from one that is blank.
    watched = [path for path in inputs if not isinstance(source, Series) or path.is_dir()]
    lazy = command == "render" and options.output is None
    digest = digest_of_files(() if lazy else watched)
    with heap_kept(), ExitStack() as stack:
        staging = None
        if options.output is not None:
            from_files = series and origin_of(series).files and not isinstance(source, Series)
            fingerprint = _fingerprint(command, options, digest, also) if from_files else None
            folder, names = _destination(command, options, series, caller)
            staging = stack.enter_context(
                staged(folder, names, inputs, options.overwrite, fingerprint)
            )
            work = replace(work, store=staging if fingerprint else None, scratch=staging.scratch)
        if options.scheduler is not None:
            cluster = stack.enter_context(connect(options.scheduler, options.memory, work.progress))
            work = replace(work, cluster=cluster)
        is_local = not work.cluster and not lazy
        if isinstance(found, Tiles):
            if is_local:
                tell_cost(command, found.series, work.threads)
            series = stitched(found, mosaic, options, work)
        landmarks, positions = _known(series, options)
        if series and staging and options.render and command != "similarity":
            check_writable(series, options.format, staging.files)
        if isinstance(found, Series) and is_local:
            tell_cost(command, found, work.threads)
        settings = rendering_settings(series, options) if series else None
        work.progress("Looking at the series", 0, 1)
        try:
            yield Run(
                command,
                source,
                settings,
                mask,
                options,
                work,
                staging,
                matcher,
                caller,
                landmarks,
                positions,
            )
        except MemoryError as error:
            raise ZmendError(
                Message("Ran out of memory. Use a smaller {--range}, or a larger {--binning}.")
            ) from error
        if not lazy and digest_of_files(watched) != digest:
            raise ZmendError(
                f"The input, {watched[0].name}{' and others' * (len(set(watched)) > 1)}, was "
                "changed or moved during the run, so no result was kept. Run again."
            )


def _open(command: str, source: Any, options: Options, mosaic: Mosaic | None) -> Series | Tiles:
    settings = options.for_stage(ReadSettings)
    if command == "mend" and not (isinstance(source, Series) and stitched_of(source)):
        return open_input(source, settings, options.tile_grid)
    if command == "render" and mosaic and not options.inverse:
        return tiled_alike(source, mosaic, settings)
    return open_series(source, settings)


def _known(series: Series | None, options: Options) -> tuple[Landmarks | None, np.ndarray | None]:
    landmarks = positions = None
    if series and options.landmarks is not None:
        # BigWarp has seen the file's calibration, and none that is given here.
        units = Calibration() if options.voxel_size else series.calibration
        landmarks = read_landmarks(options.landmarks, series, options.landmark_sections, units)
    if series and options.positions is not None:
        positions = read_positions(options.positions, series)
    return landmarks, positions


def _format(series: Series | None, options: Options) -> str:
    """TIFF is one file, so workers that are to write for themselves need a store."""
    if options.format != "auto":
        return options.format
    chunked = series is not None and any(path.is_dir() for path in origin_of(series).files)
    return "ome-zarr" if chunked and options.scheduler is not None else "tif"


def _destination(
    command: str, options: Options, series: Series | None, caller: Caller
) -> tuple[Path, list[str]]:
    """The folder, and the names that the run may write there."""
    output = Path(options.output or "")
    if command in _WRITE_ONE:
        if not output.name:
            raise ZmendError(f"The output {output} names no file.")
        return output.parent, [output.name]
    names = files_for(command, vars(options) | {"render": bool(series) and options.render})
    centred = ["map.npz"] if series and origin_of(series).sizes else []
    masks = (*MASKS, LANDMARKS) * (command == "mend")
    return output, list(dict.fromkeys([*caller.saves, *centred, *masks, *names, RECORD]))


def _fingerprint(command: str, options: Options, digest: str, also: Any) -> dict[str, Any] | None:
    """None if the run has an input that cannot be told from another."""
    arrays = [
        item
        for item in (options.mask, options.landmarks, options.positions, also)
        if item is not None and not is_path(item)
    ]
    if not all(isinstance(array, np.ndarray) for array in arrays):
        return None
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
        "input": [digest, *digests],
        "options": {name: value for name, value in settings.items() if name not in same},
    }
