import inspect
import re
import subprocess
import sys
import typing
from pathlib import Path

import numpy as np
import pytest

import zmend
from zmend._model.options import DECLARATIONS, declared_for

COMMANDS = sorted({command for entry in DECLARATIONS.values() for command in entry.commands})
TYPES = {"bool": "bool", "int": "int", "float": "float", "text": "str", "bytes": "int | str"}
TYPES |= {"ints": "Sequence[int]", "floats": "Sequence[float]", "path": "PathLike", "any": ""}


@pytest.mark.parametrize("command", COMMANDS)
def test_the_keywords_are_the_declared_options(command):
    function, declared = getattr(zmend, command), declared_for(command)
    parameters, hints = inspect.signature(function).parameters, typing.get_type_hints(function)
    keywords = [name for name, own in parameters.items() if own.kind == own.KEYWORD_ONLY]
    assert keywords == [*declared, "progress"]
    for name, entry in declared.items():
        assert parameters[name].default == entry.default
        if entry.choices:
            assert typing.get_args(hints[name]) == entry.choices
        else:
            assert TYPES[entry.kind] in parameters[name].annotation
        assert entry.help in " ".join(function.__doc__.split())


@pytest.mark.slow
def test_mypy_finds_just_the_mistakes_in_a_users_script(tmp_path):
    lines = [
        "import numpy as np, zmend",
        "result = zmend.correct('a.tif', non_planar=True, binning=2, grid=[2, 4], memory='1GB')",
        "zmend.render(zmend.open(np.zeros((3, 9, 9))), result.map).to_xarray()",
        "zmend.order(zmend.similarity([np.zeros((9, 9))]), matrix=True).confidence.min()",
        "zmend.load('out').positions.max()",
        "zmend.correct('a.tif', non_plannar=True)",
        "zmend.correct('a.tif', binning=[])",
        "zmend.order('a.tif', measure='feature')",
        "zmend.corect('a.tif')",
    ]
    (tmp_path / "script.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", "--config-file=", tmp_path / "script.py"]
    command.append(f"--cache-dir={Path(__file__).parents[2] / '.mypy_cache/script'}")
    found = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path).stdout
    assert re.findall(r"script.py:(\d+): error", found) == ["6", "7", "8", "9"], found


def test_none_and_the_plugins_names_work(uneven):
    plain = zmend.correct(uneven[0], binning=2, range=6, reorder=True)
    other = zmend.correct(
        source=uneven[0], binning=2, test_maximally=6, allow_reordering=True, method=None
    )
    np.testing.assert_array_equal(other.positions, plain.positions)
    assert other.options == plain.options


@pytest.mark.parametrize(
    ("name", "text"), [("binning", "2"), ("reorder", "false"), ("roi", "0,0,9,9")]
)
def test_text_for_a_typed_option_is_refused(uneven, name, text):
    with pytest.raises(zmend.ZmendError, match=f"{name} takes no text in Python"):
        zmend.correct(uneven[0], **{name: text})
