"""Every benchmark in turn. The arguments are the jars for fiji.py, which runs only with them."""

import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
SCORES = "mend_accuracy", "paper", "accuracy", "harm", "order_accuracy", "ablation"
COSTS = "mend_speed", "speed", "large"

if __name__ == "__main__":
    lines = [[name] for name in (*SCORES, *COSTS)] + [["fiji", *sys.argv[1:]]] * bool(sys.argv[1:])
    failed = []
    for name, *arguments in lines:
        print(f"\n## {name}.py\n", flush=True)
        if subprocess.run(
            [sys.executable, HERE / f"{name}.py", *arguments], check=False
        ).returncode:
            failed.append(f"{name}.py")
    sys.exit(f"These failed: {', '.join(failed)}" if failed else 0)
