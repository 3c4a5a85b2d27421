"""Slow searches for the highest sound maximum of the mixtures, the two modes and the shifted Weibull.

Their formulas and optimisers share nothing with the library.
"""

import numpy as np
from scipy import optimize, special


def _weibull(z):
    """log f and log S of a standard law, each with its slope."""
    hazard = np.exp(np.minimum(z, 200))
    return z - hazard, 1 - hazard, -hazard, -hazard


def _lognormal(z):
    log_pdf, log_sf = -0.5 * z * z - 0.5 * np.log(2 * np.pi), special.log_ndtr(-z)
    return log_pdf, -z, log_sf, -np.exp(log_pdf - log_sf)


def _mixture(law, v, y, failed):
    """The log-likelihood of log T, its gradient, and the failures of each component. v ends with logit(weight)."""
    z = (y - v[:2, None]) * np.exp(-v[2:4, None])
    log_pdf, pdf_slope, log_sf, sf_slope = law(z)
    terms = np.where(failed, log_pdf - v[2:4, None], log_sf) + special.log_expit([[v[4]], [-v[4]]])
    shares = np.exp(terms - (total := np.logaddexp(*terms)))
    slope = shares * np.where(failed, pdf_slope, sf_slope)
    in_weight = shares[0].sum() - len(y) * special.expit(v[4])
    explained = shares @ failed
    gradient = np.r_[-slope.sum(axis=1) * np.exp(-v[2:4]), -(slope * z).sum(axis=1) - explained, in_weight]
    return total.sum(), gradient, explained


def _two_modes(v, y, failed):
    z = (y - v[:2, None]) * np.exp(-v[2:4, None])
    log_hazards, so_far = z - v[2:4, None], np.exp(np.minimum(z, 200))
    shares = np.exp(log_hazards - (total := np.logaddexp(*log_hazards))) * failed
    slope, explained = shares - so_far, shares.sum(axis=1)
    gradient = np.r_[-slope.sum(axis=1) * np.exp(-v[2:4]), -(slope * z).sum(axis=1) - explained]
    return total @ failed - so_far.sum(), gradient, explained


PAIRS = {
    "weibull_mixture": lambda *given: _mixture(_weibull, *given),
    "lognormal_mixture": lambda *given: _mixture(_lognormal, *given),
    "weibull_two_modes": _two_modes,
}


def is_spurious(spreads, explained):
    return min(explained) < 3 or min(spreads) < min(0.02, 0.1 * max(spreads))


def _highest_pair(family, y, failed, random, n_starts=120):
    function, (middle, width), best = PAIRS[family], (y[failed].mean(), y[failed].std()), -np.inf
    size = 4 if family == "weibull_two_modes" else 5
    walls = [(None, None)] * 2 + [(np.log(1e-3 * width), 6)] * 2 + [(-15, 15)] * (size - 4)
    for _ in range(n_starts):
        narrow = np.exp(random.uniform(np.log(0.02), 0.5))
        place = random.choice(y[failed]) if size == 5 or narrow > 0.3 else y.max() + narrow * width * random.normal()
        logit = special.logit(min(narrow, 1) * random.uniform(0.2, 0.7))
        start = np.r_[place, middle + width * random.uniform(-0.5, 2), np.log(width * narrow), np.log(width), logit]
        end = optimize.minimize(
            lambda v: tuple(-each for each in function(v, y, failed)[:2]),
            start[:size], jac=True, method="L-BFGS-B", bounds=walls, options={"ftol": 1e-14, "maxiter": 300},
        ).x  # fmt: skip
        value, gradient, explained = function(end, y, failed)
        if value > best + 1e-6 and abs(gradient).max() < 1e-2 and not is_spurious(np.exp(end[2:4]), explained):
            bends = [function(end + step, y, failed)[1] - gradient for step in 1e-6 * np.eye(size)]
            if np.linalg.eigvalsh(np.add(bends, np.transpose(bends)) / 2e-6).max() < -1e-4:
                best = value
    return best - y @ failed


def _highest_threshold(times, failed):
    """The highest peak of the profile, over a fine grid of the log gap below the first failure."""
    first = times[failed].min()

    def profile(log_gap):
        past = times - first + np.exp(log_gap)
        y, seen = np.log(past[past > 0] / past.max()), failed[past > 0]
        shape = optimize.brentq(lambda k: 1 / k + y[seen].mean() - np.average(y, weights=np.exp(k * y)), 1e-3, 1e6)
        mean_hazard = np.exp(shape * y).sum() / seen.sum()
        return seen.sum() * (np.log(shape / mean_hazard / past.max()) - 1) + (shape - 1) * y[seen].sum()

    grid = np.log(first) + np.linspace(-14, 0, 141)
    values = np.array([profile(each) for each in grid])
    peaks = np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] > values[2:]))
    ends = [optimize.minimize_scalar(lambda g: -profile(g), bounds=grid[[at, at + 2]]) for at in peaks]
    return max([values[-1], *(-end.fun for end in ends)]) if ends else -np.inf


@np.errstate(all="ignore")
def highest_maximum(family, times, failed):
    """−inf if there is none."""
    if family == "shifted_weibull":
        return _highest_threshold(times, failed)
    return _highest_pair(family, np.log(times), failed, np.random.default_rng(0))


def varied_sample(family, seed):
    """From 20 to 400 lifetimes, in any unit, from the family or from one of its parts; half are censored."""
    random = np.random.default_rng(seed)
    n = int(np.exp(random.uniform(np.log(20), np.log(400))))
    noise = random.normal(size=(2, n)) if "lognormal" in family else np.log(random.exponential(size=(2, n)))
    a, b = np.exp(noise * np.exp(random.uniform(-1.8, 0.4, (2, 1))) + [[0], [random.uniform(0, 2.5)]])
    if family == "shifted_weibull":
        times = a + np.exp(random.uniform(-2, 3))
    elif family == "weibull_two_modes":
        times = np.minimum(a, b / np.median(b) * np.quantile(a, random.uniform(0.3, 1)))
    else:
        times = np.where(random.random(n) < (1 if seed % 5 == 0 else random.uniform(0.1, 0.9)), a, b)
    limits = np.quantile(times, 0.8) * random.uniform(0.6, 2, n) if random.random() < 0.5 else np.inf
    unit = 10 ** random.uniform(-2, 4)
    return np.minimum(times, limits) * unit, times <= limits
