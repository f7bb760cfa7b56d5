"""The files of a result, in its output folder."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from .._model.landmarks import COLUMNS
from .._model.options import is_file_option
from .._model.series import origin_of
from .._read.records import LANDMARKS, MASKS, RECORD, RUN_FORMAT, corrected_name
from .._read.sources import is_path
from .._report.report import report
from .._results.outcome import Outcome
from .._results.results import Correction, Mending, Ordering, planes_of
from .._version import __version__
from .._write import tables
from .._write.map import write_map
from .._write.masks import write_mask
from .._write.matrix import write_matrix
from .._write.tables import write_csv
from .._write.tiff import write_field
from .run import Run


def position_columns(outcome: Outcome, result: Correction) -> dict[str, Any]:
    table, sections = outcome.table, range(len(outcome.table))
    columns: dict[str, Any] = {"section": np.array(sections), "position": table.positions}
    for name in ("position_error", "spacing", "spacing_error", "quality"):
        columns[name] = getattr(table, name)
    columns |= {"flag": result.flags, "name": result.names}
    if step := outcome.calibration.nanometres("z"):
        for name in ("position", "position_error", "spacing", "spacing_error"):
            columns[f"{name}_nm"] = columns[name] * step
    if result.isotropic_step_nm:
        columns["spacing_if_isotropic_nm"] = table.spacing * result.isotropic_step_nm
    if isinstance(result, Mending):
        planes = planes_of(result).tolist()
        columns["alignment_error"] = table.alignment_error
        columns["left_out"] = [table.left_out.get(k, "") for k in sections]
        columns["filled_planes"] = [" ".join(map(str, table.filled.get(k, ()))) for k in sections]
        columns["plane"] = ["" if k in table.left_out else planes[k] for k in sections]
        columns["confidence"] = np.round(table.confidence, 4)
        for name in ("similarity", "misalignment"):
            values = np.pad(getattr(result, name), ((0, 1), (0, 0)), constant_values=np.nan)
            columns[f"{name}_before"], columns[f"{name}_after"] = values[np.argsort(table.order)].T
    return columns


def affine_columns(result: Mending) -> dict[str, Any]:
    """y' = yy y + yx x + y0, and so for x', from the input to the output."""
    alignment, count = result.map.alignment, len(result.names)
    matrices = alignment.affine() if alignment else np.tile(np.eye(2, 3), (count, 1, 1))
    entries = dict(
        zip(("yy", "yx", "y0", "xy", "xx", "x0"), matrices.reshape(-1, 6).T + 0.0, strict=True)
    )
    return {"section": np.arange(count), **entries, "name": result.names}


def order_columns(outcome: Outcome) -> dict[str, Any]:
    table, result, order = outcome.table, outcome.result, outcome.table.measured_order
    return {
        "section": order,
        "name": [result.names[section] for section in order],
        "confidence": np.round(table.confidence[order], 4),
        "similarity": np.round(table.similarity[order], 6),
        "run": [run if run >= 0 else "" for run in table.run[order].tolist()],
        "flag": [result.flags[section] for section in order],
    }


def save(run: Run, outcome: Outcome) -> None:
    if run.staging is None:
        return
    folder, result, table = run.staging.files, outcome.result, outcome.table
    if isinstance(result, Correction):
        _write_positions(folder, outcome, result, run.options.first_z)
        write_matrix(folder / "similarity.tif", result.band, ".tif")
    if run.options.non_planar:
        write_field(folder / "field.tif", result.map.field)
    if isinstance(result, Mending):
        _write_columns(folder / "affine.csv", affine_columns(result))
        _write_masks(folder, run, outcome, result)
        if run.landmarks:
            write_csv(folder / LANDMARKS, COLUMNS, run.landmarks.rows.tolist())
    elif outcome.pairs:
        _write_columns(folder / "order.csv", order_columns(outcome))
    if outcome.pairs:
        # FEABAS takes every section that is listed.
        kept = [result.names[k] for k in table.measured_order if k not in table.left_out]
        tables.write_section_order(folder / "section_order.txt", kept)
    _finish(run, folder, result, report(outcome, _title(run), run.work))


def _write_masks(folder: Path, run: Run, outcome: Outcome, result: Mending) -> None:
    gaps = outcome.plan and any(group.gaps for group in outcome.plan.groups)
    if result.map.artifacts or run.mask:
        write_mask(folder / MASKS[0], result.artifacts, run.work)
    if gaps or result.filled:
        write_mask(folder / MASKS[1], result.synthetic, run.work)


def _write_positions(folder: Path, outcome: Outcome, result: Correction, first_z: int) -> None:
    _write_columns(folder / "positions.csv", position_columns(outcome, result))
    # In these two tables, the positions end at the number of the last section.
    positions = result.positions
    if isinstance(result, Mending):
        positions = positions * (len(positions) - 1) / (positions.max() or 1)
    tables.write_plugin_csv(folder / "z-spacing.csv", positions)
    # Render cannot take a new order.
    if np.all(np.diff(positions) > 0):
        tables.write_zcoords(folder / "Zcoords.txt", positions, first_z)


def _write_columns(path: Path, columns: dict[str, Any]) -> None:
    lists = (c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values())
    write_csv(path, list(columns), zip(*lists, strict=True))


def _title(run: Run) -> str:
    if is_path(run.source):
        return Path(run.source).absolute().name
    return origin_of(run.series).title if run.series else "a matrix in memory"


def path_from(folder: Path, path: Any) -> str:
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
    source: dict[str, Any] = {
        "path": path_from(output, run.source) if is_path(run.source) else None
    }
    if run.caller.opened_from:
        source["opened_from"] = path_from(output, run.caller.opened_from)
    if run.series and result.map.measured:
        source |= {"shape": run.series.shape, "dtype": run.series.dtype.name}
        source |= result.map.measured.as_record()
    paths = {k: path_from(output, v) for k, v in vars(run.options).items() if is_file_option(k, v)}
    paths |= {"base": "<an open result>"} if run.caller.base_is_open else {}
    record = {
        "format_version": RUN_FORMAT if (folder / "map.npz").exists() else 1,
        "zmend_version": __version__,
        "command": run.command,
        "files": sorted({*os.listdir(folder), *run.caller.saves} - {RECORD}),
        "input": source,
        "options": result.options | paths,
        "verdict": result.verdict,
        "notes": result.notes,
        "resumed_blocks": run.staging.resumed if run.staging else 0,
    }
    if isinstance(result, Ordering):
        record["pairs_compared"] = result.pairs_compared
    else:
        record["curve"] = result.curve.tolist()
    (folder / RECORD).write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
