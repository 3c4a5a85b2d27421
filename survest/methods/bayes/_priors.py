"""Priors, and the log posterior that they give."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from survest._likelihood._problem import Mapped, Problem
from survest._search._starts import room
from survest.families._form import FIRST_SHAPE, SPREAD
from survest.families._parameters import POSITIVE, UNIT, WALL, Domain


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
    """A user's prior, as a density of the linked parameter u."""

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

    def __call__(self, u: np.ndarray) -> np.ndarray:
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

    def smooth(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With two derivatives, and a steep parabola beyond each edge, so that a climb can find its way inside."""
        inside = np.clip(u, *self.edges)
        room = np.minimum(inside - self.edges[0], self.edges[1] - inside)
        width = min(self.edges[1] - self.edges[0], 1.0)
        step = np.minimum(1e-4 * np.maximum(abs(inside), 1) * width, 0.01 * room + 1e-7 * width)
        before, here, after = self(inside + np.multiply.outer([-1, 0, 1], step))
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


class LogPosterior:
    """Of one sample, in the coordinates x. A coordinate whose parameter has no prior gets a wide normal one.

    The coordinates are centred on the data, so those defaults are proper, weak and free of the unit of time. Every
    prior is cut off at the bounds.
    """

    def __init__(self, problem: Problem, priors: dict[int, LinkedPrior]) -> None:
        self.problem, self.priors, self._n_own = problem, priors, len(problem.form.slots)
        outline, chart, rows = problem.outline, problem.chart, problem.terms
        # Beyond this size a sketch's error is far below the Monte Carlo error, and its cost far below the data's.
        # Late entry subtracts one sum from another, and would leave the errors of both.
        is_plain = problem.design is None and all(each.width is None and each.weight[0, 0] > 0 for each in rows.blocks)
        self.likelihood = problem.sketched if rows.n_rows > 5000 and is_plain else problem

        wide = 2 * np.maximum(room(problem)[0] / WALL, 1)
        location = 10 + 2 * abs(problem.log_hazard[0])
        spread = np.log(outline.spread[0] + (not chart.moves_location) * abs(outline.centre[0]))
        self._mean, self._precision = np.zeros(problem.size), np.zeros((problem.size, problem.size))
        for at, (index, slot) in enumerate(zip(chart.free, chart.slots, strict=True)):
            self._mean[at] = spread * (slot == SPREAD)
            self._precision[at, at] = (index not in priors) / (location, 2.0, wide[at])[min(slot, FIRST_SHAPE)] ** 2
        if problem.design is not None:
            plain = [index not in priors for index in range(self._n_own, len(problem.model.names))]
            standardised = (problem.design.to_coefficients[0] * problem.design.sizes[0, :, None])[plain]
            self._precision[chart.size :, chart.size :] = standardised.T @ standardised / 10**2

    def linked(self, x: np.ndarray, order: int = 0) -> Mapped:
        """The linked parameters, each one's log slope in its own coordinate, and the coefficients."""
        return self.problem.mapped(self.problem.chart.to_linked, x, np.zeros(len(x), dtype=np.intp), order)

    def column(self, index: int) -> int:
        """Where `linked` has one of the model's values."""
        return index + self._n_own * (index >= self._n_own)

    def _slope_columns(self) -> list[int]:
        return [index + self._n_own for index in self.priors if index < self._n_own]

    def log_prior(self, x: np.ndarray) -> np.ndarray:
        value = -0.5 * np.vecdot((x - self._mean) @ self._precision, x - self._mean)
        if self.priors:
            linked = self.linked(x).value
            value += sum(prior(linked[:, self.column(index)]) for index, prior in self.priors.items())
            value += linked[:, self._slope_columns()].sum(axis=1)
        if self.problem.chart.bounded:
            value[(x.clip(*self.problem.bounds) != x).any(axis=1)] = -np.inf
        return value

    def __call__(self, x: np.ndarray) -> np.ndarray:
        value = self.likelihood(x, np.zeros(len(x), dtype=np.intp), order=0) + self.log_prior(x)
        return np.where(value < np.inf, value, -np.inf)

    def smooth(self, x: np.ndarray, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With its gradient and Hessian, to find the modes by."""
        value, gradient, hessian = self.likelihood(x, samples)
        pull = (self._mean - x) @ self._precision
        value = value + 0.5 * np.vecdot(pull, x - self._mean)
        gradient = gradient + pull
        hessian = hessian - self._precision
        if not self.priors:
            return value, gradient, hessian
        linked = self.linked(x, order=2)
        heights, slopes, bends = parts = np.zeros((3, *linked.value.shape))
        for index, prior in self.priors.items():
            parts[:, :, self.column(index)] = prior.smooth(linked.value[:, self.column(index)])
        columns = self._slope_columns()
        heights[:, columns], slopes[:, columns] = linked.value[:, columns], 1.0
        more = linked.pull(slopes, bends[:, :, None] * np.eye(bends.shape[1]))
        return value + heights.sum(axis=1), gradient + more[0], hessian + more[1]
