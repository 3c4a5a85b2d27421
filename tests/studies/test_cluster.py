"""On a real cluster of two worker processes, which these tests start on loopback."""

import os
import signal
import threading
import time

import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from survest import FamilySearch, WeibullFitter, fit_groups, simulate
from survest.families import get_family

TRUTH = get_family("weibull")(10, 1.5)
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        yield client


def executed(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def test_everything_runs_there_unchanged(client, lung):
    rows = pd.DataFrame({"time": TRUTH.rvs(60_000, random_state=0), "part": np.arange(60_000) // 20})
    for work in (
        lambda: fit_groups(WeibullFitter(), rows, "part"),
        lambda: WeibullFitter(random_state=0).fit(lung).confidence_intervals("bootstrap"),
        lambda: FamilySearch(["weibull", "gamma", "lomax"]).fit(lung).results_,
    ):
        before = sum(executed(client).values())
        with joblib.parallel_config(backend="dask"):
            remote = work()
        assert sum(executed(client).values()) > before
        pd.testing.assert_frame_equal(remote, work())


def test_a_study_outlives_a_worker(client):
    def study():
        return simulate(TRUTH, 500, {"MLE": WeibullFitter()}, n_replications=15_000, random_state=0).estimates

    def kill_one_at_work():
        while executed(client)[victim] < done_before + 2 and time.monotonic() < deadline:
            time.sleep(0.01)
        os.kill(process, signal.SIGKILL)
        killed.append(time.monotonic())

    (victim, process), killed = client.run(os.getpid).popitem(), []
    done_before, deadline = executed(client)[victim], time.monotonic() + 60
    (killer := threading.Thread(target=kill_one_at_work)).start()
    with joblib.parallel_config(backend="dask"):
        remote, finished = study(), time.monotonic()
    killer.join()
    assert killed[0] < finished
    pd.testing.assert_frame_equal(remote, study())
