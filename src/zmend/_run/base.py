"""The earlier run that a new one builds on, and which sections of the series are its."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._base.errors import ZmendError
from .._base.messages import Message
from .._inspect.appearance import Appearance
from .._model.findings import Findings
from .._model.intensity import signature
from .._model.landmarks import Landmarks
from .._model.mended import Mended
from .._model.options import Options, parse_options
from .._model.residuals import Residuals
from .._model.series import Series, origin_of
from .._model.table import SectionTable
from .._model.views import cropped, reordered
from .._read.columns import Columns
from .._read.landmarks import landmarks_of_run
from .._read.records import read_record
from .._read.text import read_table
from .._results.results import Mending
from .restore import restore

# What a run takes over from its base, unless it says otherwise.
INHERITED = (
    *("align", "remove_drift", "spacing", "waves", "keep_whole", "brightness", "find_artifacts"),
    *("fill_artifacts", "destripe", "keep_ruined", "binning", "channel", "roi", "first_z"),
    *("interpolation", "fill", "upsample", "output_voxel_size", "average", "voxel_size", "dataset"),
    "tile_grid",
)
_NOT_ITS_SERIES = "This is not the series of the base: {why}"


@dataclass(frozen=True, eq=False)
class Base:
    folder: Path
    result: Mending
    mended: Mended

    @classmethod
    def of(cls, folder: Path) -> Base:
        if read_record(folder).get("command") != "mend":
            raise ZmendError(
                Message("{path} is no run of {zmend mend}, so it is no base.", path=folder)
            )
        result = restore(folder, with_series=False)
        if not isinstance(result, Mending) or result.map.measured is None:
            raise ZmendError(f"{folder / 'run.json'} is not as zmend wrote it. Run again.")
        table = _table(result, Columns.of(read_table(folder / "positions.csv")))
        misaligned = table.findings.flagged("misaligned")[result.order[1:]]
        residuals = Residuals(result.similarity, result.misalignment, misaligned)
        return cls(folder, result, Mended(table, result.map, residuals, result.band))

    def completed(self, options: Options) -> Options:
        """With the base's own in place of those that are at their defaults."""
        usual, stored = parse_options("mend", {}), self.result.options
        names = [name for name in INHERITED if getattr(options, name) == getattr(usual, name)]
        if options.upsample > 1 or options.output_voxel_size:
            names = [name for name in names if name not in ("upsample", "output_voxel_size")]
        its = parse_options("mend", {name: stored.get(name) for name in names})
        return replace(options, **{name: getattr(its, name) for name in names})

    def places_in(self, series: Series, redo: tuple[int, ...]) -> np.ndarray:
        """The number that each of its sections has in the series. Those to `redo` may have been
        imaged again."""
        names, map = [name.strip() for name in self.result.names], self.result.map
        listed = [name.strip() for name in series.names]
        if len(set(listed)) < len(listed) or any(_are_numbers(each) for each in (names, listed)):
            names, listed = ([str(k) for k in range(len(each))] for each in (names, listed))
        numbers = {name: k for k, name in enumerate(listed)}
        if missing := [k for k, name in enumerate(names) if name not in numbers]:
            why = f"it lacks the base's section {missing[0]}, {self.result.names[missing[0]]}."
            raise ZmendError(_NOT_ITS_SERIES.format(why=why))
        places = np.array([numbers[name] for name in names])
        size = map.measured.size if map.measured else series.shape[1:3]
        wanted = map.alignment.sizes_of(np.arange(len(map))) if map.alignment else [size] * len(map)
        found = np.array(origin_of(series).sizes or [series.shape[1:3]] * len(series))[places]
        kept = ~np.isin(places, redo)
        if (other := np.any(found != wanted, axis=1) & kept).any():
            why = f"{series.names[places[other.argmax()]]} has another size than it had."
            raise ZmendError(_NOT_ITS_SERIES.format(why="section " + why))
        probed = kept[[0, len(kept) // 2, -1]].all() and np.all(np.array(series.shape[1:3]) >= size)
        if (
            probed
            and map.intensity
            and signature(self._its(series, places)) != map.intensity.signature
        ):
            raise ZmendError(_NOT_ITS_SERIES.format(why="its sections have other pixels."))
        return places

    def background(self, series: Series, places: np.ndarray) -> tuple[float, ...]:
        """As the base found it. More sections might show another."""
        return Appearance(self._its(series, places)).background

    def _its(self, series: Series, places: np.ndarray) -> Series:
        measured = self.result.map.measured
        size = (
            np.minimum(measured.size if measured else np.inf, series.shape[1:3])
            .astype(int)
            .tolist()
        )
        return cropped(reordered(series, places), slice(0, size[0]), slice(0, size[1]))

    def landmarks(self, series: Series, places: np.ndarray) -> Landmarks:
        """For the sections of the series."""
        return landmarks_of_run(self.folder, reordered(series, places)).renumbered(places)


def _are_numbers(names: list[str]) -> bool:
    """As those of a stack are."""
    return names == [str(k) for k in range(len(names))]


def _table(result: Mending, columns: Columns | None) -> SectionTable:
    order, count = result.order, len(result.order)
    reasons = columns.texts("left_out") if columns else ("",) * count
    return replace(
        SectionTable.in_order(order),
        confidence=np.append(result.confidence, np.nan)[np.argsort(order)],
        field=result.map.field,
        position_error=result.position_error,
        spacing_error=result.spacing_error,
        quality=result.quality,
        alignment_error=result.alignment_error,
        findings=Findings.from_flags(result.flags),
        left_out={k: reasons[k] or "named" for k in result.map.left_out},
    )
