"""What the benchmarks share. Import it first: it limits every library to one thread."""

import os
import time
from collections.abc import Callable

for variable in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"


def best_times(*jobs: Callable[[], object], repeats: int = 5) -> list[float]:
    """The least processor time of each job, warm. The jobs take turns, so that a busy spell slows them alike."""
    times = [[] for _ in jobs]
    for _ in range(repeats + 1):
        for job, taken in zip(jobs, times, strict=True):
            start = time.process_time()
            job()
            taken.append(time.process_time() - start)
    return [min(taken[1:]) for taken in times]
