"""The files of a result, in its output folder."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from .._model.layout import nearest_plane
from .._model.options import PATH_OPTIONS
from .._model.series import origin_of
from .._read.records import RECORD, RUN_FORMAT, corrected_name
from .._read.sources import is_path
from .._report.mend import mend_report
from .._report.order import order_report
from .._report.spacing import spacing_report
from .._results.outcomes import MendOutcome, OrderOutcome, SpacingOutcome
from .._results.results import Correction, Mending, Ordering
from .._version import __version__
from .._write import tables
from .._write.map import write_map
from .._write.matrix import write_matrix
from .._write.tables import write_csv
from .._write.tiff import write_field
from .run import Run


def position_columns(outcome: SpacingOutcome | MendOutcome) -> dict[str, Any]:
    result = outcome.result
    columns: dict[str, Any] = {
        "section": np.arange(len(result.positions)),
        "position": result.positions,
    }
    for name in ("position_error", "spacing", "spacing_error", "quality"):
        columns[name] = getattr(result, name)
    columns |= {"flag": result.flags, "name": result.names}
    if step := outcome.calibration.nanometres("z"):
        for name in ("position", "position_error", "spacing", "spacing_error"):
            columns[f"{name}_nm"] = columns[name] * step
    if result.isotropic_step_nm:
        columns["spacing_if_isotropic_nm"] = result.spacing * result.isotropic_step_nm
    if isinstance(outcome, MendOutcome):
        sections = range(len(result.names))
        columns["alignment_error"] = outcome.result.alignment_error
        columns["left_out"] = [outcome.reasons.get(k, "") for k in sections]
        columns["filled_planes"] = [" ".join(map(str, outcome.filled.get(k, ()))) for k in sections]
        planes = planes_of(outcome.result).tolist()
        columns["plane"] = ["" if k in outcome.reasons else planes[k] for k in sections]
    return columns


def planes_of(result: Correction | Ordering) -> np.ndarray:
    """The plane of the output that is nearest to each section."""
    return nearest_plane(result.map.mean_depths * result.options.get("upsample", 1))


def affine_columns(result: Mending) -> dict[str, Any]:
    """y' = yy y + yx x + y0, and so for x', from the input to the output."""
    alignment, count = result.map.alignment, len(result.names)
    matrices = alignment.affine() if alignment else np.tile(np.eye(2, 3), (count, 1, 1))
    entries = dict(
        zip(("yy", "yx", "y0", "xy", "xx", "x0"), matrices.reshape(-1, 6).T + 0.0, strict=True)
    )
    return {"section": np.arange(count), **entries, "name": result.names}


def order_columns(outcome: OrderOutcome) -> dict[str, Any]:
    result = outcome.result
    return {
        "section": result.order,
        "name": [result.names[section] for section in result.order],
        "confidence": np.round(outcome.joins.confidence, 4),
        "similarity": np.round(outcome.joins.similarity, 6),
        "run": [run if run >= 0 else "" for run in outcome.joins.run.tolist()],
        "flag": [result.flags[section] for section in result.order],
    }


def save_correction(run: Run, outcome: SpacingOutcome) -> None:
    if run.staging is None:
        return
    folder, result = run.staging.files, outcome.result
    _write_positions(folder, outcome, run.options.first_z)
    if run.options.non_planar:
        write_field(folder / "field.tif", result.map.field)
    if outcome.ordering:
        _write_order(folder, outcome.ordering)
    write_matrix(folder / "similarity.tif", result.band, ".tif")
    _finish(
        run,
        folder,
        result,
        spacing_report(outcome, run.series and run.centred, _title(run), run.work),
    )


def save_mending(run: Run, outcome: MendOutcome) -> None:
    if run.staging is None:
        return
    folder, result = run.staging.files, outcome.result
    _write_positions(folder, outcome, run.options.first_z)
    _write_columns(folder / "affine.csv", affine_columns(result))
    # FEABAS takes every section that is listed.
    kept = [result.names[k] for k in result.order if k not in outcome.reasons]
    tables.write_section_order(folder / "section_order.txt", kept)
    write_matrix(folder / "similarity.tif", result.band, ".tif")
    _finish(run, folder, result, mend_report(outcome, run.settings, _title(run), run.work))


def save_ordering(run: Run, outcome: OrderOutcome) -> None:
    if run.staging is None:
        return
    _write_order(run.staging.files, outcome)
    _finish(
        run,
        run.staging.files,
        outcome.result,
        order_report(outcome, run.series and run.centred, _title(run)),
    )


def _write_positions(folder: Path, outcome: SpacingOutcome | MendOutcome, first_z: int) -> None:
    positions = outcome.result.positions
    _write_columns(folder / "positions.csv", position_columns(outcome))
    # In these two tables, the positions end at the number of the last section.
    positions = (
        positions * (len(positions) - 1) / positions.max()
        if isinstance(outcome, MendOutcome)
        else positions
    )
    tables.write_plugin_csv(folder / "z-spacing.csv", positions)
    # Render cannot take a new order.
    if np.all(np.diff(positions) > 0):
        tables.write_zcoords(folder / "Zcoords.txt", positions, first_z)


def _write_order(folder: Path, outcome: OrderOutcome) -> None:
    columns = order_columns(outcome)
    _write_columns(folder / "order.csv", columns)
    tables.write_section_order(folder / "section_order.txt", columns["name"])


def _write_columns(path: Path, columns: dict[str, Any]) -> None:
    lists = (c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values())
    write_csv(path, list(columns), zip(*lists, strict=True))


def _title(run: Run) -> str:
    if is_path(run.source):
        return Path(run.source).absolute().name
    return origin_of(run.series).title if run.series else "a matrix in memory"


def _from(folder: Path, path: Any) -> str:
    """A record says no more of the computer than it must, and holds when a project is moved."""
    path = Path(path).expanduser()
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:
        # It is on another drive.
        return path.name


def _finish(run: Run, folder: Path, result: Correction | Ordering, report: str) -> None:
    (folder / "report.html").write_text(report, encoding="utf-8", errors="replace")
    if result.map.of_mend or result.map.alignment:
        write_map(folder / "map.npz", result.map)
    if result.corrected and run.options.render:
        run.work.build_on(result.map.numbers())
        run.write_series(folder / corrected_name(run.options.format), result.corrected)
    output = Path(run.options.output or "")
    source: dict[str, Any] = {"path": _from(output, run.source) if is_path(run.source) else None}
    if run.series and result.map.measured:
        source |= {"shape": run.series.shape, "dtype": run.series.dtype.name}
        source |= result.map.measured.as_record()
    paths = {name: getattr(run.options, name) for name in PATH_OPTIONS}
    record = {
        "format_version": RUN_FORMAT if (folder / "map.npz").exists() else 1,
        "zmend_version": __version__,
        "command": run.command,
        "files": sorted({*os.listdir(folder), *run.saves} - {RECORD}),
        "input": source,
        "options": result.options | {k: _from(output, v) for k, v in paths.items() if is_path(v)},
        "verdict": result.verdict,
        "notes": result.notes,
        "resumed_blocks": run.staging.resumed if run.staging else 0,
    }
    if isinstance(result, Ordering):
        record["pairs_compared"] = result.pairs_compared
    else:
        record["curve"] = result.curve.tolist()
    (folder / RECORD).write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
