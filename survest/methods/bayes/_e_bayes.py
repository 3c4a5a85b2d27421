"""E-Bayes estimates."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
from scipy import special
from scipy.stats import qmc
from sklearn.utils._param_validation import Interval, StrOptions

from survest._likelihood._problem import Problem
from survest._search._climb import Summits
from survest.families._parameters import POSITIVE, UNIT, Parameter
from survest.methods.bayes._bayes import Sampled
from survest.methods.bayes._density import LogPosterior
from survest.methods.bayes._modes import modes
from survest.methods.bayes._priors import BetaPrior, GammaPrior, LinkedPrior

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
    sampler, loss, linex = "importance", "squared", 1.0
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

    def _target(self, plain: LogPosterior, found: Summits) -> tuple[LogPosterior, list[Summits]]:
        problem, parameters = plain.problem, plain.problem.form.parameters
        free = [at for at in problem.chart.free if at not in plain.priors]
        averaged = [at for at in free if parameters[at].domain in (POSITIVE, UNIT)]
        u, v, s = self._for_each(problem, averaged)
        if not averaged:
            return plain, [found]
        is_positive = np.array([parameters[at].domain is POSITIVE for at in averaged])
        first = plain.linked(found.pick(found.value.argmax(axis=1)).x, np.arange(problem.batch.size)).value[:, averaged]
        log_s = np.where(np.isnan(s), -first * is_positive, np.log(s))
        a, b = _hyperparameters(tuple(u), tuple(v), self.hyperprior)

        def priors(a: np.ndarray, b: np.ndarray) -> dict[int, LinkedPrior]:
            scaled = (_ScaledPrior(parameters[at], *each) for at, *each in zip(averaged, a, b, log_s.T, strict=True))
            return plain.priors | dict(zip(averaged, scaled, strict=True))

        scouts = (LogPosterior(problem, priors(a[at], b[at]), plain.is_ordered) for at in range(1, _SCOUTS + 1))
        return _Averaged(plain, priors(0 * a[0], 0 * b[0]), a, b), [modes(each, found) for each in scouts]

    def _for_each(self, problem: Problem, averaged: list[int]) -> Iterator[np.ndarray]:
        """u, v and s, for each parameter whose prior is averaged over."""
        for name, default in ("u", 2.0), ("v", 2.0), ("s", np.nan):
            is_mapping = isinstance(given := getattr(self, name), Mapping)
            by_position, default = (problem.form.by_position(given), default) if is_mapping else ({}, given or default)
            for at, value in by_position.items():
                what = f"{name} is given for {problem.form.names[at]}"
                if at not in averaged:
                    raise ValueError(f"{what}, which has no hyperprior: it is fixed, has a prior, or may be negative.")
                if not (isinstance(value, Real) and 0 < float(value) < np.inf):
                    raise ValueError(f"{what} as {value!r}, but must be a positive number.")
            yield np.array([by_position.get(at, default) for at in averaged], dtype=float)


@lru_cache(maxsize=8)
def _hyperparameters(u: tuple[float, ...], v: tuple[float, ...], hyperprior: str) -> tuple[np.ndarray, np.ndarray]:
    """a and b/s, as arrays of (points, parameters)."""
    points = qmc.Sobol(2 * len(u), scramble=False).random(_POINTS) + 0.5 / _POINTS
    return special.betaincinv(u, v, points[:, ::2]), _HYPERPRIORS[hyperprior](points[:, 1::2])


class _ScaledPrior(LinkedPrior):
    """A gamma or beta prior with its b given as a share of each sample's s, which may be too small for a float."""

    def __init__(self, parameter: Parameter, a: float, b: float, log_s: np.ndarray) -> None:
        stand_in = GammaPrior(1, 1) if parameter.domain is POSITIVE else BetaPrior(1, 1)
        super().__init__(parameter.name, stand_in, parameter.domain)
        self._a, self._b, self._log_s = a, b, log_s

    def statistics(self, u: np.ndarray, samples: Any) -> tuple[np.ndarray, np.ndarray]:
        """What a, and b/s, multiply in the log density."""
        if self.domain is POSITIVE:
            return u, -np.exp(u + self._log_s[samples])
        return special.log_expit(u), np.exp(self._log_s[samples]) * special.log_expit(-u)

    def __call__(self, u: np.ndarray, samples: np.ndarray) -> np.ndarray:
        if not self._b:
            return 0 * u
        first, second = self.statistics(u, samples)
        return self._a * first + self._b * second


class _Averaged(LogPosterior):
    """Its own density has (a, b) = 0. Every other (a, b) reweights the same draws, and is normalised on its own."""

    def __init__(self, plain: LogPosterior, priors: dict[int, LinkedPrior], a: np.ndarray, b: np.ndarray) -> None:
        super().__init__(plain.problem, priors, plain.is_ordered)
        pairs = np.stack([a, b], axis=2).reshape(len(a), -1)
        self._chunks = np.split(np.column_stack([np.ones(len(a)), pairs]).astype(np.float32), 16)

    def weigh(self, x: np.ndarray, log_proposal: np.ndarray, sample: int) -> np.ndarray:
        linked, rows = self.linked(x, np.full(len(x), sample)).value, [super().weigh(x, log_proposal, sample)]
        for at, prior in self.priors.items():
            rows += prior.statistics(linked[:, at], sample) if isinstance(prior, _ScaledPrior) else ()
        if not np.isfinite(rows[0]).any():
            return rows[0]
        # Taken from a typical draw's, the statistics are small enough for single precision, which is thrice as fast.
        table, total = np.array(rows), np.zeros(len(x))
        table -= table[:, [(table[0] + self._chunks[0][1, 1:] @ np.nan_to_num(table[1:])).argmax()]]
        table = np.nan_to_num(table, nan=-np.inf).clip(-1e30, 1e30).astype(np.float32)
        for chunk in self._chunks:
            logs = chunk @ table
            logs -= logs.max(axis=1, keepdims=True)
            weights = np.exp(np.maximum(logs, -60, out=logs), out=logs)
            total += 1 / weights.sum(axis=1) @ weights
        return np.where((rows[0] > -np.inf) & (total > 1e-20), np.log(total), -np.inf)
