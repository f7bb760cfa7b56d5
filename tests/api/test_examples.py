import doctest
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import zmend

EXAMPLES = Path(__file__).parents[2] / "examples"
FUNCTIONS = [name for name in zmend.__all__ if inspect.isfunction(getattr(zmend, name))]
# The pyimagej example needs a whole ImageJ2, and tests/fiji runs it.
SAYS = {
    "mend_raw_series.py": "Left out: section 25",
    "correct_spacing.py": "probably missing after section 29",
    "order_sections.py": "Every join is firm",
    "move_annotations.py": "There are waves",
}


@pytest.mark.parametrize(
    "path", [p for p in EXAMPLES.glob("*.py") if "pyimagej" not in p.name], ids=lambda p: p.name
)
@pytest.mark.slow
def test_examples_run_and_find_what_they_planted(path):
    assert (
        SAYS[path.name]
        in subprocess.run([sys.executable, path], capture_output=True, text=True, check=True).stdout
    )


@pytest.mark.parametrize("name", [*FUNCTIONS, "Series"])
def test_docstring_examples_are_true(name):
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(getattr(zmend, name), globs={}):
        runner.run(example)
    failed, attempted = runner.summarize(verbose=False)
    assert (failed, attempted > 1) == (0, True)
