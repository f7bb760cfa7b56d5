"""What happens in real runs: ../shared/incidents.py with other seeds than its own, and a brain."""

import numpy as np
import pytest
import shared


@pytest.mark.parametrize("group", ["output", "files", "estimate"])
def test_no_incident_happens(cases, group):
    incidents = shared.load("incidents")
    fib, tape, tem = incidents.shared_volumes()
    volumes = np.ascontiguousarray(fib.transpose(0, 2, 1)), tape[::-1], tem[::-1]
    # That one counts seconds. test_order.py counts the matches of such a search.
    checks = {k: v for k, v in incidents.GROUPS[group].items() if k != "no_series_at_all"}
    assert incidents.run(checks, volumes, seed=27) == []


def test_a_brain_of_unequal_scans_is_straight_white_around_and_has_its_misplaced_scan_in_place(
    cases,
):
    after = {name: value for name, (_, value) in shared.load("real").nissl().items()}
    assert after["lean"] < 21
    assert (after["black"], after["home"], after["kept"]) == (0, True, True)


def test_rough_sstem_is_aligned_and_stays_sharp_and_traced_cells_lie_no_worse(cases):
    real = shared.load("real")
    after = {name: value for name, (_, value) in (real.rough() | real.labels()).items()}
    assert after["shake"] <= 2
    assert after["contrast"] >= 0.85
    assert (after["overlap"] > 0.56, after["worst"] > 0.52) == (True, True)
