"""Bayes estimates."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.special import logsumexp
from sklearn.utils._param_validation import Interval, StrOptions

from survest._likelihood._problem import Problem
from survest._likelihood._rank import redundancy
from survest.data._batch import Batch
from survest.exceptions import NoEstimateError
from survest.families import Family
from survest.families._parameters import POSITIVE
from survest.methods import _samplers
from survest.methods._linex import tilted_estimates
from survest.methods._method import Method
from survest.methods._posterior import Posterior
from survest.methods._priors import LinkedPrior, LogPosterior, link_priors
from survest.methods._proposal import modes
from survest.methods._report import at_points, listed
from survest.methods._result import BOUNDARY, UNIDENTIFIED, Estimates
from survest.methods._search import choose, search

_SAMPLERS = {"mcmc": _samplers.mcmc, "gibbs": _samplers.gibbs, "importance": _samplers.importance}
_FIRST = np.zeros(1, dtype=np.intp)


class Sampled(Method):
    """What Bayes and E-Bayes share."""

    n_draws: int
    priors: Mapping[str, Any] | None
    _needs_a_maximum = False
    _batch_rows = 0
    _parameter_constraints: dict[str, Any] = {
        "priors": [Mapping, None],
        "n_draws": [Interval(Integral, 200, None, closed="left")],
    }

    @property
    def _chain_length(self) -> int:
        return 2 * -(-self.n_draws // (2 * _samplers.CHAINS))

    def _objection(self, family: Family, batch: Batch, fixed: Mapping[int, Any]) -> str | None:
        return "every parameter is fixed" if len(fixed) == len(family._slots) else None

    def _posterior(self, problem: Problem, x: np.ndarray, weights: np.ndarray, *settings: Any) -> Posterior:
        raw = problem.raw(x, _FIRST.repeat(len(x)), order=0)[0]
        return Posterior(
            problem.family, raw, weights, problem.covariates.names if problem.covariates else (), *settings
        )

    def _conclude(self, problem: Problem, posterior: Posterior) -> Estimates:
        """The point estimate under the loss, with all that should be said about it."""
        family, raw, weights = problem.family, posterior._raw, posterior._weights
        n_raw, notes = problem.chart.n_raw, []

        point, draws = posterior._estimates, family._to_linked(list(raw.T[:n_raw]))
        linked = [each.domain.link(value) for each, value in zip(family._parameters, point, strict=False)]
        for index, each in enumerate(family._parameters):
            if index in problem.fixed:
                linked[index] = draws[index][0]
            elif posterior._has_draws and not np.isfinite(linked[index]):  # the value rounds to an end of its domain
                is_mean = each.domain is POSITIVE and posterior._loss == "squared"
                linked[index] = logsumexp(draws[index], b=weights) if is_mean else weights @ draws[index]
        outside = [name for name, u in zip(family.parameter_names, linked, strict=True) if not np.isfinite(u)]
        if outside:
            notes.append(
                f"Lindley's approximation puts {listed(outside)} outside the parameter space, so the sample is too "
                "small for it, and the maximum-likelihood point stands in. Use sampler='mcmc'."
            )
        estimate = raw[0] if outside else np.array([*family._to_raw(linked), *point[len(linked) :]])
        results = at_points(problem, estimate[None], _FIRST)
        results.has_error[0] = [posterior._has_draws and index not in problem.fixed for index in range(len(point))]

        if entangled := redundancy(family, problem.chart.fixed).entangled:
            names = listed([family.parameter_names[index] for index in entangled])
            notes.append(f"In {family.name}, {names} act only in combination: the priors alone tell them apart.")
            results.status[0] = UNIDENTIFIED
        if outside:
            results.status[0] = BOUNDARY
        if not (np.isfinite(problem.batch.upper) & (problem.batch.counts > 0)).any() and not self.priors:
            notes.append(
                "With no failures the result rests on the priors, and the default ones are vague: give your own."
            )
        results.message[0] = " ".join(notes + (_sampling_faults(posterior) if posterior._has_draws else []))
        results.details[0] = {"posterior": posterior}
        return results


def _sampling_faults(posterior: Posterior) -> list[str]:
    table, values = posterior.summary, posterior._values
    lower, upper = posterior._interval(values, posterior._weights, "equal_tail", 0.32)
    faults: dict[str, Any] = {
        "R-hat is above 1.05": table["r_hat"] > 1.05,
        "the effective sample size is below 400": ~(table["ess"] >= 400),
        "the Monte Carlo error is large": ~(table["mcse"] <= 0.05 * np.maximum(abs(table["estimate"]), upper - lower)),
    }
    faults["the LINEX mean seems not to exist"] = posterior._tilted[1] == np.inf
    names, varies = np.array(posterior._names), np.ptp(values, axis=0) > 0
    found = [f"{fault} for {listed(list(at))}" for fault, rows in faults.items() if len(at := names[rows & varies])]
    cure = "Raise n_draws, or give firmer priors; for a posterior with a long tail, use loss='absolute'."
    return [f"The sampling is poor: {'; '.join(found)}. {cure}"] if found else []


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

    def _objection(self, family: Family, batch: Batch, fixed: Mapping[int, Any]) -> str | None:
        if self.sampler == "lindley":
            if self.loss == "absolute":
                return "Lindley's approximation has no draws, so no median for the absolute loss; use sampler='mcmc'"
            if family._threshold or redundancy(family, tuple(sorted(fixed))).spare:
                return "Lindley's approximation needs a smooth, single maximum of the likelihood; use sampler='mcmc'"
        return super()._objection(family, batch, fixed)

    def _estimate_one(self, problem: Problem, random: np.random.Generator) -> Estimates:
        posterior = LogPosterior(problem, link_priors(problem, self.priors))
        if self.sampler == "lindley":
            summits = search(problem)
            maximum = summits.pick(choose(problem, summits))
            x, weights = _samplers.lindley(posterior, maximum) if maximum.interior[0] else (maximum.x, np.array(np.nan))
            if not np.isfinite(weights).all():
                raise NoEstimateError(
                    "Lindley's approximation needs an interior maximum of the likelihood, inside the priors' support, "
                    "and there is none. Use sampler='mcmc'."
                )
        else:
            x, weights = _SAMPLERS[self.sampler](posterior, self._chain_length, random)
        drawn = self._posterior(problem, x, weights, self.sampler, self.loss, self.linex)
        if self.loss == "linex" and drawn._has_draws:
            drawn._tilted = tilted_estimates(posterior, drawn._values, weights, self.linex, random)
        results = self._conclude(problem, drawn)
        if self.sampler == "lindley" and not results.message[0]:
            drop = problem.log_likelihood(maximum.value, maximum.x, _FIRST) - results.log_likelihood
            if not drop[0] < 1 + problem.size:
                results.message[0] = (
                    "Lindley's approximation moves the estimate too far from the maximum of the likelihood to be "
                    "trusted. Use sampler='mcmc'."
                )
        if loose := [
            prior.name for at, prior in posterior.priors.items() if prior.is_improper and _is_loose(posterior, at)
        ]:
            results.status[0] = BOUNDARY
            results.message[0] = (
                f"The improper prior of {listed(loose)} gives no proper posterior, because the likelihood does not "
                "fall away at one end. The estimates mean nothing: give a proper prior."
            )
        return results


def _is_loose(posterior: LogPosterior, index: int) -> bool:
    """Whether the posterior of a parameter's logarithm fails to fall, far out on either side of its mode."""
    problem, prior = posterior.problem, posterior.priors[index]
    if index >= len(problem.family._slots):
        return False
    found = modes(posterior)
    top = prior.domain.unlink(posterior.linked(found.x[0, [found.value.argmax()]])[0][0, index])
    others: dict[int, LinkedPrior] = {at: each for at, each in posterior.priors.items() if at != index}

    def height(log_value: float) -> float:
        u = prior.domain.link(np.exp(log_value))
        if not np.isfinite(u):
            return -np.inf
        rest = modes(LogPosterior(problem.holding({index: u}), others)).value.max()
        return float(rest + prior(np.array(u)) - prior.domain.log_slope(u) + log_value)

    centre = np.log(abs(top))
    peak = height(centre)
    for side in (-1, 1):
        if (near := height(centre + 10 * side)) > peak - 1e4:
            far = height(centre + 20 * side)
            if abs(far - near) < 1 or far > max(near, peak - 50):
                return True
    return False
