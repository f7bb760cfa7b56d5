import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="It caps its memory as Linux does.")
@pytest.mark.parametrize(("seed", "rounds"), [(0, 40), (1, 100)])
@pytest.mark.slow
def test_a_damaged_file_is_read_or_clearly_refused(tmp_path, seed, rounds):
    command = [
        sys.executable,
        Path(__file__).with_name("fuzz.py"),
        tmp_path,
        str(seed),
        str(rounds),
    ]
    *faults, counts = subprocess.check_output(command, text=True).splitlines()
    assert faults == []
    assert min(map(int, counts.split())) > 5 * rounds
