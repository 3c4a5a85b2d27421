"""A heavy-tailed mixture fitted to one sample's posterior, from which every sampler draws or starts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from survest._search._climb import Summits
from survest.methods.bayes._modes import leading

_DF = 5.0
# Takes draws and their log proposal density; gives log importance weights.
Weigh = Callable[[np.ndarray, np.ndarray], np.ndarray]


def normalised(log_weights: np.ndarray) -> np.ndarray:
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


class Pilot(NamedTuple):
    """A fitted proposal, with the weighted draws of the last round."""

    proposal: Proposal
    x: np.ndarray
    weights: np.ndarray


class Proposal:
    """A mixture of Student t laws. A twentieth of its draws come from a copy three times as wide, as a safeguard."""

    def __init__(self, shares: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> None:
        self.shares, self.means, self.covariances = shares / shares.sum(), means, covariances
        variances, axes = np.linalg.eigh(covariances)
        deviations = np.sqrt(np.maximum(variances, 1e-14 * variances[:, -1:]))[:, None]
        # Symmetric roots, so that the draws do not hang on the signs that rounding gives the axes.
        self._roots, self._whiten = axes * deviations @ axes.mT, axes / deviations @ axes.mT
        self._log_heights = (np.log(self.shares) - np.log(deviations).sum(axis=(1, 2)))[:, None]

    @classmethod
    def at_modes(cls, searches: Sequence[Summits], sample: int) -> Proposal | None:
        """Laplace's approximation at each mode, split along its longest axis so that it can learn to bend."""
        shares, means, covariances = [], [], []
        for found in searches:
            if not (kept := leading(found, sample)):
                continue
            # At a wall the posterior falls away at the rate of its slope, whatever its curvature.
            end = Summits._make(each[sample, kept] for each in found)
            slopes = end.gradient * end.held * (end.low < end.high)
            precisions, axes = np.linalg.eigh(slopes[:, None] ** 2 * np.eye(slopes.shape[1]) - end.hessian)
            variances = 1 / np.maximum(abs(precisions), 0.1)
            masses = normalised(end.value + 0.5 * np.log(variances).sum(axis=1))
            for mass, mode, axis, variance in zip(masses, end.x, axes, variances, strict=True):
                reach = np.copysign(np.sqrt(variance[0]), axis[:, 0].sum()) * axis[:, 0]
                for offset in [0.0, -1.0, 1.0] if len(mode) <= 6 and len(searches) == 1 else [0.0]:
                    shares.append(mass + 0.05)
                    means.append(mode + offset * reach)
                    covariances.append(axis * variance @ axis.T)
        return cls(np.array(shares), np.array(means), np.array(covariances)) if shares else None

    @property
    def covariance(self) -> np.ndarray:
        """That of the posterior's main body."""
        return (self.shares[:, None, None] * self.covariances).sum(axis=0)

    def draw(self, count: int, random: np.random.Generator) -> np.ndarray:
        parts = np.searchsorted(np.cumsum(self.shares[:-1]), random.random(count))
        noise = random.standard_normal((self.means.shape[1], count))
        noise *= np.sqrt(_DF / random.chisquare(_DF, count)) * (1 + 2 * (random.random(count) < 0.05))
        return (self._roots @ noise + self.means[:, :, None])[parts, :, np.arange(count)]

    def _densities(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each part's density over a common factor, the log of that factor, and each part's squared distances."""
        whitened, size = self._whiten @ (np.ascontiguousarray(x.T) - self.means[:, :, None]), x.shape[1]
        distances = np.einsum("pin,pin->pn", whitened, whitened)
        narrow, wide = (
            self._log_heights + _DF * np.log(k) - 0.5 * (_DF + size) * np.log(_DF * k * k + distances) for k in (1, 3)
        )
        top = wide.max(axis=0)
        return 0.95 * np.exp(narrow - top) + 0.05 * np.exp(wide - top), top, distances

    def log_density(self, x: np.ndarray) -> np.ndarray:
        """Up to a constant that depends on the dimension alone."""
        densities, top, _ = self._densities(x)
        return top + np.log(densities.sum(axis=0))

    def _refitted(self, x: np.ndarray, weights: np.ndarray) -> Proposal:
        """One step of weighted EM, with each covariance shrunk towards its old value by a few draws' worth."""
        densities, _, distances = self._densities(x)
        member = densities * (weights / densities.sum(axis=0)) + 1e-200
        shares, pull = member.sum(axis=1), member * (_DF + x.shape[1]) / (_DF + distances)
        means = pull @ x / pull.sum(axis=1)[:, None]
        centred = np.ascontiguousarray(x.T) - means[:, :, None]
        covariances = (centred * pull[:, None]) @ centred.mT / shares[:, None, None]
        count = shares / (weights @ weights)
        trust = count / (count + 3 * x.shape[1] + x.shape[1] ** 2)
        means = self.means + trust[:, None] * (means - self.means)
        return Proposal(
            shares + 0.003, means, self.covariances + trust[:, None, None] * (covariances - self.covariances)
        )

    def adapted(self, weigh: Weigh, n_draws: int, random: np.random.Generator) -> Pilot | None:
        """Population Monte Carlo; None if no draw has any weight. A short run repays less of this work."""
        proposal, count, best, stalls = self, min(n_draws // 4, 1500) + 100 * self.means.shape[1], 0.0, 0
        for _ in range(30):
            x = proposal.draw(count, random)
            log_weights = weigh(x, proposal.log_density(x))
            if not np.isfinite(log_weights).any():
                return None
            weights = tempered = normalised(log_weights)
            efficiency = 1 / (count * weights @ weights)
            stalls, best = stalls + 1 if 0.1 < efficiency < 1.1 * best else 0, max(best, efficiency)
            if efficiency > 0.7:
                break
            for power in 0.5 ** np.arange(1, 20):  # a few heavy draws would collapse the fit
                if 1 / (tempered @ tempered) > 0.03 * count:
                    break
                tempered = normalised(power * log_weights)
            proposal = proposal._refitted(x, tempered)._refitted(x, tempered)
            if stalls == 2 or (efficiency > 0.5 and n_draws < 6000):
                break
        return Pilot(proposal, x, weights)
