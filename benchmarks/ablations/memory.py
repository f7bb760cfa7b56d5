"""Costly functions that keep their results while switches are tried on one series."""

import copy
import pickle
import sys
import zlib
from contextlib import ExitStack, contextmanager
from unittest import mock

from zmend._align.pyramid import Level, Pyramid
from zmend._base.work import Work


def digest(value):
    if isinstance(value, Pyramid):
        return digest(value.levels[-1]), digest(value.rough), value.tiny.binning
    if isinstance(value, Level):
        return digest(value.image), value.binning
    if isinstance(value, Work):
        return None
    data = pickle.dumps(value)
    return zlib.crc32(data), len(data)


@contextmanager
def remembered(*functions, setting=lambda: None):
    """In every module that imports them. `setting` gives what else their results depend on."""

    def keeping(function):
        results = {}

        def call(*given, **named):
            key = tuple(map(digest, (setting(), *given, *named.values())))
            if key not in results:
                results[key] = function(*given, **named)
            return copy.copy(results[key])

        return call

    with ExitStack() as stack:
        for function in functions:
            name, call = function.__name__, keeping(function)
            for module in [own for key, own in sys.modules.items() if key.startswith("zmend.")]:
                if vars(module).get(name) is function:
                    stack.enter_context(mock.patch.object(module, name, call))
        yield
