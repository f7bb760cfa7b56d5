"""Find and mend the order, alignment, spacing and brightness of serial sections.

Names are imported on first use, so that the command line starts at once.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from ._base.errors import ZmendError
from ._version import __version__

if TYPE_CHECKING:
    from . import fiji
    from ._api.correct import correct
    from ._api.export import export
    from ._api.load import load
    from ._api.mend import mend
    from ._api.open import open
    from ._api.order import order
    from ._api.render import render
    from ._api.similarity import similarity
    from ._generate.tissue import generate_tissue
    from ._model.band import SimilarityBand
    from ._model.calibration import Calibration
    from ._model.map import CoordinateMap
    from ._model.series import Series
    from ._read.maps import read_map
    from ._results.results import Correction, Mending, Ordering

__all__ = [
    "Calibration",
    "CoordinateMap",
    "Correction",
    "Mending",
    "Ordering",
    "Series",
    "SimilarityBand",
    "ZmendError",
    "__version__",
    "correct",
    "export",
    "fiji",
    "generate_tissue",
    "load",
    "mend",
    "open",
    "order",
    "read_map",
    "render",
    "similarity",
]

_MODULES = {
    "Calibration": "_model.calibration",
    "CoordinateMap": "_model.map",
    "Correction": "_results.results",
    "Mending": "_results.results",
    "Ordering": "_results.results",
    "Series": "_model.series",
    "SimilarityBand": "_model.band",
    "generate_tissue": "_generate.tissue",
    "read_map": "_read.maps",
    **{
        job: f"_api.{job}"
        for job in ("correct", "export", "load", "mend", "open", "order", "render", "similarity")
    },
}


def _imported(name: str) -> Any:
    if name == "fiji":
        return importlib.import_module(".fiji", __name__)
    if name not in _MODULES:
        raise AttributeError(f"module 'zmend' has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)


# A type checker that saw this would accept any misspelt name.
if not TYPE_CHECKING:
    __getattr__ = _imported


def __dir__() -> list[str]:
    return __all__
