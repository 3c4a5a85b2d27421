"""Make the data again, censoring and all, and refit each replicate."""

import warnings
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np

from survest._numerics._logspace import log1mexp
from survest._numerics._parallel import generator, run, seeds
from survest.data import Lifetimes
from survest.data._batch import Batch
from survest.exceptions import FitWarning
from survest.families import Distribution
from survest.families._curves import quiet
from survest.families._derived import Predictive
from survest.families._law import Tails
from survest.inference._empirical import product_limit
from survest.inference._fit import Fit
from survest.methods._ranks import objection_to_counting


def can_simulate(data: Lifetimes) -> bool:
    """Other rows do not tell when the unit would have been inspected, or how many units there are."""
    return data._is_right_censored and not objection_to_counting(Batch.of(data))


def require_simulable(data: Lifetimes) -> None:
    if not can_simulate(data):
        raise ValueError(
            "A bootstrap p-value simulates the test again, which needs exact and right-censored rows with whole "
            "weights, and not too many failures. Set n_resamples=0."
        )


def _censoring_times(data: Lifetimes, failures: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """When units that failed at these times would have been censored: drawn from the censorings that came later."""
    if data.event_observed.all():
        return np.full((count, len(failures)), np.inf)
    (times,), (uncensored,) = product_limit(Batch.of(data), of_censoring=True)
    hazard = np.cumsum(-np.log(np.fmax(uncensored / np.r_[1.0, uncensored[:-1]], 1e-300)))
    so_far = np.r_[0.0, hazard][np.searchsorted(times, failures)]
    return np.r_[times, np.inf][np.searchsorted(hazard, so_far + random.standard_exponential((count, len(failures))))]


@quiet
def _simulated(law: Distribution, data: Lifetimes, count: int, random: np.random.Generator) -> Batch:
    """Each unit keeps its entry and its censoring time. A counted row of survivors stays one row."""
    if data._scheme is not None:
        return data._scheme._simulate(law, count, random)
    failed = np.repeat(np.flatnonzero(data.event_observed), data.weights[data.event_observed].astype(int))
    censored = np.flatnonzero(~data.event_observed)
    entry = data.entry[np.r_[failed, censored]]
    units = np.r_[np.ones(len(failed)), data.weights[censored]]
    limits = _censoring_times(data, data.lower[failed], count, random)
    limits = np.hstack([limits, np.broadcast_to(data.lower[censored], (count, len(censored)))])
    entered, left_over = law.logsf(entry), law.logsf(limits if len(censored) else np.inf)
    risk = np.broadcast_to(np.maximum(-np.expm1(left_over - entered), 0.0), limits.shape)
    failures = random.binomial(units.astype(np.int64), risk)

    # Each failure falls between its unit's entry and limit.
    source = np.repeat(np.arange(failures.size), failures.ravel())
    real = np.arange(failures.sum(axis=1).max()) < failures.sum(axis=1)[:, None]
    times, starts = np.ones(real.shape), np.zeros(real.shape)
    unit = source % len(entry)
    log_sf = entered[unit] + np.log1p(-random.random(len(source)) * risk.ravel()[source])
    times[real], starts[real] = np.exp(law._invert(Tails(log1mexp(log_sf), log_sf))), entry[unit]
    times = np.clip(times, np.maximum(starts, 1e-300), 1e300)
    # A cured unit that nothing censors is seen for as long as any other.
    limits = np.where(limits < np.inf, limits, np.maximum(times.max(axis=1, initial=0), data.lower.max())[:, None])
    left = (units - failures).any(axis=0)
    return Batch(
        np.hstack([times, limits[:, left]]),
        np.hstack([times, np.full((count, left.sum()), np.inf)]),
        np.hstack([starts, np.broadcast_to(entry[left], (count, left.sum()))]) if entry.any() else None,
        np.hstack([real, (units - failures)[:, left]]),
    )


def _grid(data: Lifetimes) -> tuple[float, float] | None:
    """If the failure times are tied and evenly spaced, as whole days are: one of them, and the step."""
    exact = data.event_observed & (data.weights > 0)
    times = np.unique(data.lower[exact])
    if len(times) < 3 or len(times) == data.weights[exact].sum():
        return None
    for parts in range(1, 11):
        step = (times[-1] - times[0]) / np.rint((times[-1] - times[0]) / np.diff(times).min() * parts)
        if abs((steps := (times - times[0]) / step) - np.rint(steps)).max() < 1e-3:
            return times[0], step
    return None


def _rounded(batch: Batch, origin: float, step: float) -> Batch:
    """Without the data's ties, replicates would fit better than any real sample does."""
    least = np.ceil(1e-6 - origin / step)
    times = origin + step * np.maximum(np.rint((batch.lower - origin) / step), least)
    entry = None if batch.entry is None else np.minimum(batch.entry, times)
    return Batch(times, np.where(batch.upper < np.inf, times, np.inf), entry, batch.weights)


def _resampled(data: Lifetimes, count: int, random: np.random.Generator) -> Batch:
    """Units drawn with replacement."""
    total = data.weights.sum()
    weights = random.multinomial(max(round(total), 1), data.weights / total, count).astype(float)
    return Batch.of(data).take(np.zeros(count, dtype=np.intp))._replace(weights=weights)


def _chunk(measure: Callable[..., np.ndarray], law: Distribution, data: Lifetimes, count: int, seed: int) -> np.ndarray:
    random = generator(seed)
    if not can_simulate(data):
        return quiet(measure)(_resampled(data, count, random), random)
    batch, grid = _simulated(law, data, count, random), _grid(data)
    return quiet(measure)(_rounded(batch, *grid) if grid else batch, random)


def replicate(
    fit: Fit, measure: Callable[..., np.ndarray], n_resamples: int, random_state: Any, n_jobs: int | None
) -> tuple[np.ndarray, int]:
    """`measure(batch, random)`, a row for each replicate that has an estimate; and the number that have none."""
    if not isinstance(n_resamples, Integral) or n_resamples < 1:
        raise ValueError(f"n_resamples must be a positive whole number, not {n_resamples!r}.")
    size = fit.recipe.samples_at_once(len(fit.data) + int(fit.data._counts().get("exact", 0)))
    counts = np.diff([*range(0, n_resamples, size), n_resamples]).tolist()
    tasks = []
    for count, seed in zip(counts, seeds(random_state, len(counts)), strict=True):
        # All the units of a replicate share one draw from a posterior.
        law = fit.law._drawn(generator(seed + 1)) if isinstance(fit.law, Predictive) else fit.law
        tasks.append((measure, law, fit.data, count, seed))
    rows = np.vstack(list(run(_chunk, tasks, len(tasks), n_jobs, "bootstrap")))
    sound = ~np.isnan(rows).all(axis=1)
    if not sound.any():
        raise ValueError(f"None of the {n_resamples} bootstrap replicates has an estimate: the sample is too small.")
    if failed := int((~sound).sum()):
        message = f"{failed} of {n_resamples} bootstrap replicates have no estimate, and are left out of the result."
        warnings.warn(message, FitWarning, stacklevel=4)
    return rows[sound], failed


def p_values(observed: np.ndarray, replicates: np.ndarray) -> np.ndarray:
    """The sample counts as one replicate, so that no p-value is 0."""
    return np.where(np.isnan(observed), np.nan, (1 + (replicates >= observed).sum(axis=0)) / (1 + len(replicates)))
