"""What the single-purpose benchmarks share."""

import argparse
import os
import sys
import time
from pathlib import Path

from data import Data

#: These hold OpenBLAS to older kernels, or to a smaller cache, than a user's would have.
BLAS_RESTRICTIONS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")


def lift_blas_restrictions() -> None:
    """OpenBLAS reads them when it is loaded, so the script starts again without them."""
    if [os.environ.pop(name) for name in BLAS_RESTRICTIONS if name in os.environ]:
        os.execv(sys.executable, sys.orig_argv)


def best_time(function, budget: float = 1.5) -> float:
    """The least seconds of as many calls as fit in the budget."""
    times = []
    time.sleep(0.2)  # until the idle threads of the last call have stopped spinning
    while not times or (sum(times) < budget and len(times) < 300):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def row(*cells) -> None:
    print(
        "|",
        " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells),
        "|",
        flush=True,
    )


def main(description: str, measurements: dict) -> None:
    """Run the measurements that the command line names. Each takes the data sets."""
    lift_blas_restrictions()
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder of .npz data sets")
    parser.add_argument("--only", nargs="+", choices=measurements, default=list(measurements))
    parser.add_argument("--fashion", type=Path, default=Path("/usr/share/datasets/fashion-mnist"))
    options = parser.parse_args()
    for name in options.only:
        print(f"\n{name}: {measurements[name].__doc__}", flush=True)
        measurements[name](Data(options.data, options.fashion))
