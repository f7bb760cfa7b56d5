"""What a run writes, and what it may replace: only what the record of an earlier run lists."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from .._base.errors import ZmendError
from .._base.messages import Message
from .._read.folders import PLANE_FILE
from .._read.store_attributes import metadata_of
from .._write.tiff import WRITER, written_by_zmend

# What file browsers leave in a folder, and the parts of a store that zmend writes.
_JUNK = re.compile(r"\.DS_Store|\._.*|\.directory|Thumbs\.db|desktop\.ini")
_OF_A_STORE = re.compile(r"s\d+|zarr\.json|\.zgroup|\.zattrs|attributes\.json")


def check_destinations(
    targets: list[Path], recorded: Collection[str] | None, inputs: Iterable[Path], overwrite: bool
) -> None:
    """`recorded` are the names that an earlier run wrote beside the targets. It is None for the one
    target that the user has named. A file there may be replaced, but a folder must be zmend's."""
    sources = {path.resolve() for path in inputs}
    above = {parent for source in sources for parent in source.parents}
    # A hard link, or another case on some disks, is the same file under another name.
    files = set(map(_identity, sources)) if any(map(Path.is_file, targets)) else set()
    for target in targets:
        real = target.resolve()
        same = target.is_file() and _identity(target) in files
        if same or real in above or not sources.isdisjoint((real, *real.parents)):
            raise ZmendError(f"Writing {target} would change the input. Choose another output.")
    taken = [path for path in targets if os.path.lexists(path) and not _is_empty_folder(path)]
    for target in taken:
        if recorded is not None and target.name not in recorded:
            raise _not_ours(target, "exists, and zmend did not write it")
        if target.is_dir() and (foreign := _foreign_entry(target, recorded is not None)):
            raise _not_ours(target, f"holds {foreign}, which zmend did not write")
    if taken and not overwrite:
        raise ZmendError(
            Message("{path} exists. Use {--overwrite}, or choose another output.", path=taken[0])
        )


def _identity(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        status = path.stat()
        return status.st_dev, status.st_ino
    return None


def _not_ours(target: Path, why: str) -> ZmendError:
    return ZmendError(
        f"{target} {why}, so it is never replaced. Choose another output, or move it away."
    )


def _is_empty_folder(path: Path) -> bool:
    return path.is_dir() and not any(path.iterdir())


def _foreign_entry(folder: Path, recorded: bool) -> str | None:
    """The name of something that would be lost with a store or a folder of sections.

    Each says by itself that zmend wrote it. Those of earlier releases need to be `recorded`.
    """
    names = sorted(name for name in os.listdir(folder) if not _JUNK.fullmatch(name))
    if folder.suffix.lower() in (".zarr", ".n5"):
        foreign = [name for name in names if not _OF_A_STORE.fullmatch(name)]
        with suppress(OSError, ValueError, TypeError):
            recorded = recorded or metadata_of(folder).get("written_by") == WRITER
        return next(iter(foreign if recorded else foreign + names[::-1]), None)
    planes = set()
    for name in names:
        plane = PLANE_FILE.fullmatch(name)
        if not plane or plane[1] in planes:
            return name
        if not ((recorded and not plane[2]) or written_by_zmend(folder / name)):
            return name
        planes.add(plane[1])
    return None
