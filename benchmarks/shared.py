"""The folder ../shared, which holds real volumes, the cases cut from them, and the yardstick."""

import importlib
import sys
from functools import cache
from pathlib import Path

import numpy as np
import tifffile

SHARED = Path(__file__).resolve().parents[2] / "shared"


@cache
def load(name):
    """The module cases, acquisitions or yardstick. They import each other."""
    if str(SHARED) not in sys.path:
        sys.path.append(str(SHARED))
    return importlib.import_module(name)


@cache
def volume(name):
    """A volume such as "medulla-a.x", with that axis first."""
    stem, axis = name.split(".")
    pixels = tifffile.imread(SHARED / "data" / f"{stem}.tif")
    return np.ascontiguousarray(np.moveaxis(pixels, "zyx".index(axis), 0))
