"""What a run has to say, as records. Each front words them for its own users.

A template's fields are those of `str.format`, and these:

    {gaps:sections}    "section 3", or "sections 3, 7–9". With :Sections, it starts a sentence
    {filled:planes}    the same for planes of the output
    {last:number}      the bare number of a section
    {name:option}      an option by its name in Python
    {--align rigid}    an option, perhaps with a value
    {zmend mend}       a command

Values are never read as templates, so users' text stays as it is.
"""

from __future__ import annotations

import string
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

# A list names so many runs of numbers.
MAX_RUNS = 8


class Message:
    def __init__(self, template: str, /, **values: Any) -> None:
        self.template, self.values = template, values

    @classmethod
    def joined(cls, parts: Iterable[Message | str | None], separator: str = " ") -> Message:
        """Of those that are not empty."""
        values = {f"part{k}": part for k, part in enumerate(filter(None, parts))}
        return cls(separator.join(f"{{{name}}}" for name in values), **values)

    def __bool__(self) -> bool:
        return bool(self.template)

    def __str__(self) -> str:
        return Wording().of(self)


Text = Message | str


class Wording(string.Formatter):
    """That of Python and the shell, where numbers count from 0. `names` are the sections'."""

    first_number = 0
    nouns: Mapping[str, str] = {"sections": "section{s} {}", "planes": "plane{s} {}"}

    def __init__(self, names: Sequence[str] = ()) -> None:
        self.names = names

    def of(self, text: Text) -> str:
        return text if isinstance(text, str) else self.vformat(text.template, (), text.values)

    def term(self, words: str) -> str:
        """An option or a command, given as the shell has it."""
        return words

    def option(self, name: str) -> str:
        return name

    def get_field(self, field_name: str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
        return kwargs[field_name] if field_name in kwargs else self.term(field_name), field_name

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, Message):
            return self.of(value)
        if format_spec == "option":
            return self.option(value)
        if format_spec == "number":
            return str(value + self.first_number)
        if format_spec.lower() not in self.nouns:
            return format(value, format_spec)
        numbers = [int(k) for k in (value if isinstance(value, Iterable) else [value])]
        names = self.names if format_spec.lower() == "sections" else ()
        listed = ranges(numbers, first=self.first_number, names=names)
        text = self.nouns[format_spec.lower()].format(listed, s="s" * (len(numbers) > 1))
        return text[0].upper() + text[1:] if format_spec.istitle() else text


def ranges(
    numbers: Iterable[int], limit: int = MAX_RUNS, first: int = 0, names: Sequence[str] = ()
) -> str:
    """For a reader who counts from `first`: "3 (c.tif), 7–12 (g.tif to l.tif) and 4 more"."""
    runs: list[list[int]] = []
    for number in sorted(numbers):
        if runs and number == runs[-1][-1] + 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    shown = []
    for run in runs[:limit]:
        ends = sorted({run[0], run[-1]})
        files = [" ".join(names[k].split()) for k in ends if names and names[k] != str(k)]
        shown.append(
            "–".join(str(k + first) for k in ends) + f" ({' to '.join(files)})" * bool(files)
        )
    rest = sum(map(len, runs[limit:]))
    return ", ".join(shown) + (f" and {rest} more" if rest else "")
