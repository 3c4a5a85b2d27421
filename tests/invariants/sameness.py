"""The invariants that say of two fits that they are one."""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import polars
import pyarrow
from numpy.testing import assert_allclose
from sksurv.util import Surv

import survest
from survest import SurvivalRegressor
from survest.data._batch import Batch
from survest.exceptions import FitWarning, NoEstimateError
from survest.inference._fit import fit_of
from tests.invariants.cases import PENALTIES, is_degenerate, is_refusal, outcome
from tests.invariants.samples import Rows


class Spelling(NamedTuple):
    """Other rows that say the same, and how to translate what is fitted to them."""

    rows: Rows
    unit: float = 1.0
    x_unit: float = 1.0
    shift: float = 0.0  # of the log-likelihood
    container: str | None = None
    entry: float = 0.0  # that was added


def slack(case, model):
    """In the log-likelihood. A limit is only approached, so two approaches may stop at different places."""
    return (1e-5 if model.diagnostics_.status == "converged" else 2e-3) * (1 + case.rows.weights.sum() / 1000)


def survival(case, model, unit=1.0, x_unit=1.0):
    """With its errors, at some of the sample's times, which are all that the data are sure to tell of."""
    times, rows = case.rows.times, case.rows.take(slice(3))
    times = np.quantile(times, [0.2, 0.5, 0.8], method="nearest") * (1 + 1e-7)  # clear of any threshold
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        return model.estimate("survival", *case.covariates(rows._replace(X=rows.X * x_unit)), at=times * unit)


def assert_same(case, other, spelling):
    model = case.fitted
    if is_refusal(other):
        return
    if isinstance(model, NoEstimateError) or isinstance(other, NoEstimateError):
        assert type(model) is type(other), f"only one has an estimate: {model}, {other}"
        return
    is_better = (
        spelling.entry
        and case.is_likelihood
        and (other.log_likelihood_ > model.log_likelihood_ or is_degenerate(model))
    )
    if is_better and other.predict_survival(*case.covariates(case.rows), [spelling.entry]).min() < 1 - 1e-6:
        return  # for this law, which fits better, the entry is not before any failure
    ours, theirs = survival(case, model), survival(case, other, spelling.unit, spelling.x_unit)
    if case.draws:  # two samples of one posterior; a warning may say that they are too poor to agree
        if not any("n_draws" in each.diagnostics_.message for each in (model, other)):
            gaps = abs(ours["estimate"].to_numpy() - theirs["estimate"].to_numpy())
            assert (gaps < 0.3 * ours["se"] + 1e-3).all(), f"posterior means differ by {gaps}, with errors {ours.se}"
        return
    ends = [f"{each.diagnostics_.status} at {each.log_likelihood_:.6f}" for each in (model, other)]
    ends = f"{ends[0]}, but {ends[1]} less {spelling.shift:.6f}"
    if is_degenerate(model) and is_degenerate(other):  # the likelihood need have no bound there, nor the fit a place
        return
    assert other.diagnostics_.status == model.diagnostics_.status, ends
    steep = 1 if case.is_likelihood else 100  # away from its maximum the likelihood has a slope
    assert abs(other.log_likelihood_ - spelling.shift - model.log_likelihood_) < steep * slack(case, model), ends
    if model.diagnostics_.status == "converged":
        assert_allclose(theirs["estimate"], ours["estimate"], atol=1e-4, err_msg="survival")
        assert_allclose(theirs["se"], ours["se"], rtol=0.01, atol=1e-6, err_msg="errors")


def _fit(case, spelling):
    rows, name = spelling.rows, spelling.container
    if name is None:
        return case.fit(rows)
    column = {"lists": list, "pandas": pd.Series, "polars": polars.Series, "pyarrow": pyarrow.array}.get(name, np.array)
    frame = {"polars": polars.DataFrame, "pyarrow": pyarrow.table}.get(name, pd.DataFrame)
    X = [frame({"x": rows.X[:, 0], "group": rows.X[:, 1]})] * case.is_regression
    more = {"entry": column(rows.entry), "weights": column(rows.weights)}
    more |= {"clusters": column(rows.clusters)} if case.model == "clusters" else {}
    if not rows.is_right_censored:
        y = survest.Lifetimes.from_intervals(column(rows.lower), column(rows.upper), **more)
    elif name == "lists" or (X and (rows.entry.any() or "clusters" in more)):
        y = survest.Lifetimes(column(rows.lower), column(rows.exact), **more)
    else:
        is_array = name == "scikit-survival" and rows.exact.any()
        y = Surv.from_arrays(rows.exact, rows.lower) if is_array else frame({"event": rows.exact, "time": rows.lower})
        return outcome(case.estimator(), *X, y, **{"sample_weight": more["weights"]} if X else more)
    return outcome(case.estimator(), *X, y)


def _nothing_changes(case, changes):
    """All the changes at once, for speed; and if that fails each alone, to name the one at fault."""

    def check(*chosen):
        spelling = Spelling(case.rows)
        for change in chosen:
            spelling = change(case, spelling, case.random(change.__name__))
        other = _fit(case, spelling)
        assert_same(case, other, spelling)
        return other

    try:
        if not is_refusal(check(*changes)):
            return
        together = None
    except AssertionError as error:
        together = error
    for change in changes:
        try:
            check(change)
        except AssertionError as error:
            raise AssertionError(f"{change.__name__}: {error}") from error
    if together:
        raise together


def _long_before(case):
    """A time by which the fitted law expects no failure at all, if it has one."""
    if isinstance(case.fitted, NoEstimateError) or case.draws:  # some of a posterior's laws fail early
        return None
    first, rows = case.rows.times[0], case.rows.take(slice(200))
    for time in first * 10.0 ** -np.array([1, 3, 8, 20, 60]):
        if (case.fitted.predict_survival(*case.covariates(rows), [time]) > 1 - 1e-13).all():
            return time
    return None


def weight_zero(case, spelling, random):
    rows = spelling.rows
    idle = rows.take(random.integers(len(rows.lower), size=3))
    factor = np.array([1e-6, 1.01, 1e6])
    idle = Rows(idle.lower * factor, idle.upper * factor, idle.entry * factor, np.zeros(3), 50 * idle.X, idle.clusters)
    return spelling._replace(rows=idle.joined(rows))


def early_censoring(case, spelling, random):
    if case.model in PENALTIES or not (time := _long_before(case)):  # a penalty grows with the number of units
        return spelling
    early = case.rows.take(slice(3))
    early = early._replace(lower=np.full(len(early.lower), time), upper=early.upper + np.inf, entry=0 * early.entry)
    return spelling._replace(rows=spelling.rows.joined(early))


def early_entry(case, spelling, random):
    """Of some rows only: if all came late, a law could be rid of its early failures for nothing."""
    if not (time := _long_before(case)):
        return spelling
    rows = spelling.rows
    chosen = (rows.entry == 0) & (rows.lower > time) & (np.arange(len(rows.lower)) % 4 == 1)
    return spelling._replace(rows=rows._replace(entry=np.where(chosen, time, rows.entry)), entry=time)


def empty_rows_change_nothing(case):
    _nothing_changes(case, [early_entry, early_censoring, weight_zero])


def unit_of_time(case, spelling, random):
    if case.depends_on_the_unit or case.bounds:  # the unit is then a part of the model
        return spelling
    rows, unit = spelling.rows, random.choice([1e-11, 1 / 365.25, 1440, 1e18])
    shift = spelling.shift - rows.weights @ rows.exact * np.log(unit)
    rows = rows._replace(lower=rows.lower * unit, upper=rows.upper * unit, entry=rows.entry * unit)
    return spelling._replace(rows=rows, unit=unit, shift=shift)


def unit_of_covariates(case, spelling, random):
    unit = random.choice([1e-7, -1.0, 1e8])
    return spelling._replace(rows=spelling.rows._replace(X=spelling.rows.X * unit), x_unit=unit)


def order(case, spelling, random):
    return spelling._replace(rows=spelling.rows.take(random.permutation(len(spelling.rows.lower))))


def repeats(case, spelling, random):
    """Counts become repeated rows, and repeated rows become counts."""
    rows = spelling.rows
    if (rows.weights != 1).any():
        rows = rows.take(np.arange(len(rows.lower)).repeat(rows.weights.astype(int)))
        return spelling._replace(rows=rows._replace(weights=np.ones(len(rows.lower))))
    told = np.c_[rows.lower, rows.upper, rows.entry, rows.X * case.is_regression]
    _, first, counts = np.unique(told, axis=0, return_index=True, return_counts=True)
    return spelling._replace(rows=rows.take(first)._replace(weights=counts.astype(float)))


def split_at_an_entry(case, spelling, random):
    if case.model in PENALTIES:  # a penalty grows with the number of rows
        return spelling
    rows = spelling.rows
    chosen = (rows.lower > rows.entry) & (random.random(len(rows.lower)) < 0.5)
    cut = np.where(chosen, rows.entry + (rows.lower - rows.entry) * random.uniform(0.1, 0.9, len(chosen)), rows.entry)
    before = rows._replace(lower=cut, upper=rows.upper + np.inf).take(chosen)
    return spelling._replace(rows=rows._replace(entry=cut).joined(before))


def container(case, spelling, random):
    return spelling._replace(container=random.choice(["lists", "pandas", "polars", "pyarrow", "scikit-survival"]))


def spelling_changes_nothing(case):
    _nothing_changes(case, [repeats, split_at_an_entry, unit_of_time, unit_of_covariates, order, container])


def narrow_intervals(case, spelling, random):
    rows = spelling.rows
    lower = rows.lower * (1 - 1e-9 * rows.exact)
    shift = rows.weights[rows.exact] @ np.log((rows.lower - lower)[rows.exact])
    return spelling._replace(rows=rows._replace(lower=lower), shift=shift)


def special_cases_agree(case):
    # An interval's probability is bounded where a density is not; and spacings are made of exact times only.
    has_maximum = (case.is_likelihood or case.model in PENALTIES) and not isinstance(case.fitted, NoEstimateError)
    if has_maximum and case.rows.exact.any() and not is_degenerate(case.fitted):
        _nothing_changes(case, [narrow_intervals])
    if not case.is_regression and case.random("no covariates").random() < 0.3:
        options = {name: value for name, value in case.estimator().get_params(deep=False).items() if name != "label"}
        other = outcome(SurvivalRegressor(formula="1", **options), case.rows.X, case.rows.lifetimes())
        if isinstance(case.fitted, NoEstimateError):
            assert isinstance(other, NoEstimateError)
        else:
            pd.testing.assert_frame_equal(other.summary[case.fitted.summary.columns], case.fitted.summary, rtol=1e-9)


def short_cuts_change_nothing(case):
    """A batch is never sketched, so in a large sample this compares the sketch with all the rows too."""
    model, rows = case.fitted, case.rows
    if isinstance(model, NoEstimateError) or case.draws or is_degenerate(model):
        return
    fit, random = fit_of(model), case.random("batch")
    batch = Batch.of(fit.data, fit.matrix).take([0, 0])
    kept = np.array([random.random(len(rows.lower)) < 0.7, rows.weights > 0])
    both = fit.recipe.run(batch._replace(weights=batch.counts * kept))
    same = partial(_assert_same_end, case)
    same("in a batch", both.status[1], both.log_likelihood[1])
    if not rows.is_right_censored or case.model == "clusters" or random.random() > 0.25:
        return
    columns = {"duration_col": "time", "event_col": "event", "entry_col": "entry", "weights_col": "weight"}
    table = pd.DataFrame(dict(zip(columns.values(), (rows.lower, rows.exact, rows.entry, rows.weights), strict=True)))
    if not case.is_regression:
        groups = pd.concat([table.assign(lot=1), table[::2].assign(lot=2)])
        found = survest.fit_groups(case.estimator(), groups, "lot", **columns).loc[1]
        same("as a group", found["status"], found["log_likelihood"])


def _assert_same_end(case, how, status, log_likelihood):
    model = case.fitted
    ends = f"{model.diagnostics_.status} at {model.log_likelihood_:.6f}, but {how} {status} at {log_likelihood:.6f}"
    assert status == model.diagnostics_.status, ends
    assert abs(log_likelihood - model.log_likelihood_) < (1 if case.is_likelihood else 100) * slack(case, model), ends
