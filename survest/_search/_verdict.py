"""Turn the ends of a search into estimates, with a status and a message that says what to do."""

from typing import Any

import numpy as np

from survest._likelihood._barrier import FAINT
from survest._likelihood._problem import Problem
from survest._likelihood._rank import redundancy
from survest._search._climb import Summits, is_flat, is_spike, threshold_axis
from survest._search._estimates import BOUNDARY, CONVERGED, FAILED, UNIDENTIFIED, Estimates
from survest._search._global import choose, distinct
from survest._search._limits import explain_limit, listed, settle_bounds, within_walls
from survest.families._composites import structure_of
from survest.families._form import LOCATION

LIKELIHOOD = "likelihood"


def at_points(problem: Problem, raw: np.ndarray, samples: np.ndarray, log_likelihood: Any = None) -> Estimates:
    """Converged estimates at these raw coordinates, as yet with no errors."""
    if log_likelihood is None:
        x = problem.coordinates(raw, samples)
        log_likelihood = problem.log_likelihood(problem(x, samples, order=0), x, samples)
    results = Estimates.failed(problem.model, [""] * len(raw))
    results.raw, results.values, results.log_likelihood = raw, problem.model.values(raw), log_likelihood
    results.n_parameters[:] = problem.chart.size - len(redundancy(problem.form, problem.chart.fixed).spare)
    if problem.design is not None:
        chosen = np.count_nonzero(problem.model.split(raw)[1], axis=1) if problem.lasso is not None else raw.shape[1]
        results.n_parameters += np.minimum(problem.design.rank[samples], chosen)
    results.status[:] = CONVERGED
    return results


def report(asked: Problem, problem: Problem, summits: Summits, objective: str = LIKELIHOOD) -> Estimates:
    """`problem` is the identifiable form of the one `asked`. Only a likelihood's curvature gives standard errors."""
    model, samples = problem.model, np.arange(problem.batch.size)
    best = summits.pick(choose(problem, summits))
    raw, jacobian, *_ = problem.raw(best.x, samples, order=1)
    value = best.value if objective == LIKELIHOOD else problem(best.x, samples, order=0)
    results = at_points(problem, raw, samples, problem.log_likelihood(value, best.x, samples))
    flat = is_flat(problem, best)
    if objective == LIKELIHOOD:
        results.set_root(jacobian * ~best.held[:, None] @ _deviations(problem, best, flat))
        results.has_error[:] = True
        results.has_error[:, list(problem.fixed)] = False
        if best.held.any():
            results.has_error[:, problem.chart.free] &= ~best.held[:, : problem.chart.size]
    if model.form.threshold and problem.chart.moves_location:
        _settle_thresholds(problem, best, results)

    if entangled := list(redundancy(model.form, asked.chart.fixed).entangled):
        spare = " and ".join(model.names[index] for index in problem.fixed if index not in asked.fixed)
        results.status[:], results.has_error[:, entangled] = UNIDENTIFIED, False
        results.message[:] = (
            f"In {model.form.name}, {listed([model.names[index] for index in entangled])} act only in combination, so "
            f"they have no standard errors, and {spare} was held still. Predictions are sound. To estimate the others, "
            f"give {spare} a value with `fixed`."
        )
    if not best.interior.all():
        stopped = model.values(problem.raw(within_walls(problem, best.x), samples).value)
        results.values[~best.interior] = stopped[~best.interior]
    for sample in np.flatnonzero(~best.interior):
        if np.isfinite(best.value[sample]):
            end = Summits._make(each[sample] for each in best)
            explain_limit(problem, end, flat[sample], results, sample, objective)
        else:
            results.fail(sample, _impossible(problem))
    if not best.interior.all():  # a value that does not run away is the limit's own
        results.values = np.where(results.has_error, model.values(results.raw), results.values)
    if problem.barrier is not None:
        _review_barrier(problem, _is_pressed(problem, best.x), results)
    review_design(problem, results)
    if problem.is_robust and objective == LIKELIHOOD:
        _review_clusters(problem, results)
    if problem.batch.size == 1 and summits.value.shape[1] > 1 and objective == LIKELIHOOD:
        results.note(0, local_optima=_other_maxima(problem, summits, best))
    return results


def _deviations(problem: Problem, best: Summits, flat: np.ndarray) -> np.ndarray:
    """A factor of the covariance in x: the inverse information, or the sandwich made with it."""
    deviations = best.axes * np.where(flat, 0.0, best.curvature**-0.5)[:, None]
    if problem.is_robust:
        deviations *= ~best.held[:, :, None]
        variances, axes = np.linalg.eigh(np.nan_to_num(deviations.mT @ problem.score_products(best.x) @ deviations))
        deviations = deviations @ (axes * np.sqrt(abs(variances))[:, None] @ axes.mT)
    if problem.design is not None and flat.any():
        # Along a shape's way to a limit the law stops changing. Along a coefficient's, some rows' laws are unknown.
        is_unknown = flat & ((best.axes[:, problem.chart.size :] ** 2).sum(axis=1) > 0.5)
        deviations = deviations + 100 * best.axes * is_unknown[:, None]
    return deviations


def _is_pressed(problem: Problem, x: np.ndarray) -> np.ndarray:
    """The barrier is too faint to add any curvature, unless a point presses against it."""
    assert problem.barrier is not None
    linear = problem.mapped(problem.chart.to_linear, x, samples := np.arange(len(x))).value
    return (FAINT * abs(problem.barrier(linear, samples, 2)[2]).max(axis=(1, 2)) > 100) & (problem.size > 0)


def _review_barrier(problem: Problem, is_pressed: np.ndarray, results: Estimates) -> None:
    for sample in np.flatnonzero(is_pressed & (results.status != FAILED)):
        results.has_error[sample, : len(problem.form.slots)] = False
        message = (
            "At the plain maximum the survival curve would rise, so this is the best fit whose curve does not. Its "
            "hazard touches 0, so the family's parameters have no standard errors, and those of predictions are rough."
        )
        results.say(sample, f"{message} {problem.form.advice}", BOUNDARY)


def review_design(problem: Problem, results: Estimates) -> None:
    """Name the columns that are constant or collinear. Neither they nor the lasso's zeros have errors."""
    model, design, n_own = problem.model, problem.design, len(problem.form.slots)
    if design is None:
        return
    is_collinear = design.collinear
    if problem.lasso is not None:
        results.has_error[:, n_own:] &= (is_chosen := results.values[:, n_own:] != 0)
        is_collinear = design.collinear_among(is_chosen)
    results.has_error[:, n_own:] &= ~(design.constant | is_collinear)
    for sample in np.flatnonzero((design.constant | is_collinear).any(axis=1) & (results.status != FAILED)):
        names = np.array([repr(name) for name in model.coefficient_names])
        if constant := list(names[design.constant[sample]]):
            results.say(sample, f"X does not vary in {listed(constant)}, so the coefficient there is 0.")
        if collinear := list(names[is_collinear[sample]]):
            results.say(sample, f"The columns {listed(collinear)} are collinear, and share their effect.")
            tied = np.array([is_collinear[sample, part].any() for part in model.columns])
            results.has_error[sample, :n_own] &= [
                np.array(model.links.can_be_centred([at]))[tied].all() for at in range(n_own)
            ]
        cure = "Those coefficients have no standard errors, but predictions are sound. Drop a column to get them."
        results.say(sample, cure, UNIDENTIFIED)


def _review_clusters(problem: Problem, results: Estimates) -> None:
    """The clusters' scores add up to 0, so c of them tell of only c − 1 directions."""
    batch = problem.batch
    if batch.clusters is None:
        return
    ordered = np.sort(np.where(batch.counts > 0, batch.clusters, batch.clusters.max(where=batch.counts > 0, initial=0)))
    counts = 1 + np.count_nonzero(np.diff(ordered), axis=1)
    for sample in np.flatnonzero((counts <= results.n_parameters) & (results.status != FAILED)):
        facts = f"Robust errors need many more clusters than parameters, and there are {counts[sample]}"
        results.say(sample, f"{facts}: they are {'unreliable' if counts[sample] > 1 else 'withheld'}.")
        if counts[sample] == 1:
            results.withhold(sample)


def _impossible(problem: Problem) -> str:
    given = " and ".join(f"`{name}`" for name in ("fixed", "bounds") if getattr(problem.model, name))
    cure = f"Check the values in {given}." if given else "Try another family, or another unit of time."
    fault = "makes some row impossible" + " or is spurious" * bool(structure_of(problem.form))
    return f"No estimate exists: every {problem.form.name} law that was tried {fault}. {cure}"


def _settle_thresholds(problem: Problem, best: Summits, results: Estimates) -> None:
    """A threshold that presses against an observed time is that time exactly, and has no Wald error."""
    batch, index = problem.batch, problem.form.slots.index(LOCATION)
    pressed = best.held & threshold_axis(problem) & ~is_spike(problem, best.hessian, problem.outline.failures)[:, None]
    for sample in np.flatnonzero(pressed.any(axis=1) & best.interior):
        if settle_bounds(problem, best.x[sample], pressed[sample], results, sample).any():
            continue
        times = np.concatenate([each[sample] for each in (batch.lower, batch.upper, batch.entry) if each is not None])
        time = times[abs(np.log(times) - results.raw[sample, LOCATION]).argmin()]
        results.raw[sample, LOCATION], results.values[sample, index] = np.log(time), time**problem.form.threshold
        results.has_error[sample, index] = False


def _other_maxima(problem: Problem, summits: Summits, best: Summits) -> list[dict[str, float]]:
    apart = abs(summits.x[0] - best.x).max(axis=1) > 0.02
    others = distinct(summits, 0, np.flatnonzero(summits.interior[0] & apart))
    if not others:
        return []
    x, samples = summits.x[0, others], np.zeros(len(others), dtype=np.intp)
    heights = problem.log_likelihood(summits.value[0, others], x, samples)
    rows = np.column_stack([heights, problem.model.values(problem.raw(x, samples).value)]).tolist()
    return [dict(zip(["log_likelihood", *problem.form.names], row, strict=False)) for row in rows]
