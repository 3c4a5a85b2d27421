"""Distances between a law and the empirical curve, as far as the data reach.

Within one of Turnbull's cells the data do not say where the curve falls, so it is taken to fall as the law does. The
gaps that late entry leaves are cut out of the law and the curve alike.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from survest._numerics._logspace import log1mexp
from survest.data import Lifetimes
from survest.data._batch import Batch
from survest.families import Distribution
from survest.families._curves import quiet
from survest.families._law import Tails, normal_quantile
from survest.inference._empirical import Empirical, RiskSets, within

STATISTICS = ("ks", "cvm", "ad", "w_star", "a_star")
Curve = Callable[[str, np.ndarray], np.ndarray]
_NONE_LEFT = 1e-12


def _distances(law: Tails, survival: np.ndarray, n: np.ndarray, joined: bool = False) -> list[np.ndarray]:
    """KS, CvM and AD from the law's tails and the survival at some times, between which it is level, or `joined`."""
    log_cdf, log_sf = (
        np.hstack([np.full((len(n), 1), first), tail, np.where(survival[:, -1:] > _NONE_LEFT, tail[:, -1:], last)])
        for tail, first, last in zip(law, (-np.inf, 0.0), (0.0, -np.inf), strict=True)
    )
    cdf, level = np.exp(log_cdf), np.pad(1 - survival, [(0, 0), (1, 0)])
    width, start = np.diff(cdf), cdf[:, :-1] - level
    rise: Any = np.diff(level, append=level[:, -1:]) if joined else 0.0
    end = start + width - rise
    cramer = width * (start * (start + end) + end * end) / 3
    # On each piece the curve is a line in the law's probability, with these heights at 0 and at 1.
    slope: Any = np.where(rise > 0, rise / width, 0.0) if joined else 0.0
    at_0 = level - slope * cdf[:, :-1] if joined else level
    short_at_1 = 1 - slope - at_0
    early = np.where(abs(at_0) > 0, at_0**2 * np.diff(log_cdf), 0.0)
    late = np.where(abs(short_at_1) > _NONE_LEFT, short_at_1**2 * np.diff(log_sf), 0.0)
    anderson = early - late - (1 - slope) ** 2 * width
    if joined:  # on a narrow piece those terms cancel, and the weight hardly changes
        variance = np.exp(log_cdf[:, 1:] + log_sf[:, :-1])
        anderson = np.where(width <= 1e-4 * variance, cramer / variance, anderson)
    return [np.maximum(abs(start), abs(end)).max(axis=1), n * cramer.sum(axis=1), n * np.nansum(anderson, axis=1)]


def _law_at(curve: Curve, times: np.ndarray, in_gap: np.ndarray) -> Tails:
    """The law's tails, without the hazard that it has in the gaps."""
    log_cdf, log_sf = curve("logcdf", times), curve("logsf", times)
    if not in_gap.any():
        return Tails(log_cdf, log_sf)
    falls = np.fmin(np.diff(log_sf, prepend=0.0), 0.0)
    outside, is_cut = np.cumsum(np.where(in_gap, 0.0, falls), axis=1), in_gap.any(axis=1, keepdims=True)
    return Tails(np.where(is_cut, log1mexp(outside), log_cdf), np.where(is_cut, outside, log_sf))


def _starred(law: Tails, times: np.ndarray, survival: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Chen and Balakrishnan: CvM and AD of a complete sample, once its normal scores are standardised."""
    share = -np.diff(survival, prepend=1.0)
    scores = np.where(share > 0, normal_quantile(law), 0.0)
    scores -= np.vecdot(share, scores)[:, None]
    scores /= np.sqrt(np.vecdot(share, scores**2) * n / (n - 1))[:, None]
    scores[times == 0] = -np.inf
    _, cramer, anderson = _distances(Tails(log_ndtr(scores), log_ndtr(-scores)), survival, n)
    return np.where(np.isfinite(cramer), [cramer * (1 + 0.5 / n), anderson * (1 + 0.75 / n + 2.25 / n**2)], np.nan)


def _corners(data: Lifetimes) -> np.ndarray:
    """Three rows: the times at which the curve turns, its survival there, and whether a gap leads up to each."""
    curve = Empirical.of(data)
    times = np.r_[np.ravel([curve.start, curve.end], "F"), curve.gaps.ravel(), data.durations.max()]
    rises = np.zeros(len(times))
    rises[1 : 2 * len(curve.end) : 2] = curve.rises
    order = np.argsort(times, kind="stable")
    times = times[order]
    return np.array([times, np.exp(-np.cumsum(rises[order])), within(curve.gaps, times)])


def _against(batch: Batch) -> Callable[[Curve], np.ndarray]:
    """What measures laws against these samples, whose curves it finds once."""
    n, inexact = batch.counts.sum(axis=1), (batch.lower < batch.upper) & (batch.counts > 0)
    late = np.zeros_like(inexact) if batch.entry is None else (batch.entry > 0) & (batch.counts > 0)
    complete = ~(inexact | late).any(axis=1)
    if joined := bool((inexact & (batch.upper < np.inf)).any()):
        corners = [_corners(batch.lifetimes(sample)) for sample in range(batch.size)]
        times, survival, in_gap = side_by_side(corners)
    else:
        sets = RiskSets.of(batch)
        times, in_gap = sets.times, sets.in_gap()
        survival = np.cumprod(1 - sets.hazards * ~in_gap, axis=1)

    def measure(curve: Curve) -> np.ndarray:
        law = _law_at(curve, times, in_gap > 0)
        starred = _starred(law, times, survival, n) if complete.any() else np.full((2, batch.size), np.nan)
        return np.transpose([*_distances(law, survival, n, joined), *np.where(complete, starred, np.nan)])

    return measure


def side_by_side(tables: list[np.ndarray]) -> np.ndarray:
    """Tables of rows × places as one array of rows × tables × places. A short table repeats its last place."""
    places = np.arange(max(each.shape[1] for each in tables))
    return np.stack([each.take(places, axis=1, mode="clip") for each in tables], axis=1)


@quiet
def batch_statistics(batch: Batch, curve: Curve) -> np.ndarray:
    """All five, for each sample. `curve(name, times)` evaluates each sample's law at its own row of times."""
    return _against(batch)(curve)


def _curve_of(law: Distribution) -> Curve:
    return lambda name, times: getattr(law, name)(times)


@quiet
def statistics_of_each(laws: Iterable[Distribution], data: Lifetimes) -> np.ndarray:
    """A row of `STATISTICS` for each law. The last two are NaN unless the sample is complete."""
    measure = _against(Batch.of(data))
    return np.vstack([measure(_curve_of(law)) for law in laws])


def statistics(law: Distribution, data: Lifetimes) -> np.ndarray:
    """The `STATISTICS` of one law."""
    return statistics_of_each([law], data)[0]


@quiet
def note_on_gaps(law: Distribution, data: Lifetimes) -> tuple[str, bool]:
    """Which ages after the first entry the statistics leave out, if any; and whether the law loses over 5% in them."""
    if not data.entry.any():
        return "", False
    ages = Empirical.of(data).gaps.clip(data.entry[data.weights > 0].min())
    ages = ages[ages[:, 0] < ages[:, 1]]
    if not len(ages):
        return "", False
    listed = ", ".join(f"{low:.4g} to {high:.4g}" for low, high in ages[:3]) + (" and others" if len(ages) > 3 else "")
    note = f"Late entry leaves too few at risk at ages {listed}. The fit statistics are conditional on surviving those."
    return note, bool(np.diff(law.logsf(ages)).sum() < np.log(0.95))
