"""`zmend.load`."""

from __future__ import annotations

from pathlib import Path

from .._results.results import Correction, Ordering
from .._run.restore import restore
from .keywords import PathLike


def load(folder: PathLike) -> Correction | Ordering:
    """The `Mending`, `Correction` or `Ordering` of an earlier run, from its output folder.

    `corrected` is the rendered file, or else the input through the map. It is None if both have
    gone. Numbers have the precision of the files.

    >>> import tempfile, zmend
    >>> stack = zmend.generate_tissue((40, 96, 96))[::2]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result = zmend.correct(stack, output=folder)
    ...     zmend.load(folder).verdict == result.verdict
    True
    """
    path = Path(folder).expanduser()
    return restore(path.parent if path.name == "run.json" else path)
