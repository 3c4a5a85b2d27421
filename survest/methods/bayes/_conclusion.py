"""From posteriors to point estimates under a loss, with all that should be said about them."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import logsumexp

from survest._likelihood._problem import Problem
from survest._likelihood._rank import redundancy
from survest._search._estimates import BOUNDARY, FAILED, UNIDENTIFIED, Estimates
from survest._search._limits import listed
from survest._search._verdict import at_points, review_design
from survest.families._parameters import POSITIVE
from survest.methods.bayes._density import LogPosterior
from survest.methods.bayes._draws import Draws, evenly_by_weight
from survest.methods.bayes._linex import tilt
from survest.methods.bayes._modes import loose_priors
from survest.methods.bayes._parts import is_on_tied_edge
from survest.methods.bayes._samplers import Points

_NO_POSTERIOR = "No estimate exists: the priors and fixed values allow no law that fits every row."
_NO_MAXIMUM = (
    "Lindley's approximation needs an interior maximum of the likelihood, inside the priors' support, and there is "
    "none. Use sampler='mcmc'."
)
_APART = (
    "The estimates do not belong together: the posterior lies along a curved ridge, and the law at params_ fits far "
    "worse than the predictive law, which the predictions use. Read each estimate on its own."
)
_TIED_EDGE = (
    "The first failures are tied, and the threshold closes in on them, where the posterior has no finite mass. The "
    "estimates mean nothing: give rounded times as intervals, or hold the threshold with `fixed` or `bounds`."
)
_TOO_FAR = (
    "Lindley's approximation moves the estimate too far from the maximum of the likelihood to be trusted. Use "
    "sampler='mcmc'."
)


@dataclass
class Posteriors:
    """The posteriors of a batch, by sample: all that the losses share.

    The draws have the origin of the design for their x = 0. Far from the data, a mean would be wild.
    """

    density: LogPosterior
    sampler: str
    randoms: dict[int, np.random.Generator]
    central: dict[int, Draws] = field(default_factory=dict)
    typical: np.ndarray = field(init=False)  # the log-likelihood of an average draw; for Lindley's, the maximum
    loose: dict[str, np.ndarray] = field(default_factory=dict)

    def hold(self, points: dict[int, Points], tops: np.ndarray) -> "Posteriors":
        """`tops` has each sample's highest point."""
        problem, probes = self.density.problem, []
        for at, (x, weights) in points.items():
            owner = np.full(1 if problem.design is None else len(x), at)
            raw = problem.central(self.density.ordered(x, owner), owner)
            self.central[at] = Draws(problem.model, raw, weights, self.sampler)
            probes.append(x[:1] if self.sampler == "lindley" else x[evenly_by_weight(weights, 20)])
        if points:
            x, owners = np.concatenate(probes), np.repeat(list(points), len(probes[0]))
            heights = problem.log_likelihood(problem(x, owners, order=0), x, owners)
            self.typical, self.loose = heights.reshape(len(points), -1).mean(axis=1), loose_priors(self.density, tops)
        return self

    def estimates(self, loss: str, linex: float, has_priors: bool) -> Estimates:
        problem, is_sample = self.density.problem, self.sampler != "lindley"
        results = Estimates.failed(problem.model, [_NO_POSTERIOR if is_sample else _NO_MAXIMUM] * problem.batch.size)
        if not (drawn := {at: each.under(loss, linex) for at, each in self.central.items()}):
            return results
        if loss == "linex" and is_sample:
            tilt(self.density, drawn, self.randoms)
        samples = np.array(list(drawn))
        results.put(samples, _at_estimates(problem, samples, list(drawn.values())))
        _review_problem(problem, results, has_priors)

        # The predictive law fits at least as well as an average draw does.
        drops = self.typical - results.log_likelihood[samples]
        for (at, draws), drop in zip(drawn.items(), drops, strict=True):
            if is_sample:
                results.say(at, _sampling_faults(draws))
                results.say(at, "" if drop < 3 or problem.size == 1 else _APART)
            elif not (results.message[at] or drop < 1 + problem.size):
                results.say(at, _TOO_FAR)
            if is_sample and is_on_tied_edge(problem, at, draws.raw[draws.resampled(20)]):
                results.say(at, _TIED_EDGE, BOUNDARY)
            if loose := [name for name, marks in self.loose.items() if marks[at]]:
                results.status[at] = BOUNDARY
                results.message[at] = (
                    f"The improper prior of {listed(loose)} gives no proper posterior, because the likelihood does not "
                    "fall away at one end. The estimates mean nothing: give a proper prior."
                )
            results.note(at, draws=_at_zero(problem, at, draws))
        return results


def _at_estimates(problem: Problem, samples: np.ndarray, drawn: list[Draws]) -> Estimates:
    model, own, first = problem.model, len(problem.form.slots), np.array([each.raw[0] for each in drawn])
    point = _linked_estimates(problem, drawn, model.linked(first))
    raw = np.column_stack(
        np.broadcast_arrays(*model.form.to_raw(list(point.T[:own]), model.split(first)[0]), *point.T[own:])
    )
    outside = ~np.isfinite(point)
    raw = np.where(outside.any(axis=1, keepdims=True), first, raw)
    results = at_points(problem, problem.recentred(raw, samples, -1), samples)
    results.has_error[:] = [drawn[0].is_sample and index not in problem.fixed for index in range(point.shape[1])]
    for row in np.flatnonzero(outside.any(axis=1)):
        message = (
            f"Lindley's approximation puts {listed(list(np.array(model.names)[outside[row]]))} outside the parameter "
            "space, so the sample is too small for it, and the maximum-likelihood point stands in. Use sampler='mcmc'."
        )
        results.say(row, message, BOUNDARY)
    return results


def _linked_estimates(problem: Problem, drawn: list[Draws], held: np.ndarray) -> np.ndarray:
    """Not finite where one is outside its domain or its bounds."""
    model, point, is_sample = problem.model, np.array([each.estimates for each in drawn]), drawn[0].is_sample
    for index, (domain, u) in enumerate(zip(model.domains, point.T, strict=True)):
        u[:] = held[:, index] if index in problem.fixed else domain.link(u)
        for row in np.flatnonzero(~np.isfinite(u) & is_sample):  # the value rounds to an end of its domain
            linked, weights = model.linked(drawn[row].raw)[:, index], drawn[row].weights
            is_mean = domain is POSITIVE and drawn[row].loss == "squared"
            u[row] = logsumexp(linked, b=weights) if is_mean else weights @ linked
        if index in model.limits:
            inside = u.clip(*model.limits[index])
            u[:] = np.where(is_sample | (inside == u), inside, np.nan)
    return point


def _review_problem(problem: Problem, results: Estimates, has_priors: bool) -> None:
    model, batch = problem.model, problem.batch
    names = [model.names[index] for index in redundancy(model.form, problem.chart.fixed).entangled]
    has_failures = (np.isfinite(batch.upper) & (batch.counts > 0)).any(axis=1)
    for at in np.flatnonzero(results.status != FAILED):
        if names:
            message = (
                f"In {model.form.name}, {listed(names)} act only in combination: the priors alone tell them apart."
            )
            results.say(at, message, UNIDENTIFIED)
        if not (has_failures[at] or has_priors):
            message = "With no failures the result rests on the priors, and the default ones are vague: give your own."
            results.say(at, message)
        if batch.clusters is not None:
            results.say(
                at, "The posterior takes the rows as independent, and ignores their clusters. Use method='mle'."
            )
    review_design(problem, results)


def _at_zero(problem: Problem, sample: int, central: Draws) -> Draws:
    """The draws at x = 0."""
    if (raw := problem.recentred(central.raw, np.full(len(central.raw), sample), -1)) is central.raw:
        return central
    unmoved = problem.model.values(raw[0]) == central.values[0]
    return replace(central, raw=raw, tilted=np.where(unmoved, central.tilted, np.nan))


def _sampling_faults(draws: Draws) -> str:
    (ess, r_hat), (lower, upper) = draws.mixing(), draws.ranked.ends("equal_tail", 0.32)
    faults: dict[str, Any] = {
        "R-hat is above 1.05": r_hat > 1.05,
        "the effective sample size is below 400": ~(ess >= 400),
        "the Monte Carlo error is large": ~(draws.errors() <= 0.05 * np.maximum(abs(draws.estimates), upper - lower)),
        "the LINEX mean seems not to exist": draws.tilted[1] == np.inf,
    }
    names, varies = np.array(draws.model.names), np.ptp(draws.values, axis=0) > 0
    varies[list(draws.model.held)] = False
    found = [f"{fault} for {listed(list(at))}" for fault, rows in faults.items() if len(at := names[rows & varies])]
    cure = "Raise n_draws, or give firmer priors; for a posterior with a long tail, use loss='absolute'."
    return f"The sampling is poor: {'; '.join(found)}. {cure}" if found else ""
