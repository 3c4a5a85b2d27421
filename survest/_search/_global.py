"""Find the highest maximum of the likelihood, or the limit that it rises towards."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from survest._likelihood._design import Design
from survest._likelihood._model import Model
from survest._likelihood._problem import Problem
from survest._likelihood._rank import redundancy
from survest._search._climb import Summits, climb, degenerate, threshold_axis, tolerance
from survest._search._starts import Starts, far_sides, held_far, is_large, scattered, starts, with_effects
from survest.data._batch import Batch
from survest.families import get_family
from survest.families._composites import structure_of
from survest.families._parameters import FAR

Climb = Callable[[Problem, Starts], Summits]
_RIVALS = 8  # maxima on a sketch that are finished on all the data


def posed(model: Model, batch: Batch, among: np.ndarray | None = None) -> Problem:
    """The problem to search. Shapes are sought with an effect on time taken out, by a fit that heeds the censoring."""
    if not model.predictors:
        return Problem(model, batch)
    design = Design(model, batch, among)
    if model.form.shapes and design.start.any():
        assert batch.X is not None
        simple = replace(model, family=get_family("loglogistic"), fixed={}, bounds={}, predictors=model.predictors[:1])
        pilot = posed(simple, batch._replace(X=batch.X[:, :, model.columns[0]]), among)
        end = climb(pilot, with_effects(pilot, starts(pilot)))
        coefficients = simple.split(pilot.central(end.x[:, 0], np.arange(batch.size)))[1]
        design.start[end.interior[:, 0], model.columns[0]] = coefficients[end.interior[:, 0]]
    return Problem(model, batch, design)


def identifiable(problem: Problem) -> Problem:
    """The problem with its spare parameters held at the values that change the law least."""
    form, limits = problem.form, problem.model.limits
    held: dict[int, np.ndarray] = {}
    spare, entangled = redundancy(form, problem.chart.fixed)
    for index in (at for at in entangled if at in limits):  # held inside its bounds, it leaves the others all the room
        if len(rest := redundancy(form, tuple(sorted([*problem.fixed, *held, index]))).spare) < len(spare):
            middle = form.to_linked(problem.chart.reference(problem.placing))[index]
            held[index], spare = np.clip(middle, *limits[index]), rest
    for index in spare:
        least = form.parameters[index].linked(form.parameters[index].starts[0])
        held[index] = np.clip(least, *limits.get(index, (least, least)))
    return problem.holding(held)


def search(problem: Problem, ascend: Climb | None = None) -> Summits:
    """Climb from all the starts, by Newton's method unless another way to `ascend` is given.

    A large sample is searched on its sketch, and finished in full.
    """
    start, sides = starts(problem), far_sides(problem)
    first = Starts._make(each[:, :1] for each in start)
    far = [held_far(problem.sketched if is_large(problem) else problem, first, *side) for side in sides]
    if not is_large(problem):
        parts = [with_effects(problem, each) for each in [start, *far]]
        if problem.design is not None and ascend is None:
            parts += scattered(problem, with_effects(problem, first))
        return onward(problem, _from_all(problem, parts, ascend))
    rough = onward(problem.sketched, _from_all(problem.sketched, [start, *far], ascend))
    ends = _contenders(problem, rough)
    is_far = (abs(ends.x[0]) == FAR).any(axis=1)
    parts = [with_effects(problem, Starts._make(each[:, rows] for each in ends)) for rows in (~is_far, is_far)]
    return onward(problem, _from_all(problem, parts, ascend))


def _from_all(problem: Problem, parts: list[Starts], ascend: Climb | None) -> Summits:
    """The first part holds the ordinary starts, and the others those at a far limit, which only Newton can climb."""
    if len(parts) == 1:
        return (ascend or climb)(problem, parts[0])
    far = Starts._make(np.concatenate(each, axis=1) for each in zip(*parts[1:], strict=True))
    if ascend is None or not parts[0].x.size:
        return climb(problem, parts[0].joined(far))
    return ascend(problem, parts[0]).joined(climb(problem, far)) if far.x.shape[1] else ascend(problem, parts[0])


def onward(problem: Problem, summits: Summits) -> Summits:
    """A best climb that was on its way to a far limit is taken there."""
    if summits.interior.all():
        return summits
    for at, far in far_sides(problem):
        best = summits.pick(choose(problem, summits))
        if (bound_for := ~best.interior & (best.x[:, at] * np.sign(far) > 10) & (best.x[:, at] != far)).any():
            start = held_far(problem, Starts(best.x[:, None], best.low[:, None], best.high[:, None]), at, far)
            start.x[~bound_for] = np.nan
            summits = summits.joined(climb(problem, start))
    return summits


def distinct(summits: Summits, sample: int, climbs: np.ndarray) -> list[int]:
    """Of climbs that ended at the same place, the highest; highest first."""
    x, kept = summits.x[sample], []  # type: ignore[var-annotated]
    for index in climbs[np.argsort(-summits.value[sample, climbs], kind="stable")]:
        if not (abs(x[kept] - x[index]).max(axis=1, initial=0.0) < 0.02).any():
            kept.append(index)
    return kept


def _contenders(problem: Problem, rough: Summits) -> Starts:
    """The ends of the search on a sketch that could win on all the data."""
    best = int(choose(problem.sketched, rough)[0])
    margin = 0.5 + (1e-5 if problem.design is None else 1e-2) * problem.outline.failures[0]
    close = rough.value[0] > rough.value[0, best] - margin
    rivals = distinct(rough, 0, np.flatnonzero(rough.interior[0] & (close | (problem.terms.n_rows < 20_000))))[:_RIVALS]
    apart = (abs(rough.x[0, :, None] - rough.x[0, rivals]).max(axis=2, initial=0.0) > 0.15).all(axis=1)
    limits = np.flatnonzero(close & apart & ~rough.interior[0] & (rough.value[0] <= rough.value[0, best]))
    keep = rivals + distinct(rough, 0, limits)[:1] or [best]
    if structure_of(problem.form):  # should those prove spurious, the starts that are held still stand in
        keep = list({*keep, *np.flatnonzero((rough.low[0] == rough.high[0]).any(axis=1))})
    ends = Starts(rough.x[:, keep], rough.low[:, keep], rough.high[:, keep])
    if problem.design is None or rough.interior[0, keep].all():
        return ends
    # At a limit the slope has vanished, and could not show that the covariates bring the maximum back inside.
    again = starts(problem)
    return ends.joined(Starts._make(each[:, :5] for each in again))


def choose(problem: Problem, summits: Summits) -> np.ndarray:
    """For each sample the highest climb, unless that ran to a degenerate limit and another found a maximum."""
    value, interior = summits.value, summits.interior
    if value.shape[1] == 1:
        return np.zeros(len(value), dtype=np.intp)
    top = np.where(interior, value, -np.inf).argmax(axis=1)
    rows, slack = np.arange(len(value)), 10 * tolerance(problem)[:, None]
    higher = value > value[rows, top, None] + slack
    has_maximum = interior[rows, top]
    if has_maximum.all() and not higher.any():
        return top
    if (higher & has_maximum[:, None]).any():
        samples, climbs = np.nonzero(higher)
        ends = summits.x[samples, climbs], summits.hessian[samples, climbs], summits.hessian[samples, top[samples]]
        is_at_a_kink = (summits.held[rows, top] & threshold_axis(problem)).any(axis=1)  # the slope may go on past it
        higher[samples, climbs] = ~degenerate(problem, *ends, samples, 0.2) | is_at_a_kink[samples]
    # Of points that fit equally well, the one at the limit itself answers as the limit does.
    rival = np.where(higher | ~has_maximum[:, None], value + slack * (abs(summits.x) == FAR).sum(axis=2), -np.inf)
    return np.where(higher.any(axis=1) | ~has_maximum, rival.argmax(axis=1), top)
