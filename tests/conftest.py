import os
import subprocess
import sys

# As on the command line, since threads round sums in another way, and results are compared.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
import scenes
import shared

import zmend
from zmend._generate.folds import Fold
from zmend._generate.raw import image_planes


def require(present, what):
    """Skip without something, except in CI, which must have everything."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"This test needs {what}.")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """What needs real series or Java is slow. The longest files come first, so that two workers end
    together."""
    for item in items:
        if {"cases", "built", "fiji"} & set(item.fixturenames):
            item.add_marker("slow")
    longest = "test_in_process.py", "test_incidents.py"
    items.sort(key=lambda item: item.path.name not in longest)


@pytest.fixture(scope="session")
def needs():
    return require


@pytest.fixture(scope="session")
def cases():
    require((shared.SHARED / "cases.py").exists(), "the real data in ../shared")
    return shared.load("cases")


@pytest.fixture(scope="session")
def tissue():
    volume = zmend.generate_tissue((160, 128, 160))
    volume.flags.writeable = False
    return volume


@pytest.fixture(scope="session")
def uneven(tissue):
    """A stack with steps of 1 to 3 planes, and its truth."""
    stack, truth = scenes.uneven(tissue[:90], 1, 3)
    stack.flags.writeable = False
    return stack, truth


@pytest.fixture(scope="session")
def wavy():
    return scenes.wave(zmend.generate_tissue((130, 256, 256), seed=1))


@pytest.fixture(scope="session")
def block():
    volume = zmend.generate_tissue((90, 224, 240), seed=4)
    volume.flags.writeable = False
    return volume


@pytest.fixture(scope="session")
def raw(block):
    """Evenly cut, but moved, bent and shaded. It has `stack`, and `errors` of a map."""
    moves = {"shift": 3, "degrees": 1, "strain": 0.005, "deformation": 0.8, "shading": 0.05}
    series = image_planes(block, np.arange(0, 72, 2), **moves)
    series.stack.flags.writeable = False
    return series


@pytest.fixture(scope="session")
def damaged(block):
    """As `raw`, but short, with a fold in section 3, a crack in 7, and dirt on 10."""
    lines = {3: [Fold(20)], 7: [Fold(-12, degrees=120, offset=15)]}
    series = image_planes(block, np.arange(0, 28, 2), shift=3, deformation=0.8, folds=lines)
    series.stack[10, 60:90, 100:136] //= 5
    series.stack.flags.writeable = False
    return series


@pytest.fixture(scope="session")
def soiled_beside_a_fold(block):
    """Two sections. The first has dirt in the middle, where a fold hides the second."""
    stack = image_planes(block, np.array([0, 2]), folds={1: [Fold(36, 90)]}).stack
    stack[0, 82:110, 90:118] //= 5
    return stack


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def cli(tmp_path):
    """Run the command line in the test's folder."""

    def run(*arguments, **settings):
        command = [sys.executable, "-m", "zmend", *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **settings)

    return run
