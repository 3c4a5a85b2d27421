"""Say where a climb that found no interior maximum was going."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from survest._likelihood._model import Model
from survest._likelihood._problem import Problem
from survest._search._climb import Summits, is_spike, ordinary_walls, threshold_axis
from survest._search._estimates import BOUNDARY, UNIDENTIFIED, Estimates
from survest._search._spurious import explain_composite
from survest.families._curves import quiet
from survest.families._form import FIRST_SHAPE, LOCATION, SPREAD
from survest.families._law import Tails
from survest.families._parameters import FAR, POSITIVE, REAL

_EXPLAINED = (
    "No estimate exists: the covariates explain every failure time exactly, so the likelihood has no maximum as the "
    "spread shrinks. Use fewer columns, or set a penalizer."
)
_DEGENERATE = "An end of the law closes in on an observation there, so nothing has a standard error or a p-value."


def listed(words: Sequence[str]) -> str:
    words = [*words[:10], f"{len(words) - 10} more"] if len(words) > 12 else words
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


@quiet
def log_widths(model: Model, raw: np.ndarray) -> np.ndarray:
    """The distance between the quartiles of each point's failures, in log time."""
    own = model.split(raw)[0]
    reach = Tails(*np.moveaxis(model.form.at_infinity(*own)[0], -1, 0))
    early, late = (model.form.log_quantile(*own, *Tails.of(p).within(reach))[0][..., 0] for p in (0.25, 0.75))
    return late - early


def within_walls(problem: Problem, x: np.ndarray) -> np.ndarray:
    """The parameters of a far limit are all 0 or infinite, so those of the nearest wall stand for them."""
    x, k = x.copy(), problem.chart.size
    walls = np.array([problem.form.parameters[at].wall for at in problem.chart.free])
    x[:, :k] = np.where(abs(x[:, :k]) == FAR, np.sign(x[:, :k]) * walls, x[:, :k])
    return x


def settle_bounds(problem: Problem, x: np.ndarray, held: np.ndarray, results: Estimates, sample: Any) -> np.ndarray:
    """Put the parameters that press against the user's bounds exactly there, and mark their coordinates."""
    on_bound = held & (x == problem.bounds[:, sample]).any(axis=0)
    for index in np.array(problem.chart.free, dtype=int)[on_bound[: problem.chart.size]]:
        name, value = problem.form.names[index], results.values[sample, index]
        bound = results.values[sample, index] = min(problem.model.bounds[name], key=lambda end: abs(end - value))
        results.has_error[sample, index] = False
        message = f"The best fit within the bounds has {name} at its bound, {bound:g}, so that has no standard error."
        results.say(sample, f"{message} Widen the bounds, or hold it with `fixed`.", BOUNDARY)
    return on_bound


def explain_limit(problem: Problem, end: Summits, flat: np.ndarray, results: Estimates, sample: Any, what: str) -> None:
    """For one sample's end: name the values that change on the way out. `what` names the objective."""
    model, samples, names = problem.model, np.array([sample]), problem.model.names
    if threshold_axis(problem).any() and is_spike(problem, end.hessian[None], problem.outline.failures[sample])[0]:
        results.withhold(sample)
        message = f"the density spikes as {names[model.form.slots.index(LOCATION)]} closes in on a failure"
        cure = "Hold it with `fixed`, or use method='spacing'."
        return results.say(sample, f"The {what} of {model.form.name} has no maximum: {message}. {cure}", BOUNDARY)
    on_bound = settle_bounds(problem, end.x, end.held, results, sample)
    walls = end.held & ~ordinary_walls(problem, end.x, end.low, end.high, sample) & ~on_bound
    if on_bound.any() and not (walls.any() or flat.any()):
        return None
    if explain_composite(problem, end.x, end.held, results, sample, what):
        return None

    central = problem.central(end.x[None], samples)
    width = log_widths(model, central)[0]
    if model.predictors and width < 1e-6 * np.ptp(np.log(problem.batch.lifetimes(sample).durations.clip(1e-300))):
        return results.fail(sample, _EXPLAINED)
    change = _changes(problem, end, flat, walls, samples)
    runaway = np.flatnonzero((abs(change) > 2e-3).any(axis=1))
    results.has_error[sample, runaway] = False
    if _too_few_times(problem, sample):
        message = (
            f"The data have too few distinct times to tell {listed([names[index] for index in runaway])} apart, so "
            "they have no standard errors, and predictions hold at those times only. Hold one with `fixed`, or choose "
            "a family with fewer parameters."
        )
        return results.say(sample, message, UNIDENTIFIED)

    limits = []
    for index in runaway:
        sign = results.runaway[sample, index] = np.sign(change[index, abs(change[index]).argmax()])
        limits.append(f"{names[index]} tends to {model.domains[index].unlink(sign * np.inf):g}")
    cure = model.form.advice
    if len(model.form.slots) <= runaway.max(initial=0):
        cure = "A group of rows may have no events: merge it with another, or set a penalizer."
    if model.form.has_spread and model.form.shapes and width > 10 * np.exp(central[0, SPREAD]):
        results.withhold(sample)
        cure = f"{_DEGENERATE} {cure}"
    results.message[sample] = "" if not on_bound.any() else results.message[sample]
    message = (
        f"The {what} of {model.form.name} has its best value at a limit, where {listed(limits)}. The fit is a point "
        f"close to it: predictions work, but those parameters have no meaning or standard errors. {cure}"
    )
    return results.say(sample, message, BOUNDARY)


def _changes(problem: Problem, end: Summits, flat: np.ndarray, walls: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """How each value moves along each way out, a flat axis or the ridge that meets a wall, as a share of the most."""
    model, n_raw = problem.model, problem.form.n_raw
    inverse = end.axes * np.where(flat, 0.0, 1 / end.curvature) @ end.axes.T * ~end.held * ~end.held[:, None]
    ridges = (np.eye(len(walls)) + inverse @ (end.hessian * (abs(end.x) < FAR)))[:, walls]
    ways = np.hstack([end.axes[:, flat], ridges]) if flat.any() or walls.any() else end.axes[:, :1]
    outward = np.array([slot >= FIRST_SHAPE for slot in problem.chart.slots] + [True] * model.n_coefficients)
    x = within_walls(problem, end.x[None])
    heading = x[0] * outward if (abs(ways[outward]) > 0.1).any() else end.gradient
    (raw,), (jacobian,), *_ = problem.raw(x, samples, order=1)
    moves = jacobian @ (ways * np.where(heading @ ways < 0, -1, 1))
    linked = np.vstack([model.form.linked_map(*raw[:n_raw], order=1)[1] @ moves[:n_raw], moves[n_raw:]])

    # A real shape is compared by ratios, and a coefficient by its effect across its column.
    size = np.where([domain is REAL for domain in model.domains], 1 / np.hypot(1, model.values(raw)), 1.0)
    if problem.design is not None:
        size[len(model.form.slots) :] = (problem.design.sizes / problem.coefficient_units)[samples[0]]
    change = np.nan_to_num(linked * size[:, None], nan=1.0)
    change /= abs(change).max(axis=0)
    if not problem.form.has_spread and (abs(end.x) == FAR).any():  # the scale then outruns the shapes that go too
        for index, slot, value in zip(problem.chart.free, problem.chart.slots, end.x, strict=False):
            if slot >= FIRST_SHAPE and abs(value) > 10 and model.domains[index] is POSITIVE:
                change[index] = np.sign(value)
    return change


def _too_few_times(problem: Problem, sample: int) -> bool:
    """Inspections at m times tell only m probabilities, for each row of X."""
    lifetimes = problem.batch.lifetimes(sample)
    if lifetimes.event_observed.any():
        return False
    times = np.unique([lifetimes.lower, lifetimes.upper, lifetimes.entry])
    return bool(((times > 0) & (times < np.inf)).sum() < problem.chart.size)
