"""Prentice's standard log-gamma law: W = log(λ²·Gamma(1/λ²))/λ, which is the normal at λ = 0."""

import numpy as np
from scipy import special

from survest._numerics._derivatives import LOG_ROOT_TWO_PI, primitive
from survest._numerics._graph import Value
from survest._numerics._logspace import exp_remainder, log1mexp, polynomial

_FAR = -200.0  # SciPy's incomplete gamma underflows not far beyond this log probability


def stirling_error(inverse: Value) -> Value:
    """log Γ(k) less Stirling's formula, from 1/k."""
    k, series = 1 / inverse, polynomial(1 / 12, -1 / 360, 1 / 1260, -1 / 1680)
    direct = special.gammaln(k) - (k - 0.5) * np.log(k) + k - LOG_ROOT_TWO_PI
    return np.where(inverse < 0.04, inverse * series(inverse * inverse), direct)


def log_density(w: Value, lam: Value) -> Value:
    """log f(w), with Stirling's formula taken out so that nothing cancels as λ → 0."""
    return -(LOG_ROOT_TWO_PI + stirling_error(lam * lam)) - w * w * exp_remainder(lam * w)


@primitive(lambda f, w, lam: -np.exp(log_density(w, lam) - f), None)
def log_survival(w: Value, lam: Value) -> Value:
    """log P(W > w). The CDF is the same function at (−w, −λ)."""
    w, lam = np.broadcast_arrays(w, lam)
    # The tail that is likely the smaller is computed, and the other follows from it.
    side = np.where(w + lam / 3 / np.hypot(1, lam / 3) * np.hypot(1, lam / 2) < 0, -1.0, 1.0)
    small = _log_upper_tail((side * w).ravel(), (side * lam).ravel()).reshape(w.shape)
    return np.where(side > 0, small, log1mexp(small))


def log_hazard(w: Value, lam: Value) -> Value:
    """log(f/S), also where log f and log S are too large to subtract."""
    log_sf = log_survival(w, lam)
    return np.where(log_sf < _FAR, _far_log_hazard(w, lam), log_density(w, lam) - log_sf)


def _log_upper_tail(w: np.ndarray, lam: np.ndarray) -> np.ndarray:
    k = 1 / (lam * lam)
    log_x = np.log(k) + lam * w
    x, tail = np.exp(log_x), np.ones_like(w)
    for rows, function in ((lam >= 0.01, special.gammaincc), (lam <= -0.01, special.gammainc)):
        tail[rows] = function(k[rows], x[rows])
    result = np.log(tail)
    if (rows := abs(lam) < 0.01).any():
        result[rows] = _near_normal(w[rows], lam[rows])
    if (rows := ~(result > _FAR)).any():
        far = log_density(w[rows], lam[rows]) - _far_log_hazard(w[rows], lam[rows])
        result[rows] = np.where(np.isnan(far), -np.inf, far)
    if (rows := log_x < -40).any():
        lower = k[rows] * log_x[rows] - special.gammaln(k[rows] + 1)
        result[rows] = np.where(lam[rows] < 0, lower, log1mexp(lower))
    return result


def _near_normal(w: np.ndarray, lam: np.ndarray) -> np.ndarray:
    """Temme's uniform expansion, for shapes 1/λ² too large for SciPy."""
    r = w * np.sqrt(2 * exp_remainder(lam * w))
    eta = lam * r
    first = polynomial(-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600, 1 / 25515)(eta)
    second = polynomial(-1 / 540, -1 / 288, 1 / 378, -77 / 77760)(eta)
    normal = special.log_ndtr(-r)
    correction = lam * (first + lam * lam * second) * np.exp(-0.5 * r * r - LOG_ROOT_TWO_PI - normal)
    return np.where(abs(eta) < 0.25, normal + np.log1p(correction), -np.inf)


_NODES, _WEIGHTS = special.roots_laguerre(8)


@primitive(None, None)
def _far_log_hazard(w: Value, lam: Value) -> Value:
    """Far out, S/f = ∫ f(w + u)/f(w) du is a nearly exponential integral, which Gauss–Laguerre takes exactly."""
    w, lam = (np.asarray(each)[..., None] for each in np.broadcast_arrays(w, lam))
    log_slope = np.log(w) + np.maximum(lam * w, 0) + np.log(special.exprel(-abs(lam * w)))
    u = _NODES * np.exp(-log_slope)
    bend = np.exp(lam * w - 2 * log_slope) * _NODES**2 * exp_remainder(lam * u)
    return log_slope[..., 0] - np.log(np.exp(-bend) @ _WEIGHTS)
