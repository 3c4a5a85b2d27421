"""Time `read_lifetimes` against `pandas.read_csv` on a clean file. The target is at most twice as long.

Usage: python benchmarks/reading.py [ROWS]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from survest.io import read_lifetimes


def main(rows: int = 10_000_000, repeats: int = 5) -> None:
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"time": (1 + 1000 * rng.weibull(1.5, rows)).round(4), "event": rng.integers(0, 2, rows)})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "clean.csv")
        frame.to_csv(path, index=False)
        lifetimes = read_lifetimes(path)
        np.testing.assert_allclose(lifetimes.durations, frame["time"], rtol=1e-15)
        np.testing.assert_array_equal(lifetimes.event_observed, frame["event"])
        best = dict.fromkeys([pd.read_csv, read_lifetimes], np.inf)
        for _ in range(repeats):  # in turn, so that other load on the machine falls on both
            for read in best:
                start = time.perf_counter()
                read(path)
                best[read] = min(best[read], time.perf_counter() - start)
        print(f"{rows:,} rows, {path.stat().st_size / 1e6:.0f} MB, best of {repeats}")
    print(f"pandas.read_csv  {best[pd.read_csv]:.2f} s")
    print(
        f"read_lifetimes   {best[read_lifetimes]:.2f} s, {best[read_lifetimes] / best[pd.read_csv]:.2f} times as long"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
