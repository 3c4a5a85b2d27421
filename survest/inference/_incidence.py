"""Causes that compete: the law of the first to strike, and the share of the failures that falls to each."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import roots_legendre

from survest._numerics._logspace import log1mexp
from survest.families import Distribution
from survest.families._areas import areas
from survest.families._curves import logs, quiet, tails_at_infinity
from survest.families._derived import Ask, Averaged
from survest.families._law import Law, Tails

# Each cause's laws at some places in a list of settings, as arrays shaped like the places.
Laws = Callable[[np.ndarray], list[Distribution]]

_NODES, _WEIGHTS = roots_legendre(8)
_TOLERANCE = 1e-10  # of a panel's share, as a part of all that its cause would have taken alone by then
_HALVINGS = 80  # enough to reach any unit of time, and then the last digit of a kink
_PANELS = 10_000  # that a chunk of work starts with
_MOST_PANELS = 400_000  # only a density that is no slope of its survival needs as many
_VALUES = 50_000  # computed at once


class First(Distribution):
    """The laws of the time to the first failure, of whatever cause."""

    def __init__(self, laws: Laws, places: np.ndarray) -> None:
        self._laws, self._places, self._causes = laws, places, laws(places)

    def _logs(self, y: np.ndarray, *fields: str) -> list[np.ndarray]:
        each = (logs(law, y, "log_sf", "log_hazard") for law in self._causes)
        log_sfs, log_hazards = (np.broadcast_arrays(self._places, *parts)[1:] for parts in zip(*each, strict=True))
        log_sf, log_hazard = np.sum(log_sfs, axis=0), np.logaddexp.reduce(log_hazards)
        law = Law.of(Tails(log1mexp(log_sf), log_sf), log_hazard + log_sf)._replace(log_hazard=log_hazard)
        return [getattr(law, field) for field in fields]

    def _limit(self) -> Tails:
        log_sf = sum((tails_at_infinity(law).log_sf for law in self._causes), np.zeros(np.shape(self._places)))
        return Tails(log1mexp(log_sf), log_sf)

    def _area(self, age: Any, upper: Any) -> np.ndarray:
        return areas(lambda _, places: First(self._laws, places.astype(int)), [0.0, self._places], age, upper)


class MixedFirst(Averaged):
    """The same, averaged by weight along the last axis of the places."""

    def __init__(self, laws: Laws, places: np.ndarray, weights: np.ndarray) -> None:
        self._laws, self._places, self._weights = laws, places[..., weights > 0], weights[weights > 0]

    def _answers(self, ask: Ask, *given: Any) -> Iterator[tuple[Sequence[np.ndarray], np.ndarray]]:
        step = max(_VALUES // np.broadcast(self._places[..., 0], *given).size, 8)
        for some in (slice(start, start + step) for start in range(0, len(self._weights), step)):
            yield ask(self._part(some), *(np.asarray(each)[..., None] for each in given)), self._weights[some]

    def _part(self, index: Any) -> Distribution:
        return First(self._laws, self._places[..., index])


@quiet
def incidences(laws: Laws, count: int, times: np.ndarray, cost: int = 1) -> np.ndarray:
    """(settings, times, causes + 1): the share that each cause has taken by each time, and last the survivors.

    `cost` is the number of draws that each law is an average of.
    """
    knots, order = np.unique(np.log(np.r_[0.0, np.maximum(times, 0.0)]), return_inverse=True)
    chunks = np.array_split(np.arange(count), min(1 + count * cost * (len(knots) + 10) // _PANELS, count))
    parts = []
    for places in chunks:
        alive = np.exp(_log_survivals(laws(places), knots[:, None] + 0 * places).sum(axis=0)).T
        parts.append(np.dstack([np.cumsum(_shares(laws, places, knots), axis=1).clip(max=1.0), alive]))
    return np.concatenate(parts)[:, order[1:]]


def _log_survivals(causes: list[Distribution], y: np.ndarray) -> np.ndarray:
    ends = (np.where(y == np.inf, tails_at_infinity(law).log_sf, logs(law, y, "log_sf")[0]) for law in causes)
    return np.array([np.where(y == -np.inf, 0.0, each) for each in ends])


def _shares(laws: Laws, places: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """(settings, knots, causes): what each cause takes since the knot before. A panel is halved until it is sure."""
    total = np.zeros((len(places), len(knots), len(laws(places))))
    setting, step = (each.ravel() for each in np.mgrid[: len(places), 1 : len(knots)])
    low, high = knots[step - 1], knots[step]
    for level in range(_HALVINGS + 1):
        if not len(low):
            break
        shares, is_doubted = _panels(laws(places[setting]), low, high)
        is_doubted &= level < _HALVINGS and is_doubted.sum() < _MOST_PANELS
        np.add.at(total, (setting[~is_doubted], step[~is_doubted]), shares.T[~is_doubted])
        setting, step, low, high = (each[is_doubted] for each in (setting, step, low, high))
        middle = np.where(
            low == -np.inf,
            np.where(high == np.inf, 0.0, high - 2.0 ** (level + 1)),
            np.where(high == np.inf, low + 2.0 ** (level + 1), 0.5 * (low + high)),
        )
        setting, step, low, high = np.tile(setting, 2), np.tile(step, 2), np.r_[low, middle], np.r_[middle, high]
    return total


def _panels(causes: list[Distribution], low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cause's share between two log times, (causes, panels), and whether a panel is too rough to trust.

    The chance that a cause would strike if it were alone is exact. Quadrature only gives the chance that no other has
    struck first, and how far it misses the exact chance shows any kink, spike or end of a support, unasked.
    """
    before, after = _log_survivals(causes, np.array([low, high])).swapaxes(0, 1)
    fall = np.minimum(after - before, 0.0)
    alone, anyhow, at_risk = -np.expm1(fall), -np.expm1(fall.sum(axis=0)), np.exp(before.sum(axis=0))
    others = ~np.eye(len(causes), dtype=bool)

    def of_others(values: np.ndarray) -> np.ndarray:
        return np.array([values[rest].sum(axis=0) for rest in others])

    y = low + 0.5 * (1 + _NODES[:, None]) * (high - low)
    log_sf, log_pdf = np.array([logs(law, y, "log_sf", "log_pdf") for law in causes]).swapaxes(0, 1) - before[:, None]
    mass = np.nan_to_num(np.exp(log_pdf) * 0.5 * _WEIGHTS[:, None] * (high - low), posinf=0.0)
    least = np.exp(of_others(fall))
    spared = (mass * np.exp(of_others(log_sf))).sum(axis=1) / mass.sum(axis=1)
    shares = alone * np.where(np.isnan(spared), 0.5 * (1 + least), spared.clip(least, 1.0))

    miss = np.fmin(abs(mass.sum(axis=1) / alone - 1), 1.0)
    rivals, scale = of_others(alone), np.where(anyhow > 0, anyhow / shares.sum(axis=0), 1.0)
    error = at_risk * alone * (miss * rivals + of_others(miss * alone) + np.fmin(abs(scale - 1), rivals))
    return np.where(at_risk == 0, 0.0, at_risk * scale * shares), (error > -_TOLERANCE * np.expm1(after)).any(axis=0)
