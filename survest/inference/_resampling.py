"""Make the data again, censoring and all, and refit each replicate."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from survest._numerics._logspace import log1mexp
from survest._numerics._parallel import generator, run, seeds
from survest.censoring._scheme import run_tests
from survest.data import Lifetimes
from survest.data._batch import Batch
from survest.data._lifetimes import columns_of, is_right_censored
from survest.exceptions import _warn
from survest.families import Distribution
from survest.families._curves import log_quantile, quiet
from survest.families._law import Tails
from survest.inference._empirical import product_limit
from survest.inference._fit import Fit
from survest.methods._ranks import objection_to_counting

# The laws of some samples' rows, from arrays of their positions that broadcast together.
Laws = Callable[[np.ndarray, np.ndarray], Distribution]


class Resampling(NamedTuple):
    n_resamples: int = 999
    random_state: Any = None
    n_jobs: int | None = None


def can_simulate(data: Lifetimes) -> bool:
    """Other rows do not tell when the unit would have been inspected, or how many units there are."""
    return is_right_censored(data) and not objection_to_counting(Batch.of(data))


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
def simulated(laws: Laws, data: Lifetimes, X: np.ndarray, count: int, random: np.random.Generator) -> Batch:
    """Each unit keeps its entry and its censoring time. A counted row of survivors stays one row."""
    samples = np.arange(count)[:, None]
    if (scheme := columns_of(data).scheme) is not None:
        batch = run_tests(scheme, laws(samples, np.arange(len(data))), count, random, tries=100)
        return batch._replace(X=np.broadcast_to(X, (count, *X.shape)))
    failed = np.repeat(np.flatnonzero(data.event_observed), data.weights[data.event_observed].astype(int))
    censored = np.flatnonzero(~data.event_observed)
    rows = np.r_[failed, censored]
    entry, law = data.entry[rows], laws(samples, rows)
    units = np.r_[np.ones(len(failed)), data.weights[censored]]
    limits = _censoring_times(data, data.lower[failed], count, random)
    limits = np.hstack([limits, np.broadcast_to(data.lower[censored], (count, len(censored)))])
    entered, left_over = law.logsf(entry), law.logsf(limits if len(censored) else np.inf)
    risk = np.broadcast_to(np.maximum(-np.expm1(left_over - entered), 0.0), limits.shape)
    failures = random.binomial(units.astype(np.int64), risk)

    # Each failure falls between its unit's entry and limit.
    source = np.repeat(np.arange(failures.size), failures.ravel())
    real = np.arange(failures.sum(axis=1).max()) < failures.sum(axis=1)[:, None]
    times, origins = np.ones(real.shape), np.full(real.shape, rows[0])
    sample, unit = np.divmod(source, len(rows))
    log_sf = np.broadcast_to(entered, risk.shape).ravel()[source] + np.log1p(
        -random.random(len(source)) * risk.ravel()[source]
    )
    times[real] = np.exp(log_quantile(laws(sample, rows[unit]), Tails(log1mexp(log_sf), log_sf)))
    origins[real] = rows[unit]
    times = np.clip(times, np.maximum(data.entry[origins], 1e-300), 1e300)
    # A cured unit that nothing censors is seen for as long as any other.
    limits = np.where(limits < np.inf, limits, np.maximum(times.max(axis=1, initial=0), data.lower.max())[:, None])
    left = (units - failures).any(axis=0)
    origins = np.hstack([origins, np.broadcast_to(rows[left], (count, left.sum()))])
    return Batch(
        np.hstack([times, limits[:, left]]),
        np.hstack([times, np.full((count, left.sum()), np.inf)]),
        data.entry[origins] if entry.any() else None,
        np.hstack([real, (units - failures)[:, left]]),
        X=X[origins],
    )


def grid_of(data: Lifetimes) -> tuple[float, float] | None:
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


def rounded(batch: Batch, origin: float, step: float) -> Batch:
    """Without the data's ties, replicates would fit better than any real sample does."""
    least = np.ceil(1e-6 - origin / step)
    times = origin + step * np.maximum(np.rint((batch.lower - origin) / step), least)
    entry = None if batch.entry is None else np.minimum(batch.entry, times)
    return batch._replace(lower=times, upper=np.where(batch.upper < np.inf, times, np.inf), entry=entry)


def _is_coarse(data: Lifetimes) -> bool:
    """Whether ties bias the fit. Rounded replicates would then be biased once more, and miss the estimate."""
    exact = data.event_observed & (data.weights > 0)
    return len(np.unique(data.lower[exact])) < 0.7 * data.weights[exact].sum()


def _resampled(batch: Batch, count: int, random: np.random.Generator) -> Batch:
    """Units drawn with replacement; or whole clusters."""
    (weights,), copies = batch.counts, batch._replace(clusters=None).take(np.zeros(count, dtype=np.intp))
    if batch.clusters is None:
        drawn = random.multinomial(max(round(weights.sum()), 1), weights / weights.sum(), count)
        return copies._replace(weights=drawn.astype(float))
    present = np.bincount(batch.clusters[0], weights) > 0
    drawn = random.multinomial(present.sum(), present / present.sum(), count)
    return copies._replace(weights=weights * drawn[:, batch.clusters[0]])


def _laws_of(fit: Fit, count: int, random: np.random.Generator) -> Laws:
    """All the units of a replicate share one draw from a posterior."""
    raw, weights = fit.points
    raw, X = raw[random.choice(len(raw), count, p=weights)] if len(raw) > 1 else raw.repeat(count, axis=0), fit.X
    return lambda samples, rows: fit.model.paired_laws(raw[samples], X[rows])


@quiet
def _chunk(measure: Callable[..., np.ndarray], fit: Fit, simulates: bool, count: int, seed: int) -> np.ndarray:
    random = generator(seed)
    if not simulates:
        return measure(_resampled(fit.batch, count, random), random)
    batch, grid = simulated(_laws_of(fit, count, random), fit.data, fit.X, count, random), grid_of(fit.data)
    return measure(rounded(batch, *grid) if grid else batch, random)


def replicate(
    fit: Fit, measure: Callable[..., np.ndarray], resampling: Resampling, for_intervals: bool = False
) -> tuple[np.ndarray, int]:
    """`measure(batch, random)`, a row for each replicate that has an estimate; and the number that have none.

    Replicates come from the fitted law where they can. For intervals that law is not trusted with dependent rows, with
    robust errors, or with coarse times: the units themselves are drawn again.
    """
    n_resamples, random_state, n_jobs = resampling
    if not isinstance(n_resamples, Integral) or n_resamples < 1:
        raise ValueError(f"n_resamples must be a positive whole number, not {n_resamples!r}.")
    is_doubted = for_intervals and (fit.model.robust or fit.data.clusters is not None or _is_coarse(fit.data))
    simulates = can_simulate(fit.data) and not is_doubted
    size = fit.recipe.samples_at_once(len(fit.data) + int(fit.facts.kinds.get("exact", 0)) * simulates)
    counts = np.diff([*range(0, n_resamples, size), n_resamples]).tolist()
    tasks = [(measure, fit, simulates, *each) for each in zip(counts, seeds(random_state, len(counts)), strict=True)]
    rows = np.vstack(list(run(_chunk, tasks, len(tasks), n_jobs, "bootstrap")))
    sound = ~np.isnan(rows).all(axis=1)
    if not sound.any():
        raise ValueError(f"None of the {n_resamples} bootstrap replicates has an estimate: the sample is too small.")
    if failed := int((~sound).sum()):
        _warn(f"{failed} of {n_resamples} bootstrap replicates have no estimate, and are left out of the result.")
    return rows[sound], failed


def p_values(observed: np.ndarray, replicates: np.ndarray) -> np.ndarray:
    """The sample counts as one replicate, so that no p-value is 0."""
    return np.where(np.isnan(observed), np.nan, (1 + (replicates >= observed).sum(axis=0)) / (1 + len(replicates)))
