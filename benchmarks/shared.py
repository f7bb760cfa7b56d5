"""The folder ../shared, which holds real volumes, the cases cut from them, and the yardstick."""

import importlib
import sys
from functools import cache
from pathlib import Path

import numpy as np
import tifffile

import zmend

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


def in_order(name, seed=0):
    """Sections that are not aligned, in their true order: a real series, one that is bent as
    in "vnc, bent", or a kind of acquisitions.py."""
    if name in ("fibsem-raw", "histology"):
        return zmend.open(next((SHARED / "data").glob(f"{name}*")))[:]
    acquisitions = load("acquisitions")
    if name.endswith(", bent"):
        stack, kind = volume(f"{name[:-6]}.z"), acquisitions.KINDS["tem-rough"]
        case = acquisitions.deform(stack, np.arange(len(stack)), kind, np.random.RandomState(seed))
    else:
        case = acquisitions.build(f"medulla-a.y/{name}/uneven", seed=seed)
    return case.series[np.argsort(case.depth)]
