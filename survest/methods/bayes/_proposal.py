"""A heavy-tailed mixture fitted to a posterior, from which every sampler draws or starts."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from survest._search._climb import Summits, climb
from survest._search._global import distinct
from survest._search._starts import starts, with_effects
from survest.exceptions import NoEstimateError
from survest.methods.bayes._priors import LogPosterior

_DF = 5.0
# Takes draws and their log proposal density; gives log importance weights.
Weigh = Callable[[np.ndarray, np.ndarray], np.ndarray]


def normalised(log_weights: np.ndarray) -> np.ndarray:
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def modes(posterior: LogPosterior) -> Summits:
    return climb(posterior.problem, with_effects(posterior.problem, starts(posterior.problem)), posterior.smooth)


class Proposal:
    """A mixture of Student t laws. A twentieth of its draws come from a copy three times as wide, as a safeguard."""

    def __init__(self, shares: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> None:
        self.shares, self.means, self.covariances = shares / shares.sum(), means, covariances
        variances, axes = np.linalg.eigh(covariances)
        deviations = np.sqrt(np.maximum(variances, 1e-14 * variances[:, -1:]))[:, None]
        self._roots, self._whiten = axes * deviations, axes / deviations
        self._log_heights = np.log(self.shares) - np.log(deviations).sum(axis=(1, 2))

    @classmethod
    def at_modes(cls, posteriors: Sequence[LogPosterior]) -> Proposal:
        """Laplace's approximation at each mode, split along its longest axis so that it can learn to bend."""
        shares, means, covariances = [], [], []
        for found in map(modes, posteriors):
            if not (kept := distinct(found, 0, np.flatnonzero(found.value[0] > found.value.max() - 15))[:4]):
                continue
            # At a wall the posterior falls away at the rate of its slope, whatever its curvature.
            slopes = found.gradient[0, kept] * found.held[0, kept] * (found.low[0, kept] < found.high[0, kept])
            precisions, axes = np.linalg.eigh(slopes[:, None] ** 2 * np.eye(slopes.shape[1]) - found.hessian[0, kept])
            variances = 1 / np.maximum(abs(precisions), 0.1)
            masses = normalised(found.value[0, kept] + 0.5 * np.log(variances).sum(axis=1))
            for mass, mode, axis, variance in zip(masses, found.x[0, kept], axes, variances, strict=True):
                offsets = [0.0, -1.0, 1.0] if len(mode) <= 6 and len(posteriors) == 1 else [0.0]
                for offset in offsets:
                    shares.append(mass + 0.05)
                    means.append(mode + offset * np.sqrt(variance[0]) * axis[:, 0])
                    covariances.append(axis * variance @ axis.T)
        if not shares:
            raise NoEstimateError("No estimate exists: the priors and fixed values allow no law that fits every row.")
        return cls(np.array(shares), np.array(means), np.array(covariances))

    def draw(self, count: int, random: np.random.Generator) -> np.ndarray:
        parts = random.choice(len(self.shares), count, p=self.shares)
        noise = random.standard_normal((count, self.means.shape[1]))
        noise *= (np.sqrt(_DF / random.chisquare(_DF, count)) * np.where(random.random(count) < 0.05, 3.0, 1.0))[
            :, None
        ]
        for part, (mean, root) in enumerate(zip(self.means, self._roots, strict=True)):
            noise[parts == part] = mean + noise[parts == part] @ root.T
        return noise

    def _densities(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each part's density over a common factor, the log of that factor, and each part's squared distances."""
        whitened, size = (x - self.means[:, None]) @ self._whiten, x.shape[1]
        distances = np.einsum("pni,pni->pn", whitened, whitened)
        narrow, wide = (
            self._log_heights[:, None] - 0.5 * (_DF + size) * np.log1p(distances / (_DF * k * k)) - size * np.log(k)
            for k in (1, 3)
        )
        top = wide.max(axis=0)
        return 0.95 * np.exp(narrow - top) + 0.05 * np.exp(wide - top), top, distances

    def log_density(self, x: np.ndarray) -> np.ndarray:
        densities, top, _ = self._densities(x)
        return top + np.log(densities.sum(axis=0))

    def _refitted(self, x: np.ndarray, weights: np.ndarray) -> Proposal:
        """One step of weighted EM, with each covariance shrunk towards its old value by a few draws' worth."""
        densities, _, distances = self._densities(x)
        member = weights * densities / densities.sum(axis=0) + 1e-300
        shares, pull = member.sum(axis=1), member * (_DF + x.shape[1]) / (_DF + distances)
        means = pull @ x / pull.sum(axis=1)[:, None]
        centred = x - means[:, None]
        covariances = (centred * pull[:, :, None]).mT @ centred / shares[:, None, None]
        count = shares / (weights @ weights)
        trust = count / (count + 3 * x.shape[1] + x.shape[1] ** 2)
        means = self.means + trust[:, None] * (means - self.means)
        return Proposal(
            shares + 0.003, means, self.covariances + trust[:, None, None] * (covariances - self.covariances)
        )

    def adapted(self, weigh: Weigh, random: np.random.Generator) -> tuple[Proposal, np.ndarray, np.ndarray]:
        """Population Monte Carlo. Gives the fitted proposal, and the last round's draws and weights."""
        proposal, count, best, stalls = self, 1500 + 100 * self.means.shape[1], 0.0, 0
        for _ in range(30):
            x = proposal.draw(count, random)
            log_weights = weigh(x, proposal.log_density(x))
            if not np.isfinite(log_weights).any():
                raise NoEstimateError("No estimate exists: no draw from the priors' support fits every row.")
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
            if stalls == 2:
                break
        return proposal, x, weights
