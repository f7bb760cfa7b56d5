"""Write a series as a folder with one TIFF a section."""

from __future__ import annotations

import re
import shutil
from pathlib import Path

from .._base.work import Work
from .._model.series import Series, batches
from .tiff import write_tiff

# What file browsers leave in a folder.
_JUNK = r"\..*|Thumbs\.db|desktop\.ini"


def write_folder(path: Path, series: Series, work: Work) -> None:
    """The numbers are of one length, so the names sort in the order of the series anywhere."""
    shutil.rmtree(path, ignore_errors=True)
    path.mkdir()
    digits, done = max(4, len(str(len(series) - 1))), 0
    for block in batches(series, work.memory // 4):
        for section in block:
            one = Series.of(section[None], calibration=series.calibration, rgb=series.rgb)
            write_tiff(path / f"section_{done:0{digits}}.tif", one, work.quiet())
            done += 1
        work.progress("Writing", done, len(series))


def holds_only_sections(path: Path) -> bool:
    """Whether nothing of a user's would be lost with this folder."""
    return all(
        own.is_file() and re.fullmatch(rf"section_\d{{4,}}\.tif|{_JUNK}", own.name)
        for own in path.iterdir()
    )
