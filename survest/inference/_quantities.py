"""What an interval can be asked for: parameters, quantiles, survival probabilities and the mean."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from survest._numerics._derivatives import Smooth
from survest.data import _checks
from survest.families import Distribution, Family
from survest.families._curves import probabilities, quiet
from survest.families._distribution import Member
from survest.families._law import Tails


class Quantity(NamedTuple):
    """A function of a law, with an unbounded form in which intervals are found."""

    name: str
    linked: Callable[[np.ndarray, int], list[np.ndarray]]  # of rows of raw coordinates, with derivatives to an order
    unlink: Callable[[Any], Any]
    of_law: Callable[[Any], Any]


def _output(smooth: Smooth, index: int, constants: tuple[Any, ...], raw: np.ndarray, order: int) -> list[np.ndarray]:
    return [part[:, index] for part in smooth(*raw.T, *constants, order=order)]


def parameter(family: Family, index: int) -> Quantity:
    each, linked = family._parameters[index], partial(_output, family._linked_map(), index, ())
    return Quantity(f"{each.name}_", linked, each.domain.unlink, lambda law: law[each.name])


def _quantile(family: Family, p: float) -> Quantity:
    def linked(raw: np.ndarray, order: int) -> list[np.ndarray]:
        parts = _output(family._log_quantile(), 0, Tails.of(p), raw, order)
        return [np.where(np.log(p) < Member(family, raw.T)._limit().log_cdf, parts[0], np.inf), *parts[1:]]

    return Quantity(f"quantile({p:.10g})", linked, np.exp, lambda law: law.ppf(p))


def _survival(family: Family, time: float) -> Quantity:
    linked = partial(_output, family._in_log_time("log_cumulative_hazard"), 0, (np.log(time),))
    return Quantity(f"survival({time:.10g})", linked, lambda u: np.exp(-np.exp(u)), lambda law: law.sf(time))


def _log_mean(family: Family, raw: np.ndarray, order: int) -> list[np.ndarray]:
    """The mean comes from quadrature, so its derivatives in the spread and the shapes come from differences."""

    def at(offset: Any) -> np.ndarray:
        return np.log([Member(family, np.r_[0.0, point[1:]]).mean() for point in raw + offset])

    centre, step = at(0.0), 1e-5
    gradient, hessian = np.zeros(raw.shape), np.zeros((*raw.shape, raw.shape[1]))
    gradient[:, 0], moves = 1.0, step * np.eye(raw.shape[1])
    ahead: dict[int, np.ndarray] = {}
    for i in sorted(set(family._slots) - {0}) if order else ():
        ahead[i], behind = at(moves[i]), at(-moves[i])
        gradient[:, i], hessian[:, i, i] = (ahead[i] - behind) / (2 * step), ahead[i] + behind - 2 * centre
        for j in list(ahead)[:-1] if order > 1 else ():
            hessian[:, i, j] = hessian[:, j, i] = at(moves[i] + moves[j]) - ahead[i] - ahead[j] + centre
    return [raw[:, 0] + centre, gradient, hessian / step**2][: order + 1]


@quiet
def derived(family: Family, quantiles: Any, times: Any, mean: bool) -> list[Quantity]:
    """The quantities beyond the parameters that a user asks for."""
    shares = probabilities([] if quantiles is None else quantiles).ravel()
    if ((shares == 0) | (shares == 1)).any():
        raise ValueError("An interval for a quantile needs a probability strictly between 0 and 1.")
    found = [_quantile(family, p) for p in shares]
    found += [_survival(family, t) for t in _checks.numbers(np.ravel([] if times is None else times), "times")]
    return found + [Quantity("mean", partial(_log_mean, family), np.exp, Distribution.mean)] * bool(mean)
