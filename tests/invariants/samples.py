"""The kinds of sample, as ways to observe some lifetimes; and the regression effects, by their textbook formulas."""

from typing import NamedTuple

import numpy as np
from scipy import special

from survest import Lifetimes


class Rows(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray
    weights: np.ndarray
    X: np.ndarray  # two covariates, which a plain fit ignores
    clusters: np.ndarray

    def take(self, rows):
        return Rows._make(column[rows] for column in self)

    def joined(self, other):
        return Rows._make(np.concatenate(pair) for pair in zip(self, other, strict=True))

    @property
    def exact(self):
        return self.lower == self.upper

    @property
    def is_right_censored(self):
        return (self.exact | (self.upper == np.inf)).all()

    @property
    def times(self):
        """The distinct times of the rows that count."""
        ends = np.unique([self.lower[self.weights > 0], self.upper[self.weights > 0]])
        return ends[(ends > 0) & (ends < np.inf)]

    def lifetimes(self, clustered=False):
        return Lifetimes.from_intervals(
            self.lower,
            self.upper,
            entry=self.entry if self.entry.any() else None,
            weights=self.weights if (self.weights != 1).any() else None,
            clusters=self.clusters if clustered else None,
        )


def _until(rows, end):
    return rows._replace(lower=np.minimum(rows.lower, end), upper=np.where(rows.upper <= end, rows.upper, np.inf))


def complete(rows, random):
    return rows


def uniform(rows, random):
    return _until(rows, random.uniform(0, 3 * np.median(rows.lower), len(rows.lower)))


def rare(rows, random):
    """95% censored, but with two failures."""
    early = np.sort(rows.lower)[max(len(rows.lower) // 20, 2) - 1 :][:2]
    return _until(rows, early.mean())


def entry(rows, random):
    ages = np.median(rows.lower) * 10 ** random.uniform(-4, 0.3, len(rows.lower))
    return rows._replace(entry=ages).take(ages < rows.lower)


def left(rows, random):
    limit = np.quantile(rows.lower, random.uniform(0.1, 0.5, len(rows.lower)))
    below = rows.upper < limit
    return rows._replace(lower=np.where(below, 0, rows.lower), upper=np.where(below, limit, rows.upper))


def interval(rows, random):
    """Each unit follows one of three schedules of inspection."""
    cuts = np.quantile(rows.lower, np.sort(random.uniform(0.03, 0.97, (3, 6))))
    cuts = cuts[random.integers(3, size=len(rows.lower))]
    lower = np.where(cuts < rows.lower[:, None], cuts, 0).max(axis=1)
    return rows._replace(lower=lower, upper=np.where(cuts >= rows.upper[:, None], cuts, np.inf).min(axis=1))


def whole(rows, random):
    rows = uniform(rows, random)
    return rows._replace(lower=np.ceil(rows.lower), upper=np.ceil(rows.upper))


def counts(rows, random):
    rows = _until(rows, np.quantile(rows.lower, 0.8))
    return rows._replace(weights=random.geometric(np.where(rows.exact, 0.5, 0.1)).astype(float))


# Each kind, and the spread of its log times, unless that is left to chance.
KINDS = {each.__name__: (each, None) for each in (complete, uniform, rare, entry, left, interval, whole, counts)}
KINDS |= {"tight": (uniform, 0.01), "wide": (complete, 2.5)}


def parent_times(spread, median, random):
    """A function from a size to lifetimes of a law that need not be of the family."""
    noise = [random.normal, random.logistic, random.gumbel, lambda size: -random.gumbel(size=size)][random.integers(4)]
    return lambda size: median * np.exp(spread * noise(size=size))


def times_under(effect, eta, law, random):
    """A lifetime for each linear predictor."""
    survival = random.random(len(eta))
    if effect == "time":
        return law.isf(survival) * np.exp(eta)
    if effect == "hazard":
        return law.isf(survival ** np.exp(-eta))
    link, unlink = (special.logit, special.expit) if effect == "odds" else (special.ndtri, special.ndtr)
    return law.isf(unlink(link(survival) + eta))


def _logs_under(effect, eta, law, t):
    """The log survival and the log density."""
    if effect == "time":
        return law.logsf(t * np.exp(-eta)), law.logpdf(t * np.exp(-eta)) - eta
    log_sf, log_pdf = law.logsf(t), law.logpdf(t)
    if effect == "hazard":
        return np.exp(eta) * log_sf, log_pdf + eta + np.expm1(eta) * log_sf
    if effect == "odds":
        divisor = np.log1p(np.expm1(eta) * law.cdf(t))
        return log_sf - divisor, log_pdf + eta - 2 * divisor
    z = -special.ndtri_exp(log_sf)
    z = np.where(z < 0, special.ndtri_exp(law.logcdf(t)), z)
    return special.log_ndtr(-z - eta), log_pdf - z * eta - eta**2 / 2


def log_likelihood(law, rows, effect="time", eta=0.0):
    """From the law's public curves alone."""
    with np.errstate(all="ignore"):
        (early, density), (late, _), (entered, _) = (
            _logs_under(effect, eta, law, t) for t in (np.maximum(rows.lower, rows.entry), rows.upper, rows.entry)
        )
        between = early + np.where(rows.upper < np.inf, np.log(-np.expm1(late - early)), 0.0)
        total = rows.weights @ (np.where(rows.exact, density, between) - entered)
    return -np.inf if np.isnan(total) else total
