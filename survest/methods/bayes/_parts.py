"""What a posterior needs where a law has parts: priors that treat them alike, and an order for their labels."""

from collections.abc import Iterator

import numpy as np

from survest._likelihood._problem import Problem
from survest._search._composite_starts import is_symmetric
from survest._search._spurious import is_narrow
from survest.families._composites import shift_of, structure_of
from survest.families._form import LOCATION, SPREAD, Form

# A part that explains no row follows its prior, so this is firmer than a whole law's: about the range of the data.
_DEVIATIONS = {"location": 4.0, "spread": 1.0, "shape": 2.0, "threshold": 3.0}


def _roles(form: Form) -> Iterator[str]:
    if (structure := structure_of(form)) is None:
        yield from ({LOCATION: "location", SPREAD: "spread"}.get(slot, "shape") for slot in form.slots)
        return
    for part in structure.parts:
        yield from _roles(part)
    yield from ["threshold"] * structure.is_shifted
    yield from ["shape"] * (len(form.slots) - structure.added - structure.is_shifted)


def default_deviations(problem: Problem) -> np.ndarray:
    """Of the normal prior on each of a composite's coordinates, by sample. The less the data see, the wider."""
    roles = np.array(list(_roles(problem.form)))[problem.chart.free]
    unseen = np.maximum(-problem.log_hazard, 0.0)[:, None]
    return np.array([_DEVIATIONS[role] for role in roles]) + 2 * unseen * (roles == "location")


def is_pair(problem: Problem) -> bool:
    return (structure := structure_of(problem.form)) is not None and not structure.is_shifted


def is_spike(problem: Problem, x: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """The points that no prior may allow: tied failures would give a part that closes in on them all the mass."""
    return is_narrow(problem, x, samples) if is_pair(problem) else np.zeros(len(x), dtype=bool)


def is_on_tied_edge(problem: Problem, sample: int, raw: np.ndarray) -> bool:
    """Whether many of some draws have a threshold that all but touches tied first failures."""
    shift, exact = shift_of(problem.form), problem.blocks[0]
    if shift is None or shift in problem.fixed or exact.kind != "log_pdf":
        return False
    past = exact.y[sample] + problem.outline.centre[sample] - problem.edge[sample]
    is_first, weight = past < 1e-12, exact.weight[sample]
    gaps = problem.edge[sample] - problem.model.linked(raw)[:, shift]
    step = past.min(where=~is_first & (weight > 0), initial=1.0)
    return bool(weight @ is_first > 1 and np.mean(abs(gaps) < 1e-3 * step) > 0.2)


def mirrored(problem: Problem, x: np.ndarray) -> np.ndarray | None:
    """The same laws with their parts exchanged, if the parts are alike."""
    if (structure := structure_of(problem.form)) is None or not is_symmetric(problem, structure):
        return None
    other, size = x.copy(), structure.added
    other[..., :size] = np.roll(x[..., :size], size // 2, axis=-1)
    other[..., size : size + structure.is_mixture] *= -1
    return other
