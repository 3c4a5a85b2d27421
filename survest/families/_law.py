"""The values that a family gives at a point, all as logarithms."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from survest._numerics._derivatives import LOG_ROOT_TWO_PI, primitive
from survest._numerics._graph import Program, Value, symbols
from survest._numerics._logspace import LOG_HALF, log1mexp, log_add, log_failed, log_neg_log, softplus
from survest._numerics._roots import solve_increasing

_REMOTE = -600.0  # beyond this log probability, a tail has its limiting form


class Tails(NamedTuple):
    """A probability and its complement, so that whichever is small keeps its digits."""

    log_cdf: Value
    log_sf: Value

    @classmethod
    def of(cls, cdf: Value) -> Tails:
        return cls(np.log(cdf), np.log1p(-cdf))

    @classmethod
    def of_logit(cls, logit: Value) -> Tails:
        return cls(-softplus(-logit), -softplus(logit))

    @classmethod
    def of_hazard(cls, log_cumulative_hazard: Value) -> Tails:
        return cls(log_failed(log_cumulative_hazard), -np.exp(log_cumulative_hazard))

    @classmethod
    def balanced(cls, log_cdf: Value, log_sf: Value) -> Tails:
        """From two formulas that are each accurate only where their own tail is the smaller."""
        early = log_cdf < LOG_HALF
        return cls(np.where(early, log_cdf, log1mexp(log_sf)), np.where(early, log1mexp(log_cdf), log_sf))

    @property
    def logit(self) -> Value:
        return self.log_cdf - self.log_sf

    @property
    def log_cumulative_hazard(self) -> Value:
        return log_neg_log(self.log_sf, self.log_cdf)

    def within(self, reach: Tails) -> Tails:
        """These shares of the units that ever fail, as shares of all the units."""
        return Tails(self.log_cdf + reach.log_cdf, log_add(self.log_sf + reach.log_cdf, reach.log_sf))

    def mirrored(self) -> Tails:
        return Tails(self.log_sf, self.log_cdf)


class Law(NamedTuple):
    """log F, log S and log f, with log(f/S) and log(f/F): far out, these two cannot be had by subtraction."""

    log_cdf: Value
    log_sf: Value
    log_pdf: Value
    log_hazard: Value
    log_reverse_hazard: Value

    @classmethod
    def of(cls, tails: Tails, log_pdf: Value) -> Law:
        return cls(*tails, log_pdf, log_pdf - tails.log_sf, log_pdf - tails.log_cdf)

    @classmethod
    def of_hazard(cls, log_cumulative_hazard: Value, log_hazard: Value) -> Law:
        tails = Tails.of_hazard(log_cumulative_hazard)
        return cls.of(tails, log_hazard + tails.log_sf)._replace(log_hazard=log_hazard)

    @classmethod
    def logistic(cls, z: Value) -> Law:
        tails = Tails.of_logit(z)
        return cls(*tails, tails.log_cdf + tails.log_sf, *tails)

    @classmethod
    def normal(cls, z: Value) -> Law:
        tails = special.log_ndtr(z), special.log_ndtr(-z)
        return cls(*tails, -0.5 * z * z - LOG_ROOT_TWO_PI, normal_log_hazard(z), normal_log_hazard(-z))

    @property
    def tails(self) -> Tails:
        return Tails(self.log_cdf, self.log_sf)

    @property
    def log_cumulative_hazard(self) -> Value:
        return self.tails.log_cumulative_hazard

    def mirrored(self) -> Law:
        """The law of −Z, at −z."""
        return Law(self.log_sf, self.log_cdf, self.log_pdf, self.log_reverse_hazard, self.log_hazard)

    def reshaped(self, tails: Tails, log_pdf: Value, log_lower_order: Value = 0.0, log_upper_order: Value = 0.0) -> Law:
        """A law made from this one. Far out, each of its tails is a multiple of a power (the order) of this one's."""
        new = Law.of(tails, log_pdf)
        upper = np.maximum(self.log_sf, new.log_sf) < _REMOTE
        lower = np.maximum(self.log_cdf, new.log_cdf) < _REMOTE
        return new._replace(
            log_hazard=np.where(upper, self.log_hazard + log_upper_order, new.log_hazard),
            log_reverse_hazard=np.where(lower, self.log_reverse_hazard + log_lower_order, new.log_reverse_hazard),
        )


def normal_log_hazard(z: Value) -> Value:
    late = -np.log(special.erfcx(np.sqrt(0.5) * z)) - LOG_HALF - LOG_ROOT_TWO_PI
    return np.where(z > 0, late, -0.5 * z * z - LOG_ROOT_TWO_PI - special.log_ndtr(-z))


def normal_quantile(tails: Tails) -> Value:
    return np.where(tails.logit < 0, 1.0, -1.0) * special.ndtri_exp(np.minimum(*tails))


def numeric_inverse(law: Callable[..., Law], n_shapes: int) -> Callable[..., Value]:
    """The quantile function `(tails, guess, *shapes) -> z` of a law that has none in closed form."""

    def logit_and_slope(z: Value, *shapes: Value) -> tuple[Value, Value]:
        at = law(z, *shapes)
        return at.tails.logit, np.exp(at.log_hazard) + np.exp(at.log_reverse_hazard)

    inputs = symbols(1 + n_shapes)
    program = Program(inputs, logit_and_slope(*inputs))

    @primitive()
    def root(logit: Any, guess: Any, *shapes: Any) -> np.ndarray:
        target = np.broadcast_arrays(logit, guess, *shapes)[0]
        return solve_increasing(lambda z: tuple(program(z, *shapes)), target, guess)  # type: ignore[arg-type,return-value]

    def quantile(tails: Tails, guess: Value, *shapes: Value) -> Value:
        # The root counts as a constant; two Newton steps from it carry its exact first and second derivatives.
        z = start = root(tails.logit, guess, *shapes)
        for _ in range(2):
            logit, slope = logit_and_slope(z, *shapes)
            z = z - (logit - tails.logit) / slope
        return np.where(abs(z - start) < 1e-3 * (1 + abs(start)), z, start)

    return quantile
