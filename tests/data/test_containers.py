"""Frames and outcomes read alike, whatever holds them."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sksurv.datasets import load_gbsg2

from survest import Lifetimes
from survest.data._frames import as_frame, column, take_rows
from survest.data._lifetimes import as_lifetimes, time_name
from survest.data._outcome import is_outcome, read_outcome

TIMES, EVENTS = [4.0, 7.0, 9.0, 13.0], [1, 0, 1, 1]
EXPECTED = Lifetimes(TIMES, EVENTS)


def structured(columns):
    return np.asarray(pd.DataFrame(columns).to_records(index=False))


each_table = pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch, dict, structured])


@each_table
@pytest.mark.parametrize("columns", [{"days": TIMES, "died": EVENTS}, {"uncensored": EVENTS, "days": TIMES}])
def test_a_table_of_time_and_event(table, columns):
    y = table(columns)
    assert is_outcome(y) and not is_outcome(table({"days": TIMES}))
    for data in (read_outcome(None, y, 4), as_lifetimes(y)):
        assert_array_equal(data, EXPECTED)
        assert time_name(data) == "days"
    assert as_lifetimes(y, entry=[0, 1, 2, 3]).entry.tolist() == [0, 1, 2, 3]
    assert read_outcome(None, table({"days": TIMES}), 4, [1, 2, 3, 4]).weights.tolist() == [1, 2, 3, 4]


@each_table
@pytest.mark.parametrize(
    "name", ["censored", "CNSR", "cens", "is_censored", "Alive", "suspended", "survived", "no event"]
)
def test_a_flag_of_censoring_is_never_the_event(table, name):
    y = table({"time": TIMES, name: [False, True, False, False]})
    for read in (as_lifetimes, lambda y: read_outcome(None, y, 4)):
        with pytest.raises(ValueError, match=f"'{name}'.*ambiguous"):
            read(y)


@pytest.mark.parametrize("table", [pl.DataFrame, pa.table, dict, structured])
def test_rows_without_labels_are_paired_by_position(table):
    X, y = pd.DataFrame({"x": TIMES})[::-1], table({"time": TIMES, "event": EVENTS})
    assert_array_equal(read_outcome(X, read_outcome(X, y, 4), 4), EXPECTED)
    assert as_lifetimes(y, weights=X["x"]).weights.tolist() == TIMES[::-1]


def test_scikit_survivals_own_sample_keeps_its_events():
    assert as_lifetimes(load_gbsg2()[1]).event_observed.sum() == 299


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (None, "requires y"),
        ({"time": TIMES, "status": [1, 2, 2, 1]}, "ambiguous"),
        ({"lower": [0, 1, 0, 1], "upper": TIMES}, "'lower'.*from_intervals"),
        ({"time": TIMES, "event": EVENTS, "age": TIMES}, "has 3"),
        (pl.DataFrame({"time": TIMES, "event": [True, None, False, True]}), "row 1.*missing"),
        (pd.DataFrame({"time": TIMES, "event": EVENTS})[::-1], "different order"),
        (TIMES[1:], "same length"),
    ],
)
def test_bad_outcomes(y, message):
    with pytest.raises(ValueError, match=message):
        read_outcome(pd.DataFrame({"x": TIMES}), y, 4)


@pytest.mark.parametrize("series", [pl.Series, pa.array, lambda values: pa.chunked_array([values[:1], values[1:]])])
def test_columns_with_and_without_nulls(series):
    assert_array_equal(Lifetimes(series(TIMES), series([True, False, True, True])), EXPECTED)
    assert not is_outcome(series(EVENTS))
    for times, events in [([1, None], [1, 1]), ([1, 2], [True, None])]:
        with pytest.raises(ValueError, match=r"row 1.*missing"):
            Lifetimes(series(times), series(events))


def test_categories_keep_their_order():
    grades = pd.DataFrame({"grade": pd.Categorical(["high", "low"], ["low", "mid", "high"])}, index=[7, 3])
    enum = pl.DataFrame({"grade": pl.Series(["high", "low"], dtype=pl.Enum(["low", "mid", "high"]))})
    for data in (enum, pa.Table.from_pandas(grades), {"grade": grades["grade"]}):
        assert_array_equal(as_frame(data), grades)
        assert as_frame(data)["grade"].cat.categories.tolist() == ["low", "mid", "high"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pl.LazyFrame({"a": [1]}), "collect"),
        ([1, 2], "named columns"),
        ({"a": [1], "b": [1, 2]}, "same length"),
        ({"a": pd.Series([1, 2]), "b": pd.Series([1, 2])[::-1]}, "different order"),
    ],
)
def test_what_is_no_frame(data, message):
    with pytest.raises(ValueError, match=message):
        as_frame(data)


def test_a_column_may_be_in_the_index():
    frame = pd.DataFrame({"centre": list("abcd"), "days": TIMES}).set_index("centre")
    assert column(frame, "centre", "cluster_col").to_dict() == dict(zip("abcd", "abcd", strict=True))
    with pytest.raises(ValueError, match=r"cluster_col.*'center'.*Did you mean 'centre'"):
        column(frame, "center", "cluster_col")


@pytest.mark.parametrize("rows", [[1, 3], np.array([False, True, False, True]), slice(1, None, 2)])
def test_rows_of_any_container(rows):
    columns, cells = {"t": TIMES}, [[each] for each in TIMES]
    for X in (
        pd.DataFrame(columns, [3, 2, 1, 0]),
        pl.DataFrame(columns),
        pa.table(columns),
        columns,
        cells,
        np.array(cells),
    ):
        assert np.asarray(take_rows(X, rows)).tolist() == [[7], [13]]
    assert take_rows(sparse.coo_array(cells), rows).toarray().tolist() == [[7], [13]]
