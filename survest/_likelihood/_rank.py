"""Which parameters of a family act only in combination, whatever the data."""

from typing import NamedTuple

import numpy as np

from survest._likelihood._chart import Chart
from survest.families import Family
from survest.families._law import Tails


class Redundancy(NamedTuple):
    spare: tuple[int, ...]  # parameters that can be held still with no loss
    entangled: tuple[int, ...]  # those, and the parameters that they trade off against


def redundancy(family: Family, fixed: tuple[int, ...]) -> Redundancy:
    """From the rank of the scores at one point of no special merit."""
    return family._cached(("redundancy", fixed), lambda: _find(family, Chart.of(family, fixed).free))


def _find(family: Family, free: list[int]) -> Redundancy:
    if not any(family._parameters[index].role == "shape" for index in free):
        return Redundancy((), ())
    raw = [0.0, 0.0, *(0.7 + 0.4 * np.sin(1.0 + 2 * np.arange(len(family._shapes))))]
    reach = np.exp(family._at_infinity()(*raw)[0][0])
    y = family._log_quantile()(*raw, *Tails.of(reach / (1 + np.exp(np.linspace(-9, 9, 61)))))[0][:, 0]
    scores = family._in_log_time("log_pdf")(*raw, y, order=1)[1][:, 0]
    to_linked = family._linked_map()(*raw, order=1)[1]
    scores = scores[np.isfinite(scores).all(axis=1)][:, family._slots] @ np.linalg.inv(to_linked[:, family._slots])
    scores /= np.linalg.norm(scores, axis=0) + 1e-12 * np.linalg.norm(scores) + 1e-300

    kept: list[int] = []
    spare, entangled = [], set()
    for index in sorted(free, key=lambda index: family._slots[index]):
        mix = np.linalg.lstsq(scores[:, kept], scores[:, index])[0]
        idle = np.linalg.norm(scores[:, index]) < 1e-2
        if family._slots[index] >= 2 and (idle or np.linalg.norm(scores[:, index] - scores[:, kept] @ mix) < 1e-8):
            spare.append(index)
            entangled |= {
                index,
                *(other for other, part in zip(kept, mix, strict=True) if abs(part) > 1e-5 and not idle),
            }
        else:
            kept.append(index)
    return Redundancy(tuple(spare), tuple(sorted(entangled)))
