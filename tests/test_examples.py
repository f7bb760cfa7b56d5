import doctest
import subprocess
import sys
from pathlib import Path

import pytest

import zmend

EXAMPLES = Path(__file__).parents[1] / "examples"
# The pyimagej example needs a whole ImageJ2, and tests/fiji runs it.
SAYS = {
    "correct_spacing.py": "probably missing after section 29",
    "order_sections.py": "Every join is firm",
    "move_annotations.py": "There are waves",
}


@pytest.mark.parametrize(
    "path", [p for p in EXAMPLES.glob("*.py") if "pyimagej" not in p.name], ids=lambda p: p.name
)
def test_examples_run_and_find_what_they_planted(path):
    assert (
        SAYS[path.name]
        in subprocess.run([sys.executable, path], capture_output=True, text=True, check=True).stdout
    )


@pytest.mark.parametrize("name", ["correct", "order", "similarity", "render", "open"])
def test_docstring_examples_are_true(name):
    (example,) = doctest.DocTestFinder().find(getattr(zmend, name))
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 1) == (0, True)
