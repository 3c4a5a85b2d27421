"""Power series C(x) = Σ aₙxⁿ, which give the law of a count: P(N = n) = aₙ·thetaⁿ/C(theta)."""

from collections.abc import Callable, Mapping
from functools import reduce
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from survest._numerics._graph import Value
from survest._numerics._logspace import log1mexp, log_add, log_expm1_exp, log_neg_log, log_softplus, softplus
from survest.exceptions import _unknown_name
from survest.families._parameters import BELOW_ONE, FAR, REAL, WALL, WIDE, Parameter
from survest.families._warps import Chain, Logarithmic, Poisson, Polynomial, Tilt, WidePoisson


class Series(NamedTuple):
    """Functions of s take theta's coordinate. A negative theta is a positive one with the other kind."""

    theta: Parameter
    chain: Callable[[Value], Chain]  # makes the law of the last of N lifetimes
    log_sum: Callable[[Value], Value]  # log C(x), from log x
    log_size: Callable[[Value], Value] = lambda s: s  # the log of that positive theta
    is_negative: Callable[[Value], Value] = lambda s: 0.0
    options: dict[str, Any] = {}


_NAMED = {
    "poisson": Series(
        Parameter("theta", REAL, starts=(0.0, -1.5, 1.5, -3.0, 3.0, -6.0, 6.0), far=(-FAR, FAR)),
        lambda s: [(WidePoisson(), s)],
        log_expm1_exp,
        lambda s: np.log(abs(np.sinh(s))),
        lambda s: s < 0,
    ),
    "geometric": Series(
        Parameter("theta", BELOW_ONE, starts=WIDE, far=(-FAR, FAR)),
        lambda s: [(Tilt(), s)],
        lambda v: v - log1mexp(v),
        lambda s: log1mexp(-abs(s)),
        lambda s: s > 0,
    ),
    "logarithmic": Series(
        Parameter("theta", BELOW_ONE, starts=(*WIDE, -30.0, 30.0)),
        lambda s: [(Logarithmic(), s)],
        lambda v: log_neg_log(log1mexp(v), v),
        lambda s: log1mexp(-abs(s)),
        lambda s: s > 0,
    ),
}


def get_series(series: Any, m: Any = None) -> Series:
    if m is not None and (series != "binomial" or not isinstance(m, Integral) or m < 1):
        raise ValueError(f"m is for the binomial series, and must be a whole number of at least 1, not {m!r}.")
    if isinstance(series, Mapping):
        return _custom(series)
    if series == "binomial":
        return _binomial(int(m or 5))
    if not isinstance(series, str) or series not in _NAMED:
        raise _unknown_name("series", series, [*_NAMED, "binomial"])
    return _NAMED[series]


def _binomial(m: int) -> Series:
    # (1 + theta·G)^m − 1 is expm1(m·log(1 + theta·G)): a logarithmic map, then a Poisson one.
    counts = (0.5, 2.0, 10.0, 200.0)  # m·theta
    return Series(
        Parameter("theta", starts=(-WALL, *(float(np.log(count / m)) for count in counts))),
        lambda s: [(Logarithmic(), softplus(s)), (Poisson(), m * softplus(s))],
        lambda v: log_expm1_exp(float(np.log(m)) + log_softplus(v)),
        options={"m": m},
    )


def _custom(given: Mapping[int, float]) -> Series:
    sound = all(
        isinstance(n, Integral) and isinstance(a, Real) and n >= 1 and 0 <= a < np.inf for n, a in given.items()
    )
    if not (sound and any(given.values())):
        raise ValueError("A series maps whole numbers n ≥ 1 to coefficients that are not negative, and not all zero.")
    terms = {int(n): float(a) for n, a in sorted(given.items()) if a}
    # The law changes where the last term overtakes the first, so the starts gather there.
    span = max(max(terms) - min(terms), 1)
    crossing = float(np.log(terms[min(terms)] / terms[max(terms)])) / span
    warp = Polynomial(terms)
    return Series(
        Parameter("theta", starts=(-WALL, *(crossing + odds / span for odds in (0, -2, 2, -5, 5)))),
        lambda s: [(warp, s)],
        lambda v: reduce(log_add, (np.log(a) + n * v for n, a in terms.items())),
        options={"series": terms},
    )
