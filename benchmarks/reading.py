"""Reading a clean file."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import duration, seconds, weibull_sample, within
from survest.io import read_lifetimes


def rows():
    times, events = weibull_sample(10_000_000)
    frame = pd.DataFrame({"time": (1 + 100 * times).round(4), "event": events})
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder, "clean.csv"), index=False)
        np.testing.assert_allclose(read_lifetimes(path).durations, frame["time"], rtol=1e-15)
        ours, theirs = seconds(lambda: read_lifetimes(path), lambda: pd.read_csv(path), budget=20)
    yield within("Reading a CSV file of 10,000,000 rows", ours, "pandas.read_csv", theirs, 2, duration)
