"""Bayes estimates."""

from collections.abc import Mapping, Sequence
from copy import copy
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils._param_validation import Interval, StrOptions

from survest._likelihood._model import Model
from survest._likelihood._problem import Problem
from survest._likelihood._rank import redundancy
from survest._numerics._parallel import generator
from survest._search._climb import Summits
from survest._search._estimates import Estimates
from survest._search._global import choose, search
from survest.data._batch import Batch
from survest.families._composites import shift_of
from survest.methods._method import Method
from survest.methods.bayes import _samplers
from survest.methods.bayes._conclusion import Posteriors
from survest.methods.bayes._density import LogPosterior
from survest.methods.bayes._draws import CHAINS
from survest.methods.bayes._modes import modes
from survest.methods.bayes._priors import link_priors
from survest.methods.bayes._sampling import draw

_SAMPLERS = {"mcmc": _samplers.mcmc, "gibbs": _samplers.gibbs, "importance": _samplers.importance}


class Sampled(Method):
    """What Bayes and E-Bayes share."""

    n_draws: int
    priors: Mapping[str, Any] | None
    sampler: str
    loss: str
    linex: float
    _needs_a_maximum = False
    _shared: dict[bytes, Posteriors] | None = None  # by the rows that they are of
    _parameter_constraints: dict[str, Any] = {
        "priors": [Mapping, None],
        "n_draws": [Interval(Integral, 200, None, closed="left")],
    }

    @property
    def _batch_rows(self) -> int:  # type: ignore[override]
        """Every sample's draws are held at once."""
        return Method._batch_rows // 5 if self.sampler == "lindley" else 5_000_000 // self.n_draws

    def _objection(self, model: Model, batch: Batch) -> str | None:
        if model.robust:
            return "a posterior has no robust errors"
        return None if model.n_free else "every parameter is fixed"

    def _estimate(self, problem: Problem, random_state: Any) -> Estimates:
        randoms = dict(enumerate(generator(random_state).spawn(problem.batch.size)))
        shared, rows = ({}, b"") if self._shared is None else (self._shared, problem.batch.lower.tobytes())
        if rows not in shared:
            plain = LogPosterior.of(problem, link_priors(problem, self.priors))
            shared[rows] = self._posteriors(plain, randoms)
        return shared[rows].estimates(self.loss, self.linex, bool(self.priors))

    def _posteriors(self, plain: LogPosterior, randoms: dict[int, np.random.Generator]) -> Posteriors:
        found, length = modes(plain), 2 * -(-self.n_draws // (2 * CHAINS))
        points = draw(*self._target(plain, found), _SAMPLERS[self.sampler], length, randoms)
        return Posteriors(plain, self.sampler, randoms).hold(points, found.pick(found.value.argmax(axis=1)).x)

    def _target(self, plain: LogPosterior, found: Summits) -> tuple[LogPosterior, list[Summits]]:
        """What to draw from, and the modes to start at."""
        return plain, [found]


class Bayes(Sampled):
    """Bayes estimates, ``method="bayes"``. The fitted model predicts with the whole posterior.

    Parameters
    ----------
    priors : mapping, optional
        From parameter names to `GammaPrior`, `BetaPrior` or frozen SciPy distributions. A prior's support restricts
        its parameter. The other parameters get proper, weak priors that are free of the unit of time.
    sampler : {"mcmc", "gibbs", "importance", "lindley"}
        Adaptive chains that cross between modes; Metropolis-within-Gibbs; importance sampling; or Lindley's
        approximation, which has no draws and so no intervals.
    loss : {"squared", "linex", "absolute"}
        Sets ``params_``: the posterior mean, −log E[exp(−c·u)]/c, or the posterior median.
    linex : float
        The c of the LINEX loss. A positive c punishes overestimates more.
    n_draws : int
        Rounded up to a multiple of 100.
    """

    _name = "bayes"
    _parameter_constraints = Sampled._parameter_constraints | {
        "sampler": [StrOptions({*_SAMPLERS, "lindley"})],
        "loss": [StrOptions({"squared", "linex", "absolute"})],
        "linex": [Interval(Real, None, 0, closed="neither"), Interval(Real, 0, None, closed="neither")],
    }

    def __init__(
        self,
        priors: Mapping[str, Any] | None = None,
        sampler: str = "mcmc",
        loss: str = "squared",
        linex: float = 1.0,
        n_draws: int = 20_000,
    ) -> None:
        self.priors = priors
        self.sampler = sampler
        self.loss = loss
        self.linex = linex
        self.n_draws = n_draws

    @property
    def _needs_a_maximum(self) -> bool:  # type: ignore[override]
        return self.sampler == "lindley"

    @property
    def _has_errors(self) -> bool:  # type: ignore[override]
        return self.sampler != "lindley"

    def _objection(self, model: Model, batch: Batch) -> str | None:
        if self.sampler == "lindley":
            if self.loss == "absolute":
                return "Lindley's approximation has no draws, so no median for the absolute loss; use sampler='mcmc'"
            has_edge = model.form.threshold or shift_of(model.form) is not None
            if has_edge or redundancy(model.form, tuple(model.held)).spare or model.penalizer * model.l1_ratio:
                return "Lindley's approximation needs a smooth, single maximum of the likelihood; use sampler='mcmc'"
        return super()._objection(model, batch)

    def _posteriors(self, plain: LogPosterior, randoms: dict[int, np.random.Generator]) -> Posteriors:
        if self.sampler != "lindley":
            return super()._posteriors(plain, randoms)
        summits = search(plain.problem)
        maximum = summits.pick(choose(plain.problem, summits))
        x, weights = _samplers.lindley(plain, maximum)
        sound = np.flatnonzero(maximum.interior & np.isfinite(weights).all(axis=1)).tolist()
        return Posteriors(plain, self.sampler, randoms).hold({at: (x[at], weights[at]) for at in sound}, maximum.x)


def differ_only_in_loss(one: Method, other: Method) -> bool:
    if not type(one) is type(other) is Bayes:
        return False
    return all(getattr(one, name) == getattr(other, name) for name in ("priors", "sampler", "n_draws"))


def sharing_draws(methods: Sequence[Method]) -> list[Method]:
    """Copies of methods that differ only in their loss. Run on the same model, rows and seed, they draw only once."""
    copies, shared = list(map(copy, methods)), {}  # type: ignore[var-annotated]
    for each in copies:
        if isinstance(each, Bayes):
            each._shared = shared
    return copies
