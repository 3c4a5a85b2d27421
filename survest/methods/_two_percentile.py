"""Estimates from two order statistics for the spread, and two for the location."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from survest._likelihood._problem import Problem
from survest.data._batch import Batch
from survest.exceptions import NoEstimateError
from survest.families import Family
from survest.families._distribution import Member
from survest.families._law import Tails
from survest.methods._distance import objection_to_shapes
from survest.methods._method import Method
from survest.methods._ranks import objection_to_ranking, rank
from survest.methods._report import at_points
from survest.methods._result import Estimates

_LOCATION, _SPREAD = 0, 1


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

    def _objection(self, family: Family, batch: Batch, fixed: Mapping[int, Any]) -> str | None:
        for pair in (self.shape_pair, self.scale_pair):
            if pair is not None and not (len(pair) == 2 and 0 < pair[0] < pair[1] < 1):
                raise ValueError(f"A pair must be two increasing probabilities between 0 and 1, not {pair!r}.")
        held = "it cannot hold parameters fixed" if fixed else None
        return objection_to_shapes(family) or held or objection_to_ranking(batch)

    def _estimate(self, problem: Problem, random_state: Any) -> Estimates:
        family, samples = problem.family, np.arange(problem.batch.size)
        results = Estimates.failed(family, [""] * len(samples))
        for sample in range(len(samples)):
            try:
                results.raw[sample], results.root[sample] = self._solve(family, problem.batch, sample)
            except NoEstimateError as error:
                results.message[sample] = str(error)
        sound = results.message == ""
        found = at_points(problem, results.raw[sound], samples[sound])
        found.root, found.has_error[:] = results.root[sound], [slot or not family._threshold for slot in family._slots]
        results.put(sound, found)
        return results

    def _solve(self, family: Family, batch: Batch, sample: int) -> tuple[list[float], np.ndarray]:
        times, position, at_risk, n = rank(batch.lifetimes(sample))
        ranks = position * (n + 1) + 1e-9
        reach = min(np.floor(100 * ranks[-1] / n) / 100 or ranks[-1] / n, 1.0)
        given = {_LOCATION: self.scale_pair, _SPREAD: self.shape_pair}
        roles = sorted(family._slots)
        p = np.concatenate([_best_pair(family, role, reach) if given[role] is None else given[role] for role in roles])
        chosen = np.searchsorted(ranks, n * p)
        if chosen.max() == len(ranks):
            raise NoEstimateError(
                f"No estimate exists: the failures reach only the {reach:g} quantile. Give lower pairs."
            )

        y, (z, density) = np.log(times[chosen]), _standard(family, p)
        mix = np.zeros((len(roles), len(p)))
        for role in roles:
            mix[role, 2 * role : 2 * role + 2] = _mix(z[2 * role : 2 * role + 2], role)
        location, spread = (mix @ y) if _SPREAD in roles else (mix[0] @ (y - z), 1.0)
        if not spread > 1e-12:
            raise NoEstimateError("No estimate exists: the two quantiles for the shape are tied. Use method='mle'.")

        # Earlier censoring inflates a quantile's variance by the ratio of Greenwood's sums with and without it.
        greenwood = np.cumsum(1 / (at_risk * (at_risk + 1))) * (n + 1) * (1 - position) / position
        covariance = mix @ _covariance(p, density, greenwood[chosen]) @ mix.T / n
        variances, axes = np.linalg.eigh(covariance)
        root = np.zeros((2, len(roles)))
        root[: len(roles)] = axes * np.sqrt(abs(variances)) * np.array([spread, 1.0])[: len(roles), None]
        return [location, np.log(spread)], root


def _standard(family: Family, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The standard law's quantiles, and its density there."""
    law = Member(family, np.zeros(2))
    z = law._invert(Tails.of(p))
    return z, np.exp(law._logs(z, "log_pdf")[0])


def _mix(z: np.ndarray, role: int) -> np.ndarray:
    """Weights on two log times: for the line through them at z = 0, or for its slope."""
    return np.array([z[1], -z[0]] if role == _LOCATION else [-1.0, 1.0]) / (z[1] - z[0])


def _covariance(p: np.ndarray, density: np.ndarray, inflation: Any = 1.0) -> np.ndarray:
    """n times the covariance of standardised sample quantiles."""
    odds, slope = inflation * p / (1 - p), (1 - p) / density
    return np.minimum.outer(odds, odds) * np.outer(slope, slope)


def _best_pair(family: Family, role: int, reach: float) -> np.ndarray:
    if family._percentile_pairs is not None and family._percentile_pairs[role, 1] <= reach:
        return family._percentile_pairs[role]

    def pair(logits: np.ndarray) -> np.ndarray:
        return reach * expit(np.sort(logits))

    def log_variance(logits: np.ndarray) -> float:
        z, density = _standard(family, pair(logits))
        mix = _mix(z, role)
        return float(np.nan_to_num(np.log(mix @ _covariance(pair(logits), density) @ mix), nan=np.inf))

    options = {"xatol": 1e-8, "fatol": 1e-15}
    return family._cached(
        ("best pair", role, reach),
        lambda: pair(
            minimize(log_variance, logit([0.2, 0.8]), method="Nelder-Mead", bounds=[(-14, 14)] * 2, options=options).x
        ),
    )
