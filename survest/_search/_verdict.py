"""Turn the ends of a search into estimates, with a status and a message that says what to do."""

from typing import Any

import numpy as np

from survest._likelihood._problem import Problem
from survest._likelihood._rank import redundancy
from survest.methods._result import BOUNDARY, CONVERGED, UNIDENTIFIED, Estimates
from survest.methods._search import Summits, choose, distinct, is_flat, is_spike, threshold_axis


def identifiable(problem: Problem) -> Problem:
    """The problem with its spare parameters held at the values that change the law least."""
    parameters = problem.family._parameters
    spare = redundancy(problem.family, problem.chart.fixed).spare
    return problem.holding({index: parameters[index].linked(parameters[index].starts[0]) for index in spare})


def at_points(problem: Problem, raw: np.ndarray, samples: np.ndarray, log_likelihood: Any = None) -> Estimates:
    """Converged estimates at these raw coordinates, as yet with no errors."""
    family, n_raw = problem.family, problem.chart.n_raw
    if log_likelihood is None:
        x = problem.coordinates(raw, samples)
        log_likelihood = problem.log_likelihood(problem(x, samples, order=0), x, samples)
    results = Estimates.failed(family, [""] * len(raw), raw.shape[1] - n_raw)
    results.raw, results.log_likelihood = raw, log_likelihood
    results.values.T[:] = [*family._values(raw.T[:n_raw]), *raw.T[n_raw:]]
    results.n_parameters[:] = problem.size - len(redundancy(family, problem.chart.fixed).spare)
    results.status[:] = CONVERGED
    return results


def report(asked: Problem, problem: Problem, summits: Summits, objective: str = "likelihood") -> Estimates:
    """`problem` is the identifiable form of the one `asked`. Only a likelihood's curvature gives standard errors."""
    family, samples = problem.family, np.arange(problem.batch.size)
    best = summits.pick(choose(problem, summits))
    raw, jacobian = problem.raw(best.x, samples)
    value = best.value if objective == "likelihood" else problem(best.x, samples, order=0)
    results = at_points(problem, raw, samples, problem.log_likelihood(value, best.x, samples))
    flat = is_flat(problem, best)
    if objective == "likelihood":
        deviations = best.axes * np.where(flat, 0.0, best.curvature**-0.5)[:, None]
        results.set_root(jacobian * ~best.held[:, None] @ deviations)
        results.has_error[:] = True
        results.has_error[:, list(problem.fixed)] = False
    if threshold_axis(problem).any():
        _settle_thresholds(problem, best, results)

    names = [*family.parameter_names, *(problem.covariates.names if problem.covariates else [])]
    if entangled := list(redundancy(family, asked.chart.fixed).entangled):
        spare = " and ".join(names[index] for index in problem.fixed if index not in asked.fixed)
        results.status[:], results.has_error[:, entangled] = UNIDENTIFIED, False
        cure = "" if problem.covariates else f" To estimate the others, give {spare} a value with `fixed`."
        results.message[:] = (
            f"In {family.name}, {listed([names[index] for index in entangled])} act only in combination, so they have "
            f"no standard errors, and {spare} was held still. Predictions are sound.{cure}"
        )
    for sample in np.flatnonzero(~best.interior):
        if np.isfinite(best.value[sample]):
            end = Summits._make(each[sample] for each in best)
            _explain_limit(problem, end, flat[sample], jacobian[sample], results, sample, names, objective)
        else:
            results.fail(sample, _impossible(problem))
    if problem.batch.size == 1 and summits.value.shape[1] > 1 and objective == "likelihood":
        results.details[0] = {"local_optima": _other_maxima(problem, summits, best)}
    return results


def listed(words: list[str]) -> str:
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def _impossible(problem: Problem) -> str:
    cure = "Check the values in `fixed`." if problem.fixed else "Try another family, or another unit of time."
    return f"No estimate exists: every {problem.family.name} law that was tried makes some row impossible. {cure}"


def _settle_thresholds(problem: Problem, best: Summits, results: Estimates) -> None:
    """A threshold that presses against an observed time is that time exactly, and has no Wald error."""
    family, batch = problem.family, problem.batch
    index = family._slots.index(0)
    for sample in np.flatnonzero(
        (best.held & threshold_axis(problem)).any(axis=1) & ~is_spike(problem, best.hessian, problem.outline.failures)
    ):
        times = np.concatenate([column[sample] for column in batch[:3] if column is not None])
        time = times[abs(np.log(times) - results.raw[sample, 0]).argmin()]
        results.raw[sample, 0], results.values[sample, index] = np.log(time), time**family._threshold
        results.has_error[sample, index] = False


def _explain_limit(
    problem: Problem,
    end: Summits,
    flat: np.ndarray,
    jacobian: np.ndarray,
    results: Estimates,
    sample: Any,
    names: list[str],
    objective: str,
) -> None:
    """Name the parameters that change along the way out: a flat axis, or the ridge that meets a wall."""
    family, n_raw = problem.family, problem.chart.n_raw
    if threshold_axis(problem).any() and is_spike(problem, end.hessian[None], problem.outline.failures[sample])[0]:
        results.status[sample], results.has_error[sample] = BOUNDARY, False
        results.message[sample] = (
            f"The {objective} of {family.name} has no maximum: the density spikes as "
            f"{names[family._slots.index(0)]} closes in on a failure. Hold it with `fixed`, or use method='spacing'."
        )
        return
    walls = end.held & ~threshold_axis(problem)
    inverse = end.axes * np.where(flat, 0.0, 1 / end.curvature) @ end.axes.T * ~end.held * ~end.held[:, None]
    ridges = (np.eye(len(walls)) + inverse @ end.hessian)[:, walls]
    ways = np.hstack([end.axes[:, flat], ridges]) if flat.any() or walls.any() else end.axes[:, :1]
    outward = np.array([slot >= 2 for slot in problem.chart.slots] + [True] * problem.n_effects)
    heading = end.x * outward if (abs(ways[outward]) > 0.1).any() else end.gradient
    moves = jacobian @ (ways * np.where(heading @ ways < 0, -1, 1))
    if problem.covariates is not None:
        moves[0] -= problem.covariates.means @ moves[n_raw:]  # users see the location at x = 0
    linked = np.vstack([family._linked_map()(*results.raw[sample, :n_raw], order=1)[1] @ moves[:n_raw], moves[n_raw:]])

    # A real shape is compared by ratios, and a coefficient by its effect across its column.
    real = np.array([each.domain.low == -np.inf and each.domain.high == np.inf for each in family._parameters])
    size = np.where(real, 1 / np.hypot(1, results.values[sample, : len(real)]), 1.0)
    if problem.covariates is not None:
        size = np.r_[size, problem.covariates.sizes / problem.unit]
    change = np.nan_to_num(linked * size[:, None], nan=1.0)
    change /= abs(change).max(axis=0)
    runaway = np.flatnonzero((abs(change) > 2e-3).any(axis=1))
    results.has_error[sample, runaway] = False

    if _too_few_times(problem, sample):
        results.status[sample] = UNIDENTIFIED
        results.message[sample] = (
            f"The data have too few distinct times to tell {listed([names[index] for index in runaway])} apart, so "
            "they have no standard errors, and predictions hold at those times only. Hold one with `fixed`, or choose "
            "a family with fewer parameters."
        )
        return
    limits = []
    for index in runaway:
        sign = results.runaway[sample, index] = np.sign(change[index, abs(change[index]).argmax()])
        limit = family._parameters[index].domain.unlink(sign * np.inf) if index < len(real) else sign * np.inf
        limits.append(f"{names[index]} tends to {limit:g}")
    cure = (
        "Choose a simpler family."
        if problem.covariates
        else "Choose a simpler family, or hold a parameter with `fixed`."
    )
    if runaway.max(initial=0) >= len(real):
        cure = "A group of rows may have no events: merge it with another, or set a penalizer."
    results.status[sample] = BOUNDARY
    results.message[sample] = (
        f"The {objective} of {family.name} has its best value at a limit, where {listed(limits)}. The fit is a point "
        f"close to it: predictions work, but those parameters have no meaning or standard errors. {cure}"
    )


def _too_few_times(problem: Problem, sample: int) -> bool:
    """Inspections at m times tell only m probabilities."""
    lifetimes = problem.batch.lifetimes(sample)
    if lifetimes.event_observed.any() or problem.covariates is not None:
        return False
    times = np.unique([lifetimes.lower, lifetimes.upper, lifetimes.entry])
    return bool(((times > 0) & (times < np.inf)).sum() < problem.size)


def _other_maxima(problem: Problem, summits: Summits, best: Summits) -> list[dict[str, float]]:
    apart = abs(summits.x[0] - best.x).max(axis=1) > 0.02
    others = distinct(summits, 0, np.flatnonzero(summits.interior[0] & apart))
    if not others:
        return []
    x, samples = summits.x[0, others], np.zeros(len(others), dtype=np.intp)
    values = problem.family._values(problem.raw(x, samples)[0].T[: problem.chart.n_raw])
    columns = ["log_likelihood", *problem.family.parameter_names]
    rows = np.transpose([problem.log_likelihood(summits.value[0, others], x, samples), *values]).tolist()
    return [dict(zip(columns, row, strict=True)) for row in rows]
