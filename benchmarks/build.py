"""A cold build of the whole book, with nothing compiled beforehand, as a share of its budget of five minutes."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

BUDGET = 300


def main():
    with tempfile.TemporaryDirectory() as folder:
        caches = {name: str(Path(folder, name)) for name in ("NUMBA_CACHE_DIR", "PYTHONPYCACHEPREFIX", "MPLCONFIGDIR")}
        command = [sys.executable, "-m", "popdyn", "build", "--out", folder]
        start = time.perf_counter()
        subprocess.run(command, cwd=Path(__file__).parent.parent, env=os.environ | caches, check=True)
        taken = time.perf_counter() - start
    largest = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    print(f"build: {taken / BUDGET:.2f} of five minutes ({taken:.0f} s); the largest process took {largest:.2f} GB")


if __name__ == "__main__":
    main()
