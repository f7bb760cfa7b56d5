"""Every figure of the benchmarks page.

everything.py [JAR…]

The jars are those of plugin.py and fiji.py. Without them, the plugin and Fiji are left out.
"""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

HERE, JARS = Path(__file__).resolve().parent, sys.argv[1:]
# With seeds that no constant was chosen on.
SCORES = [
    ["accuracy"],
    ["mend_accuracy"],
    ["paper", *JARS],
    ["harm", "1200"],
    ["order_accuracy", "3000"],
]
COSTS = [
    ["mend_speed"],
    ["release"],
    ["opencv"],
    ["speed"],
    ["peers", *JARS],
    *[["fiji", *JARS]] * bool(JARS),
    ["large"],
    ["stitching"],
]


def succeeds(line):
    done = subprocess.run(
        [sys.executable, HERE / f"{line[0]}.py", *line[1:]],
        env={"OPENBLAS_NUM_THREADS": "1"} | dict(os.environ),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    print(f"\n## {line[0]}.py\n\n{done.stdout}", flush=True)
    return done.returncode == 0


if __name__ == "__main__":
    # Scores may share the machine, and times may not.
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        outcomes = list(pool.map(succeeds, SCORES))
    outcomes += map(succeeds, COSTS)
    failed = [f"{line[0]}.py" for line, ok in zip(SCORES + COSTS, outcomes, strict=True) if not ok]
    sys.exit(f"These failed: {', '.join(failed)}" if failed else 0)
