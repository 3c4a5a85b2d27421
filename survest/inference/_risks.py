"""A fit for each of several causes, as one model: its point is theirs side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from survest._likelihood._pointwise import row_log_likelihoods
from survest._search._estimates import Estimates
from survest.data import Lifetimes
from survest.data._lifetimes import causes_of, cluster_codes, columns_of, for_cause, trusted
from survest.families import Distribution
from survest.families._curves import quiet
from survest.families._derived import Predictive
from survest.families._distribution import Member
from survest.inference._fit import Fit
from survest.inference._incidence import Laws, incidences

_SETTINGS = 200_000  # points × rows × draws whose coordinates are held at once
_STEP = 1e-4  # of a standard error, for the rows' scores


@dataclass
class Risks:
    """A matrix X has each fit's columns in turn. The fits are to the same rows, each censored by the other causes."""

    causes: list[Any]
    fits: list[Fit]
    root: np.ndarray  # a factor of the point's covariance

    @classmethod
    def of(cls, causes: list[Any], fits: list[Fit]) -> Risks:
        """The likelihood factorises, so the estimates are independent, unless errors are robust."""
        shared = iter(_shared_factors([fit for fit in fits if _has_sandwich(fit)]))
        widths = [fit.estimates.root.shape[2] for fit in fits]
        own = np.split(np.eye(sum(widths)), np.cumsum(widths)[:-1])
        among = np.flatnonzero(np.repeat([_has_sandwich(fit) for fit in fits], widths))
        for fit, factor in zip(fits, own, strict=True):
            if _has_sandwich(fit):
                factor[:, among] = next(shared)
        return cls(causes, fits, np.vstack([fit.estimates.root[0] @ each for fit, each in zip(fits, own, strict=True)]))

    @property
    def data(self) -> Lifetimes:
        """The training rows, with their causes."""
        causes = np.full(len(self.fits[0].data), None, dtype=object)
        for cause, fit in zip(self.causes, self.fits, strict=True):
            causes[fit.data.event_observed] = np.array([cause, None], dtype=object)[:1]
        upper = np.min([fit.data.upper for fit in self.fits], axis=0)
        return trusted(**columns_of(self.fits[0].data)._replace(upper=upper, causes=causes)._asdict())

    @property
    def has_covariates(self) -> bool:
        return any(fit.matrix is not None or fit.model.predictors for fit in self.fits)

    @property
    def estimates(self) -> Estimates:
        """Only the point and its covariance mean anything."""
        raw = np.hstack([fit.estimates.raw for fit in self.fits])
        return replace(self.fits[0].estimates, raw=raw, root=self.root[None])

    def split(self, raw: np.ndarray) -> list[np.ndarray]:
        return np.split(raw, np.cumsum([fit.estimates.raw.shape[1] for fit in self.fits])[:-1], axis=1)

    def columns(self, X: np.ndarray) -> list[np.ndarray]:
        return np.split(X, np.cumsum([fit.model.n_coefficients for fit in self.fits])[:-1], axis=1)

    def laws(self, X: np.ndarray, raw: np.ndarray | None = None) -> Laws:
        """Of each row of X at each point in turn; or without points, the laws that the fits predict with."""
        makers = []
        for at, (fit, columns) in enumerate(zip(self.fits, self.columns(X), strict=True)):
            points, weights = fit.points if raw is None else (self.split(raw)[at], np.ones(1))
            every = fit.model.stacked(points, columns)
            if raw is None:
                every = every.swapaxes(0, 1)
            else:
                every = np.broadcast_to(every, (len(raw), len(X), every.shape[2])).reshape(-1, 1, every.shape[2])
            makers.append(partial(_laws_at, fit.model.links.row_family, every, weights))
        return lambda places: [make(places) for make in makers]

    def score(self, data: Lifetimes, X: np.ndarray) -> float:
        """The mean log-likelihood of some times and causes, per unit of weight."""
        if unseen := [cause for cause in causes_of(data) if cause not in self.causes]:
            raise ValueError(f"The cause {unseen[0]!r} had no failure in the training rows, so it has no model.")
        parts = zip(self.causes, self.fits, self.columns(X), strict=True)
        return sum(fit.score(for_cause(data, cause), columns) for cause, fit, columns in parts)

    @property
    def n_draws(self) -> int:
        return max(len(fit.points[0]) for fit in self.fits)

    def incidences(self, X: np.ndarray, times: np.ndarray, raw: np.ndarray | None = None) -> np.ndarray:
        """(points, rows, times, causes + 1), with the survivors last."""
        count, draws = (1, self.n_draws) if raw is None else (len(raw), 1)
        chunks = np.array_split(X, min(1 + len(X) * count * draws // _SETTINGS, len(X)))
        parts = [incidences(self.laws(rows, raw), count * len(rows), times, draws) for rows in chunks]
        return np.concatenate([part.reshape(count, len(part) // count, *part.shape[1:]) for part in parts], axis=1)


def _laws_at(family: Any, every: np.ndarray, weights: np.ndarray, places: np.ndarray) -> Distribution:
    """`every` is (settings, draws, coordinates); a single setting stands for all."""
    raw = every[0] if len(every) == 1 else every[places]
    return Member(family, np.moveaxis(raw[..., 0, :], -1, 0)) if len(weights) == 1 else Predictive(family, raw, weights)


def _has_sandwich(fit: Fit) -> bool:
    return fit.is_robust and bool(np.isfinite(fit.estimates.root).all())


@quiet
def _shared_factors(fits: Sequence[Fit]) -> list[np.ndarray]:
    """For each fit, orthonormal rows that turn its own root into its part of the joint sandwich's.

    In coordinates where the sandwich is the identity, the clusters' influences are the polar factor of their scores.
    """
    influences = []
    for fit in fits:
        data, raw, root = fit.data, fit.estimates.raw[0], fit.estimates.root[0]
        codes, scores = cluster_codes(data), []
        for step in _STEP * root.T:
            ahead, behind = (_row_terms(fit, raw + sign * step) for sign in (1, -1))
            change = np.nan_to_num(ahead - behind)
            scores.append(
                np.sqrt(data.weights) * change if codes is None else np.bincount(codes, data.weights * change)
            )
        padding = [(0, 0), (0, sum(each.estimates.root.shape[2] for each in fits))]  # there may be few clusters
        left, _, right = np.linalg.svd(np.pad(scores, padding), full_matrices=False)
        influences.append(left @ right)
    if not influences:
        return []
    joint = np.transpose(np.linalg.qr(np.vstack(influences).T, mode="r"))
    return np.split(joint, np.cumsum([len(each) for each in influences])[:-1])


def _row_terms(fit: Fit, raw: np.ndarray) -> np.ndarray:
    return row_log_likelihoods(lambda rows: fit.model.laws(raw, fit.X[rows]), fit.data)


class HoldsRisks:
    """`CompetingRisks`, as the packages beneath it see it."""

    def _risks(self) -> Risks:
        raise NotImplementedError


def risks_of(model: Any) -> Risks:
    if not isinstance(model, HoldsRisks):
        raise ValueError(f"This is for a fitted CompetingRisks, not for a {type(model).__name__}.")
    return model._risks()
