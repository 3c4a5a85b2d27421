"""Estimates from two order statistics for the spread, and two for the location."""

from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from survest._likelihood._model import Model
from survest._likelihood._problem import Problem
from survest._search._estimates import Estimates
from survest._search._limits import settle_bounds
from survest._search._verdict import at_points
from survest.data._batch import Batch
from survest.exceptions import NoEstimateError
from survest.families._form import LOCATION, SPREAD, Form
from survest.families._law import Tails
from survest.methods._distance import objection_to_covariates, objection_to_shapes
from survest.methods._method import Method
from survest.methods._ranks import objection_to_ranking, rank


class TwoPercentile(Method):
    """Two-observation percentile estimates with their asymptotic errors, ``method="two_percentile"``.

    It is for families that have only a location and a spread in log time, on exact and right-censored rows.

    Parameters
    ----------
    shape_pair, scale_pair : (float, float), optional
        The probabilities whose sample quantiles give the shape, and the scale. By default each is the pair of least
        asymptotic variance, among the probabilities that the failures reach.
    """

    _name = "two_percentile"
    _parameter_constraints = {"shape_pair": ["array-like", None], "scale_pair": ["array-like", None]}

    def __init__(
        self, shape_pair: tuple[float, float] | None = None, scale_pair: tuple[float, float] | None = None
    ) -> None:
        self.shape_pair = shape_pair
        self.scale_pair = scale_pair

    def _objection(self, model: Model, batch: Batch) -> str | None:
        for pair in (self.shape_pair, self.scale_pair):
            if pair is not None and not (len(pair) == 2 and 0 < pair[0] < pair[1] < 1):
                raise ValueError(f"A pair must be two increasing probabilities between 0 and 1, not {pair!r}.")
        held = "it cannot hold parameters fixed" if model.fixed else None
        robust = "its errors take the units as independent" if model.robust or batch.clusters is not None else None
        misfit = objection_to_shapes(model.form) or objection_to_covariates(model)
        return misfit or held or robust or objection_to_ranking(batch)

    def _estimate(self, problem: Problem, random_state: Any) -> Estimates:
        form, results = problem.form, Estimates.failed(problem.model, [""] * problem.batch.size)
        for sample in range(problem.batch.size):
            try:
                results.raw[sample], results.root[sample] = self._solve(form, problem.batch, sample)
            except NoEstimateError as error:
                results.message[sample] = str(error)
        samples, raw = np.flatnonzero(results.message == ""), results.raw
        if problem.chart.bounded:
            x = problem.coordinates(raw[samples], samples)
            inside = x.clip(*problem.bounds[:, samples])
            raw[samples] = problem.raw(inside, samples).value
        found = at_points(problem, raw[samples], samples)
        found.root, found.has_error[:] = results.root[samples], [slot or not form.threshold for slot in form.slots]
        results.put(samples, found)
        for at, sample in enumerate(samples.tolist()) if problem.chart.bounded else ():
            settle_bounds(problem, inside[at], inside[at] != x[at], results, sample)
        return results

    def _solve(self, form: Form, batch: Batch, sample: int) -> tuple[list[float], np.ndarray]:
        times, position, at_risk, n = rank(batch.lifetimes(sample))
        ranks = position * (n + 1) + 1e-9
        reach = min(np.floor(100 * ranks[-1] / n) / 100 or ranks[-1] / n, 1.0)
        given = {LOCATION: self.scale_pair, SPREAD: self.shape_pair}
        roles = sorted(form.slots)
        p = np.concatenate([_best_pair(form, role, reach) if given[role] is None else given[role] for role in roles])
        chosen = np.searchsorted(ranks, n * p)
        if chosen.max() == len(ranks):
            raise NoEstimateError(
                f"No estimate exists: the failures reach only the {reach:g} quantile. Give lower pairs."
            )

        y, (z, density) = np.log(times[chosen]), _standard(form, p)
        mix = np.zeros((len(roles), len(p)))
        for role in roles:
            mix[role, 2 * role : 2 * role + 2] = _mix(z[2 * role : 2 * role + 2], role)
        location, spread = (mix @ y) if SPREAD in roles else (mix[0] @ (y - z), 1.0)
        if not spread > 1e-12:
            raise NoEstimateError("No estimate exists: the two quantiles for the shape are tied. Use method='mle'.")

        # Earlier censoring inflates a quantile's variance by the ratio of Greenwood's sums with and without it.
        greenwood = np.cumsum(1 / (at_risk * (at_risk + 1))) * (n + 1) * (1 - position) / position
        covariance = mix @ _covariance(p, density, greenwood[chosen]) @ mix.T / n
        variances, axes = np.linalg.eigh(covariance)
        root = np.zeros((2, len(roles)))
        root[: len(roles)] = axes * np.sqrt(abs(variances)) * np.array([spread, 1.0])[: len(roles), None]
        return [location, np.log(spread)], root


def _standard(form: Form, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The standard law's quantiles, and its density there."""
    z = form.log_quantile(0.0, 0.0, *Tails.of(p))[0][:, 0]
    return z, np.exp(form.in_log_time("log_pdf")(0.0, 0.0, z)[0][:, 0])


def _mix(z: np.ndarray, role: int) -> np.ndarray:
    """Weights on two log times: for the line through them at z = 0, or for its slope."""
    return np.array([z[1], -z[0]] if role == LOCATION else [-1.0, 1.0]) / (z[1] - z[0])


def _covariance(p: np.ndarray, density: np.ndarray, inflation: Any = 1.0) -> np.ndarray:
    """n times the covariance of standardised sample quantiles."""
    odds, slope = inflation * p / (1 - p), (1 - p) / density
    return np.minimum.outer(odds, odds) * np.outer(slope, slope)


def _best_pair(form: Form, role: int, reach: float) -> np.ndarray:
    if form.percentile_pairs is not None and form.percentile_pairs[role, 1] <= reach:
        return form.percentile_pairs[role]

    def pair(logits: np.ndarray) -> np.ndarray:
        return reach * expit(np.sort(logits))

    def log_variance(logits: np.ndarray) -> float:
        z, density = _standard(form, pair(logits))
        mix = _mix(z, role)
        return float(np.nan_to_num(np.log(mix @ _covariance(pair(logits), density) @ mix), nan=np.inf))

    options = {"xatol": 1e-8, "fatol": 1e-15}
    return form.cached(
        ("best pair", role, reach),
        lambda: pair(
            minimize(log_variance, logit([0.2, 0.8]), method="Nelder-Mead", bounds=[(-14, 14)] * 2, options=options).x
        ),
    )
