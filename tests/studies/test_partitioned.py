"""A fit in partitions equals the fit of the same rows in memory."""

import os
import pickle
import signal
import sys

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from sklearn.base import clone

from survest import (
    AFTRegressor,
    FamilySearch,
    LifetimeFitter,
    Lifetimes,
    SurvivalRegressor,
    WeibullFitter,
    fit_partitioned,
    from_json,
)
from survest._numerics import _summaries
from survest.exceptions import FitWarning, NoEstimateError
from survest.families import get_family, list_families
from survest.studies import _partition_survey
from tests.support import ignore_fit_warnings

COLUMNS = {"event": "event_col", "entry": "entry_col", "count": "weights_col"}


@pytest.fixture(autouse=True)
def small_summaries(monkeypatch):
    """So that a few thousand rows are sampled, sketched and counted in cells as millions are."""
    monkeypatch.setattr(_partition_survey, "SAMPLE_ROWS", 400)
    monkeypatch.setattr(_partition_survey, "_UNSKETCHED", 300)
    monkeypatch.setattr(_summaries, "MOST_CELLS", 200)
    with dask.config.set(scheduler="synchronous"):
        yield


def trial(n=4000, seed=0, entry=False, counts=False):
    """Sorted by event and time, so that no partition is like the whole."""
    random = np.random.default_rng(seed)
    rows = pd.DataFrame({"age": random.normal(60, 10, n), "dose": random.gamma(2, size=n)})
    rows["arm"] = random.choice(["old", "new", "both"], n)
    life = random.weibull(1.5, n) * np.exp(2 - 0.02 * (rows["age"] - 60) + 0.4 * (rows["arm"] == "new"))
    limit = random.uniform(0, 25, n)
    rows["time"], rows["event"] = np.minimum(life, limit), (life <= limit).astype(int)
    if entry:
        rows["entry"] = random.uniform(0, 3, n) * (random.random(n) < 0.6)
        rows = rows[rows["entry"] < rows["time"]].copy()
    if counts:
        rows["count"] = random.integers(0, 4, len(rows))
    return rows.sort_values(["event", "time"], ignore_index=True)


def split(rows, shares=(0, 0.1, 0.1, 0.55, 0.999, 1)):
    """Of a `trial`, the first partition has no failures, the second is empty and the last has a few rows."""
    cuts = np.round(np.array(shares) * len(rows)).astype(int)
    return dd.from_map(lambda at: rows.iloc[cuts[at] : cuts[at + 1]], range(len(cuts) - 1), meta=rows.iloc[:0])


def arguments(rows):
    return {argument: name for name, argument in COLUMNS.items() if name in rows}


def in_memory(estimator, rows):
    y = Lifetimes(rows["time"], rows.get("event"), entry=rows.get("entry"), weights=rows.get("count"))
    if isinstance(estimator, SurvivalRegressor):
        return clone(estimator).fit(rows.drop(columns=["time", *COLUMNS], errors="ignore"), y)
    return clone(estimator).fit(y)


def assert_same(found, expected):
    """Estimates to a thousandth of their error, which is far more than either search leaves."""
    assert found.diagnostics_.status == expected.diagnostics_.status
    for name in ("log_likelihood_", "AIC_", "AICc_", "BIC_", "HQC_"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), abs=1e-4)
    ours, theirs = found.summary, expected.summary
    assert list(ours.index) == list(theirs.index)
    np.testing.assert_allclose(ours["se(coef)"], theirs["se(coef)"], rtol=1e-3)
    assert not (abs(ours["coef"] - theirs["coef"]) > 1e-3 * theirs["se(coef)"]).any()
    if expected.diagnostics_.status != "boundary":
        assert found.diagnostics_.message == expected.diagnostics_.message
        np.testing.assert_allclose(ours["coef"], theirs["coef"], rtol=1e-4, atol=1e-7)


def check(estimator, rows, data=None):
    found = fit_partitioned(estimator, split(rows) if data is None else data, **arguments(rows))
    assert_same(found, expected := in_memory(estimator, rows))
    return found, expected


def counted(data):
    """The frame, and a list that grows by one at each pass over it."""
    passes = []

    def note(rows, partition_info=None):
        passes.extend([1] * (partition_info["number"] == 0))
        return rows

    return data.map_partitions(note, meta=data.dtypes.to_dict()), passes


@ignore_fit_warnings
@pytest.mark.parametrize(
    "family", ["exponential", "weibull", "lognormal", "generalized_gamma", "IWP", "lomax", "pareto"]
)
def test_a_family(family):
    check(LifetimeFitter(family), trial(entry=True, counts=True))


@pytest.mark.slow
@ignore_fit_warnings
@pytest.mark.parametrize("family", list_families())
@pytest.mark.parametrize("extras", [False, True])
def test_every_family(family, extras):
    check(LifetimeFitter(family), trial(seed=1, entry=extras, counts=extras))


@ignore_fit_warnings
@pytest.mark.parametrize(
    "options", [{"fixed": {"rho": 2}}, {"fixed": {"rho": 2, "lambda": 7}}, {"bounds": {"rho": (2, 3)}}]
)
def test_held_parameters(options):
    check(WeibullFitter(**options), trial())


@ignore_fit_warnings
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"formula": "1", "robust": True},
        {"family": "lognormal", "effect": "hazard", "formula": "arm * age", "robust": True},
        {"family": "loglogistic", "effect": "odds", "formula": "log(dose) + C(arm, Treatment('old'))"},
        {"family": "generalized_gamma", "formula": ["arm", "age"]},
        {"effect": "probit", "formula": "age", "fixed": {"rho": 1.2}},
        {"formula": "age + arm", "ancillary": {"rho": "arm + dose"}, "robust": True},
        {"formula": "age", "bounds": {"rho": (None, 1.2)}},
        {"penalizer": 0.1},
        {"penalizer": 0.05, "l1_ratio": 0.7},
        {"formula": "age + I(2 * age) + I(0 * dose + 0.1)"},
    ],
    ids=str,
)
def test_a_regression(options):
    rows = trial(entry=True, counts=True)
    found, expected = check(SurvivalRegressor(**options), rows)
    X = rows[["age", "dose", "arm"]].iloc[::500]
    np.testing.assert_allclose(found.predict(X), expected.predict(X), rtol=1e-4, atol=1e-7)
    assert list(found.feature_names_in_) == list(expected.feature_names_in_)


@ignore_fit_warnings
@pytest.mark.parametrize(("family", "places"), [("spline", "knots"), ("piecewise_exponential", "breakpoints")])
@pytest.mark.parametrize("kind", ["plain", "counts", "fractions", "ties"])
def test_knots_are_where_they_are_in_memory(family, places, kind):
    rows = trial(entry=True, counts=kind == "counts")
    if kind == "fractions":
        rows["count"] = np.random.default_rng(0).lognormal(0, 2, len(rows))
    if kind == "ties":
        rows["time"] = 6 * np.ceil(rows["time"] / 6)
    found, expected = check(LifetimeFitter(family), rows)
    np.testing.assert_allclose(getattr(found.family_, places), getattr(expected.family_, places), rtol=1e-10)


def test_a_piece_that_no_unit_is_seen_in():
    with pytest.raises(NoEstimateError, match="no unit is seen in the piece from 100"):
        fit_partitioned(LifetimeFitter(get_family("piecewise_exponential", breakpoints=[5, 100])), split(trial()))


@ignore_fit_warnings
def test_a_threshold_with_no_maximum():
    rows = trial().assign(time=3 + np.random.default_rng(0).weibull(0.7, 4000))
    assert check(LifetimeFitter("shifted_weibull"), rows)[0].diagnostics_.status == "boundary"


def with_a_gap():
    """A spline's plain maximum rises across it."""
    rows = trial()
    return rows.assign(time=rows["time"] * np.where(rows["time"] > 5, 30, 1))


def two_populations(n=4000):
    rows, random = trial(n), np.random.default_rng(1)
    return rows.assign(time=rows["time"] * np.where(random.random(n) < 0.3, 0.02, 1))


@ignore_fit_warnings
@pytest.mark.parametrize(
    ("estimator", "rows"),
    [
        (LifetimeFitter("weibull_mixture"), two_populations()),
        (LifetimeFitter("shifted_weibull"), trial().eval("time = time + 3")),
        pytest.param(SurvivalRegressor("lognormal_mixture", formula="age"), two_populations(), marks=pytest.mark.slow),
        pytest.param(LifetimeFitter(get_family("spline", n_knots=4)), with_a_gap(), marks=pytest.mark.slow),
        (SurvivalRegressor("shifted_weibull", formula="dose"), trial(1500).eval("time = (time + 3) * exp(dose)")),
        (SurvivalRegressor("spline", effect="hazard", ancillary={"gamma1": "arm"}, robust=True), trial()),
        (SurvivalRegressor("piecewise_exponential", effect="hazard"), trial(entry=True)),
    ],
    ids=lambda each: str(getattr(each, "family", "")),
)
def test_a_flexible_family(estimator, rows):
    check(estimator, rows)


@pytest.mark.parametrize(
    "formula",
    [
        "center(age) + scale(dose) + standardize(log(dose)) + scale(age**2, center=3000)",
        "poly(scale(age), 3) + poly(dose, 2, raw=True)",
        "bs(age, df=5) + bs(dose, knots=[1, 2], degree=2)",
        "bs(round(age), 4, degree=1) + cr(round(dose), df=3, constraints=[1, 1, 1, 1])",
        "C(age > 60):arm + C(floor(minimum(dose, 3)))",
    ],
)
@pytest.mark.parametrize("unit", [1, pytest.param(0.5, marks=pytest.mark.slow)])
def test_transforms_learn_from_every_partition(formula, unit):
    rows = trial(2000, counts=True).sort_values("age")
    check(SurvivalRegressor(formula=formula), rows.assign(count=unit * rows["count"]))


@pytest.mark.parametrize(
    "formula", ["cr(age, df=4)", "cr(round(age), df=3, constraints='center')", "C(center(age) > 0)"]
)
def test_what_cannot_be_learnt_exactly_is_refused(formula):
    with pytest.raises(ValueError, match="cannot be learnt exactly"):
        fit_partitioned(SurvivalRegressor(formula=formula), split(trial()), event_col="event")


@ignore_fit_warnings
@pytest.mark.parametrize(("level", "at"), [("a", [5, 3000, 3900]), ("z", [3999, 3998]), ("z", [1, 2, 700])])
def test_a_rare_level(level, at):
    """As the reference, in the last partition alone, and with no failures."""
    rows = trial()
    rows.loc[at, "arm"] = level
    check(SurvivalRegressor(), rows)


@pytest.mark.parametrize("estimator", [WeibullFitter(), SurvivalRegressor(formula="age")])
def test_rare_failures(estimator):
    rows = trial(20_000)
    check(estimator, rows.assign(event=np.where(rows.index % 2000 == 7, rows["event"], 0)))


def test_the_lasso_keeps_a_term_that_the_sample_dropped():
    found, _ = check(SurvivalRegressor(ancillary={"rho": "."}, penalizer=0.02, l1_ratio=1), trial(3000))
    assert found.summary.loc["arm[T.old]", "coef"] != 0


def test_a_wild_value_in_a_censored_row():
    rows = trial()
    rows.loc[3, "age"] = -1e9
    check(SurvivalRegressor(formula="age"), rows)


@pytest.mark.parametrize("effect", ["time", "hazard"])
def test_a_row_that_the_others_make_impossible(effect):
    """It is extreme in neither time nor age, and its hazard overflows at the fit of the rest."""
    random = np.random.default_rng(0)
    age = np.r_[0.7, random.random(3000)]
    time = np.exp(5 * age) * random.weibull(1000, len(age))
    check(SurvivalRegressor(effect=effect), pd.DataFrame({"time": time, "age": np.r_[0.3, age[1:]]}))


def test_a_level_of_weight_zero_is_dropped_and_so_is_such_a_partition():
    rows = trial(counts=True)
    rows.loc[:450, ["arm", "count"]] = "gone", 0
    assert "arm[T.gone]" not in check(SurvivalRegressor(), rows)[0].summary.index


def test_levels_are_not_identifiers():
    rows = trial(1000)
    check(SurvivalRegressor(formula="C(site)", penalizer=0.1), rows.assign(site=rows.index % 35))
    with pytest.raises(ValueError, match="identifier"):
        fit_partitioned(SurvivalRegressor(formula="C(dose)"), split(rows), event_col="event")


def test_parquet_with_declared_categories_and_time_as_the_index(tmp_path):
    rows = trial().astype({"arm": pd.CategoricalDtype(["unused", "old", "new", "both"]), "event": bool})
    dd.from_pandas(rows.set_index("time"), npartitions=11).to_parquet(tmp_path)
    found, _ = check(SurvivalRegressor(formula="arm + age"), rows, dd.read_parquet(tmp_path))
    assert list(found.summary.index[:2]) == ["arm[T.new]", "arm[T.both]"]


def test_chosen_covariates_and_columns_that_are_not_read():
    rows = trial().assign(notes=None)
    found = fit_partitioned(AFTRegressor(), split(rows), event_col="event", covariates=["dose", "age"])
    assert_same(found, in_memory(AFTRegressor(), rows[["dose", "age", "time", "event"]]))


def test_the_result_is_a_model_without_rows():
    rows, estimator = trial(), WeibullFitter(alpha=0.1)
    found, expected = check(estimator, rows)
    assert not hasattr(estimator, "params_")
    assert len(found.to_json()) < 3000 and len(pickle.dumps(found)) < 5000
    for model in (found, from_json(found.to_json()), pickle.loads(pickle.dumps(found))):
        pd.testing.assert_frame_equal(model.estimate("survival", at=[5]), expected.estimate("survival", at=[5]))
    with pytest.raises(AttributeError, match="without its data"):
        found.goodness_of_fit()


@pytest.mark.parametrize(("estimator", "most"), [(WeibullFitter(), 3), (SurvivalRegressor(), 8)])
def test_few_passes(estimator, most):
    """A regression takes three to learn its levels and to sample, and more steps from so small a sample."""
    data, passes = counted(split(trial()))
    fit_partitioned(estimator, data, event_col="event")
    assert 2 <= len(passes) <= most


def test_what_comes_back_does_not_grow_with_the_rows(monkeypatch):
    sizes, merge = [], _partition_survey._merged
    monkeypatch.setattr(_partition_survey, "_merged", lambda *given: sizes.append(merge(*given)) or sizes[-1])
    for n in (5_000, 100_000):
        fit_partitioned(WeibullFitter(), split(trial(n)), event_col="event")
    small, large = (len(pickle.dumps(each)) for each in sizes)
    assert large < 1.2 * small


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("time", -1.0, "durations is -1.0 in row 2 "),
        ("time", np.nan, "durations is nan in row 2 "),
        ("event", 2, "event_observed is 2 in row 2 "),
        ("count", -1, "weights is -1.0 in row 2 "),
        ("age", np.inf, "The column 'age' of X is inf in row 2 "),
        ("arm", None, "The column 'arm' of X is .* in row 2 "),
    ],
)
def test_a_bad_row_is_named_with_its_partition(name, value, message, tmp_path):
    rows = trial(1000, counts=True)
    rows.loc[[702, 955], name] = value
    dd.from_pandas(rows, npartitions=10).to_parquet(tmp_path)
    with pytest.raises(ValueError, match=rf"In partition 7 \(counting from 0\): {message}"):
        fit_partitioned(SurvivalRegressor(formula="age + arm"), dd.read_parquet(tmp_path), **arguments(rows))


@pytest.mark.parametrize("changes", [{"event": 0}, {"event": 1, "time": 3.0}])
def test_no_estimate_for_the_same_reason(changes):
    rows = trial().assign(**changes)
    with pytest.raises(NoEstimateError) as expected:
        in_memory(WeibullFitter(), rows)
    with pytest.raises(type(expected.value)) as found:
        fit_partitioned(WeibullFitter(), split(rows), event_col="event")
    assert str(found.value) == str(expected.value)


def test_a_limit_warns():
    rows = pd.DataFrame({"time": get_family("weibull")(10, 3).rvs(2000, random_state=0)})
    with pytest.warns(FitWarning, match="best value at a limit"):
        fit_partitioned(LifetimeFitter("lomax"), split(rows))


def test_refusals(monkeypatch):
    rows = trial(200)
    data, random = split(rows), np.random.default_rng(0)
    unstable = data.map_partitions(lambda part: part.assign(time=random.random(len(part))))
    for estimator, given, options, message in [
        (WeibullFitter(), rows, {}, "must be a Dask DataFrame"),
        (WeibullFitter(method="bayes"), data, {}, "use method='mle'"),
        (FamilySearch(), data, {}, "one fitter or regressor"),
        (WeibullFitter(), data, {"event_col": "evnt"}, "Did you mean 'event'"),
        (WeibullFitter(), data, {"covariates": ["age"]}, "takes no covariates"),
        (WeibullFitter(), data[data["time"] < 0], {}, "at least one row"),
        (WeibullFitter(), unstable, {}, "changed between two passes"),
        (SurvivalRegressor(), data, {"covariates": "age"}, "list of columns"),
        (SurvivalRegressor(), data, {"covariates": ["age", "time"]}, "is the outcome"),
        (SurvivalRegressor(), data.assign(dead=data["event"]), {"event_col": "event"}, "repeats the events"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit_partitioned(estimator, given, **options)
    monkeypatch.setitem(sys.modules, "dask.dataframe", None)
    with pytest.raises(ImportError, match=r"survest\[dask\]"):
        fit_partitioned(WeibullFitter(), data)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_real_cluster_that_loses_a_worker(tmp_path):
    rows, estimator = trial(40_000), SurvivalRegressor(effect="hazard", formula="scale(age) + arm", robust=True)
    dd.from_pandas(rows, npartitions=6).to_parquet(tmp_path / "rows")
    log, client_process = tmp_path / "reads", os.getpid()

    def die_once(part, partition_info=None):
        """The worker that reads one partition for the fifth time, in a pass of Newton's method, ends itself."""
        if partition_info["number"] == 3:
            with open(log, "a") as file:
                print(os.getpid(), file=file)
            if len(log.read_text().split()) == 5 and os.getpid() != client_process:
                os.kill(os.getpid(), signal.SIGKILL)
        return part

    data = dd.read_parquet(tmp_path / "rows")
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        workers = set(client.run(os.getpid).values())
        with dask.config.set(scheduler="distributed"):
            check(estimator, rows, data.map_partitions(die_once, meta=data.dtypes.to_dict()))
        client.wait_for_workers(2, timeout=60)  # a cluster that is closed while it restarts a worker can hang
    readers = list(map(int, log.read_text().split()))
    assert readers[4] in workers and len(readers) > 6 and readers[4] not in readers[5:]


def test_a_column_of_events_is_not_left_out_in_silence():
    with pytest.warns(FitWarning, match="there is a column 'event'"):
        fit_partitioned(WeibullFitter(), dd.from_pandas(trial(200), npartitions=2))
