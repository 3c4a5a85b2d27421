"""A slow search for the highest maximum, with formulas and an optimiser that share nothing with the library."""

import numpy as np
from scipy import optimize, special, stats


def _log1mexp(x):
    return np.where(x > -0.7, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def _frechet(z):
    """log G, log(1 − G) and log g."""
    log_cdf = -np.exp(-z)
    return log_cdf, np.where(z > 30, -z, _log1mexp(log_cdf)), log_cdf - z


def _weibull(z):
    log_sf, log_cdf, log_pdf = _frechet(-z)
    return log_cdf, log_sf, log_pdf


def _poisson(base, s):
    """log f and log S of the last of N lifetimes, with theta = sinh(s)."""
    (log_cdf, log_sf, log_pdf), theta = base, np.sinh(s)
    size = abs(theta) + 1e-12
    lead = -size * np.exp(np.where(theta > 0, log_sf, log_cdf))
    total = _log1mexp(-size)
    return np.log(size) + log_pdf + lead - total, np.where(theta > 0, 0, lead) + _log1mexp(
        -size * np.exp(log_sf)
    ) - total


def _geometric(base, s):
    """With 1 − theta = exp(s)."""
    log_cdf, log_sf, log_pdf = base
    below = np.logaddexp(s + log_cdf, log_sf)
    return s + log_pdf - 2 * below, log_sf - below


def _logarithmic(base, s):
    log_cdf, log_sf, log_pdf = base
    s = s + 1e-9 * (s == 0)
    below = np.logaddexp(s + log_cdf, log_sf)
    return np.log(np.expm1(s) / s) + log_pdf - below, np.log((s - below) / s)


def _exponentiated(base, s):
    log_cdf, _, log_pdf = base
    return s + log_pdf + np.expm1(s) * log_cdf, _log1mexp(np.exp(s) * log_cdf)


def _burr(z, s):
    log_sf = -np.exp(s) * np.logaddexp(0, z)
    return s + log_sf + special.log_expit(z), log_sf


def _weibull_poisson(z, s):
    return _poisson(_weibull(z), -s)


FAMILIES = {
    "inverse_weibull_poisson": lambda z, s: _poisson(_frechet(z), s),
    "inverse_weibull_geometric": lambda z, s: _geometric(_frechet(z), s),
    "inverse_weibull_logarithmic": lambda z, s: _logarithmic(_frechet(z), s),
    "weibull_poisson": _weibull_poisson,
    "weibull_geometric": lambda z, s: _geometric(_weibull(z), s),
    "exponentiated_weibull": lambda z, s: _exponentiated(_weibull(z), s),
    "burr12": _burr,
}
_SOURCES = [
    stats.weibull_min(0.7), stats.weibull_min(3), stats.lognorm(0.5), stats.lognorm(1.5), stats.invweibull(2),
    stats.fisk(3), stats.gamma(2), stats.lomax(2), stats.burr12(3, 0.5), stats.exponweib(5, 0.8), stats.invgauss(0.8),
]  # fmt: skip


def varied_sample(seed):
    """From 20 to 500 lifetimes from one of many laws, in any unit; half of the samples are censored."""
    random = np.random.default_rng(seed)
    n, law = int(np.exp(random.uniform(np.log(20), np.log(500)))), _SOURCES[seed % len(_SOURCES)]
    times, limits = law.rvs((2, n), random_state=random) * 10 ** random.uniform(-2, 3)
    if random.random() < 0.25:
        times *= np.where(random.random(n) < 0.3, 6, 1)
    limits *= np.inf if random.random() < 0.5 else random.uniform(1.5, 4)
    return np.minimum(times, limits), times <= limits


@np.errstate(all="ignore")
def highest_maximum(family, times, failed):
    """The highest peak of the profile over a fine grid of the shape, polished; −inf if the profile has no peak."""
    y = np.log(times)
    centre, unit = np.median(y), y.std()
    x = (y - centre) / unit

    def height(a, log_b, s):
        log_pdf, log_sf = FAMILIES[family](a + np.exp(log_b) * x, s)
        value = np.where(failed, log_pdf + log_b - np.log(unit) - y, log_sf).sum(axis=-1)
        return np.where(value < np.inf, value, -1e300).clip(-1e300)

    def polished(function, start, precision):
        simplex = np.vstack([start, start + 0.1 * np.eye(len(start))])
        options = {"xatol": precision, "fatol": precision**2, "maxfev": 3000, "initial_simplex": simplex}
        return optimize.minimize(lambda v: -function(v), start, method="Nelder-Mead", options=options)

    shapes, profile = np.linspace(-11.9, 11.9, 60), []
    a, log_b = (
        each.reshape(-1, 1) for each in np.meshgrid(np.sinh(np.linspace(-3.5, 3.5, 29)), np.linspace(-3, 3, 13))
    )
    for s in shapes:
        starts = np.vstack([np.hstack([a, log_b]), *(each.x for each in profile[-1:])])
        best = height(starts[:, :1], starts[:, 1:], s).argmax()
        profile.append(polished(lambda v, s=s: height(*v, s), starts[best], 1e-3))
    values = -np.array([each.fun for each in profile])
    peaks = np.flatnonzero((values[1:-1] > values[:-2] + 1e-5) & (values[1:-1] > values[2:] + 1e-5)) + 1
    ends = [polished(lambda v: height(*v), np.r_[profile[at].x, shapes[at]], 1e-5) for at in peaks]
    return max(
        (-end.fun for end, at in zip(ends, peaks, strict=True) if abs(end.x[2] - shapes[at]) < 0.5), default=-np.inf
    )
