"""From the keywords of a public function to what its job takes."""

from __future__ import annotations

import functools
import inspect
import os
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ParamSpec, Protocol, TypeAlias, TypeVar

from .._base.errors import ZmendError
from .._base.work import silent
from .._java.sift import java_sift
from .._model.options import DECLARATIONS, Options, declared_for, option_name, parse_options
from .._run.run import Caller

Keywords = ParamSpec("Keywords")
Result = TypeVar("Result")

_TYPED = ("bool", "int", "float", "ints", "floats")
# Their text says what numbers do not: runs of sections, and units.
_WITH_TEXT = ("given_order", "leave_out", "redo", "voxel_size", "output_voxel_size")


class Array(Protocol):
    """Whatever can be sliced as numpy's arrays can: a `Series`, or of dask, zarr or xarray."""

    @property
    def shape(self) -> Any: ...

    @property
    def dtype(self) -> Any: ...


PathLike: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = PathLike | Array | Sequence[Any]


def takes_options(function: Callable[Keywords, Result]) -> Callable[Keywords, Result]:
    """Add each option's help to the docstring, and accept the published plugin's names too."""
    command, known = function.__name__, inspect.signature(function).parameters

    @functools.wraps(function)
    def call(*arguments: Any, **given: Any) -> Result:
        named = {key if key in known else option_name(command, key): given[key] for key in given}
        return function(*arguments, **named)

    lines = [
        textwrap.fill(f"{name:22}{entry.help}", 96, subsequent_indent=" " * 22)
        for name, entry in declared_for(command).items()
    ]
    heading = "Options. None leaves the choice to zmend."
    call.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", heading, "", *lines])
    return call


def job_arguments(command: str, keywords: Mapping[str, Any]) -> tuple[Options, Caller]:
    """`keywords` are the `locals()` of the public function."""
    given = {name: keywords[name] for name in declared_for(command)}
    for name, value in given.items():
        if isinstance(value, str) and DECLARATIONS[name].kind in _TYPED and name not in _WITH_TEXT:
            raise ZmendError(f"{name} takes no text in Python. Pass {value!r} as its own type.")
    return parse_options(command, given), Caller(keywords["progress"] or silent, java_sift)
