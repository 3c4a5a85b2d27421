"""Any quantity of any fit, with an interval by Wald's approximation, the profile, the bootstrap or the posterior."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from survest._likelihood._model import Model
from survest._likelihood._rank import redundancy
from survest._search._estimates import CONVERGED, FAILED, UNIDENTIFIED, Estimates
from survest.data._batch import Batch
from survest.exceptions import _unknown_name, _warn
from survest.families._curves import quiet
from survest.inference._fit import Fit, predictive_points, sample_of
from survest.inference._profile import Profile, is_one_sided
from survest.inference._quantities import Curve, Quantity, values_of
from survest.inference._resampling import Resampling, replicate
from survest.methods._recipe import Recipe
from survest.methods.bayes._draws import Draws, interval

METHODS = ("wald", "profile", "bootstrap")
_CURVE_DRAWS = 4000  # a curve is computed at this many of a posterior's draws
_AT_ONCE = 500  # numbers of one quantity


class Intervals(NamedTuple):
    """Arrays with an entry for each number of each quantity, after any axis of samples."""

    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    root: np.ndarray  # with a last axis more: a factor of the covariance

    @property
    def se(self) -> np.ndarray:
        return np.hypot.reduce(self.root, axis=-1, initial=0.0)

    @classmethod
    def joined(cls, parts: Sequence[Intervals], axis: int = 0) -> Intervals:
        return cls._make(np.concatenate(each, axis=axis) for each in zip(*parts, strict=True))


def no_errors_note(fit: Fit) -> str:
    """Empty if the method has standard errors."""
    if fit.recipe.has_errors:
        return ""
    name = "Lindley's approximation" if fit.estimates.detail("draws") else f"The method {fit.recipe.method_name!r}"
    return f"{name} has no standard errors of its own: use confidence_intervals(method='bootstrap')."


@quiet
def withheld_note(fit: Fit, quantities: Sequence[Quantity], found: Intervals) -> str:
    """Why some of Wald's intervals are NaN, where the fit's own message does not say."""
    if not (fit.estimates.status[0] == CONVERGED and fit.has_errors and np.isnan(found.lower).any()):
        return ""
    if any(isinstance(each, Curve) and each.name == "cure" for each in quantities):
        return "A cured share of 0 is at the end of its range, so it has no Wald interval. Use method='profile'."
    if any(each.is_before_threshold(fit.estimates.raw).any() for each in quantities):
        return "Before the estimated threshold a curve is flat, so it has no Wald interval. See the threshold's own."
    return ""


def _pieces(quantities: Sequence[Quantity]) -> Iterator[Quantity]:
    return (each.take(slice(at, at + _AT_ONCE)) for each in quantities for at in range(0, each.size or 1, _AT_ONCE))


def _finished(quantity: Quantity, estimate: np.ndarray, ends: np.ndarray, root: np.ndarray) -> Intervals:
    """From linked ends, to an interval that is in order, within any bounds, and around its estimate."""
    lower, upper = quantity.unlink(ends)[:: int(quantity.domain.sign)]
    if quantity.index is not None and quantity.index in quantity.model.limits:
        lower, upper = np.clip([lower, upper], *quantity.model.bounds[quantity.model.form.names[quantity.index]])
    return Intervals(estimate, np.minimum(lower, estimate), np.maximum(upper, estimate), root)


@quiet
def wald(quantity: Quantity, estimates: Estimates, alpha: float) -> Intervals:
    """For every sample of a batch."""
    linked, root = quantity.linked(estimates.raw), quantity.spread(estimates.raw, estimates.root)
    estimate = quantity.unlink(linked)
    if quantity.index is not None:
        estimate = estimates.values[:, [quantity.index]]
        root[~estimates.has_error[:, quantity.index]] = np.nan
    elif isinstance(quantity, Curve) and quantity.name in ("mean", "quantile", "cure"):
        # Where other curves are at an end of their range, as at time 0, they have no room to vary. These may have.
        root[np.isinf(linked) & quantity.model.form.can_be_cured | (linked == np.inf) & (quantity.at < 1)] = np.nan
    root[quantity.is_before_threshold(estimates.raw)] = np.nan
    ends = linked + np.multiply.outer([-1, 1], ndtri(1 - alpha / 2) * np.linalg.norm(root, axis=2))
    slope = quantity.domain.sign * quantity.unit * np.exp(quantity.domain.log_slope(linked))
    return _finished(quantity, estimate, ends, np.where(root == 0, 0.0, root * slope[:, :, None]))


@quiet
def credible(quantities: Sequence[Quantity], estimates: Estimates, draws: Draws, kind: str, alpha: float) -> Intervals:
    """From the posterior of the first of the `estimates`. The root has a column for each draw."""
    parts = []
    for each in _pieces(quantities):
        if each.index is None:
            raw, weights = draws.thinned(_CURVE_DRAWS)
            estimate = each.unlink(each.predictive(*predictive_points(draws)))
        else:
            raw, weights, estimate = draws.raw, draws.weights, estimates.values[0, [each.index]]
        values = each.unlink(each.linked(raw))
        if each.index is not None and not estimates.has_error[0, each.index]:
            values = np.full_like(values, np.nan)
        lower, upper = interval(values, weights, kind, alpha)
        root = ((values - weights @ values) * np.sqrt(weights)[:, None] * (np.ptp(values, axis=0) != 0)).T
        parts.append(Intervals(estimate, np.minimum(lower, estimate), np.maximum(upper, estimate), root))
    if any(each.index is None for each in quantities):  # only the values need more than their variances
        parts = [part._replace(root=part.se[:, None]) for part in parts]
    return Intervals.joined(parts)


def value_intervals(model: Model, estimates: Estimates, alpha: float, kind: str = "equal_tail") -> Intervals:
    """Of the values of every sample of a batch: from its posterior if it has one, and else Wald's."""
    quantities = values_of(model)
    found = Intervals.joined([wald(each, estimates, alpha) for each in quantities], axis=1)
    for sample in np.flatnonzero(estimates.details).tolist():
        if (draws := sample_of(estimates, sample)) is not None:
            _, found.lower[sample], found.upper[sample], root = credible(
                quantities, estimates.take([sample]), draws, kind, alpha
            )
            is_finite = np.isfinite(root).all(axis=1, keepdims=True)
            triangle = np.transpose(np.linalg.qr(np.where(is_finite, root, 0.0).T, mode="r"))
            found.root[sample] = np.where(is_finite, triangle, np.nan)
    return found


@quiet
def intervals(
    fit: Fit, quantities: Sequence[Quantity], alpha: float, method: str = "wald", resampling: Resampling | None = None
) -> tuple[Intervals, dict[str, int]]:
    """The intervals, and what else the method reports. For a Bayesian fit, "wald" is the posterior's equal tails."""
    if method not in METHODS:
        raise _unknown_name("method of interval", method, METHODS)
    if fit.draws is not None:
        usual = credible(quantities, fit.estimates, fit.draws, "equal_tail", alpha)
    else:
        found = Intervals.joined([wald(each, fit.estimates, alpha) for each in _pieces(quantities)], axis=1)
        usual = Intervals._make(each[0] for each in found)
    if method == "wald":
        return usual, {}

    edges, root, report = np.cumsum([each.size for each in quantities])[:-1], usual.root, {}
    if method == "profile":
        ends = Profile(fit, alpha).intervals(quantities)
    else:
        measure = partial(_refit, fit.recipe, quantities, fit.estimates.status[0])
        replicates, report["n_failed"] = replicate(fit, measure, resampling or Resampling(), for_intervals=True)
        ends = _percentiles(fit, quantities, replicates, alpha)
        drawn = zip(quantities, np.split(replicates, edges, axis=1), strict=True)
        root = np.hstack([each.unlink(part).std(axis=0, ddof=len(part) > 1) for each, part in drawn])[:, None]
    parts = zip(quantities, np.split(usual.estimate, edges), np.split(ends, edges), np.split(root, edges), strict=True)
    return Intervals.joined(
        [_finished(each, value, _told(fit, each, both).T, more) for each, value, both, more in parts]
    ), report


def _told(fit: Fit, quantity: Quantity, ends: np.ndarray) -> np.ndarray:
    """A value that is held has no interval, and one that the data cannot tell may be anything."""
    model, estimates, at = fit.model, fit.estimates, quantity.index
    if at is None or at in model.held:
        return ends if at is None else ends * np.nan
    is_collinear = (
        at >= len(model.form.slots) and estimates.status[0] == UNIDENTIFIED and not estimates.has_error[0, at]
    )
    is_entangled = at in redundancy(model.form, tuple(model.held)).entangled and not estimates.detail("draws")
    return np.array([[-np.inf, np.inf]]) if is_collinear or is_entangled else ends


def _linked(quantities: Sequence[Quantity], estimates: Estimates, sound: np.ndarray) -> np.ndarray:
    """Each estimate's quantities, with a runaway value at its limit; NaN for a sample that is not sound."""
    parts = []
    for each in quantities:
        parts.append(linked := np.full((len(sound), each.size), np.nan))
        linked[sound] = each.linked(estimates.raw[sound])
        if each.index is not None:
            runaway = sound & (estimates.runaway[:, each.index] != 0)
            linked[runaway, 0] = estimates.runaway[runaway, each.index] * np.inf
    return np.hstack(parts)


def _refit(recipe: Recipe, quantities: Sequence[Quantity], status: str, batch: Batch, random: Any) -> np.ndarray:
    """A replicate may have lost every row of a rare level, and then says nothing of it."""
    estimates = recipe.run(batch, random)
    sound = (estimates.status != FAILED) & ((estimates.status != UNIDENTIFIED) | (status != CONVERGED))
    return _linked(quantities, estimates, sound)


def _percentiles(fit: Fit, quantities: Sequence[Quantity], replicates: np.ndarray, alpha: float) -> np.ndarray:
    estimate = _linked(quantities, fit.estimates, np.ones(1, dtype=bool))[0]
    ends = _bias_corrected(estimate, replicates, alpha)
    for each, at in zip(quantities, np.cumsum([each.size for each in quantities]) - 1, strict=True):
        if each.index is None:
            continue
        if fit.estimates.runaway[0, each.index]:
            _warn("The bootstrap gives no interval for a parameter that runs to a limit. Use method='profile'.")
            ends[at] = np.nan
        elif is_one_sided(fit, each.index):
            # A threshold errs to one side only, so the truth is as far from the estimate as that is from its
            # replicates, and all of alpha goes to that side.
            errors = replicates[:, at] - estimate[at]
            tail = np.clip(alpha / 2, alpha - np.mean(errors > 0), np.mean(errors < 0))
            ends[at] = estimate[at] - np.quantile(errors, [1 - (alpha - tail), tail], method="nearest")
    return ends


def _bias_corrected(estimate: np.ndarray, replicates: np.ndarray, alpha: float) -> np.ndarray:
    """Efron's bias-corrected percentiles, which are the same on any scale."""
    below = ((replicates < estimate).sum(axis=0) + (replicates <= estimate).sum(axis=0) + 1) / (2 * len(replicates) + 2)
    bias = np.where(np.isfinite(estimate), ndtri(below).clip(-1, 1), 0.0)
    shares = ndtr(2 * bias[:, None] + ndtri([alpha / 2, 1 - alpha / 2]))
    ranks = np.rint(shares * (len(replicates) + 1)).clip(1, len(replicates)).astype(int) - 1
    return np.take_along_axis(np.sort(replicates, axis=0).T, ranks, axis=1)


def band(fit: Fit, name: str, times: np.ndarray, alpha: float, X: np.ndarray | None = None, **more: Any) -> Intervals:
    """One of the `CURVES` at given times, for each row of X (by default x = 0), with its pointwise band."""
    X = np.zeros((1, fit.model.n_coefficients)) if X is None else X
    return intervals(fit, [Curve.on_grid(fit.model, name, X, np.asarray(times, dtype=float), **more)], alpha)[0]
