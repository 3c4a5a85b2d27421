"""What every method returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy.special import ndtri

from survest.families import Family

CONVERGED, BOUNDARY, UNIDENTIFIED, FAILED = "converged", "boundary", "unidentified", "failed"


@dataclass
class Estimates:
    """One estimate for each sample of a batch, as arrays whose first axis is the sample.

    `values` holds the family's parameters, then any coefficients. The covariance of `raw` is root·rootᵀ: kept as a
    factor, it loses no digits on a narrow ridge. `root` is NaN where the method has no covariance of its own.
    """

    raw: np.ndarray
    root: np.ndarray
    values: np.ndarray
    has_error: np.ndarray  # for each of the values, whether a Wald error means anything
    runaway: np.ndarray  # for each of the values, ±1 if its linked form is bound for ±inf, else 0
    log_likelihood: np.ndarray
    n_parameters: np.ndarray  # free and identifiable
    status: np.ndarray
    message: np.ndarray
    details: np.ndarray  # None, or a dict of what only some methods report

    @classmethod
    def failed(cls, family: Family, messages: Sequence[str], n_coefficients: int = 0) -> Estimates:
        count = len(messages)
        n_raw = family._n_raw + n_coefficients
        n_values = len(family._parameters) + n_coefficients
        return cls(
            np.full((count, n_raw), np.nan),
            np.full((count, n_raw, n_values), np.nan),
            np.full((count, n_values), np.nan),
            np.zeros((count, n_values), dtype=bool),
            np.zeros((count, n_values), dtype=int),
            np.full(count, np.nan),
            np.zeros(count, dtype=int),
            np.array([FAILED] * count, dtype=object),
            np.array(messages, dtype=object),
            np.empty(count, dtype=object),
        )

    def put(self, samples: Any, other: Estimates) -> None:
        for field in fields(self):
            getattr(self, field.name)[samples] = getattr(other, field.name)

    def fail(self, samples: Any, message: str) -> None:
        for numbers in (self.raw, self.root, self.values, self.log_likelihood):
            numbers[samples] = np.nan
        self.has_error[samples] = self.runaway[samples] = self.n_parameters[samples] = 0
        self.status[samples], self.message[samples], self.details[samples] = FAILED, message, None

    def set_root(self, root: np.ndarray) -> None:
        """A factor with fewer columns than parameters is padded, so that all have one shape."""
        self.root[:] = 0.0
        self.root[:, :, : root.shape[2]] = root

    def linked(self, family: Family) -> tuple[np.ndarray, np.ndarray]:
        """The values on their unbounded scales, and a factor of their covariance there."""
        n_raw = family._n_raw
        linked, jacobian = family._linked_map()(*self.raw.T[:n_raw], order=1)
        root = np.concatenate([jacobian @ self.root[:, :n_raw], self.root[:, n_raw:]], axis=1)
        return np.hstack([linked, self.raw[:, n_raw:]]), np.where(self.has_error[:, :, None], root, np.nan)

    def detail(self, name: str, sample: Any = 0) -> Any:
        return (self.details[sample] or {}).get(name)

    def uncertainty(self, family: Family, alpha: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A factor of the values' covariance, and their intervals: equal-tailed ones from a posterior, else Wald's."""
        root, lower, upper = self.wald(family, alpha)
        for sample in np.flatnonzero(self.details):
            if (posterior := self.detail("posterior", sample)) is not None and posterior._has_draws:
                root[sample], lower[sample], upper[sample] = posterior._uncertainty(alpha)
        root[~self.has_error] = lower[~self.has_error] = upper[~self.has_error] = np.nan
        return root, lower, upper

    def wald(self, family: Family, alpha: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The same from the covariance alone. Intervals are symmetric on the linked scale, so stay in the domain."""
        linked, root = self.linked(family)
        reach = ndtri(1 - alpha / 2) * np.linalg.norm(root, axis=2)
        ends = np.array([linked - reach, linked + reach])
        for index, each in enumerate(family._parameters):
            falls = each.domain.unlink(1.0) < each.domain.unlink(0.0)
            root[:, index] *= (-1 if falls else 1) * np.exp(each.domain.log_slope(linked[:, index, None]))
            ends[:, :, index] = each.domain.unlink(ends[:: -1 if falls else 1, :, index])
        return root, ends[0], ends[1]
