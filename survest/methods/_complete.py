"""EM's complete data: the lifetime behind each censored row, and the count N behind each lifetime.

With G a component's CDF (its survival, for the "min" kind), a unit's complete log-likelihood is, up to a constant,

    log g(t) − log(C(theta)/theta)  +  (N − 1)·log(theta·G(t)),

which is linear in N. So the E-step only needs E[N | t], and a quadrature rule over each censored lifetime.
"""

from typing import NamedTuple

import numpy as np

from survest._likelihood._problem import Problem, chain
from survest._likelihood._rows import Block
from survest._likelihood._sketch import sketch
from survest._likelihood._terms import Terms, term
from survest._numerics._derivatives import Derivative, Smooth
from survest._numerics._graph import Expr, Value
from survest.families import Family
from survest.families._distribution import Member
from survest.families._law import Tails
from survest.families._transforms import Compound

# The tanh-sinh rule on (0, 1), which is untroubled by the logarithmic growth of a score at either end.
_STEPS = np.linspace(-3.1, 3.1, 45)
_SHARE = Tails.of_logit(np.pi * np.sinh(_STEPS))
_RULE = np.cosh(_STEPS) * np.exp(_SHARE.log_cdf + _SHARE.log_sf)
_RULE /= _RULE.sum()


def _formulas(family: Family) -> dict[str, Smooth]:
    """The two parts of the complete log-likelihood; the moments of N − 1; and the term of a cured unit."""
    size = 1 + len(family._shapes)
    formulas = {"log_pdf": term(family, "log_pdf")}
    if family._can_be_cured:
        formulas["cured"] = Smooth(lambda z, *shapes: [family._reach(*shapes).log_sf], size)  # type: ignore[union-attr]
    if not isinstance(family, Compound):
        return formulas

    def log_theta(*shapes: Value) -> Value:
        series, _, s = family._count(*shapes)
        return np.maximum(series.log_size(s), -200.0)  # theta may be held at 0

    def first(z: Value, *shapes: Value) -> list[Value]:
        size, series = log_theta(*shapes), family._count(*shapes)[0]
        return [family._component(z, *shapes).log_pdf + size - series.log_sum(size)]

    def each_other(z: Value, *shapes: Value) -> list[Value]:
        series, kind, s = family._count(*shapes)
        tails = family._component(z, *shapes).tails
        own, other = tails if kind == "max" else tails.mirrored()
        return [log_theta(*shapes) + np.where(series.is_negative(s), other, own)]

    def moments(z: Value, *shapes: Value) -> list[Value]:
        # Given t, the cumulants of N − 1 are the derivatives of log C′(u) in log u.
        log_u = Expr(np.positive, tuple(each_other(z, *shapes)))
        by, log_sum = Derivative(log_u), family._count(*shapes)[0].log_sum(log_u)
        mean = by(log_sum + np.log(by(log_sum))) - 1
        return [mean, by(mean)]

    return formulas | {
        "log_pdf": Smooth(first, size),
        "count": Smooth(each_other, size),
        "moments": Smooth(moments, size),
    }


class _Imputed(NamedTuple):
    """A block of rows, each spread over possible lifetimes: arrays of (points, rows, nodes)."""

    y: np.ndarray
    share: np.ndarray
    weight: np.ndarray  # (points, rows)
    cured: np.ndarray  # (points, rows): the share that is left for an infinite lifetime


class Expectation:
    """The E-step at each row of x. Calling it gives the expected complete log-likelihood, with its derivatives."""

    def __init__(self, problem: Problem, x: np.ndarray, samples: np.ndarray) -> None:
        family = problem.family
        self._problem, self._x, self._samples = problem, x, samples
        self._formulas = family._cached("complete", lambda: _formulas(family))
        a, b, *shapes = self._linear = problem.mapped(problem.chart.to_linear, x, samples)[0].T
        law = Member(family, np.array([-a / b, -np.log(b), *shapes])[:, :, None, None])

        self._imputed, kept = [], []
        for block in problem.terms.blocks:
            if block.kind in ("log_sf", "log_cdf") and block.y.shape[1] > 3000 and problem.batch.size == 1:
                block = sketch(block)
            block = Block(block.kind, *(None if each is None else each[samples] for each in block[1:4]))  # type: ignore[arg-type]
            # Late entry is a condition, not missing data; and lifetimes imputed at a threshold would pin it there.
            is_observed = (block.weight < 0).any() or (family._threshold and block.kind in ("log_cdf", "between"))
            if is_observed:
                kept.append(block)
            else:
                self._imputed.append(_impute(law, block))

        blocks = []
        if self._imputed:
            y = np.hstack([each.y.reshape(len(x), -1) for each in self._imputed])
            weight = np.hstack([(each.share * each.weight[:, :, None]).reshape(len(x), -1) for each in self._imputed])
            blocks.append(Block("log_pdf", y, weight))
            if "count" in self._formulas:
                blocks.append(Block("count", y, weight * self._moments(y)[0]))
            if "cured" in self._formulas:
                cured = sum(np.vecdot(each.cured, each.weight) for each in self._imputed)
                blocks.append(Block("cured", np.zeros((len(x), 1)), np.reshape(cured, (-1, 1))))
        self._terms = Terms(family, blocks + kept, formulas=self._formulas)

    def _inputs(self, y: np.ndarray) -> list[np.ndarray]:
        a, b, *shapes = self._linear.reshape(*self._linear.shape, *(1,) * (y.ndim - 1))
        return [a + b * y, *shapes]

    def _moments(self, y: np.ndarray) -> np.ndarray:
        """The mean and variance of N − 1, given each lifetime."""
        return np.fmax(self._formulas["moments"].program(0).stacked(y.shape, *self._inputs(y)), 0.0)

    def __call__(self, x: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        linear, *slopes = self._problem.mapped(self._problem.chart.to_linear, x, self._samples[rows], 2)
        value, gradient, hessian = self._terms(linear, rows, 2)
        return value, *chain(gradient, hessian, *slopes)

    def information(self) -> np.ndarray:
        """Louis's identity: the complete information, less the variance of the complete score given the data."""

        def score(kind: str, y: np.ndarray) -> np.ndarray:
            slopes = np.nan_to_num(self._formulas[kind](*self._inputs(y), order=1)[1][..., 0, :])
            return np.concatenate([slopes[..., :1], slopes[..., :1] * y[..., None], slopes[..., 1:]], axis=-1)

        def outer(weights: np.ndarray, scores: np.ndarray) -> np.ndarray:
            flat = scores.reshape(len(scores), -1, scores.shape[-1])
            return (flat * weights.reshape(len(flat), -1, 1)).mT @ flat

        missing = np.zeros((len(self._x), len(self._linear), len(self._linear)))
        for y, share, weight, cured in self._imputed:
            scores = score("log_pdf", y)
            scores[..., 1] += 1 / self._linear[1][:, None, None]
            if "count" in self._formulas:
                (mean, variance), each_other = self._moments(y), score("count", y)
                scores += mean[..., None] * each_other
                missing += outer(share * weight[:, :, None] * variance, each_other)
            if "cured" in self._formulas:
                scores = np.concatenate([scores, score("cured", y[:, :, :1])], axis=2)
                share = np.concatenate([share, cured[:, :, None]], axis=2)
            missing += outer(share * weight[:, :, None], scores - (share[:, :, None] @ scores))
        jacobian = self._problem.mapped(self._problem.chart.to_linear, self._x, self._samples, 1)[1]
        return -self(self._x, np.arange(len(self._x)))[2] - jacobian.mT @ missing @ jacobian


def _impute(law: Member, block: Block) -> _Imputed:
    y, nothing = block.y[:, :, None], np.zeros(block.y.shape)
    if block.kind == "log_pdf":
        return _Imputed(y, np.ones_like(y), block.weight, nothing)
    low = high = Tails(*law._logs(y, *Tails._fields))
    if block.kind == "log_sf":
        high = law._limit()
    elif block.width is None:
        low = Tails(-np.inf, 0.0)
    else:
        high = Tails(*law._logs(y + block.width[:, :, None], *Tails._fields))
    between = (np.logaddexp(start + _SHARE.log_sf, end + _SHARE.log_cdf) for start, end in zip(low, high, strict=True))
    nodes = law._invert(Tails.balanced(*between))
    cured = np.nan_to_num(np.exp(high.log_sf - low.log_sf)[:, :, 0]) if block.kind == "log_sf" else nothing
    usable = np.isfinite(nodes) & (block.weight > 0)[:, :, None]
    return _Imputed(np.where(usable, nodes, 0.0), _RULE * (1 - cured[:, :, None]) * usable, block.weight, cured)
