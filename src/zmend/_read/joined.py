"""A series of one file a section: a folder, a glob or a list file."""

from __future__ import annotations

import glob
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import pairwise
from os.path import isfile
from pathlib import Path

import numpy as np
from natsort import natsorted, ns

from .._base.errors import ZmendError
from .._base.work import Work
from .._model.series import Series, derived, with_origin
from .atlas import with_nominal_depth, without_depth
from .guard import reading
from .text import read_text

SECTION_SUFFIXES = (
    ".tif",
    ".tiff",
    ".btf",
    ".png",
    ".jpg",
    ".jpeg",
    ".mrc",
    ".dm3",
    ".dm4",
    ".npy",
)
_FAMILIES = {".tiff": ".tif", ".jpeg": ".jpg"}
# What zmend itself writes may lie among the sections.
_RESULTS = ("corrected.tif", "field.tif", "similarity.tif")


def files_in_folder(folder: Path) -> tuple[list[Path], list[str]]:
    """The section files in natural order, and notes on what was passed over."""
    with reading(folder):
        entries = [path for path in folder.iterdir() if not path.is_dir()]
    files = [path for path in _images(entries) if path.name not in _RESULTS]
    if not files:
        raise ZmendError(
            f"{folder} holds no sections. zmend reads {' '.join(SECTION_SUFFIXES)} files in it. "
            "Convert other formats in Fiji: File › Save As › Image Sequence."
        )
    groups: dict[str, list[Path]] = {}
    for path in files:
        groups.setdefault(_pattern(path), []).append(path)
    largest = max(groups.values(), key=len)
    rivals = [group for group in groups.values() if _interleaved(group, largest)]
    rivals = rivals or _numbered_detectors(largest)
    if rivals:
        whole = len(rivals) > 1 and set().union(*rivals) == set(largest)
        raise ZmendError(
            f"{folder} holds several series, such as two detectors' files. "
            + _choice(rivals if whole else [*rivals, largest], files)
        )
    # An overview or a mask has no number, or is of another format. Any other file is a section.
    numbered = len(largest) > len(files) / 2 and "*" in _pattern(largest[0])
    side = [
        path
        for path in files
        if numbered and (_family(path) != _family(largest[0]) or not _numbers(path))
    ]
    notes = [f"Not read as sections: {', '.join(path.name for path in side)}."] if side else []
    files = [path for path in files if path not in side]
    _refuse_strays(files, largest)
    return files, notes + _gaps(files)


def files_of_glob(pattern: str) -> tuple[list[Path], list[str]]:
    folder = Path(pattern).parent
    # A folder that exists is meant as it is, even with brackets in its name.
    names = glob.glob(
        str(Path(glob.escape(str(folder))) / Path(pattern).name) if folder.is_dir() else pattern
    )
    files = _images([Path(name) for name in names])
    if not files:
        raise ZmendError(f"No section files match {pattern}. Check the pattern and the folder.")
    return files, _gaps(files)


def files_in_list(listing: Path) -> list[Path]:
    """One file a line, in the order of the list, and relative to it."""
    files: list[Path] = []
    for number, line in enumerate(read_text(listing).split("\n"), start=1):
        if not line.strip(' \t,;"\xa0') or line.startswith(("#", "sep=")):
            continue
        cells = [line, *re.findall(r'"([^"]+)"', line), *re.split(r"[\t;,]", line)]
        names = [cell.strip().strip('"').replace("\\", "/") for cell in cells]
        forms = [unicodedata.normalize(form, name) for name in names for form in ("NFC", "NFD")]
        found = [listing.parent / name for name in forms if isfile(listing.parent / name)]
        named = [name for name in names if name.lower().endswith(SECTION_SUFFIXES)]
        if found:
            files.append(found[0])
        elif files or named:  # Lines before the first file are a title or a header.
            raise ZmendError(
                f"{listing}, line {number}: there is no file {(named or names)[0]}. "
                "Paths are relative to the list. If the name has accents, save the list as UTF-8."
            )
    if not files:
        raise ZmendError(
            f"{listing} names no section files. For a similarity matrix, add --matrix."
        )
    return files


def join_files(
    files: Sequence[Path], open_one: Callable[[Path], Series], pad: bool, threads: int
) -> Series:
    """Stack the files. Each holds one section, or several."""
    parts = [_opened(files, index, open_one) for index in range(len(files))]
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
    return with_origin(joined, files=tuple(files))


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


def refuse_stacks(files: list[Path], series: Series) -> None:
    """Among files of one section that zmend found by itself, a whole stack is an earlier result."""
    singles = set(series.names)
    stacks = [path for path in files if path.name not in singles]
    usual = {_pattern(path) for path in files if path.name in singles}
    for path in stacks if 2 * len(stacks) < len(files) else ():
        if _pattern(path) not in usual:
            raise ZmendError(
                f"{path} is a stack, and the files beside it are single sections. Move it away, "
                "or name the files that you mean in a list file."
            )


@dataclass(frozen=True, eq=False)
class _Joined:
    sections: list[tuple[Series, int]]
    threads: int

    def __call__(self, z: slice, y: slice, x: slice) -> np.ndarray:
        chosen = self.sections[z]
        first = chosen[0][0]
        shape = (len(chosen), y.stop - y.start, x.stop - x.start, *first.shape[3:])
        out = np.zeros(shape, dtype=first.dtype)

        def read(span: tuple[int, int]) -> None:
            for k in range(*span):
                part, index = chosen[k]
                plane = part.read(slice(index, index + 1), y, x)[0]
                out[k, : plane.shape[0], : plane.shape[1]] = plane

        work = Work(self.threads)
        work.map(read, work.split(len(chosen)))
        return out


def _images(paths: list[Path]) -> list[Path]:
    images = (p for p in paths if p.suffix.lower() in SECTION_SUFFIXES and p.name[0] != ".")
    return natsorted(images, key=lambda path: str(path.with_suffix("")), alg=ns.IGNORECASE)


def _family(path: Path) -> str:
    return _FAMILIES.get(path.suffix.lower(), path.suffix.lower())


def _pattern(path: Path) -> str:
    return re.sub(r"\d+", "*", without_depth(path.stem).lower()) + _family(path)


def _numbers(path: Path) -> tuple[int, ...]:
    return tuple(int(digits) for digits in re.findall(r"\d+", without_depth(path.stem)))


def _interleaved(group: list[Path], largest: list[Path]) -> bool:
    """Whether another set of names repeats the section numbers of the largest."""
    if group is largest or len(group) < 3 or _family(group[0]) != _family(largest[0]):
        return False
    taken = {number for path in largest for number in _numbers(path)}
    own = {number for path in group for number in _numbers(path)}
    return len(own & taken) > len(group) / 2


def _numbered_detectors(files: list[Path]) -> list[list[Path]]:
    """Groups such as *_ch0 and *_ch1: a numbered channel, with the same sections in each."""
    groups: dict[str, list[Path]] = {}
    for path in files:
        label = re.search(r"(?<![a-z])(c|ch|channel|d|det|detector)_?\d(?!\d)", path.stem.lower())
        groups.setdefault(label[0] if label else "", []).append(path)
    sizes = {len(group) for group in groups.values()}
    return list(groups.values()) if len(groups) > 1 and min(sizes) > 2 else []


def _refuse_strays(files: list[Path], largest: list[Path]) -> None:
    """A file that is named otherwise, and takes a section's number, has no place in the order."""
    if 2 * len(largest) <= len(files) or len(largest) < 3:
        return
    lead, taken = _pattern(largest[0]).split("*")[0], set(map(_numbers, largest))
    for path in files:
        if _pattern(path).split("*")[0] != lead and _numbers(path) in taken:
            raise ZmendError(
                f"{path} is not named like the sections beside it, such as {largest[0].name}. "
                f"Move it away, or leave it out. {_choice([largest], files)}"
            )


def _choice(groups: list[list[Path]], files: list[Path]) -> str:
    """The advice on how to name just one of the groups."""
    patterns = [_glob_for(group, files) for group in groups]
    if not all(patterns):
        return "Name the sections in a list file, one a line."
    quoted = (f'"{files[0].parent / str(pattern)}"' for pattern in dict.fromkeys(patterns))
    return f"Choose with a pattern in quotes: {' or '.join(quoted)}"


def _glob_for(group: list[Path], files: list[Path]) -> str | None:
    """A pattern that matches the group and no other of the files, if there is one."""
    columns = list(zip(*(re.split(r"(\d+)", path.name) for path in group), strict=False))
    for star in ("*", "*[0-9]", "[0-9]*"):
        pattern = "".join(glob.escape(own[0]) if len(set(own)) == 1 else star for own in columns)
        if {path for path in files if fnmatchcase(path.name, pattern)} == set(group):
            return pattern
    return None


def _gaps(files: list[Path]) -> list[str]:
    """Report holes in the numbering, if one number counts the sections."""
    numbers = [_numbers(path) for path in files]
    if len(files) < 3 or len({len(row) for row in numbers}) > 1:
        return []
    changing = [column for column in zip(*numbers, strict=True) if len(set(column)) > 1]
    if len(changing) != 1:
        return []
    steps = np.diff(changing[0])
    usual = Counter(steps.tolist()).most_common(1)[0][0]
    holes = [
        f"{a.name} and {b.name}"
        for (a, b), step in zip(pairwise(files), steps, strict=True)
        if step >= 2 * usual > 0
    ]
    more = f"; and {len(holes) - 10} more" if len(holes) > 10 else ""
    return [f"The numbering has a gap between {'; '.join(holes[:10])}{more}."] if holes else []
