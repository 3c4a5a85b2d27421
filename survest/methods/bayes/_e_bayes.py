"""E-Bayes estimates."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy import special
from scipy.stats import qmc
from sklearn.utils._param_validation import Interval, StrOptions

from survest._likelihood._problem import Problem
from survest._search._estimates import Estimates
from survest.families._parameters import POSITIVE, UNIT
from survest.methods.bayes._bayes import Sampled, drawn
from survest.methods.bayes._priors import BetaPrior, GammaPrior, LinkedPrior, LogPosterior, link_priors
from survest.methods.bayes._proposal import Proposal, modes, normalised
from survest.methods.bayes._samplers import weighted_draws

# b/s, from a uniform variable.
_HYPERPRIORS: dict[str, Any] = {
    "uniform": lambda q: q,
    "decreasing": lambda q: 1 - np.sqrt(1 - q),
    "increasing": np.sqrt,
}
_POINTS = 512  # of quasi-Monte Carlo, over the hyperparameters
_SCOUTS = 8  # of those, whose posterior modes place the first proposal


class EBayes(Sampled):
    """The posterior mean, averaged over the prior's own parameters (a, b): ``method="e_bayes"``.

    A positive parameter has a gamma prior with shape a and rate b, and one in (0, 1) a beta prior. Each (a, b) gives
    a posterior of its own, normalised before it is averaged, so this is not hierarchical Bayes.

    Parameters
    ----------
    hyperprior : {"uniform", "decreasing", "increasing"}
        The density of b on (0, s): 1/s, 2(s − b)/s² or 2b/s².
    u, v : float or mapping
        a ~ Beta(u, v). Like `s`, each is one number, or maps parameters to theirs; the others keep the default.
    s : float or mapping, optional
        A gamma rate has the inverse unit of its parameter, so by default s is 1 over a first estimate of each
        positive parameter, and 1 for a parameter in (0, 1).
    priors : mapping, optional
        Parameters to give an ordinary prior instead, as in `Bayes`.
    n_draws : int
    """

    _name = "e_bayes"
    _parameter_constraints = Sampled._parameter_constraints | {
        "hyperprior": [StrOptions(set(_HYPERPRIORS))],
        "u": [Interval(Real, 0, None, closed="neither"), Mapping],
        "v": [Interval(Real, 0, None, closed="neither"), Mapping],
        "s": [Interval(Real, 0, None, closed="neither"), Mapping, None],
    }

    def __init__(
        self,
        hyperprior: str = "uniform",
        u: float | Mapping[str, float] = 2.0,
        v: float | Mapping[str, float] = 2.0,
        s: float | Mapping[str, float] | None = None,
        priors: Mapping[str, Any] | None = None,
        n_draws: int = 20_000,
    ) -> None:
        self.hyperprior = hyperprior
        self.u = u
        self.v = v
        self.s = s
        self.priors = priors
        self.n_draws = n_draws

    def _estimate_one(self, problem: Problem, random: np.random.Generator) -> Estimates:
        given, parameters = link_priors(problem, self.priors), problem.form.parameters
        averaged = [at for at in problem.chart.free if at not in given and parameters[at].domain in (POSITIVE, UNIT)]
        is_positive = np.array([parameters[at].domain is POSITIVE for at in averaged], dtype=bool)
        u, v, s = (self._for_each(problem, averaged, *each) for each in (("u", 2.0), ("v", 2.0), ("s", np.nan)))
        log_s = np.log(s)
        if np.isnan(s).any():
            plain = LogPosterior(problem, given)
            found = modes(plain)
            first = plain.linked(found.x[0, [found.value.argmax()]]).value[0, averaged]
            log_s = np.where(np.isnan(s), -first * is_positive, log_s)
        points = (
            qmc.Sobol(2 * len(averaged) or 2, scramble=False).random(_POINTS)[:, : 2 * len(averaged)] + 0.5 / _POINTS
        )
        a = special.betaincinv(u, v, points[:, ::2])
        b = _HYPERPRIORS[self.hyperprior](points[:, 1::2])

        def under(a: np.ndarray, b: np.ndarray) -> LogPosterior:
            priors = (_ScaledPrior(each, parameters[at]) for at, *each in zip(averaged, a, b, log_s, strict=True))
            return LogPosterior(problem, given | dict(zip(averaged, priors, strict=True)))

        flat = under(0 * a[0], 0 * b[0])

        def weigh(x: np.ndarray, log_q: np.ndarray) -> np.ndarray:
            """Every (a, b) reweights the same draws; its log prior is linear in two statistics of each parameter."""
            statistics = np.hstack(_statistics(flat.linked(x).value[:, averaged], is_positive, log_s))
            base, total = flat(x) - log_q, np.zeros(len(x))
            statistics = np.clip(np.nan_to_num(statistics), -1e100, 1e100).T
            for chunk in np.array_split(np.hstack([a, b]), 64):
                total += normalised(base + chunk @ statistics).sum(axis=0)
            return np.log(total)

        start = Proposal.at_modes([under(*pair) for pair in zip(a[1 : _SCOUTS + 1], b[1 : _SCOUTS + 1], strict=True)])
        x, weights = weighted_draws(start, weigh, self._chain_length, random)
        return self._conclude(problem, x, drawn(problem, x, weights, "importance"))

    def _for_each(self, problem: Problem, averaged: list[int], name: str, default: float) -> np.ndarray:
        """One of the settings, for each parameter whose prior is averaged over."""
        if not isinstance(given := getattr(self, name), Mapping):
            return np.full(len(averaged), given or default)
        by_position = problem.form.by_position(given)
        for at, value in by_position.items():
            what = f"{name} is given for {problem.form.names[at]}"
            if at not in averaged:
                raise ValueError(f"{what}, which has no hyperprior: it is fixed, has a prior, or may be negative.")
            if not (isinstance(value, Real) and 0 < float(value) < np.inf):
                raise ValueError(f"{what} as {value!r}, but must be a positive number.")
        return np.array([by_position.get(at, default) for at in averaged], dtype=float)


def _statistics(u: np.ndarray, is_positive: Any, log_s: Any) -> tuple[np.ndarray, np.ndarray]:
    """What a, and b/s, multiply in the log density of a linked parameter."""
    first = np.where(is_positive, u, special.log_expit(u))
    return first, np.where(is_positive, -np.exp(u + log_s), np.exp(log_s) * special.log_expit(-u))


class _ScaledPrior(LinkedPrior):
    """A gamma or beta prior with its b given as a share of s, which may itself be too small for a float."""

    def __init__(self, hyperparameters: list[float], parameter: Any) -> None:
        super().__init__(
            parameter.name, GammaPrior(1, 1) if parameter.domain is POSITIVE else BetaPrior(1, 1), parameter.domain
        )
        self._a, self._b, self._log_s = hyperparameters

    def __call__(self, u: np.ndarray) -> np.ndarray:
        first, second = _statistics(u, self.domain is POSITIVE, self._log_s)
        return self._a * first + (self._b * second if self._b else 0.0)
