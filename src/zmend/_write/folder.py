"""Write a series as a folder with one TIFF a section."""

from __future__ import annotations

import re
import shutil
from pathlib import Path

from .._base.work import Work
from .._model.series import Series, batches
from .._read.folders import without_suffix
from .tiff import plane_names, write_tiff

# File systems take 255 bytes of a name, and a character may need four.
MAX_NAME = 56


def write_folder(path: Path, series: Series, work: Work) -> None:
    """Each file has the number of its plane, and then the name of its section. The numbers are of
    one length, so the files sort in the order of the series anywhere."""
    shutil.rmtree(path, ignore_errors=True)
    path.mkdir()
    digits, names, done = max(4, len(str(len(series) - 1))), plane_names(series), 0
    for block in batches(series, work.memory // 4):
        for section in block:
            one = Series.of(section[None], calibration=series.calibration, rgb=series.rgb)
            parts = "section", f"{done:0{digits}}", _for_a_file(names[done])
            write_tiff(path / f"{'_'.join(filter(None, parts))}.tif", one, work.quiet())
            done += 1
        work.progress("Writing", done, len(series))


def _for_a_file(name: str) -> str:
    """Without what Windows forbids. The end of a long name is what tells it from the others."""
    stem = re.sub(r"(?i)\.ome$", "", without_suffix(name))
    return re.sub(r'[\x00-\x1f<>:"/\\|?*\ud800-\udfff]', "_", stem)[-MAX_NAME:]
