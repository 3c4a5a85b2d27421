"""Clusters and causes."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from sklearn.utils import check_X_y
from sksurv.util import Surv

from survest import Lifetimes
from survest.data import _lifetimes
from survest.data._lifetimes import as_lifetimes, causes_of, cluster_codes, for_cause, reweighted, time_name

TIMES, CAUSES, CLUSTERS = [4, 7, 9, 13], ["wear", "ok", "shock", "wear"], ["b", "a", "b", "c"]
DATA = Lifetimes.from_causes(pd.Series(TIMES, name="hours"), CAUSES, censored="ok", clusters=CLUSTERS)


@pytest.mark.parametrize(
    "carry",
    [
        lambda data: data[:],
        lambda data: data[np.arange(4), ...],
        lambda data: pickle.loads(pickle.dumps(data)),
        lambda data: reweighted(data, [1, 2, 3, 4]),
        lambda data: as_lifetimes(data, weights=[1, 2, 3, 4]),
        lambda data: as_lifetimes(np.asarray(data)),
        lambda data: as_lifetimes(check_X_y(np.ones((4, 2)), data, multi_output=True)[1]),  # as RFE does
    ],
)
def test_labels_are_carried_along(carry):
    data = carry(DATA)
    assert (data.clusters.tolist(), data.causes.tolist()) == (CLUSTERS, CAUSES)
    assert data.event_observed.tolist() == [True, False, True, True]


def test_one_cause_is_censored_by_the_others():
    wear = for_cause(DATA, "wear")
    assert causes_of(DATA) == ["shock", "wear"] and causes_of(reweighted(DATA, [1, 1, 0, 1])) == ["wear"]
    assert (wear.durations.tolist(), wear.event_observed.tolist()) == (TIMES, [True, False, False, True])
    assert (wear.causes, wear.clusters.tolist(), time_name(wear[1:])) == (None, CLUSTERS, "hours")
    assert not for_cause(DATA, "ok").event_observed.any()
    assert repr(DATA) == "<Lifetimes: 4 rows; 3 exact, 1 right-censored; causes 'shock', 'wear'; 3 clusters>"


@pytest.mark.parametrize(
    ("causes", "censored", "found"),
    [
        ([2, 0, 1, 2], 0, [1, 2]),
        (["b", 0, "a", "b"], 0, ["a", "b"]),
        (["b", None, "a", "b"], None, ["a", "b"]),
        ([0, np.nan, 1, 0], np.nan, [0, 1]),
        (pd.Categorical(["b", "-", "a", "b"]), "-", ["a", "b"]),
        (pl.Series(["b", None, "a", "b"]), None, ["a", "b"]),
        (pa.chunked_array([["b", None], ["a", "b"]]).dictionary_encode(), None, ["a", "b"]),
    ],
)
def test_causes_in_any_spelling(causes, censored, found):
    data = Lifetimes.from_causes(TIMES, causes, censored=censored)
    assert (causes_of(data), data.event_observed.tolist()) == (found, [True, False, True, True])


@pytest.mark.parametrize(
    ("causes", "censored", "message"),
    [
        (["a", "Censored", "b", "a"], 0, "censored='Censored'"),
        (["1", "0", "2", "1"], 0, "censored='0'"),
        ([1, 0, 2, 1], "censored", "censored=0"),
        (["a", "alive", "Alive ", "a"], "alive", "'Alive '"),
        (["a", None, "b", "a"], 0, "row 1.*censored=None"),
        ([1, 0, 2, 1], [0, 2], "one value"),
        ([1, 0], 0, "causes has 2"),
    ],
)
def test_doubtful_causes_are_refused(causes, censored, message):
    with pytest.raises(ValueError, match=message):
        Lifetimes.from_causes(TIMES, causes, censored=censored)


@pytest.mark.parametrize(
    "clusters",
    [CLUSTERS, [5, 2, 5, 2**60], [(1, "b"), (1, "a"), (1, "b"), (2, "a")], ["1", 0, "1", "x"], pl.Series(CLUSTERS)],
)
def test_any_labels_are_clusters(clusters):
    assert cluster_codes(Lifetimes.from_intervals(TIMES, TIMES, clusters=clusters)).tolist() == [1, 0, 1, 2]


@pytest.mark.parametrize(
    ("clusters", "message"),
    [
        (["a", None, "b", "c"], "clusters is None in row 1"),
        ([1, 2], "same length"),
        ([[1], [2], [3], [4]], "hashable"),
        (pd.Series(CLUSTERS)[::-1], "different order"),
    ],
)
def test_bad_clusters(clusters, message):
    with pytest.raises(ValueError, match=message):
        Lifetimes(pd.Series(TIMES), clusters=clusters)


def test_a_cause_may_sound_like_censoring():
    assert causes_of(Lifetimes.from_causes([1, 2], ["suspension", "brakes"], censored=None)) == ["brakes", "suspension"]


def test_the_users_labels_stay_writable():
    given = np.array(CLUSTERS, dtype=object)
    data = Lifetimes(TIMES, clusters=given)
    given[0] = "z"
    assert data.clusters[0] == "b" and not data.clusters.flags.writeable


def test_a_survival_array_loses_nothing():
    assert_array_equal(Lifetimes(TIMES, [1, 0, 1, 1]).to_survival_array(), Surv.from_arrays([1, 0, 1, 1], TIMES))
    for data, lost in [
        (DATA, "clusters or causes"),
        (Lifetimes(TIMES, entry=[0, 1, 0, 0]), "late entry"),
        (Lifetimes(TIMES, weights=[1, 2, 1, 1]), "weights"),
        (Lifetimes.from_intervals([0, 1], [1, 2]), "interval"),
    ]:
        with pytest.raises(ValueError, match=lost):
            data.to_survival_array()


def test_a_pickle_of_five_fields_opens():
    class Stored:
        def __reduce__(self):
            return _lifetimes._restore, (np.array([1.0]), np.array([2.0]), None, np.array([3.0]), "scheme")

    data = pickle.loads(pickle.dumps(Stored()))
    assert (data.weights.tolist(), data.clusters, _lifetimes.columns_of(data).scheme) == ([3], None, "scheme")
