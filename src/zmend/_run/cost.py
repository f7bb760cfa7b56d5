"""What a very large run will take, said before it starts."""

from __future__ import annotations

import math
import warnings

from .._model.series import Series

# Voxels that one core takes through a command in a second, roughly. See the benchmarks page.
RATES = {"mend": 1e7, "render": 5e7}
USUAL_RATE = 3e7
# Seconds of one core from which a run is worth a word.
MIN_WARNING_S = 4 * 3600


def tell_cost(command: str, series: Series, threads: int) -> None:
    seconds = math.prod(series.shape[:3]) / RATES.get(command, USUAL_RATE)
    if seconds > MIN_WARNING_S:
        warnings.warn(
            f"The series has {'×'.join(f'{side:,}' for side in series.shape[:3])} voxels, or "
            f"{series.size * series.dtype.itemsize / 1e9:,.0f} GB. That will take about "
            f"{seconds / threads / 3600:,.1f} hours on these {threads} cores. --roi measures a "
            "part, and --scheduler uses a cluster.",
            stacklevel=1,
        )
