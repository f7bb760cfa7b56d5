"""What a verdict claims is read back from its words, and held against the map."""

import re

import numpy as np
import pytest
import scenes
import specimens

import zmend


def number(pattern, text):
    """The figure that stands for # in the pattern, and half of its last digit."""
    found = re.search(pattern.replace("#", r"(\d+\.(\d+))"), text)
    return found and (float(found[1]), 0.5001 * 10.0 ** -len(found[2]))


def check(result):
    text, order = result.verdict, result.map.order
    field = result.map.field[order]
    steps = np.diff(field.mean(axis=(1, 2)))
    moved = np.abs(field - np.arange(len(field))[:, None, None]).max()
    height = np.ptp(field, axis=(1, 2)).max()
    for pattern, value, holds in (
        ("steps run from #", steps.min(), np.ptp(steps) > 1e-6),
        (r"\) to # \(after", steps.max(), np.ptp(steps) > 1e-6),
        ("moved by up to # steps", moved, moved > 1e-6),
        ("from a plane by up to # steps", height, height > 1e-6),
    ):
        claim = number(pattern, text)
        assert bool(claim) == holds, (pattern, text)
        assert not claim or abs(claim[0] - value) <= claim[1], (pattern, text)
    assert not re.search(r"from (\S+) \(after section \d+\) to \1 |up to 0\.0+ steps", text)
    assert ("No section was moved" in text) == (moved <= 1e-6)
    assert ("The order was wrong" in text) == np.any(np.abs(np.diff(order)) != 1)
    assert ("imaged twice at" in text) == any("duplicate" in flags for flags in result.flags)
    if re.search("(Nothing can|cannot) be measured|spacing could not be told", text):
        assert not re.search("no waves|Spacing is|--non-planar", text), text
    if "bit for bit" in text:
        assert result.map.alignment is None
        assert moved == 0


def some_series(seed, tissue, wavy):
    rng = np.random.default_rng(seed)
    kind = seed % 7
    stack = [
        lambda: tissue[rng.integers(9) :: 2][: rng.integers(4, 50)],
        lambda: scenes.uneven(tissue[:90], 1, 3, seed)[0],
        lambda: wavy[0],
        lambda: rng.integers(1, 255, (12, 128, 128), dtype=np.uint8),
        lambda: specimens.specimen("weave", seed % 2)[:100:2],
        lambda: tissue[::7],
        lambda: specimens.specimen("layers", 3)[:100:2],
    ][kind]().copy()
    at = rng.integers(1, len(stack) - 2)
    match rng.integers(5):
        case 0:
            stack[[at, at + 1]] = stack[[at + 1, at]]
        case 1:
            stack[at] = stack[at + 1]
        case 2:
            stack[at] = 90
    return stack


@pytest.mark.parametrize("seed", range(14))
def test_every_claim_agrees_with_the_map(seed, tissue, wavy):
    stack = some_series(seed, tissue, wavy)
    check(zmend.correct(stack, non_planar=seed < 7))
    check(zmend.mend(stack) if seed < 7 else zmend.correct(stack, method="als"))


def test_waves_in_an_even_series_are_no_uneven_spacing(wavy):
    result = zmend.correct(wavy[0], non_planar=True)
    check(result)
    assert "Parts of sections were moved" in result.verdict


@pytest.mark.parametrize("step", [1, 2, 3])
@pytest.mark.parametrize("method", ["joint", "als"])
def test_swapped_neighbours_are_neither_duplicates_nor_gaps(tissue, step, method):
    stack = tissue[: 40 * step : step].copy()
    stack[[20, 21]] = stack[[21, 20]]
    result = zmend.correct(stack, method=method)
    assert not re.search("twice|missing", result.verdict)
    assert "The order seems wrong after section 20 (try --reorder)" in result.verdict
    assert zmend.mend(stack, reorder=False).map.left_out == ()
    assert not any(zmend.order(stack).flags)
