"""Priors."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from survest._likelihood._problem import Problem
from survest.families._parameters import POSITIVE, UNIT, Domain


@dataclass(frozen=True)
class GammaPrior:
    """The density ∝ x^(shape − 1)·exp(−rate·x). ``GammaPrior(0, 0)`` is the improper 1/x."""

    shape: float
    rate: float

    def __post_init__(self) -> None:
        if not (0 <= self.shape < np.inf and 0 <= self.rate < np.inf):
            raise ValueError(f"The shape and rate of a gamma prior must be finite and not negative, unlike {self}.")


@dataclass(frozen=True)
class BetaPrior:
    """The density ∝ x^(a − 1)·(1 − x)^(b − 1), on (0, 1)."""

    a: float
    b: float

    def __post_init__(self) -> None:
        if not (0 < self.a < np.inf and 0 < self.b < np.inf):
            raise ValueError(f"The a and b of a beta prior must be positive and finite, unlike {self}.")


class LinkedPrior:
    """A user's prior, as a density of the linked parameter u. A subclass's may differ between the samples."""

    def __init__(self, name: str, prior: Any, domain: Domain) -> None:
        self.name, self.prior, self.domain = name, prior, domain
        self.is_improper = isinstance(prior, GammaPrior) and not (prior.shape and prior.rate)
        if isinstance(prior, GammaPrior):
            support = (0.0, np.inf)
            inner = (1e-2 * min(prior.shape, 1) / max(prior.rate, 1) + 1e-3, 1e3)
        elif isinstance(prior, BetaPrior):
            support, inner = (0.0, 1.0), (1e-3, 1 - 1e-3)
        elif all(hasattr(prior, each) for each in ("logpdf", "support", "ppf")) and not callable(prior):
            support, inner = prior.support(), prior.ppf([1e-3, 1 - 1e-3])
        else:
            raise ValueError(f"The prior of {name} must be a GammaPrior, a BetaPrior or a frozen SciPy distribution.")
        if not max(support[0], domain.low) < min(support[1], domain.high):
            raise ValueError(f"The prior of {name} has no mass where {name} can be: it must be {domain.description}.")
        # Where the prior ends before the domain does, an edge stands a little inside it.
        low = min(inner[0], 0.5 * (support[0] + domain.high)) if support[0] > domain.low else domain.low
        high = max(inner[1], 0.5 * (support[1] + domain.low)) if support[1] < domain.high else domain.high
        self.edges = np.sort(domain.link(np.array([low, high])))

    def __call__(self, u: np.ndarray, samples: np.ndarray) -> np.ndarray:
        prior, value = self.prior, self.domain.unlink(u)
        if isinstance(prior, GammaPrior):  # from logarithms where it can be, since a sound value may overflow
            log_value = u if self.domain is POSITIVE else np.log(value)
            density = (prior.shape - 1) * log_value - (prior.rate * value if prior.rate else 0.0)
        elif isinstance(prior, BetaPrior):
            logs = special.log_expit([u, -u]) if self.domain is UNIT else (np.log(value), np.log1p(-value))
            density = (prior.a - 1) * logs[0] + (prior.b - 1) * logs[1]
        else:
            density = prior.logpdf(value)
        return np.where(density < np.inf, density + self.domain.log_slope(u), -np.inf)

    def smooth(self, u: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With two derivatives, and a steep parabola beyond each edge, so that a climb can find its way inside."""
        inside = np.clip(u, *self.edges)
        room = np.minimum(inside - self.edges[0], self.edges[1] - inside)
        width = min(self.edges[1] - self.edges[0], 1.0)
        step = np.minimum(1e-4 * np.maximum(abs(inside), 1) * width, 0.01 * room + 1e-7 * width)
        before, here, after = self(inside + np.multiply.outer([-1, 0, 1], step), samples)
        out, stiffness = u - inside, 1e3 / width**2
        slope = np.where(out == 0, (after - before) / (2 * step), -stiffness * out)
        bend = np.where(out == 0, (after - 2 * here + before) / step**2, -stiffness)
        return here - 0.5 * stiffness * out**2, slope, bend


def link_priors(problem: Problem, priors: Mapping[str, Any] | None) -> dict[int, LinkedPrior]:
    """By position among the parameters and then the coefficients."""
    model, linked = problem.model, {}
    for name, prior in (priors or {}).items():
        columns = model.coefficient_names
        index = len(model.form.slots) + columns.index(name) if name in columns else model.form.find(name)
        if index in linked or index in problem.fixed:
            raise ValueError(f"{name} has a prior, but is fixed or has another prior too. Keep one of the two.")
        linked[index] = LinkedPrior(model.names[index], prior, model.domains[index])
    return linked
