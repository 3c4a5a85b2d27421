"""Which parameters of a family act only in combination, whatever the data."""

from typing import NamedTuple

import numpy as np

from survest.families._form import FIRST_SHAPE, Form
from survest.families._law import Tails


class Redundancy(NamedTuple):
    spare: tuple[int, ...]  # parameters that can be held still with no loss
    entangled: tuple[int, ...]  # those, and the parameters that they trade off against


def redundancy(form: Form, fixed: tuple[int, ...]) -> Redundancy:
    """From the rank of the scores at one point of no special merit."""
    return form.cached(
        ("redundancy", fixed), lambda: _find(form, [i for i in range(len(form.slots)) if i not in fixed])
    )


def _find(form: Form, free: list[int]) -> Redundancy:
    if form.placed_slots or not any(form.parameters[index].role == "shape" for index in free):
        return Redundancy((), ())
    raw = [0.0, 0.0, *(0.7 + 0.4 * np.sin(1.0 + 2 * np.arange(len(form.shapes))))]
    reach = np.exp(form.at_infinity(*raw)[0][0])
    y = form.log_quantile(*raw, *Tails.of(reach / (1 + np.exp(np.linspace(-9, 9, 61)))))[0][:, 0]
    scores = form.in_log_time("log_pdf")(*raw, y, order=1)[1][:, 0]
    to_linked = form.linked_map(*raw, order=1)[1]
    scores = scores[np.isfinite(scores).all(axis=1)][:, form.slots] @ np.linalg.inv(to_linked[:, form.slots])
    scores /= np.linalg.norm(scores, axis=0) + 1e-12 * np.linalg.norm(scores) + 1e-300

    kept: list[int] = []
    spare, entangled = [], set()
    for index in sorted(free, key=lambda index: form.slots[index]):
        mix = np.linalg.lstsq(scores[:, kept], scores[:, index])[0]
        idle = np.linalg.norm(scores[:, index]) < 1e-2
        if form.slots[index] >= FIRST_SHAPE and (
            idle or np.linalg.norm(scores[:, index] - scores[:, kept] @ mix) < 1e-8
        ):
            spare.append(index)
            entangled |= {
                index,
                *(other for other, part in zip(kept, mix, strict=True) if abs(part) > 1e-5 and not idle),
            }
        else:
            kept.append(index)
    return Redundancy(tuple(spare), tuple(sorted(entangled)))
