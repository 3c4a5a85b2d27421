"""The modes of a posterior, and whether an improper prior leaves it a finite mass."""

from functools import partial

import numpy as np

from survest._numerics._newton import Climbs, maximise, pinned
from survest._search._climb import Summits, climb, tolerance
from survest._search._global import distinct
from survest._search._spurious import futile
from survest._search._starts import Starts, starts, walls, with_effects
from survest.families._parameters import POSITIVE
from survest.methods.bayes._density import LogPosterior
from survest.methods.bayes._parts import is_pair, mirrored

_LADDER = np.array([0.0, -3.0, 3.0, -9.0, 9.0, -40.0, 40.0])


def modes(posterior: LogPosterior, near: Summits | None = None) -> Summits:
    """Climb from all the starts, or from the leading modes of a like posterior. The ties must have been merged."""
    if near is None:
        rough = _rough(posterior)
        near = _climb(rough, with_effects(rough.problem, starts(rough.problem)))
        if rough.problem.terms.n_rows == posterior.problem.terms.n_rows:
            return near
    kept = [leading(near, sample) for sample in range(len(near.x))]
    start = Starts(*np.full((3, len(kept), max(*map(len, kept), 1), near.x.shape[2]), np.nan))
    for sample, climbs in enumerate(kept):
        for new, old in zip(start, (near.x, near.low, near.high), strict=True):
            new[sample, : len(climbs)] = old[sample, climbs]
    return _climb(posterior, start)


def _rough(posterior: LogPosterior) -> LogPosterior:
    """The stand-in that a large sample is searched on, with about as many rows as the search for a maximum takes."""
    cells = posterior.problem.form.sketch_cells
    return posterior.coarse(4 * cells // 10) if cells else posterior


def _climb(posterior: LogPosterior, start: Starts) -> Summits:
    """A pair of laws may have a mode with an idle part, which the search for a maximum would call spurious."""
    if not is_pair(problem := posterior.problem):
        return climb(problem, start, posterior.smooth)
    x = np.where(start.low == start.high, start.x.clip(-3, 3), start.x)  # those that stand in for a single part
    if not posterior.is_ordered and (other := mirrored(problem, x)) is not None:
        x = np.hstack([x, other])
    (count, width, size), ends = x.shape, with_effects(problem, Starts(*walls(problem)[[0, 0, 1], :, None]))
    owner = np.arange(count).repeat(width)
    given = x.reshape(-1, size), ends.low[owner, 0], ends.high[owner, 0], tolerance(problem)[owner]
    end = maximise(lambda x, at: posterior.smooth(x, owner[at]), *given, partial(futile, problem, width))
    if (moved := (posterior.ordered(end.x, owner) != end.x).any(axis=1)).any():
        end.x = posterior.ordered(end.x, owner)
        _, end.gradient[moved], end.hessian[moved] = posterior.smooth(end.x[moved], owner[moved])
    value = np.where(np.isfinite(end.value), posterior(end.x.reshape(x.shape), np.arange(count)).ravel(), -np.inf)
    held = pinned(end.x, end.gradient, end.low, end.high)
    parts = end.x, value, end.gradient, end.hessian, held, *np.linalg.eigh(-end.hessian), end.settled, end.low, end.high
    return Summits._make(each.reshape(count, width, *each.shape[1:]) for each in parts)


def leading(found: Summits, sample: int) -> list[int]:
    """The climbs that ended at the few modes that can matter."""
    value = found.value[sample]
    return distinct(found, sample, np.flatnonzero(value > value.max() - 15))[:4]


def loose_priors(posterior: LogPosterior, x: np.ndarray) -> dict[str, np.ndarray]:
    """For each improper prior, the samples whose posterior fails to fall far out on either side of their point x."""
    own = posterior.problem.chart.free
    improper = {at: prior.name for at, prior in posterior.priors.items() if prior.is_improper and at in own}
    rough = _rough(posterior) if improper else posterior
    return {name: _is_loose(rough, index, x) for index, name in improper.items()}


def _is_loose(posterior: LogPosterior, index: int, x: np.ndarray) -> np.ndarray:
    problem, prior, samples = posterior.problem, posterior.priors[index], np.arange(len(x))
    others = {at: each for at, each in posterior.priors.items() if at != index}
    top = posterior.linked(x, samples).value[:, index]
    centre = top if prior.domain is POSITIVE else np.log(abs(prior.domain.unlink(top)))
    rest, raw = np.delete(x, problem.chart.free.index(index), axis=1), problem.raw(x, samples).value

    def height(log_value: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """The profile of the posterior of the parameter's logarithm."""
        u = log_value if prior.domain is POSITIVE else prior.domain.link(np.exp(log_value))
        wanted = wanted & np.isfinite(u) & (u == np.clip(u, *problem.model.limits.get(index, (u, u))))
        if not wanted.any():
            return np.full(len(x), -np.inf)
        held = problem.holding({index: np.where(wanted, u, np.nan_to_num(top))}).summing(problem.terms)
        best = _highest(LogPosterior(held, others), [rest, held.coordinates(raw, samples)], wanted)
        return np.where(wanted, best + prior(u, samples) - prior.domain.log_slope(u) + log_value, -np.inf)

    usable, loose = np.isfinite(x).all(axis=1), np.zeros(len(x), dtype=bool)
    peak = height(centre, usable)
    for side in (-1, 1):
        near = height(centre + 10 * side, usable)
        far = height(centre + 20 * side, near > peak - 1e4)
        loose |= (abs(far - near) < 1) | (far > np.maximum(near, peak - 50))
    return loose


def _highest(posterior: LogPosterior, around: list[np.ndarray], wanted: np.ndarray) -> np.ndarray:
    """The greatest value of each wanted sample's posterior. On a line, one rough climb from `around` will do."""
    problem, samples, best = posterior.problem, np.flatnonzero(wanted), np.full(len(wanted), -np.inf)
    if problem.size != 1 or problem.design is not None or problem.form.threshold:
        start = with_effects(problem, starts(problem))
        start.x[~wanted] = np.nan
        return _climb(posterior, start).value.max(axis=1)

    def has_arrived(_: Climbs, running: Climbs, iteration: int) -> np.ndarray:
        return running.gradient[:, 0] ** 2 < -0.01 * running.hessian[:, 0, 0]

    low, high = walls(problem)[:, samples]
    line = np.hstack([around[0][samples] + _LADDER, around[1][samples]]).clip(low, high)
    x = np.take_along_axis(line, posterior(line[:, :, None], samples).argmax(axis=1)[:, None], axis=1)
    limit = tolerance(problem)[samples]
    best[samples] = maximise(lambda x, at: posterior.smooth(x, samples[at]), x, low, high, limit, has_arrived, 30).value
    return best
