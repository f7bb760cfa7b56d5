"""What happens in real runs, as ../shared/incidents.py has it, with other seeds than its own."""

import numpy as np
import pytest
import shared


@pytest.mark.parametrize("group", ["output", "files"])
def test_no_incident_happens(cases, group):
    incidents = shared.load("incidents")
    fib, tape, tem = incidents.shared_volumes()
    volumes = np.ascontiguousarray(fib.transpose(0, 2, 1)), tape[::-1], tem[::-1]
    assert incidents.run(incidents.GROUPS[group], volumes, seed=27) == []
