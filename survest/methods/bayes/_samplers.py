"""Ways to turn a log posterior into weighted points, for some samples of a batch. Draws come out chain by chain."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from survest._search._climb import Summits
from survest.methods.bayes._density import LogPosterior
from survest.methods.bayes._draws import CHAINS
from survest.methods.bayes._proposal import Pilot, Proposal, normalised

Points = tuple[np.ndarray, np.ndarray]  # (samples, points, coordinates), and their weights


class Runs:
    """The samples that are drawn together. Each has a generator of its own, so none depends on its neighbours."""

    def __init__(self, samples: Sequence[int], pilots: Sequence[Pilot], randoms: Sequence[np.random.Generator]) -> None:
        self.samples, self._pilots, self._randoms = np.array(samples), pilots, randoms
        self.covariances = np.array([pilot.proposal.covariance for pilot in pilots])

    def noise(self, draw: Callable[[np.random.Generator], Any]) -> np.ndarray:
        return np.array(list(map(draw, self._randoms)))

    def starts(self) -> np.ndarray:
        """For each chain, from an importance sample, which is already close to the posterior."""
        pairs = zip(self._pilots, self._randoms, strict=True)
        return np.array([random.choice(pilot.x, CHAINS, p=pilot.weights) for pilot, random in pairs])

    def propose(self, count: int) -> np.ndarray:
        pairs = zip(self._pilots, self._randoms, strict=True)
        return np.array([pilot.proposal.draw(count, random) for pilot, random in pairs])

    def log_proposal(self, x: np.ndarray) -> np.ndarray:
        return np.array(list(map(Proposal.log_density, (pilot.proposal for pilot in self._pilots), x)))


def _metropolis(posterior: LogPosterior, runs: Runs, x: np.ndarray, height: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Move the chains, in place, by those symmetric steps that are accepted."""
    new = posterior(trial := x + step, runs.samples)
    accepted = height - new < runs.noise(lambda random: random.standard_exponential(CHAINS))
    x[accepted], height[accepted] = trial[accepted], new[accepted]
    return accepted


def _equally_weighted(chains: np.ndarray) -> Points:
    """From the axes (samples, steps, chains, coordinates)."""
    x = chains.swapaxes(1, 2).reshape(len(chains), -1, chains.shape[3])
    return x, np.full(x.shape[:2], 1 / x.shape[1])


def mcmc(posterior: LogPosterior, runs: Runs, length: int) -> Points:
    """Independence moves from the fitted proposal, which cross between modes, mixed with random-walk moves."""
    x, steps = runs.starts(), length + min(length // 4, 20)
    (count, _, size), height = x.shape, posterior(x, runs.samples)
    roots = np.linalg.cholesky(runs.covariances * (1 + 1e-12 * np.eye(size))) * 2 / np.sqrt(size)
    # Independent trials do not depend on the chains, so all of them are evaluated beforehand.
    trials = runs.propose(steps * CHAINS)
    heights = posterior(trials, runs.samples).reshape(count, steps, CHAINS)
    ratios = heights - runs.log_proposal(trials).reshape(heights.shape)
    bars = ratios + runs.noise(lambda random: random.standard_exponential((steps, CHAINS)))
    chains = trials.reshape(count, steps, CHAINS, size)
    for step in range(steps):
        if step % 10 == 0:
            noise = runs.noise(lambda random: random.standard_normal((CHAINS, size)))
            _metropolis(posterior, runs, x, height, noise @ roots.mT)
            ratio = height - runs.log_proposal(x)
        accepted = bars[:, step] > ratio
        x = chains[:, step] = np.where(accepted[:, :, None], chains[:, step], x)
        height = np.where(accepted, heights[:, step], height)
        ratio = np.where(accepted, ratios[:, step], ratio)
    return _equally_weighted(chains[:, -length:])


def gibbs(posterior: LogPosterior, runs: Runs, length: int) -> Points:
    """Metropolis-within-Gibbs, one coordinate at a time, keeping every fourth sweep after 80."""
    x, warm_up = runs.starts(), 80
    height, steps = posterior(x, runs.samples), 2 / np.sqrt(np.linalg.inv(runs.covariances).diagonal(0, 1, 2))
    chains = np.empty((len(x), length, *x.shape[1:]))
    for sweep in range(-warm_up, 4 * length):
        noise = steps[:, None] * runs.noise(lambda random: random.standard_t(4, x.shape[1:]))
        for at, axis in enumerate(np.eye(x.shape[2])):
            accepted = _metropolis(posterior, runs, x, height, noise * axis)
            if sweep < 0:
                steps[:, at] *= np.exp(0.3 * (accepted.mean(axis=1) - 0.44))
        chains[:, max(sweep, 0) // 4] = x
    return _equally_weighted(chains)


def importance(posterior: LogPosterior, runs: Runs, length: int) -> Points:
    """Self-normalised importance sampling: the whole target over the whole proposal."""
    x = runs.propose(length * CHAINS)
    weights = normalised(np.array(list(map(posterior.weigh, x, runs.log_proposal(x), runs.samples))))
    heaviest = x[np.arange(len(x)), weights.argmax(axis=1), None]
    return np.where(weights[:, :, None] == 0, heaviest, x), weights  # a draw of no weight may not be a law at all


def lindley(posterior: LogPosterior, maximum: Summits) -> Points:
    """Lindley's expansion about each sample's maximum likelihood, as a rule with signed weights.

    E[u] ≈ u + ∇u·shift + ½·tr(∇²u·Σ), where shift = Σ·∇(log prior − ½·log det information). The expansion is the same
    in any coordinates, and differences along the axes of Σ give both derivatives of any u.
    """
    step, centre, (count, size) = 1e-3, maximum.x[:, None], maximum.x.shape
    axes, samples = (maximum.axes / np.sqrt(maximum.curvature[:, None])).mT, np.arange(count)
    x = centre + step * np.hstack([axes, -axes])
    information = -posterior.problem(x.reshape(-1, size), samples.repeat(2 * size))[2]
    heights = posterior(x, samples, likelihood=False) - 0.5 * np.linalg.slogdet(information)[1].reshape(count, -1)
    shift = (heights[:, :size] - heights[:, size:]) / (2 * step)
    weights = np.hstack([1 + step * shift, 1 - step * shift]) / (2 * step * step)
    return np.hstack([centre, x]), np.column_stack([1 - weights.sum(axis=1), weights])
