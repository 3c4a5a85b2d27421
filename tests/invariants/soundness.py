"""The invariants of one fit."""

import pickle
import warnings

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from sklearn.base import clone

from survest import Lifetimes, from_json
from survest._search._climb import climb, is_spike
from survest._search._global import posed
from survest._search._limits import log_widths
from survest._search._starts import Starts, starts, with_effects
from survest.exceptions import FitWarning, NoEstimateError
from survest.families import Family, GQLogarithmic, Inverse
from survest.families._form import SPREAD
from survest.inference._fit import fit_of
from tests.invariants.cases import PENALTIES, is_degenerate, outcome
from tests.invariants.sameness import slack
from tests.invariants.samples import log_likelihood

# Families that hold others, or have them as limits; one that is made from others holds those.
NESTED = {
    "weibull": ["exponential", "rayleigh"],
    "generalized_gamma": ["weibull", "gamma", "lognormal", "frechet", "generalized_half_normal"],
    "gamma": ["exponential"],
    "gompertz": ["exponential"],
    "lomax": ["exponential"],
    "burr12": ["loglogistic", "lomax", "weibull"],
    "nadarajah_haghighi": ["exponential"],
    "generalized_half_normal": ["half_normal"],
    "inverse_weibull": ["inverse_exponential", "inverse_rayleigh"],
    "inverse_weibull_poisson": ["weibull"],
    "inverse_weibull_geometric": ["loglogistic"],
    "exponentiated_weibull": ["generalized_exponential", "exponentiated_rayleigh", "frechet"],
    "spline": ["weibull"],
    "piecewise_exponential": ["exponential"],
    "generalized_f": ["generalized_gamma", "loglogistic"],
}


def _leads_to_a_degenerate_limit(model, raw):
    """Whether the climb from a point is spurious, or ends at a spike, or with its spread a fraction of its width."""
    fit, first = fit_of(model), np.zeros(1, dtype=np.intp)
    with np.errstate(all="ignore"):
        problem = posed(fit.model, fit.batch)
        walls = with_effects(problem, starts(problem))
        end = climb(problem, Starts(problem.coordinates(raw[None], first)[None], walls.low[:, :1], walls.high[:, :1]))
        point = problem.central(end.x[0], first)
        collapsed = np.exp(point[0, SPREAD]) < 0.1 * log_widths(fit.model, point)[0]
        spiked = is_spike(problem, end.hessian[0], problem.outline.failures)[0]
        return not end.interior[0, 0] and (collapsed or spiked or end.value[0, 0] == -np.inf)


def _assert_no_better(case, model, what, height, raw=None):
    if height > model.log_likelihood_ + slack(case, model) and not is_degenerate(model):
        is_excused = raw is not None and _leads_to_a_degenerate_limit(model, raw)
        assert is_excused, (
            f"{what} has {height:.6f}, and the fit {model.log_likelihood_:.6f} ({model.diagnostics_.status})"
        )


def no_member_fits_better(case):
    model, rows, pilot, random = case.fitted, case.rows, case.pilot, case.random("rival")
    scored = model.score(*case.covariates(rows), rows.lifetimes()) * rows.weights.sum()
    if "the density spikes" not in model.diagnostics_.message:  # a spike's height is a matter of rounding
        assert_allclose(scored, model.log_likelihood_, atol=slack(case, model), rtol=1e-9, err_msg="score")
    if case.draws or case.model in PENALTIES:
        return
    if case.method != "mle":
        best = case.fit(rows, method="mle")
        if not is_degenerate(model):
            _assert_no_better(case, best, case.method, model.log_likelihood_, fit_of(model).estimates.raw[0])
        if case.is_likelihood and not is_degenerate(best):
            _assert_no_better(case, model, "mle", best.log_likelihood_)
        return
    if case.model != "ancillary":
        told = log_likelihood(model.distribution_, rows, case.effect, rows.X @ getattr(model, "coef_", np.zeros(2)))
        if model.diagnostics_.status == "converged":
            assert_allclose(told, model.log_likelihood_, atol=slack(case, model), err_msg="by the formulas")
    if case.model != "ancillary" and not case.bounds:
        rival = model if model.family_ == pilot.family_ else case.fit(rows, family=pilot.family_)  # the same knots
        raw = np.r_[fit_of(pilot).estimates.raw[0], case.coefficients[: 2 * case.is_regression]]
        height = log_likelihood(pilot.distribution_, rows, case.effect, rows.X @ case.coefficients)
        if not isinstance(rival, NoEstimateError):  # one of the truth's pieces may hold no failure
            _assert_no_better(case, rival, "the truth", height, raw)

    parts = [] if isinstance(case.form.family, Inverse | GQLogarithmic) else case.form.arguments.values()
    nested = NESTED.get(case.family, []) + [each for each in parts if isinstance(each, Family)]
    rivals = [{"family": each} for each in nested if case.model != "ancillary" and not case.bounds]
    rivals += [{"formula": "1", "ancillary": None}] * case.is_regression
    for name, ends in (case.bounds or {}).items():
        rivals += [{"fixed": {name: end}} for end in ends if end is not None]
    if rivals and not isinstance(
        other := case.fit(rows, **(changes := rivals[random.integers(len(rivals))])), ValueError
    ):
        raw = fit_of(other).estimates.raw[0]
        if not is_degenerate(other):
            size = len(fit_of(model).estimates.raw[0])
            raw = None if "family" in changes else np.pad(raw, (0, size - len(raw)))
            _assert_no_better(case, model, f"the fit with {changes}", other.log_likelihood_, raw)


def bounds_are_kept(case):
    for name, (low, high) in (case.bounds or {}).items():
        row = case.fitted.summary.loc[f"{name}_"].filter(regex="^coef").dropna()
        assert row.between(low or -np.inf, high or np.inf).all(), f"{row.tolist()} is outside {low, high}"


def curves_are_curves(case):
    model, X, seen = case.fitted, case.covariates(case.rows.take(slice(3))), case.rows.times
    times = np.sort(np.r_[0, np.geomspace(1e-300, 1e300, 25), np.geomspace(seen[0] / 3, seen[-1] * 3, 40), np.inf])
    survival = np.atleast_2d(model.predict_survival(*X, times))
    assert ((survival >= 0) & (survival <= 1 + 1e-12)).all(), "survival is outside [0, 1], or NaN"
    assert (np.diff(survival) < 1e-10).all() and (survival[:, 0] == 1).all(), "survival rises"
    law = fit_of(model).law(fit_of(model).X[:3] if X else np.empty((1, 0)))
    for curve in (law.pdf, law.hazard, law.cumulative_hazard):
        assert (curve(times[:, None]) >= 0).all(), f"{curve.__name__} is negative or NaN"
    shares = np.array([0, 0.001, 0.1, 0.5, 0.9, 0.999, 1])[:, None]
    quantiles = law.ppf(shares)
    assert (quantiles[1:] >= quantiles[:-1]).all(), "quantiles fall, or are NaN"
    # A float may be too coarse for a steep law, or too small for a flat one.
    below, above = law.cdf(quantiles * (1 - 1e-9)), law.cdf(quantiles * (1 + 1e-9) + 1e-300)
    below = np.where(quantiles < np.inf, below, law.cdf(1e300))
    assert ((below < shares + 1e-6) & ((above > shares - 1e-6) | (quantiles == np.inf))).all(), "quantiles miss"
    mean = model.predict_expectation(*X) if X else model.distribution_.mean()
    assert (mean >= 0.499 * quantiles[3]).all(), f"the mean is {mean}, and the median {quantiles[3]}"  # Markov


def _assert_sound(what, estimate, lower, upper, low, high, excuse):
    estimate, lower, upper = (np.asarray(each) for each in (estimate, lower, upper))
    table = f"{what}: {np.c_[lower, estimate, upper].tolist()}"
    assert not np.isnan(estimate).any(), table
    withheld = np.isnan(lower) & np.isnan(upper)
    assert (withheld | ((low <= lower) & (lower <= estimate) & (estimate <= upper) & (upper <= high))).all(), table
    assert excuse or not (withheld & np.isfinite(estimate)).any(), f"withheld in silence. {table}"


def uncertainty_is_sound_or_withheld(case):
    model, random, fit = case.fitted, case.random("uncertainty"), fit_of(case.fitted)
    X, summary = case.covariates(case.rows.take(slice(2))), model.summary
    # A threshold at the first failure, and the lasso's zeros, are ordinary estimates with no Wald errors.
    note = model.diagnostics_.message or (case.form.threshold or case.model == "lasso")
    domains = dict(zip(fit.model.labels, fit.model.domains, strict=True))
    ends = np.array([domains[name][:2] for name in summary.index]).T
    estimate, error, lower, upper = summary[["coef", "se(coef)", "coef lower 95%", "coef upper 95%"]].to_numpy().T
    _assert_sound("summary", estimate, lower, upper, *ends, note)
    assert not (error == 0)[estimate != 0].any(), f"an error of 0: {error}"
    is_excluded = (summary["cmp to"] < lower) | (summary["cmp to"] > upper)
    assert (summary["p"].isna() | ((summary["p"] < 0.05) == is_excluded)).all(), "a p-value contradicts its interval"
    if is_degenerate(model) and case.is_likelihood:
        assert summary[["se(coef)", "p"]].isna().all(axis=None), "errors at a degenerate limit"

    times = [0, *np.quantile(case.rows.times, [0.1, 0.7]), np.inf]
    asked = {"hazard": times[1:3], "quantile": [0.1, 0.5], "restricted_mean": times[:3], "mean": None, "cure": None}
    name = str(random.choice(list(asked)))
    with warnings.catch_warnings(record=True, action="always", category=FitWarning) as caught:
        for quantity, at in (("survival", times), (name, asked[name])):
            found = model.estimate(quantity, *X, at=at, average=bool(X) and random.random() < 0.3)
            high = 1 if quantity in ("survival", "cure") else np.inf
            _assert_sound(quantity, found["estimate"], found["lower"], found["upper"], 0, high, note or caught)
        method = str(random.choice(["wald", "profile", "bootstrap"], p=[0.84, 0.08, 0.08]))
        can_profile = case.is_likelihood and case.model != "clusters"
        is_cheap = case.n <= 100 and len(case.form.names) < 4 and not case.draws and case.method != "em"
        if is_cheap and (method == "bootstrap" or (method == "profile" and can_profile)):
            table = model.confidence_intervals(method, n_resamples=39)
            _assert_sound(method, estimate, table["lower"], table["upper"], *ends, note or caught)
            assert (table["lower"] != table["upper"]).all() or method == "bootstrap", f"a profile is a point: {table}"


def _look_at(model):
    assert type(model).__name__ in repr(model) and "fit" in dir(model)
    assert repr(clone(model)) == repr(model)
    return [pickle.loads(pickle.dumps(model)), from_json(model.to_json())]


def can_be_looked_at(case):
    model, rows, unfitted = case.fitted, case.rows, case.estimator()
    if isinstance(model, ValueError):
        assert isinstance(outcome(unfitted, *case.covariates(rows), rows.lifetimes()), ValueError | type(unfitted))
        _look_at(unfitted)
        assert type(unfitted).__name__ in unfitted._repr_html_()
        return
    X, times, summary = case.covariates(rows.take(slice(3))), rows.times[:5], model.summary
    copies = [*_look_at(model), from_json(model.without_data().to_json())]
    other = copies[case.random("copy").integers(len(copies))]
    if not case.draws and case.method != "spacing":  # a failed fit leaves the model as it was
        failed = outcome(other, *X, Lifetimes(np.ones(min(3, len(rows.lower))), [0, 0, 0][: len(rows.lower)]))
        assert isinstance(failed, NoEstimateError)
    pd.testing.assert_frame_equal(other.summary, summary, rtol=1e-9)
    assert_allclose(other.predict_survival(*X, times), model.predict_survival(*X, times), rtol=1e-9)
    assert other.diagnostics_ == model.diagnostics_ and other.AIC_ == model.AIC_
    if case.random("html").random() < 0.15:
        assert type(other).__name__ in other._repr_html_()
        _look_at(other)
