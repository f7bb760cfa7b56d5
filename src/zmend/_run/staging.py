"""Outputs appear whole or not at all, and a killed run keeps its finished blocks.

Everything is written into a hidden folder beside its destination, and moved into place at the end.
"""

from __future__ import annotations

import errno
import json
import os
import shutil
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from .._base.errors import ZmendError, one_line
from .._read.records import RECORD, files_of_run
from .lock import locked
from .outputs import check_destinations

# A run that fails after this many seconds keeps its finished blocks for the next try.
MIN_CHECKPOINTED_S = 30.0
CHECKPOINT_FORMAT = 3


class Staging:
    """The hidden folder. It is also the run's `Store` of finished blocks."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.files, self.blocks = folder, folder / "files", folder / "blocks"
        self.scratch = folder / "scratch"
        self.notes: list[str] = []
        self.resumed = 0
        self.scope = ""

    def begin(self, fingerprint: dict[str, Any] | None) -> None:
        """Keep what an earlier try left only if it had the same inputs and options."""
        record = self.folder / "checkpoint.json"
        wanted = {"format": CHECKPOINT_FORMAT, **(fingerprint or {})}
        earlier = None
        with suppress(OSError, ValueError):
            earlier = json.loads(record.read_text(encoding="utf-8"))
        if fingerprint is None or earlier != wanted:
            if fingerprint and isinstance(earlier, dict):
                changed = " and ".join(key for key in wanted if earlier.get(key) != wanted[key])
                self.notes.append(
                    f"An unfinished run was discarded, because the {changed} changed."
                )
            shutil.rmtree(self.folder, ignore_errors=True)
        self.files.mkdir(parents=True, exist_ok=True)
        self.blocks.mkdir(exist_ok=True)
        shutil.rmtree(self.scratch, ignore_errors=True)
        self.scratch.mkdir(exist_ok=True)
        record.write_text(json.dumps(wanted), encoding="utf-8")

    def discard(self) -> None:
        """Chunks of a store may still be on their way when the first of them fails."""
        pause = 0.3 if any(path.is_dir() for path in self.files.glob("*")) else 0.0
        for _ in range(10):
            shutil.rmtree(self.folder, ignore_errors=True)
            time.sleep(pause)
            if not os.path.lexists(self.folder):
                break

    def recorded_beside(self) -> list[str]:
        """What the earlier run wrote. One that was killed while it moved its files into place has
        left its own record here, and that of the run before it."""
        if not self._was_cut_off():
            return files_of_run(self.folder.parent)
        return files_of_run(self.folder / "earlier") + files_of_run(self.files)

    def _was_cut_off(self) -> bool:
        return (self.folder / "earlier").is_dir() and not (self.folder.parent / RECORD).exists()

    def roll_back(self) -> None:
        """Undo the moves of such a run."""
        if not self._was_cut_off():
            return
        earlier, replaced = self.folder / "earlier", files_of_run(self.folder / "earlier")
        for name in files_of_run(self.files):
            # What is still staged was not moved, so the file of that name is the earlier run's.
            moved = not (self.files / name).exists() and (self.folder.parent / name).exists()
            if moved and ((earlier / name).exists() or name not in replaced):
                (self.folder.parent / name).rename(self.files / name)
        for name in replaced:
            if os.path.lexists(earlier / name):
                (earlier / name).rename(self.folder.parent / name)

    def has(self, key: str) -> bool:
        return (self.blocks / f"{self.scope}{key}.npz").is_file()

    def load(self, key: str) -> dict[str, np.ndarray] | None:
        try:
            with (
                (self.blocks / f"{self.scope}{key}.npz").open("rb") as file,
                np.load(file) as stored,
            ):
                arrays = dict(stored)
        except (OSError, ValueError, EOFError, BadZipFile):
            return None
        self.resumed += 1
        return arrays

    def save(self, key: str, arrays: Any) -> None:
        draft = self.blocks / "draft"
        with draft.open("wb") as file:
            np.savez(file, **arrays)
        draft.replace(self.blocks / f"{self.scope}{key}.npz")


@contextmanager
def staged(
    folder: Path,
    names: Sequence[str],
    inputs: Iterable[Path],
    overwrite: bool,
    fingerprint: dict[str, Any] | None = None,
) -> Iterator[Staging]:
    """Stage some of `names` in `folder`. The last one marks a finished result: it is removed
    first, and put in place last. If that is a run's record, the earlier run is replaced as one."""
    folder, created = folder.absolute(), []
    staging = Staging(folder / f".{names[-1]}.unfinished")

    def replaceable(inputs: Iterable[Path]) -> list[str]:
        recorded = staging.recorded_beside() if names[-1] == RECORD else None
        every = [name for name in recorded or () if name not in names] + [*names]
        check_destinations([folder / name for name in every], recorded, inputs, overwrite)
        return every

    try:
        created = [path for path in (folder, *folder.parents) if not path.exists()]
        replaceable(inputs)
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder / f".{names[-1]}.lock", folder if len(names) > 1 else folder / names[0]):
            staging.roll_back()
            with _kept_or_discarded(staging, fingerprint):
                yield staging
                # Something may have appeared in the meantime.
                _commit(staging, folder, replaceable(()))
    except BaseException as error:
        for path in created:
            with suppress(OSError):
                path.rmdir()
        if isinstance(error, OSError):
            message = f"Cannot write to {folder}: {one_line(error)}. {_remedy(error)}"
            raise ZmendError(message) from error
        raise


@contextmanager
def _kept_or_discarded(staging: Staging, fingerprint: dict[str, Any] | None) -> Iterator[None]:
    started = time.monotonic()
    try:
        staging.begin(fingerprint)
        yield
    except BaseException:
        if fingerprint and time.monotonic() - started > MIN_CHECKPOINTED_S:
            shutil.rmtree(staging.scratch, ignore_errors=True)
            for path in staging.files.glob("*.*"):
                if path.is_file():
                    path.unlink()
        else:
            staging.discard()
        raise
    shutil.rmtree(staging.folder, ignore_errors=True)


def _remedy(error: OSError) -> str:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "The disk is full. Free some space, or choose another folder."
    # numpy reports a short write by its counts alone.
    if error.errno is None and " requested and " in str(error):
        return "The disk is full, or takes no file this large. Choose another folder."
    return "Check it, or choose another folder."


def _commit(staging: Staging, folder: Path, names: Sequence[str]) -> None:
    """If a move fails, as it does on Windows for an open file, put everything back."""
    earlier = staging.folder / "earlier"
    shutil.rmtree(earlier, ignore_errors=True)
    earlier.mkdir()
    moves = [(folder / name, earlier / name) for name in reversed(names)]
    moves += [(staging.files / name, folder / name) for name in names]
    done = []
    try:
        for source, target in moves:
            if os.path.lexists(source):
                source.rename(target)
                done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.rename(source)
        raise
