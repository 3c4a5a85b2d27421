"""Quantities that depend on every cause, and their intervals."""

from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from survest._numerics._parallel import generator
from survest._search._estimates import CONVERGED, FAILED, UNIDENTIFIED
from survest.data._batch import Batch
from survest.exceptions import _unknown_name
from survest.families._curves import quiet
from survest.families._law import Tails
from survest.inference._fit import Fit
from survest.inference._incidence import First, MixedFirst
from survest.inference._intervals import Intervals, _bias_corrected, _finished, credible, wald
from survest.inference._quantities import Contrast, Curve, Quantity
from survest.inference._resampling import Resampling, replicate
from survest.inference._risks import Risks
from survest.methods.bayes._draws import Draws

INCIDENCE = "cumulative_incidence"
_VALUES = 200_000  # computed at once
_DRAWS = 4000  # of the joint posterior


@dataclass(kw_only=True)
class _Joint(Quantity):
    risks: Risks

    def spread(self, raw: np.ndarray, root: np.ndarray) -> np.ndarray:
        """Steps must be short in the shapes of every cause."""
        parts = zip(self.risks.fits, self.risks.split(abs(root)), strict=True)
        shapes = np.hstack([part[:, 1 : fit.model.form.n_raw] for fit, part in parts])
        scale = np.fmax(shapes.max(axis=1, keepdims=True), 1.0)
        return super().spread(raw, root / scale) * scale


@dataclass(kw_only=True)
class JointContrast(_Joint, Contrast):
    """One joint quantity less another, or over it."""


@dataclass(kw_only=True)
class Overall(_Joint, Curve):
    """A property of the time to the first failure."""

    def _at(self, raw: np.ndarray | None) -> np.ndarray:
        count, laws = 1 if raw is None else len(raw), self.risks.laws(self.X, raw)
        places = np.arange(count * len(self.X)).reshape(count, -1)
        return self._of(
            First(laws, places) if self.shares is None else MixedFirst(laws, places[:, None], self.shares), count
        )

    def linked(self, raw: np.ndarray) -> np.ndarray:
        each = self.size * (1 if self.shares is None else len(self.X))
        parts = np.array_split(raw, min(1 + len(raw) * each // _VALUES, len(raw) or 1))
        return np.concatenate([self._at(part) if len(part) else np.empty((0, self.size)) for part in parts])

    def predictive(self, raw: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The causes' posteriors are independent, so each averages over its own draws, and needs no joint ones."""
        return self._at(None)[0]


@dataclass(kw_only=True)
class Incidence(Overall):
    """The share that each entry's cause has taken by its time."""

    causes: np.ndarray

    def take(self, some: slice) -> Curve:
        return replace(super().take(some), causes=self.causes[some])  # type: ignore[call-arg]

    def _at(self, raw: np.ndarray | None) -> np.ndarray:
        times, when = np.unique(self.at, return_inverse=True)
        if self.shares is not None:
            shares = np.einsum("prtk,r->ptk", self.risks.incidences(self.X, times, raw), self.shares)[:, when]
        else:
            rows, alike = np.unique(np.c_[self.X, np.zeros(self.size)], axis=0, return_inverse=True)
            shares = self.risks.incidences(rows[:, :-1], times, raw)[:, alike.ravel(), when]
        is_own = self.causes[:, None] == np.arange(shares.shape[2])
        return Tails.balanced(
            *(np.log((shares * each).sum(axis=2)) for each in (is_own, ~is_own))
        ).log_cumulative_hazard


def joint(risks: Risks, asked: Any, name: str) -> Quantity:
    """A curve or a contrast that was asked of one model, as a quantity of all the causes together."""
    if isinstance(asked, Contrast):
        first, second = joint(risks, asked.first, name), joint(risks, asked.second, name)
        return JointContrast(asked.model, first, second, asked.is_ratio, risks=risks)
    if name != INCIDENCE:
        return Overall(**{each.name: getattr(asked, each.name) for each in fields(asked)}, risks=risks)
    count = len(risks.causes)
    X = asked.X.repeat(count, axis=0) if asked.shares is None else asked.X
    causes, at = np.tile(np.arange(count), asked.size), asked.at.repeat(count)
    return Incidence(asked.model, "cumulative_density", X, at, asked.shares, risks=risks, causes=causes)


@quiet
def joint_intervals(
    risks: Risks, asked: Quantity, alpha: float, method: str, resampling: Resampling
) -> tuple[Intervals, dict[str, int]]:
    """As `intervals`, but for the profile."""
    if method == "profile":
        raise ValueError("Competing risks have no profile intervals. Use method='wald' or 'bootstrap'.")
    if method not in ("wald", "bootstrap"):
        raise _unknown_name("method of interval", method, ("wald", "bootstrap"))
    if any(fit.draws is not None for fit in risks.fits):
        usual = credible([asked], risks.estimates, _posterior(risks), "equal_tail", alpha)
    else:
        usual = Intervals._make(each[0] for each in wald(asked, risks.estimates, alpha))
    if method == "wald":
        return usual, {}

    # No one cause's law can make the data again. For a robust fit, the units or clusters themselves are drawn.
    first = risks.fits[0]
    robust = replace(first, recipe=first.recipe._replace(model=replace(first.model, robust=True)))
    replicates, failed = replicate(robust, partial(_refit, risks, asked), resampling, for_intervals=True)
    ends = _bias_corrected(asked.linked(risks.estimates.raw)[0], replicates, alpha)
    se = asked.unlink(replicates).std(axis=0, ddof=len(replicates) > 1)
    return _finished(asked, usual.estimate, ends.T, se[:, None]), {"n_failed": failed}


def _posterior(risks: Risks) -> Draws:
    """Each cause's draws, paired at random; for a cause without a posterior, draws from its normal approximation."""
    random = generator(0)

    def drawn(fit: Fit) -> np.ndarray:
        if fit.draws is not None:
            return fit.draws.raw[random.permutation(fit.draws.resampled(_DRAWS))]
        return (
            fit.estimates.raw + random.standard_normal((_DRAWS, fit.estimates.root.shape[2])) @ fit.estimates.root[0].T
        )

    return Draws(risks.fits[0].model, np.hstack(list(map(drawn, risks.fits))), np.full(_DRAWS, 1 / _DRAWS), "paired")


def _refit(risks: Risks, asked: Quantity, drawn: Batch, random: np.random.Generator) -> np.ndarray:
    points, sound = [], np.ones(drawn.size, dtype=bool)
    for fit in risks.fits:
        batch = fit.batch._replace(clusters=None).take(np.zeros(drawn.size, dtype=np.intp))
        estimates = fit.recipe.run(batch._replace(weights=drawn.weights), random)
        points.append(estimates.raw)
        # A replicate may have lost every row of a rare level, and then says nothing of it.
        sound &= (estimates.status != FAILED) & (
            (estimates.status != UNIDENTIFIED) | (fit.estimates.status[0] != CONVERGED)
        )
    linked = np.full((drawn.size, asked.size), np.nan)
    linked[sound] = asked.linked(np.hstack(points)[sound])
    return linked
