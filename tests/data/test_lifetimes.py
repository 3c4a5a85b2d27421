import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from survest import LifetimeFitter, Lifetimes, WeibullFitter

TIMES, EVENTS = [4, 7, 9, 13, 18, 22], [1, 0, 1, 1, 0, 1]


@pytest.mark.parametrize(
    "convert",
    [
        list,
        np.array,
        pd.Series,
        pd.DataFrame,
        lambda values: np.array(values, dtype=np.float32),
        lambda values: np.array(values, dtype=object),
        lambda values: pd.Series(values, dtype="Int64"),
        lambda values: pd.Series(values, dtype="Float64", index=[0] * 6),
    ],
)
def test_every_kind_of_column_reads_alike(convert):
    assert_array_equal(Lifetimes(convert(TIMES), convert(EVENTS)), Lifetimes(TIMES, pd.array(EVENTS, dtype="boolean")))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"durations": [1, np.nan]}, "durations is nan in row 1"),
        ({"durations": [1, -2]}, "row 1.*negative"),
        ({"durations": [np.inf, 2]}, "row 0.*infinite"),
        ({"durations": [1, 0]}, "row 1.*positive time"),
        ({"durations": [1, "soon"]}, "row 1.*not a number"),
        ({"durations": []}, "empty"),
        ({"durations": [[1, 2], [3, 4]]}, "one column"),
        ({"durations": pd.to_timedelta([1, 2], "D")}, "Timedelta"),
        ({"durations": pd.Series(pd.to_datetime(["2020-01-01", "2020-02-01"], utc=True))}, "dates"),
        ({"event_observed": [1, 2]}, r"values \[1, 2\].*status == 2"),
        ({"event_observed": [0.5, 1]}, "0.5"),
        ({"event_observed": ["dead", "alive"]}, "status == 'dead'"),
        ({"event_observed": [1]}, "same length"),
        ({"weights": [1, -1]}, "weights is -1.0 in row 1"),
        ({"weights": [0, 0]}, "weights are zero"),
        ({"entry": [0, 3]}, "entry is 3.0 in row 1.*after"),
        ({"durations": pd.Series([1, 2]), "event_observed": pd.Series([1, 0], [1, 0])}, "different order"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        Lifetimes(**{"durations": [1, 2]} | arguments)


def test_nan_is_a_type_error_too():
    with pytest.raises(TypeError):
        Lifetimes([1, None])


def test_swapped_bounds():
    with pytest.raises(ValueError, match=r"row 1.*greater than upper"):
        Lifetimes.from_intervals([1, 5], [2, 4])


def test_immutable_sliceable_and_apart_from_its_input():
    times = np.array(TIMES, dtype=float)
    data = Lifetimes(times, EVENTS, weights=[1, 2, 3, 4, 5, 6])
    times[:] = 1
    assert data[[1, 3]].durations.tolist() == [7, 13]
    assert pickle.loads(pickle.dumps(data[1:3])).weights.tolist() == [2, 3]
    with pytest.raises(ValueError, match="read-only"):
        data.lower[0] = 1
    with pytest.raises(ValueError, match="already hold"):
        WeibullFitter().fit(data, entry=np.ones(6))


@pytest.mark.parametrize("family", ["weibull", "lognormal", "GIE"])
def test_counts_equal_repeated_rows(family):
    counts = [3, 1, 0, 2, 5, 1]
    counted = LifetimeFitter(family).fit(TIMES, EVENTS, weights=counts)
    repeated = LifetimeFitter(family).fit(np.repeat(TIMES, counts), np.repeat(EVENTS, counts))
    assert_allclose(counted.summary, repeated.summary, rtol=1e-6)
    for name in ("AIC_", "AICc_", "BIC_", "HQC_"):
        assert getattr(counted, name) == pytest.approx(getattr(repeated, name))
