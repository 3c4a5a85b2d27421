"""LINEX estimates whose mean of exp(−c·u) comes from beyond the reach of the posterior's own draws."""

from copy import deepcopy

import numpy as np
from scipy.special import logsumexp

from survest.methods.bayes._density import LogPosterior
from survest.methods.bayes._draws import CHAINS, Draws
from survest.methods.bayes._modes import modes
from survest.methods.bayes._proposal import normalised
from survest.methods.bayes._samplers import Points, Runs
from survest.methods.bayes._sampling import draw

_LENGTH = 20_000 // CHAINS


def reached_draws(values: np.ndarray, weights: np.ndarray, linex: float) -> np.ndarray:
    """For each column, the share of the draws that in effect carries the mean of exp(−c·u)."""
    tilted = normalised(np.log(weights) - linex * np.ascontiguousarray(values.reshape(len(values), -1).T))
    return (weights @ weights) / np.vecdot(tilted, tilted)


class _Tilted(LogPosterior):
    """The posterior times exp(−c·u), for one parameter or coefficient u."""

    def __init__(self, posterior: LogPosterior, index: int, linex: float) -> None:
        super().__init__(posterior.problem, posterior.priors, posterior.is_ordered)
        self._index, self._column, self._linex = index, self.column(index), linex

    def _tilt(self, u: np.ndarray) -> np.ndarray:
        return -self._linex * self.problem.model.domains[self._index].unlink(u)

    def _given(self, linked: np.ndarray, samples: np.ndarray) -> np.ndarray:
        return super()._given(linked, samples) + self._tilt(linked[:, self._column])

    def smooth(self, x: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        linked, (value, gradient, hessian) = self.linked(x, samples, order=2), super().smooth(x, samples)
        before, here, after = (self._tilt(linked.value[:, self._column] + step) for step in (-1e-4, 0.0, 1e-4))
        slopes = np.zeros((2, *linked.value.shape))
        slopes[:, :, self._column] = (after - before) / 2e-4, (after - 2 * here + before) / 1e-8
        more = linked.pull(slopes[0], slopes[1, :, :, None] * np.eye(slopes.shape[2]))
        return value + here, gradient + more[0], hessian + more[1]


def _log_masses(density: LogPosterior, randoms: dict[int, np.random.Generator]) -> np.ndarray:
    """For each sample: the log of a density's integral, by importance sampling, and the variance of that estimate."""
    found = np.tile([np.nan, np.inf], (density.problem.batch.size, 1))

    def sampler(stand_in: LogPosterior, runs: Runs, length: int) -> Points:
        x = runs.propose(length * CHAINS)
        weights = normalised(log_weights := stand_in(x, runs.samples) - runs.log_proposal(x))
        best = x[np.arange(len(x)), weights.argmax(axis=1), None]
        offset = (density(best, runs.samples) - stand_in(best, runs.samples))[:, 0]  # the stand-in's constant error
        found[runs.samples, 0] = logsumexp(log_weights, axis=1) + offset
        found[runs.samples, 1] = np.vecdot(weights, weights) - 1 / x.shape[1]
        return x, weights

    draw(density, [modes(density)], sampler, _LENGTH, randoms)
    return found.T


def tilt(posterior: LogPosterior, drawn: dict[int, Draws], randoms: dict[int, np.random.Generator]) -> None:
    """Where the draws will not do, give them estimates and Monte Carlo errors from a ratio of two integrals."""
    remote = {at: ~(reached_draws(each.values, each.weights, each.linex) > 0.1) for at, each in drawn.items()}
    # The generators are copied, because another loss may go on from the same draws.
    if not (randoms := {at: deepcopy(randoms[at]) for at in drawn if remote[at].any()}):
        return
    (plain, variance), linex = _log_masses(posterior, randoms), next(iter(drawn.values())).linex
    for index in np.flatnonzero(np.any(list(remote.values()), axis=0)).tolist():
        wanted = {at: each for at, each in randoms.items() if remote[at][index]}
        tilted, more = _log_masses(_Tilted(posterior, index, linex), wanted)
        estimates, errors = (plain - tilted) / linex, np.sqrt(variance + more) / abs(linex)
        for at in wanted:  # an integral that a few draws carry has not been found, and most likely diverges
            drawn[at].tilted[:, index] = (estimates[at], errors[at]) if more[at] < 0.05 else (np.nan, np.inf)
