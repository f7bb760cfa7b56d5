"""What each heuristic is worth: the scores with it switched off.

ablation.py [survey] [spacing] [alignment] [waves] [order]

A cell gives the change of the mean errors, and how many more series were harmed. Each module of
`ablations` has the SWITCHES of a stage, its GROUPS of series, and `trial`, which makes a function
that scores one series. That remembers all the work that no switch changes.
"""

import importlib
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from unittest import mock

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

# A smaller error counts as this one, to which a change is compared.
LEAST = 0.01


def scores(stage, group):
    """As (switch, series, score). The last score is the harm, and the others are errors or NaN."""
    module, table = importlib.import_module(f"ablations.{stage}"), []
    for series in module.GROUPS[group]():
        with module.trial(*series) as score:
            for switch in (None, *module.SWITCHES.values()):
                with mock.patch.object(*switch) if switch else nullcontext():
                    table.append(score(switch))
    return np.reshape(table, (-1, len(module.SWITCHES) + 1, len(table[0]))).swapaxes(0, 1)


def column(stage, group):
    table = scores(stage, group)
    harm, known = table[..., -1].sum(axis=1), np.isfinite(table[0, :, 0])
    errors = table[:, known, :-1].mean(axis=1) if known.any() else table[:, 0, :0]
    cells = [" ".join([*map("{:.3f}".format, errors[0]), f"({harm[0]:.0f} in {len(known)})"])]
    usual = np.maximum(errors[0], LEAST)
    for changes, more in zip((errors[1:] - errors[0]) / usual, harm[1:] - harm[0], strict=True):
        shown = [*map("{:+.0%}".format, changes)] if np.any(np.abs(changes) >= 0.005) else []
        cells.append(" ".join(shown + [f"({more:+.0f})"] * bool(more)))
    return [group, *cells]


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for stage in sys.argv[1:] or ("survey", "spacing", "alignment", "waves", "order"):
            module = importlib.import_module(f"ablations.{stage}")
            columns = pool.map(partial(column, stage), module.GROUPS)
            for row in zip([module.__doc__, "All on", *module.SWITCHES], *columns, strict=True):
                print("|", " | ".join(row), "|", flush=True)
