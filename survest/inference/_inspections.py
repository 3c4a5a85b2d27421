"""Make left- and interval-censored data again, where the rows show when every unit would have been inspected.

They do in three designs: one inspection of each unit; one schedule for all; and exact times above one limit of
detection. Where each unit has a schedule of its own, a row shows only the two inspections around its failure.
"""

import numpy as np

from survest.data import Lifetimes
from survest.data._batch import Batch
from survest.families import Distribution
from survest.families._curves import quiet
from survest.inference._resampling import can_simulate, grid_of, rounded, simulated
from survest.inference._statistics import side_by_side


def _inspected_once(data: Lifetimes) -> bool:
    return bool(((data.upper == np.inf) | ((data.lower <= data.entry) & ~data.event_observed)).all())


def _schedule(data: Lifetimes) -> np.ndarray | None:
    """The inspections that all units share, from 0; None if the rows do not agree on any."""
    exact = data.event_observed
    spans = data[~exact & (data.upper < np.inf)]
    seen_alive = spans.lower > spans.entry
    if not len(spans):
        return None
    if exact.any():
        limit = spans.upper[0]
        others = data.lower[(exact | (data.upper == np.inf)) & (data.lower > data.entry)]
        is_limit = not seen_alive.any() and (spans.upper == limit).all() and (others >= limit).all()
        return np.array([0.0, limit]) if is_limit else None
    times = np.unique(np.r_[0.0, data.lower[data.lower > data.entry], spans.upper])
    times = times[np.diff(times, append=np.inf) > 1e-9 * times]  # one inspection, computed in two ways
    cells = np.searchsorted(times, spans.upper)
    if (np.searchsorted(times, np.maximum(spans.lower, spans.entry) * (1 + 2e-9), "right") < cells).any():
        return None
    # Evenly spaced inspections also took place where they found nothing.
    widths = np.diff(times)[cells[seen_alive] - 1]
    if len(widths) and np.ptp(widths) < 1e-6 * widths[0] and times[-1] < 1e6 * widths[0]:
        steps = (times[1:] - times[1]) / widths[0]
        if abs(steps - np.rint(steps)).max() < 1e-3:
            earliest = 0 if (cells == 1).any() else 1 - np.ceil(times[1] / widths[0] - 1e-6)
            known = np.r_[-times[1] / widths[0], np.rint(steps)]
            return np.r_[0.0, np.interp(np.arange(earliest, known[-1] + 1), known, times)]
    # Intervals that merely fail to overlap leave every other cell empty.
    return times if len(np.unique(cells)) >= 2 / 3 * (cells.max() - cells.min() + 1) else None


def _timed(data: Lifetimes) -> Lifetimes:
    """Each failure at the time when it was found, up to which its unit was not withdrawn."""
    return Lifetimes(data.durations, data.upper < np.inf, entry=data.entry, weights=data.weights)


def can_reinspect(data: Lifetimes) -> bool:
    """Whether the rows count whole units, and show one of the three designs."""
    data = data[data.weights > 0]
    if _inspected_once(data):
        return not (data.weights % 1).any()
    return _schedule(data) is not None and can_simulate(_timed(data))


def _current_status(law: Distribution, data: Lifetimes, count: int, random: np.random.Generator) -> Batch:
    (times, entry), alike = np.unique([data.durations, data.entry], axis=1, return_inverse=True)
    units = np.bincount(alike.ravel(), data.weights).astype(np.int64)
    risk = np.fmax(-np.expm1(law.logsf(times) - law.logsf(entry)), 0.0)
    failed = random.binomial(units, risk, (count, len(units)))
    if (units == 1).all():
        lower, upper, weights = np.where(failed, 0.0, times), np.where(failed, times, np.inf), None
    else:
        lower, upper = np.r_[0 * times, times], np.r_[np.where(risk > 0, times, np.inf), times + np.inf]
        lower, upper, entry = np.tile(lower, (count, 1)), np.tile(upper, (count, 1)), np.r_[entry, entry]
        weights = np.hstack([failed, units - failed]).astype(float)
    return Batch(lower, upper, np.tile(entry, (count, 1)) if entry.any() else None, weights)


def _as_found(sample: Lifetimes, schedule: np.ndarray, then_exact: bool) -> np.ndarray:
    """The rows lower, upper, entry and weights of a timed sample, as the inspections find it, with like rows merged."""
    times, cells = sample.lower, np.searchsorted(schedule, sample.lower).clip(1, len(schedule) - 1)
    step = schedule[-1] - schedule[-2]  # a test that ran until all had failed would have gone on at its last pace
    beyond = step * np.ceil((times - schedule[-1]) / step).clip(0)
    found = sample.event_observed & ~(then_exact & (times > schedule[-1]))
    bounds = np.where(found, schedule[[cells - 1, cells]] + beyond, [times, sample.upper])
    rows = np.vstack([bounds, sample.entry])
    order = np.lexsort(rows)
    rows = rows[:, order]
    starts = np.flatnonzero(np.r_[True, (rows[:, 1:] != rows[:, :-1]).any(axis=0)])
    return np.vstack([rows[:, starts], np.add.reduceat(sample.weights[order], starts)])


@quiet
def reinspected(law: Distribution, data: Lifetimes, count: int, random: np.random.Generator) -> Batch:
    """`count` samples from the law, with the entries, inspections and withdrawals of data that `can_reinspect`."""
    data = data[data.weights > 0]
    if _inspected_once(data):
        return _current_status(law, data, count, random)
    if (schedule := _schedule(data)) is None:
        raise ValueError("The rows do not show when each unit would have been inspected.")
    timed, then_exact, rounding, samples = _timed(data), bool(data.event_observed.any()), grid_of(data), []
    at_once = max(int(1e6 / (len(data) + data.weights[timed.event_observed].sum())), 1)  # each failure takes a row
    for size in np.diff([*range(0, count, at_once), count]):
        batch = simulated(lambda *_: law, timed, np.empty((len(timed), 0)), size, random)
        if rounding:
            on_grid, seen = rounded(batch, *rounding), (batch.lower == batch.upper) & (batch.lower > schedule[-1])
            times = np.maximum(
                on_grid.lower, np.nextafter(np.maximum(schedule[-1], 0 if batch.entry is None else batch.entry), np.inf)
            )
            batch = batch._replace(lower=np.where(seen, times, batch.lower), upper=np.where(seen, times, batch.upper))
        samples += [_as_found(batch.lifetimes(sample), schedule, then_exact) for sample in range(size)]
    lower, upper, entry, weights = side_by_side(samples)
    weights *= np.arange(weights.shape[1]) < np.array([[each.shape[1]] for each in samples])
    return Batch(lower, upper, entry if entry.any() else None, weights)
