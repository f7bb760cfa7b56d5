"""Images of one section or a few, joined into a series."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._base.errors import ZmendError
from .._base.work import Work
from .._model.series import Series, derived, origin_of, with_origin
from .arrays import as_section
from .atlas import with_nominal_depth


def join_files(
    files: Sequence[Path], open_one: Callable[[Path], Series], pad: bool, threads: int
) -> Series:
    """Stack the files. Each holds one section, or several."""
    parts = [_opened(files, index, open_one) for index in range(len(files))]
    parts = parts if len(parts) == 1 else [as_section(part) for part in parts]
    usual = Counter((part.shape[1:], part.dtype) for part in parts).most_common(1)[0][0]
    for path, part in zip(files, parts, strict=True):
        if (part.shape[3:], part.dtype) != (usual[0][2:], usual[1]):
            raise ZmendError(
                f"{path.name} is {part.dtype} with {part.channels} channel(s), unlike the others. "
                "Convert all sections to one type."
            )
        if part.shape[1:] != usual[0] and not pad:
            raise ZmendError(
                f"{path.name} is {part.shape[2]}×{part.shape[1]}, the others are "
                f"{usual[0][1]}×{usual[0][0]}. Crop them to one size, or pass --pad."
            )
    sections = [(part, index) for part in parts for index in range(len(part))]
    names = [
        path.name if len(part) == 1 else f"{path.name}:{index}"
        for path, part in zip(files, parts, strict=True)
        for index in range(len(part))
    ]
    size = np.max([part.shape[1:] for part in parts], axis=0).tolist()
    reader, shape = _Joined(sections, threads), (len(sections), *size)
    calibration = with_nominal_depth(parts[0].calibration, files)
    joined = derived(parts[0], reader, shape=shape, names=tuple(names), calibration=calibration)
    sizes = [
        size for part in parts for size in origin_of(part).sizes or [part.shape[1:3]] * len(part)
    ]
    return with_origin(joined, files=tuple(files), sizes=tuple(sizes) * (len(set(sizes)) > 1))


def _opened(files: Sequence[Path], index: int, open_one: Callable[[Path], Series]) -> Series:
    try:
        return open_one(files[index])
    except ZmendError as error:
        if index < max(1, len(files) - 2) or "copy it again" not in str(error).lower():
            raise
        raise ZmendError(
            f"Section {index}, {files[index].name}, is incomplete. If the microscope is still "
            f"writing, wait, or name the finished sections in a list file. {error}"
        ) from error


@dataclass(frozen=True, eq=False)
class _Joined:
    sections: list[tuple[Series, int]]
    threads: int

    def __call__(self, z: slice, y: slice, x: slice) -> np.ndarray:
        chosen = self.sections[z]
        first = chosen[0][0]
        shape = (len(chosen), y.stop - y.start, x.stop - x.start, *first.shape[3:])
        if len(chosen) == 1 and y.stop <= first.shape[1] and x.stop <= first.shape[2]:
            return first.read(slice(chosen[0][1], chosen[0][1] + 1), y, x)
        out = np.zeros(shape, dtype=first.dtype)

        def read(span: tuple[int, int]) -> None:
            for k in range(*span):
                part, index = chosen[k]
                plane = part.read(slice(index, index + 1), y, x)[0]
                out[k, : plane.shape[0], : plane.shape[1]] = plane

        work = Work(self.threads).for_sections(first.shape[1:3])
        work.map(read, work.split(len(chosen)))
        return out
