"""Messages as Fiji words them: slices count from 1, and options are fields of a dialog."""

from __future__ import annotations

from collections.abc import Mapping

from .._base.messages import Wording

# What Fiji has in place of an option or a command of the shell.
_TERMS = {
    "zmend mend": "Mend Stack",
    "--non-planar": "Correct Non-Planar Distortion",
    "--roi": "a selection",
    "--voxel-size": "a pixel size in Image › Properties",
    "--matrix": "a single 32-bit image",
}


class FijiWording(Wording):
    """`labels` are those of the options in the dialog. Only a macro's author knows their names, so
    they stand in for those where the command was run `by_hand`."""

    first_number = 1
    nouns: Mapping[str, str] = {"sections": "slice{s} {}", "planes": "slice{s} {} of the result"}

    def __init__(self, labels: Mapping[str, str], by_hand: bool = False) -> None:
        super().__init__()
        self.labels, self.by_hand = labels, by_hand

    def term(self, words: str) -> str:
        if words in _TERMS:
            return _TERMS[words]
        flag, _, value = words.partition(" ")
        name = flag.removeprefix("--").replace("-", "_")
        if name not in self.labels:
            return f"the macro option {name}" + f"={value}" * bool(value)
        return f"“{self.labels[name]}”" + f" set to {value}" * bool(value)

    def option(self, name: str) -> str:
        return f"“{self.labels[name]}”" if self.by_hand and name in self.labels else name
