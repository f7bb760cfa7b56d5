"""The folder ../shared, which holds real volumes, the cases cut from them, and the yardstick."""

import importlib.util
from functools import cache
from pathlib import Path

import numpy as np
import tifffile

SHARED = Path(__file__).resolve().parents[2] / "shared"


@cache
def load(name):
    """The module cases or yardstick."""
    spec = importlib.util.spec_from_file_location(name, SHARED / f"{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@cache
def volume(name):
    """A volume such as "medulla-a.x", with that axis first."""
    stem, axis = name.split(".")
    pixels = tifffile.imread(SHARED / "data" / f"{stem}.tif")
    return np.ascontiguousarray(np.moveaxis(pixels, "zyx".index(axis), 0))
