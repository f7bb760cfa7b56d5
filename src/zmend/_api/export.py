"""`zmend.export`."""

from __future__ import annotations

from pathlib import Path
from typing import Literal

from .._base.work import Progress, silent
from .._jobs import export as job
from .keywords import PathLike


def export(
    folder: PathLike,
    to: Literal["imod", "render", "field"],
    output: PathLike,
    *,
    input: PathLike | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> str:
    """Write the transform of the run in `folder` for another program, and return what it lacks.

    `to` is "imod" for a .xg file, "render" for tile specs in a .json file, or "field" for the dense
    displacement field in a .ome.zarr. Render's specs name the files of the sections: give `input`
    if those are not where the run found them.

    >>> import pathlib, tempfile, zmend
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = zmend.mend(zmend.generate_tissue((6, 96, 96)), output=folder)
    ...     zmend.export(folder, "imod", pathlib.Path(folder, "stack.xg")).splitlines()[0]
    'The affine transforms are the whole map in x and y.'
    """
    paths = Path(folder).expanduser(), Path(output).expanduser()
    lines = job.export(paths[0], to, paths[1], input, overwrite, progress or silent)
    return "\n".join(map(str, lines))
