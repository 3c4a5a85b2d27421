"""The likelihood of a mixture, two modes or a shifted law is unbounded. Which ends of its climbs are estimates?"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from survest._likelihood._problem import Problem
from survest._likelihood._rows import Block
from survest._numerics._newton import Climbs
from survest._search._composite_starts import is_symmetric
from survest._search._estimates import BOUNDARY, Estimates
from survest.families._composites import Structure, shift_of, structure_of
from survest.families._form import LOCATION, SPREAD, Form
from survest.families._law import Tails
from survest.families._parameters import FAR

_LEAST_FAILURES, _LEAST_SPREAD, _LEAST_RATIO = 3.0, 0.02, 0.1  # of a part that is not spurious
_CURE_GAIN = 3.0  # in log-likelihood, that a part which lies beyond the data must bring
_SPIKE = 1e10  # a curvature, per failure, that only a threshold on top of a failure has


def _log_time(form: Form, raw: Sequence[Any], share: float) -> np.ndarray:
    reach = Tails(*np.moveaxis(form.at_infinity(*raw)[0], -1, 0))
    return form.log_quantile(*raw, *Tails.of(share).within(reach))[0][..., 0]


def _leaves(form: Form, raw: Sequence[Any], start: int = 0) -> list[tuple[Form, Sequence[Any], int]]:
    """The laws that pairs are made of, each with its point and the position of its first parameter."""
    if (structure := structure_of(form)) is None or structure.is_shifted:
        return [(form, raw, start)]
    parts = zip(structure.parts, structure.separated(raw)[0], structure.indexes, strict=True)
    return [each for part, point, own in parts for each in _leaves(part, point, start + own.start)]


def _spread(form: Form, raw: Sequence[Any]) -> np.ndarray:
    """In log time: the family's own if it has no other shape, and else that of a normal with its quartiles."""
    if not form.shapes:
        return np.exp(raw[SPREAD]) + 0 * raw[LOCATION]
    return (_log_time(form, raw, 0.75) - _log_time(form, raw, 0.25)) / 1.349


def is_narrow(problem: Problem, x: np.ndarray, samples: np.ndarray, margin: float = 1.0) -> np.ndarray:
    """Whether some part is a spike. One whose spread the user has fixed or bounded cannot become one."""
    leaves = _leaves(problem.form, problem.model.split(problem.central(x, samples))[0])
    spreads, named = np.array([_spread(*each[:2]) for each in leaves]), problem.model.held | problem.model.limits
    is_free = [not (form.has_spread and start + form.slots.index(SPREAD) in named) for form, _, start in leaves]
    least = spreads[is_free].min(axis=0, initial=np.inf)
    return margin * least < np.minimum(_LEAST_SPREAD, _LEAST_RATIO * spreads.max(axis=0))


def _shares(form: Form, raw: Sequence[Any], block: Block) -> list[Any]:
    """Each part's share in each failure: that of its density in a mixture, and of its hazard among modes."""
    structure = structure_of(form)
    if structure is None or structure.is_shifted:
        return [1.0]
    (points, rest), y, logs = structure.separated(raw), block.y[..., None], []
    for part, point in zip(structure.parts, points, strict=True):
        field = "log_cdf" if structure.is_mixture else "log_cumulative_hazard"
        if block.kind == "log_pdf":
            field = "log_pdf" if structure.is_mixture else "log_hazard"
        logs.append(part.in_log_time(field)(*point, y)[0][..., 0])
        if block.width is not None:
            later = part.in_log_time(field)(*point, y + block.width[..., None])[0][..., 0]
            logs[-1] = later + np.log(-np.expm1(np.fmin(logs[-1] - later, -1e-300)))
    first = np.nan_to_num(1 / (1 + np.exp(logs[1] - logs[0] - (rest[0] if structure.is_mixture else 0.0))))
    parts = zip((first, 1 - first), structure.parts, points, strict=True)
    return [share * each for share, part, point in parts for each in _shares(part, point, block)]


def _least_explained(problem: Problem, x: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """How many failures the least part explains. Weights below 1 are not counts, and rows are counted instead."""
    totals: Any = np.zeros((1, len(x)))
    for block in (each for each in problem.blocks if each.kind != "log_sf"):
        own = Block(block.kind, *(None if each is None else each[samples] for each in block[1:]))  # type: ignore[arg-type]
        shares = _shares(problem.form, problem.centred_points(x, samples, own), own)
        totals = totals + np.array([np.vecdot(each[..., 0], own.weight) for each in shares])
    return totals.min(axis=0) * np.maximum(problem.outline.rows / problem.outline.failures, 1)[samples]


def _is_spike(problem: Problem, hessian: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """At a shape of just 1 a threshold's density is finite, though its slope in the shape is not."""
    bends = hessian * np.eye(hessian.shape[1]) if shift_of(problem.form) is not None else hessian
    return ~(abs(bends).max(axis=(1, 2)) < _SPIKE * problem.outline.failures[samples])


def futile(problem: Problem, width: int, ended: Climbs, running: Climbs, iteration: int) -> Any:
    """The climbs that close in on a spike, or on a maximum that is in hand, or that crawl."""
    samples = running.start // width
    if iteration < 3:
        return False
    peers = samples[:, None] * width + np.arange(width)
    is_near = abs(ended.x[peers] - running.x[:, None]).max(axis=2) < 0.02
    lost = (is_near & ended.at_maximum[peers] & (ended.value[peers] > running.value[:, None])).any(axis=1)
    is_free = (running.low < running.high).all(axis=1)
    if iteration % 2 and shift_of(problem.form) is None:
        lost |= is_narrow(problem, running.x, samples, margin=3.0)
    is_spike = _is_spike(problem, running.hessian, samples)
    return is_free & (lost | is_spike | ((iteration > 40) & (running.pace < 1e-6)))


class Ends(NamedTuple):
    """Of climbs, a row each, with those of a sample together."""

    x: np.ndarray
    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray
    settled: np.ndarray
    low: np.ndarray
    high: np.ndarray


def exchange(problem: Problem, x: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions and signs that put like parts in the order of their medians, for each point."""
    order, signs, structure = np.tile(np.arange(x.shape[1]), (len(x), 1)), np.ones(x.shape), structure_of(problem.form)
    if structure is not None and is_symmetric(problem, structure):
        points = structure.separated(problem.model.split(problem.central(x, samples))[0])[0]
        first, second = (_log_time(part, point, 0.5) for part, point in zip(structure.parts, points, strict=True))
        swapped, size = (first > second) & (abs(x) < FAR)[:, : structure.added + 1].all(axis=1), structure.added
        order[swapped, :size] = np.roll(np.arange(size), size // 2)
        signs[swapped, size : size + structure.is_mixture] = -1
    return order, signs


def sifted(problem: Problem, structure: Structure, ends: Ends) -> Ends:
    """With like parts in order, and a height of −inf for each end that is no estimate."""
    count, rows = problem.batch.size, np.arange(len(ends.x))[:, None]
    samples = rows[:, 0] // (len(rows) // count)

    def best(among: np.ndarray) -> np.ndarray:
        return np.where(among, ends.value, -np.inf).reshape(count, -1).max(axis=1)[samples]

    is_sound = ~_is_spike(problem, ends.hessian, samples)
    stays = (ends.low == ends.high)[:, : problem.chart.size].any(axis=1)
    if structure.is_shifted:
        is_sound &= ends.settled | ~(problem.batch.lower == problem.batch.upper).any(axis=1)[samples]
        is_stand_in = stays & (abs(ends.x) < FAR).all(axis=1)
        is_sound = (is_sound | stays) & ~(
            is_stand_in & (best(is_sound & ~stays & (ends.x > -10).all(axis=1)) > -np.inf)
        )
        return ends._replace(value=np.where(is_sound, ends.value, -np.inf), settled=ends.settled & is_sound)

    explained, is_wide = _least_explained(problem, ends.x, samples), ~is_narrow(problem, ends.x, samples)
    is_alone = stays & ((abs(ends.x) == FAR) & _can_vanish(problem, structure)).any(axis=1)
    is_sound = is_alone | (is_sound & is_wide & (explained >= _LEAST_FAILURES))
    is_sound |= ends.settled & (best(is_sound) == -np.inf)  # it is the user's own values that keep both parts
    is_sound |= (explained < 0.01) & (ends.value > best(is_sound) + _CURE_GAIN)
    order, signs = exchange(problem, ends.x, samples)
    low, high = np.sort([signs * ends.low[rows, order], signs * ends.high[rows, order]], axis=0)
    hessian = ends.hessian[rows[:, :, None], order[:, :, None], order[:, None]] * signs[:, None] * signs[:, :, None]
    x, gradient = (signs * each[rows, order] for each in (ends.x, ends.gradient))
    return Ends(x, np.where(is_sound, ends.value, -np.inf), gradient, hessian, ends.settled & is_sound, low, high)


def _can_vanish(problem: Problem, structure: Structure) -> np.ndarray:
    """The coordinates that are the pair's own."""
    own = np.array(problem.chart.free) < structure.added + structure.is_mixture
    return np.pad(own, (0, problem.model.n_coefficients))


def explain_composite(
    problem: Problem, x: np.ndarray, held: np.ndarray, results: Estimates, sample: Any, what: str
) -> bool:
    """Say so, if a sample's fit is one that stands in for a maximum."""
    structure, form = structure_of(problem.form), problem.form
    if structure is None:
        return False
    held = held[: problem.chart.size] & ~(x == problem.bounds[:, sample]).any(axis=0)[: problem.chart.size]
    still, far = (np.array(problem.chart.free)[each] for each in (held, abs(x[: len(held)]) == FAR))
    if structure.is_shifted and structure.added in still:
        cure = "Use method='spacing', which has an estimate even then, or hold the threshold with `fixed`."
        if structure.added in far:
            results.values[sample, structure.added], results.runaway[sample, structure.added] = 0.0, -1
            fact = f"has no higher maximum than at threshold 0, so the fit is the {structure.parts[0].name}'s."
        else:
            results.withhold(sample)
            fact = (
                "has no maximum: it rises without end as the threshold closes in on the first failure. The fit stops "
                "one spacing short of that, and nothing has a standard error."
            )
        results.has_error[sample, structure.added] = False
        results.say(sample, f"The {what} of {form.name} {fact} {cure}", BOUNDARY)
        return True
    gone = [at for at, own in enumerate(structure.indexes) if {*own} - {*problem.fixed} <= {*still}]
    if structure.is_shifted or not (gone and len(far)):
        return False
    results.has_error[sample, [*still, *structure.indexes[gone[0]]]] = False
    results.runaway[sample, far] = np.sign(x[abs(x) == FAR])
    message = (
        f"The {what} of {form.name} has no higher maximum than one {structure.parts[1 - gone[0]].name} gives, but "
        f"for spurious ones, where a component explains fewer than {_LEAST_FAILURES:g} failures or is a spike. The "
        f"fit is that single component's, and {', '.join(form.names[at] for at in still)} have no meaning."
    )
    cure = "To allow one that is very narrow, limit its spread with `bounds`."
    results.say(sample, f"{message} {form.advice} {cure}", BOUNDARY)
    return True
