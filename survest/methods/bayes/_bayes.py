"""Bayes estimates."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.special import logsumexp
from sklearn.utils._param_validation import Interval, StrOptions

from survest._likelihood._model import Model
from survest._likelihood._problem import Problem
from survest._likelihood._rank import redundancy
from survest._search._estimates import BOUNDARY, UNIDENTIFIED, Estimates
from survest._search._global import choose, search
from survest._search._limits import listed
from survest._search._verdict import at_points, review_design
from survest.data._batch import Batch
from survest.exceptions import NoEstimateError
from survest.families._parameters import POSITIVE
from survest.methods._method import Method
from survest.methods.bayes import _samplers
from survest.methods.bayes._draws import CHAINS, Draws, interval
from survest.methods.bayes._linex import tilted_estimates
from survest.methods.bayes._priors import LinkedPrior, LogPosterior, link_priors
from survest.methods.bayes._proposal import modes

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
        return 2 * -(-self.n_draws // (2 * CHAINS))

    def _objection(self, model: Model, batch: Batch) -> str | None:
        if model.robust:
            return "a posterior has no robust errors"
        return None if model.n_free else "every parameter is fixed"

    def _conclude(self, problem: Problem, x: np.ndarray, central: Draws) -> Estimates:
        """The point estimate under the loss, with all that should be said about it.

        The draws, at x, have the origin of the design for their x = 0. Far from the data, a mean would be wild.
        """
        model, point = problem.model, _point(problem, central)
        outside = [name for name, u in zip(model.names, point, strict=True) if not np.isfinite(u)]
        own = len(model.form.slots)
        estimate = central.raw[0] if outside else np.array([*model.form.to_raw(list(point[:own])), *point[own:]])
        results = at_points(problem, problem.recentred(estimate[None], _FIRST, -1), _FIRST)
        results.has_error[0] = [central.is_sample and index not in problem.fixed for index in range(len(point))]

        if outside:
            message = (
                f"Lindley's approximation puts {listed(outside)} outside the parameter space, so the sample is too "
                "small for it, and the maximum-likelihood point stands in. Use sampler='mcmc'."
            )
            results.say(0, message, BOUNDARY)
        if entangled := redundancy(model.form, problem.chart.fixed).entangled:
            names = listed([model.names[index] for index in entangled])
            results.say(
                0,
                f"In {model.form.name}, {names} act only in combination: the priors alone tell them apart.",
                UNIDENTIFIED,
            )
        if not (np.isfinite(problem.batch.upper) & (problem.batch.counts > 0)).any() and not self.priors:
            results.say(
                0, "With no failures the result rests on the priors, and the default ones are vague: give your own."
            )
        if problem.batch.clusters is not None:
            results.say(0, "The posterior takes the rows as independent, and ignores their clusters. Use method='mle'.")
        if central.is_sample:
            results.say(0, _sampling_faults(central))
            results.say(0, _mismatch(problem, x[central.resampled(20)], results.log_likelihood[0]))
        review_design(problem, results)

        draws = replace(central, raw=problem.recentred(central.raw, _FIRST.repeat(len(x)), -1))
        draws.tilted = np.where(model.values(draws.raw[0]) == model.values(central.raw[0]), central.tilted, np.nan)
        results.note(0, draws=draws)
        return results


def drawn(problem: Problem, x: np.ndarray, weights: np.ndarray, *settings: Any) -> Draws:
    return Draws(problem.model, problem.central(x, _FIRST.repeat(len(x))), weights, *settings)


def _point(problem: Problem, draws: Draws) -> np.ndarray:
    """The linked estimates; not finite where one is outside its domain or its bounds."""
    model, linked = problem.model, problem.model.linked(draws.raw)
    point = np.array([domain.link(value) for domain, value in zip(model.domains, draws.estimates, strict=True)])
    for index, domain in enumerate(model.domains):
        if index in problem.fixed:
            point[index] = linked[0, index]
        elif draws.is_sample and not np.isfinite(point[index]):  # the value rounds to an end of its domain
            is_mean = domain is POSITIVE and draws.loss == "squared"
            point[index] = logsumexp(linked[:, index], b=draws.weights) if is_mean else draws.weights @ linked[:, index]
        elif index in model.limits and not model.limits[index][0] <= point[index] <= model.limits[index][1]:
            point[index] = point[index].clip(*model.limits[index]) if draws.is_sample else np.nan
    return point


def _mismatch(problem: Problem, x: np.ndarray, at_estimate: float) -> str:
    """The predictive law fits at least as well as an average draw does."""
    samples = _FIRST.repeat(len(x))
    if at_estimate > problem.log_likelihood(problem(x, samples, order=0), x, samples).mean() - 3:
        return ""
    return (
        "The estimates do not belong together: the posterior lies along a curved ridge, and the law at params_ fits "
        "far worse than the predictive law, which the predictions use. Read each estimate on its own."
    )


def _sampling_faults(draws: Draws) -> str:
    values, (ess, r_hat), errors = draws.values, draws.mixing(), draws.errors()
    lower, upper = interval(values, draws.weights, "equal_tail", 0.32)
    faults: dict[str, Any] = {
        "R-hat is above 1.05": r_hat > 1.05,
        "the effective sample size is below 400": ~(ess >= 400),
        "the Monte Carlo error is large": ~(errors <= 0.05 * np.maximum(abs(draws.estimates), upper - lower)),
        "the LINEX mean seems not to exist": draws.tilted[1] == np.inf,
    }
    names, varies = np.array(draws.model.names), np.ptp(values, axis=0) > 0
    varies[list(draws.model.held)] = False
    found = [f"{fault} for {listed(list(at))}" for fault, rows in faults.items() if len(at := names[rows & varies])]
    cure = "Raise n_draws, or give firmer priors; for a posterior with a long tail, use loss='absolute'."
    return f"The sampling is poor: {'; '.join(found)}. {cure}" if found else ""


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
            if (
                model.form.threshold
                or redundancy(model.form, tuple(model.held)).spare
                or model.penalizer * model.l1_ratio
            ):
                return "Lindley's approximation needs a smooth, single maximum of the likelihood; use sampler='mcmc'"
        return super()._objection(model, batch)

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
        draws = drawn(problem, x, weights, self.sampler, self.loss, self.linex)
        if self.loss == "linex" and draws.is_sample:
            draws.tilted = tilted_estimates(posterior, draws.values, weights, self.linex, random)
        results = self._conclude(problem, x, draws)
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
    if index >= len(problem.form.slots):
        return False
    found = modes(posterior)
    top = prior.domain.unlink(posterior.linked(found.x[0, [found.value.argmax()]]).value[0, index])
    others: dict[int, LinkedPrior] = {at: each for at, each in posterior.priors.items() if at != index}

    def height(log_value: float) -> float:
        u = prior.domain.link(np.exp(log_value))
        if not (np.isfinite(u) and u == np.clip(u, *problem.model.limits.get(index, (u, u)))):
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
