"""Draw from each sample's posterior, through the cheapest stand-in for its rows that proves faithful."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from survest._search._climb import Summits
from survest.methods.bayes._density import LogPosterior
from survest.methods.bayes._draws import CHAINS, evenly_by_weight
from survest.methods.bayes._proposal import Proposal, normalised
from survest.methods.bayes._samplers import Points, Runs

Sampler = Callable[[LogPosterior, Runs, int], Points]
_PROBES = 20


def draw(
    posterior: LogPosterior,
    searches: Sequence[Summits],
    sampler: Sampler,
    length: int,
    randoms: dict[int, np.random.Generator],
) -> dict[int, Points]:
    """The points and weights of each of the samples in `randoms` that has a posterior.

    A stand-in is compared with all the rows at the modes before it is used, and at its own draws afterwards. If its log
    density errs by e (root mean square), no posterior mean moves by more than about e standard deviations.
    """
    proposals = {at: each for at in randoms if (each := Proposal.at_modes(searches, at)) is not None}
    if not proposals:
        return {}
    samples, n_draws, found = np.array(list(proposals)), length * CHAINS, {}  # type: ignore[var-annotated]
    tolerance = 0.2 / np.sqrt(n_draws)  # a fifth of the least Monte Carlo error
    probes = np.array([each.draw(_PROBES, randoms[at]) for at, each in proposals.items()])
    heights = posterior(probes, samples)
    shares = normalised(heights - list(map(Proposal.log_density, proposals.values(), probes)))

    for stand_in, saves in posterior.stand_ins():
        trying = saves[samples] & ~np.isin(samples, list(found))
        if stand_in is not posterior and trying.any():
            errors = heights[trying] - stand_in(probes[trying], samples[trying])
            trying[trying] = _deviation(errors, shares[trying]) < tolerance
        pilots = {
            at: pilot
            for at in samples[trying].tolist()
            if (pilot := proposals[at].adapted(partial(stand_in.weigh, sample=at), n_draws, randoms[at]))
        }
        if not pilots:
            continue
        runs = Runs(list(pilots), list(pilots.values()), [randoms[at] for at in pilots])
        x, weights = sampler(stand_in, runs, length)
        sound = np.all(np.isfinite(weights), axis=1)
        if stand_in is not posterior:
            sound &= _error_at_draws(posterior, stand_in, runs.samples, x, weights) < tolerance
        found |= {at: (x[row], weights[row]) for row, at in enumerate(pilots) if sound[row]}
        if len(found) == len(samples):
            break
    return dict(sorted(found.items()))


def _error_at_draws(
    posterior: LogPosterior, stand_in: LogPosterior, samples: np.ndarray, x: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """From some typical draws, and the extreme ones, each of which stands for a small share of the posterior."""
    rows = np.arange(len(x))[:, None]
    many = x[rows, [evenly_by_weight(each, 25 * _PROBES) for each in weights]]
    probes = np.hstack([many[:, 12::25], many[rows, many.argmin(axis=1)], many[rows, many.argmax(axis=1)]])
    shares = np.where(np.arange(probes.shape[1]) < _PROBES, 25.0, 1.0)
    return _deviation(posterior(probes, samples) - stand_in(probes, samples), shares / shares.sum())


def _deviation(errors: np.ndarray, shares: np.ndarray) -> np.ndarray:
    errors = np.where(shares > 0, errors, 0.0)
    return np.sqrt(np.vecdot(shares, (errors - np.vecdot(shares, errors)[:, None]) ** 2))
