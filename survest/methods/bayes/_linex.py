"""LINEX estimates whose mean of exp(−c·u) comes from beyond the reach of the posterior's own draws."""

import numpy as np
from scipy.special import logsumexp

from survest.exceptions import NoEstimateError
from survest.methods.bayes._priors import LogPosterior
from survest.methods.bayes._proposal import Proposal, normalised

_DRAWS = 20_000


def reached_draws(values: np.ndarray, weights: np.ndarray, linex: float) -> np.ndarray:
    """For each column, the share of the draws that in effect carries the mean of exp(−c·u)."""
    tilted = normalised(np.log(weights) - linex * values.reshape(len(values), -1).T)
    return (weights @ weights) / np.vecdot(tilted, tilted)


class _Tilted(LogPosterior):
    """The posterior times exp(−c·u), for one parameter or coefficient u."""

    def __init__(self, posterior: LogPosterior, index: int, linex: float) -> None:
        super().__init__(posterior.problem, posterior.priors)
        self._index, self._column, self._linex = index, self.column(index), linex

    def _tilt(self, u: np.ndarray) -> np.ndarray:
        return -self._linex * self.problem.model.domains[self._index].unlink(u)

    def log_prior(self, x: np.ndarray) -> np.ndarray:
        return super().log_prior(x) + self._tilt(self.linked(x).value[:, self._column])

    def smooth(self, x: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        linked, (value, gradient, hessian) = self.linked(x, order=2), super().smooth(x, samples)
        before, here, after = (self._tilt(linked.value[:, self._column] + step) for step in (-1e-4, 0.0, 1e-4))
        slopes = np.zeros((2, *linked.value.shape))
        slopes[:, :, self._column] = (after - before) / 2e-4, (after - 2 * here + before) / 1e-8
        more = linked.pull(slopes[0], slopes[1, :, :, None] * np.eye(slopes.shape[2]))
        return value + here, gradient + more[0], hessian + more[1]


def _log_mass(density: LogPosterior, random: np.random.Generator) -> tuple[float, float]:
    """The log of a density's integral, by importance sampling, and the variance of that estimate."""
    try:
        proposal, *_ = Proposal.at_modes([density]).adapted(lambda x, log_q: density(x) - log_q, random)
    except NoEstimateError:  # it has no mode
        return np.nan, np.inf
    x = proposal.draw(_DRAWS, random)
    log_weights = density(x) - proposal.log_density(x)
    return logsumexp(log_weights), np.sum(normalised(log_weights) ** 2) - 1 / _DRAWS


def tilted_estimates(
    posterior: LogPosterior, values: np.ndarray, weights: np.ndarray, linex: float, random: np.random.Generator
) -> np.ndarray:
    """Estimates and their Monte Carlo errors, from a ratio of two integrals; NaN where the draws will do."""
    found = np.full((2, values.shape[1]), np.nan)
    if remote := np.flatnonzero(~(reached_draws(values, weights, linex) > 0.1)).tolist():
        plain, variance = _log_mass(posterior, random)
        for index in remote:
            tilted, more = _log_mass(_Tilted(posterior, index, linex), random)
            # An integral that a few draws carry has not been found, and most likely diverges.
            error = np.sqrt(variance + more) / abs(linex)
            found[:, index] = ((plain - tilted) / linex, error) if more < 0.05 else (np.nan, np.inf)
    return found
