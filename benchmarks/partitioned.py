"""One Weibull fit to Parquet files, on two workers of 1 GB each. `python -m benchmarks.partitioned ROWS` sets the size.

The files take about 9 bytes a row in the temporary directory.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

from benchmarks.measure import duration, peak_bytes, print_table, require_same_maximum, seconds, weibull_sample, within
from survest import WeibullFitter, fit_partitioned


def write(folder, n, number):
    times, events = weibull_sample(n, seed=number)
    frame = pd.DataFrame({"time": times, "event": events.astype(np.int8)})
    frame.to_parquet(path := Path(folder, f"{number:03}.parquet"), use_dictionary=["event"])
    return path


def noted(frame, log):
    with open(log, "a") as file:
        file.write(".")
    return frame


def plain_sums(frame, scale, shape):
    """The log-likelihood, and its slopes in the logs of the parameters, with no code of survest's."""
    times, events = frame["time"].to_numpy(), frame["event"].to_numpy(float)
    z = shape * np.log(times / scale)
    residuals = events - (hazard := np.exp(z))
    value = events @ (z + np.log(shape / times)) - hazard.sum()
    return pd.DataFrame([[value, -shape * residuals.sum(), residuals @ z + events.sum()]])


def require_maximum(model, data):
    """Newton's step from the estimate must promise no gain."""
    value, *slopes = (
        data.map_partitions(plain_sums, *model.params_, meta=dict.fromkeys(range(3), float)).compute().sum()
    )
    slopes = slopes / model.params_.to_numpy()
    require_same_maximum(model.log_likelihood_, value + 0.5 * slopes @ model.variance_matrix_.to_numpy() @ slopes)


def rows(n=100_000_000):
    files = max(n // 1_000_000, 20)
    fit = partial(fit_partitioned, WeibullFitter(), event_col="event")
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="1GB", **options) as cluster,
        Client(cluster) as client,
    ):
        paths = client.gather(client.map(partial(write, folder, n // files), range(files)))
        data, tenth = dd.read_parquet(paths), dd.read_parquet(paths[: files // 10])
        workers, log = set(client.nthreads()), Path(folder, "reads")
        require_maximum(fit(data.map_partitions(noted, log, meta=data.dtypes.to_dict())), data)
        task, passes = f"Weibull on {n:,} rows of Parquet", len(log.read_text()) / files
        yield within(f"{task}: passes", passes, "one read", 1, 6, "{:g}".format)

        ours, read = seconds(partial(fit, data), data.sum().compute, budget=1, warm=True)
        yield task, duration(ours), "one plain read, summed", duration(read), f"{ours / read:.1f}× as long", ""
        small, large = (peak_bytes(partial(fit, each))[0] for each in (tenth, data))
        peer = f"that at {n // 10:,} rows"
        yield within(f"{task}: the client's peak memory", large, peer, small, 1.5, lambda size: f"{size / 1e6:.1f} MB")
        assert set(client.nthreads()) == workers, "a worker ran out of memory, and was restarted"


if __name__ == "__main__":
    print_table(rows(*map(int, sys.argv[1:2])))
