"""zmend's sentences as Fiji shows them: slices count from 1, and options are fields of a dialog."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

_LIST = r"\d+(?:(?:–|, )\d+)*(?: and \d+\b(?! more))?"
_PHRASES = {
    "run again with --non-planar": "run Correct Non-Planar Distortion",
    "Add --non-planar": "Use Correct Non-Planar Distortion",
    "leave out --non-planar": "use Correct Z-Spacing",
    "--non-planar": "Correct Non-Planar Distortion",
    "zmend mend": "Mend Stack",
    "--mask or --roi": "A selection",
    "--voxel-size": "a pixel size in Image › Properties",
    "add --matrix": "convert it to 32-bit",
    "Leave out --matrix": "Run it on the stack",
    "Pass --overwrite": "Tick --overwrite",
    "Name a --channel": "Choose a channel",
    "smaller --memory or": "smaller",
    "a packed format such as ome-zarr, or --no-render": "or do not save the stack",
    "--roi measures a part, and --scheduler uses a cluster": "A selection measures a part",
    "Pass a": "Choose a",
    " The axes of an array must be (z, y, x).": "",
}


def for_fiji(text: str, labels: Mapping[str, str], own: Iterable[str] = ()) -> str:
    """`labels` are those of the options in the dialog. The user's `own` texts stay as they are."""
    kept = sorted((re.escape(part) for part in own if re.search(r"ection|--|mend", part)), key=len)
    parts = re.split(f"({'|'.join(kept[::-1])})", text) if kept else [text]
    parts[::2] = (_with_fields(_from_one(part), labels) for part in parts[::2])
    return "".join(parts)


def _from_one(text: str) -> str:
    def shifted(numbers: str) -> str:
        return re.sub(r"\d+", lambda number: str(int(number[0]) + 1), numbers)

    text = re.sub(
        rf"\b([Ss])ection(s? )({_LIST})", lambda m: f"{m[1]}lice{m[2]}{shifted(m[3])}", text
    )
    text = re.sub(
        rf"plane(s?) of the output: ({_LIST})",
        lambda m: f"slice{m[1]} of the result: {shifted(m[2])}",
        text,
    )
    return re.sub(
        rf"they run from ({_LIST} to \d+)", lambda m: f"they run from {shifted(m[1])}", text
    )


def _with_fields(text: str, labels: Mapping[str, str]) -> str:
    def field(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        if name not in labels:
            return f"the macro option {name}{flag[2] or ''}"
        return f"“{labels[name]}”" + (f" set to{flag[2]}" if flag[2] else "")

    for shell, fiji in _PHRASES.items():
        text = text.replace(shell, fiji)
    values = "translation|nearest|features|correlation|all"
    return re.sub(rf"(?<![\w-])--([a-z][a-z-]*)( (?:{values})\b)?", field, text)


def about_field(message: str, labels: Mapping[str, str]) -> str:
    """An error about an option starts with its name, which only a macro's author knows."""
    name, _, rest = message.partition(" ")
    label = labels.get(name)
    return f"“{label}” {rest}" if label else message
