"""What every method returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from survest._likelihood._model import Model

CONVERGED, BOUNDARY, UNIDENTIFIED, FAILED = "converged", "boundary", "unidentified", "failed"


@dataclass
class Estimates:
    """One estimate for each sample of a batch, as arrays whose first axis is the sample.

    `raw` and `values` are as in `Model`. The covariance of `raw` is root·rootᵀ: kept as a factor, it loses no digits
    on a narrow ridge. `root` is NaN where there is no covariance.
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
    def failed(cls, model: Model, messages: Sequence[str]) -> Estimates:
        count, n_raw = len(messages), model.form.n_raw + model.n_coefficients
        n_values = len(model.form.slots) + model.n_coefficients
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

    def take(self, samples: Any) -> Estimates:
        return Estimates(*(getattr(self, field.name)[samples] for field in fields(self)))

    def put(self, samples: Any, other: Estimates) -> None:
        for field in fields(self):
            getattr(self, field.name)[samples] = getattr(other, field.name)

    def fail(self, samples: Any, message: str) -> None:
        for numbers in (self.raw, self.root, self.values, self.log_likelihood):
            numbers[samples] = np.nan
        self.has_error[samples] = self.runaway[samples] = self.n_parameters[samples] = 0
        self.status[samples], self.message[samples], self.details[samples] = FAILED, message, None

    def withhold(self, samples: Any) -> None:
        """No value, and no prediction, has a Wald error."""
        self.root[samples], self.has_error[samples] = np.nan, False

    def say(self, sample: Any, message: str, status: str | None = None) -> None:
        """Add to one sample's message. A boundary outranks any other status."""
        self.message[sample] = f"{self.message[sample]} {message}".strip()
        if status is not None and self.status[sample] != BOUNDARY:
            self.status[sample] = status

    def set_root(self, root: np.ndarray) -> None:
        """A factor with fewer columns than parameters is padded, so that all have one shape."""
        self.root[:] = 0.0
        self.root[:, :, : root.shape[2]] = root

    def detail(self, name: str, sample: Any = 0) -> Any:
        return (self.details[sample] or {}).get(name)

    def note(self, sample: Any, **details: Any) -> None:
        self.details[sample] = (self.details[sample] or {}) | details
