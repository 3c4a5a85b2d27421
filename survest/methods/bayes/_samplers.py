"""Ways to turn a log posterior into weighted points. Draws come out chain by chain."""

import numpy as np

from survest._search._climb import Summits
from survest.methods.bayes._draws import CHAINS
from survest.methods.bayes._priors import LogPosterior
from survest.methods.bayes._proposal import Proposal, Weigh, normalised

_WARM_UP = 20  # chains start from an importance sample, which is already close to the posterior

Points = tuple[np.ndarray, np.ndarray]


def _adapted(posterior: LogPosterior, random: np.random.Generator) -> tuple[Proposal, np.ndarray, np.ndarray]:
    """A fitted proposal, a start for each chain, and the covariance of the posterior's main body."""
    proposal, x, weights = Proposal.at_modes([posterior]).adapted(lambda x, log_q: posterior(x) - log_q, random)
    return proposal, random.choice(x, CHAINS, p=weights), np.tensordot(proposal.shares, proposal.covariances, 1)


def _metropolis(
    posterior: LogPosterior, x: np.ndarray, height: np.ndarray, trial: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Move the chains, in place, to those symmetric trials that are accepted."""
    new = posterior(trial)
    accepted = new - height > -random.standard_exponential(len(x))
    x[accepted], height[accepted] = trial[accepted], new[accepted]
    return accepted


def _equally_weighted(chains: np.ndarray) -> Points:
    x = chains[_WARM_UP:].transpose(1, 0, 2).reshape(-1, chains.shape[2])
    return x, np.full(len(x), 1 / len(x))


def mcmc(posterior: LogPosterior, length: int, random: np.random.Generator) -> Points:
    """Independence moves from the fitted proposal, which cross between modes, mixed with random-walk moves."""
    proposal, x, covariance = _adapted(posterior, random)
    size, height = x.shape[1], posterior(x)
    root = np.linalg.cholesky(covariance * (1 + 1e-12 * np.eye(size))) * 2 / np.sqrt(size)
    # Independent trials do not depend on the chains, so all of them are evaluated in one batch.
    trials = proposal.draw((length + _WARM_UP) * CHAINS, random)
    heights = posterior(trials).reshape(-1, CHAINS)
    ratios = heights - proposal.log_density(trials).reshape(-1, CHAINS)
    bars = ratios + random.standard_exponential(ratios.shape)
    chains = trials.reshape(-1, CHAINS, size)
    for step, trial in enumerate(chains):
        if step % 10 == 0:
            _metropolis(posterior, x, height, x + random.standard_normal(x.shape) @ root.T, random)
            ratio = height - proposal.log_density(x)
        accepted = bars[step] > ratio
        x = chains[step] = np.where(accepted[:, None], trial, x)
        height = np.where(accepted, heights[step], height)
        ratio = np.where(accepted, ratios[step], ratio)
    return _equally_weighted(chains)


def gibbs(posterior: LogPosterior, length: int, random: np.random.Generator) -> Points:
    """Metropolis-within-Gibbs, one coordinate at a time, keeping every fourth sweep."""
    _, x, covariance = _adapted(posterior, random)
    height, steps = posterior(x), 2 / np.sqrt(np.diag(np.linalg.inv(covariance)))
    chains = np.empty((length + _WARM_UP, *x.shape))
    for sweep in range(4 * len(chains)):
        for axis in range(x.shape[1]):
            trial = x.copy()
            trial[:, axis] += steps[axis] * random.standard_t(4, CHAINS)
            accepted = _metropolis(posterior, x, height, trial, random)
            if sweep < 4 * _WARM_UP:
                steps[axis] *= np.exp(0.3 * (accepted.mean() - 0.44))
        chains[sweep // 4] = x
    return _equally_weighted(chains)


def importance(posterior: LogPosterior, length: int, random: np.random.Generator) -> Points:
    """Self-normalised importance sampling: the whole target over the whole proposal."""
    return weighted_draws(Proposal.at_modes([posterior]), lambda x, log_q: posterior(x) - log_q, length, random)


def weighted_draws(start: Proposal, weigh: Weigh, length: int, random: np.random.Generator) -> Points:
    proposal, *_ = start.adapted(weigh, random)
    x = proposal.draw(length * CHAINS, random)
    weights = normalised(weigh(x, proposal.log_density(x)))
    x[weights == 0] = x[weights.argmax()]  # such a draw counts for nothing, and may not be a law at all
    return x, weights


def lindley(posterior: LogPosterior, maximum: Summits) -> Points:
    """Lindley's expansion about the maximum likelihood, as a rule with signed weights.

    E[u] ≈ u + ∇u·shift + ½·tr(∇²u·Σ), where shift = Σ·∇(log prior − ½·log det information). The expansion is the same
    in any coordinates, and differences along the axes of Σ give both derivatives of any u.
    """
    step, centre = 1e-3, maximum.x[0]
    axes = (maximum.axes[0] / np.sqrt(maximum.curvature[0])).T
    x = np.vstack([centre + step * axes, centre - step * axes])
    information = -posterior.problem(x, np.zeros(len(x), dtype=np.intp))[2]
    ahead, behind = (posterior.log_prior(x) - 0.5 * np.linalg.slogdet(information)[1]).reshape(2, -1)
    shift = (ahead - behind) / (2 * step)
    weights = np.concatenate([1 + step * shift, 1 - step * shift]) / (2 * step * step)
    return np.vstack([centre, x]), np.r_[1 - weights.sum(), weights]
