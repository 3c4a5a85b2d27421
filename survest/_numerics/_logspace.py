"""Functions of logarithms that keep their digits, and those of their derivatives, over the whole real line."""

from collections.abc import Callable
from functools import cache
from math import factorial

import numpy as np

from survest._numerics._derivatives import primitive
from survest._numerics._graph import Expr, Value

LOG_HALF = float(np.log(0.5))
_NEGLIGIBLE = -37.0  # below this, 1 + exp(x) rounds to 1


@cache
def polynomial(*coefficients: float) -> Callable[[Value], Value]:
    """The polynomial with these coefficients, lowest power first."""
    slopes = [power * each for power, each in enumerate(coefficients)][1:] or [0.0]
    highest_first = [np.array(each) for each in reversed(coefficients)]

    @primitive(lambda f, x: polynomial(*slopes)(x))
    def evaluate(x: Value) -> Value:
        total = highest_first[0]
        for coefficient in highest_first[1:]:
            total = total * x + coefficient
        return total

    return evaluate


def _log_one_less_decay(x: Value) -> Value:
    """log(1 − e⁻ˣ). In this form no step loses digits, at either end."""
    return -np.log1p(np.reciprocal(np.expm1(x)))


@primitive(lambda f, x: -np.exp(x - f))
def log1mexp(x: Value) -> Value:
    """log(1 − eˣ), for x ≤ 0."""
    return _log_one_less_decay(0.0 - x)


@primitive(lambda f, x: logistic(x))
def softplus(x: Value) -> Value:
    """log(1 + eˣ)."""
    return np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))


@primitive(lambda f, x: f * logistic(-x))
def logistic(x: Value) -> Value:
    """1/(1 + e⁻ˣ)."""
    return 1.0 / (1.0 + np.exp(-x))


@primitive(lambda f, a, b: logistic(a - b), lambda f, a, b: logistic(b - a))
def log_add(a: Value, b: Value) -> Value:
    """log(eᵃ + eᵇ), several times faster than NumPy's."""
    return np.maximum(a, b) + np.log1p(np.exp(np.fmin(-np.abs(a - b), 0.0)))


@primitive(lambda f, x: np.exp(x - np.exp(x) - f))
def log_failed(log_hazard: Value) -> Value:
    """log(1 − exp(−H)) from log H: the log CDF that goes with a cumulative hazard."""
    return np.where(log_hazard < _NEGLIGIBLE, log_hazard, _log_one_less_decay(np.exp(log_hazard)))


def log_neg_log(log_p: Value, log_complement: Value) -> Value:
    """log(−log p), also where p rounds to 1."""
    direct = np.log(-log_p)
    if isinstance(direct, Expr) and direct.op is not np.log:  # log p was −exp(x), and the graph has found x
        return direct
    return np.where(log_complement < _NEGLIGIBLE, log_complement, direct)


def log_softplus(x: Value) -> Value:
    """log log(1 + eˣ)."""
    return np.where(x < _NEGLIGIBLE, x, np.log(softplus(x)))


def log_expm1_exp(x: Value) -> Value:
    """log(exp(eˣ) − 1), the inverse of `log_softplus`."""
    return np.exp(x) + log_failed(x)


def log_decay(x: Value) -> Value:
    """log((1 − e⁻ˣ)/x) for x ≥ 0, smooth at 0."""
    series = polynomial(0.0, 1 / 24, -1 / 2880, 1 / 181440)(x * x) - 0.5 * x
    return np.where(x < 0.05, series, np.log(-np.expm1(-x) / x))


def log_exprel(x: Value) -> Value:
    """log((eˣ − 1)/x), smooth through 0."""
    return np.where(x > 0, x, 0.0) + log_decay(np.where(x > 0, x, -x))


def exp_remainder(x: Value) -> Value:
    """(eˣ − 1 − x)/x², smooth through 0."""
    series = polynomial(*(1 / factorial(n) for n in range(2, 10)))(x)
    return np.where(abs(x) < 0.05, series, (np.expm1(x) - x) / (x * x))
