"""Prentice's standard log-F law of shapes q and p, which is the log-gamma law as p → 0.

Its left tail falls as exp(z/A) and its right as exp(−z/B), where A − B = q and A·B = p/2.
"""

import numpy as np
from scipy import special

from survest._numerics import _loggamma
from survest._numerics._derivatives import LOG_ROOT_TWO_PI, frozen, primitive
from survest._numerics._graph import Value
from survest._numerics._logspace import exp_remainder, log1mexp, log_add

_FAR = -200.0  # a log probability near which SciPy's incomplete beta underflows
_NEAR_NORMAL = 1e-6  # below this q² + 2p it is slow and has few digits, and the law is a straight line in p
_STEP = 2e-4


def tail_lengths(q: Value, p: Value) -> tuple[Value, Value]:
    """A and B, each without cancellation."""
    long = 0.5 * (np.sqrt(q * q + 2 * p) + np.where(q > 0, q, -q))
    return np.where(q > 0, long, 0.5 * p / long), np.where(q > 0, 0.5 * p / long, long)


def log_density(z: Value, q: Value, p: Value) -> Value:
    """With Stirling's formula taken out, so that nothing cancels as p → 0."""
    left, right = tail_lengths(q, p)
    delta = left + right
    bend = (left * exp_remainder(left * z) + right * exp_remainder(-right * z)) / delta
    far = log_add(np.log(left / delta) - right * z, np.log(right / delta) + left * z)
    fall = np.where(np.maximum(left * z, -right * z) < 100, np.log1p(0.5 * p * z * z * bend), far)
    error = _loggamma.stirling_error
    return error(0.5 * p) - error(delta * left) - error(delta * right) - LOG_ROOT_TWO_PI - 2 * fall / p


def _steepness(z: Value, q: Value, p: Value) -> Value:
    """−d log f/dz, for z > 0."""
    left, right = tail_lengths(q, p)
    return -np.expm1(-(left + right) * z) / (right + left * np.exp(-(left + right) * z))


def far_log_hazard(z: Value, q: Value, p: Value) -> Value:
    """Far out, the density falls almost exponentially, and the bend of its logarithm is a small correction."""
    (left, right), steepness = tail_lengths(q, p), _steepness(z, q, p)
    bend = (1 + left * steepness) * (1 - right * steepness) / (steepness * steepness)
    return np.log(steepness) + np.log1p(bend)


def log_hazard(z: Value, q: Value, p: Value) -> Value:
    log_sf = log_survival(z, q, p)
    return np.where(log_sf < -1e5, far_log_hazard(z, q, p), log_density(z, q, p) - log_sf)


_NODES, _WEIGHTS = special.roots_laguerre(8)


def _log_upper_tail(z: np.ndarray, q: np.ndarray, p: np.ndarray) -> np.ndarray:
    left, right = tail_lengths(q, p)
    a, b = 1 / ((left + right) * right), 1 / ((left + right) * left)
    logit = np.log(left / right) - (left + right) * z
    x, tail = special.expit(-abs(logit)), np.empty_like(z)
    early = logit > 0  # SciPy gets whichever of x and 1 − x has all its digits
    tail[early], tail[~early] = special.betaincc(b[early], a[early], x[early]), special.betainc(*_at(~early, a, b, x))
    result = np.log(tail)
    if (rows := ~(result > _FAR)).any():
        at, *shapes = (each[rows, None] for each in (z, q, p))
        steepness, here = _steepness(at, *shapes), log_density(at, *shapes)
        rest = np.exp(np.fmin(log_density(at + _NODES / steepness, *shapes) - here + _NODES, 0.0)) @ _WEIGHTS
        result[rows] = (here - np.log(steepness))[:, 0] + np.where(here[:, 0] > -1e8, np.log(rest), 0.0)
    for sign, own, other in ((1, a, b), (-1, b, a)):
        if (rows := sign * logit + np.log1p(other) < -40).any():  # x underflows, while a small power of it does not
            first_term = own[rows] * sign * logit[rows] - np.log(own[rows]) - special.betaln(own[rows], other[rows])
            result[rows] = first_term if sign > 0 else log1mexp(first_term)
    return result


def _at(rows: np.ndarray, *arrays: np.ndarray) -> list[np.ndarray]:
    return [each[rows] for each in arrays]


def _in_shapes(is_q: bool) -> Value:
    """The partial derivative in q or in p, with its own, from seven close points."""

    def partial(f: Value, z: Value, q: Value, p: Value) -> Value:
        h, k = frozen(_STEP * np.hypot(1, q)), frozen(np.minimum(_STEP * (1 + p), 0.5 * p))

        def at(i: int, j: int) -> Value:
            return log_survival(z, frozen(q) + i * h, frozen(p) + j * k) if i or j else frozen(f)

        qq, pp = at(1, 0) + at(-1, 0) - 2 * at(0, 0), at(0, 1) + at(0, -1) - 2 * at(0, 0)
        qp = (at(1, 1) + at(-1, -1) - 2 * at(0, 0) - qq - pp) / (2 * h * k)
        if is_q:
            return _sloped((at(1, 0) - at(-1, 0)) / (2 * h), q, qq / (h * h), p, qp)
        return _sloped((at(0, 1) - at(0, -1)) / (2 * k), q, qp, p, pp / (k * k))

    return partial


@primitive(lambda *_: 1.0, lambda *given: given[3], lambda *_: 0.0, lambda *given: given[5], lambda *_: 0.0)
def _sloped(value: Value, q: Value, in_q: Value, p: Value, in_p: Value) -> Value:
    """`value`, with these derivatives in q and in p."""
    return value


@primitive(lambda f, z, q, p: -np.exp(log_density(z, q, p) - f), _in_shapes(True), _in_shapes(False))
def log_survival(z: Value, q: Value, p: Value) -> Value:
    """log P(Z > z). The CDF is the same function at (−z, −q, p)."""
    z, q, p = np.broadcast_arrays(z, q, p)
    side = np.where(z + q / 3 / np.hypot(1, q / 3) * np.hypot(1, q / 2) < 0, -1.0, 1.0).ravel()
    shape, z, q, p = z.shape, side * z.ravel(), side * q.ravel(), p.ravel()
    is_near = q * q + 2 * p < _NEAR_NORMAL
    small = _log_upper_tail(z, q, np.where(is_near, _NEAR_NORMAL, p))
    if is_near.any():
        limit = _loggamma.log_survival(z[is_near], q[is_near])
        small[is_near] = limit + np.nan_to_num(small[is_near] - limit, posinf=0.0) * p[is_near] / _NEAR_NORMAL
    return np.where(side > 0, small, log1mexp(small)).reshape(shape)
