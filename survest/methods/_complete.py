"""EM's complete data: the lifetime behind each censored row, and the count N or the component behind each lifetime.

With G a component's CDF (its survival, for the "min" kind), a unit's complete log-likelihood is, up to a constant,

    log g(t) − log(C(theta)/theta)  +  (N − 1)·log(theta·G(t)),

which is linear in N. So the E-step only needs E[N | t], and a quadrature rule over each censored lifetime. In a mixture
it spreads each row over both components, and a unit's complete log-likelihood is log(weight·density) of its own.
"""

from typing import NamedTuple

import numpy as np

from survest._likelihood._links import Links
from survest._likelihood._problem import Problem
from survest._likelihood._rows import Block
from survest._likelihood._terms import Row, Term, Terms, log_between, term
from survest._numerics._derivatives import Derivative
from survest._numerics._graph import Expr, Value
from survest._numerics._logspace import softplus
from survest.families import Distribution
from survest.families._composites import Structure, structure_of
from survest.families._curves import log_quantile, logs, tails_at_infinity
from survest.families._distribution import Member
from survest.families._law import Tails
from survest.families._transforms import count_of

# The tanh-sinh rule on (0, 1), which is untroubled by the logarithmic growth of a score at either end.
_STEPS = np.linspace(-3.1, 3.1, 45)
_SHARE = Tails.of_logit(np.pi * np.sinh(_STEPS))
_RULE = np.cosh(_STEPS) * np.exp(_SHARE.log_cdf + _SHARE.log_sf)
_RULE /= _RULE.sum()


def mixture_of(links: Links) -> Structure | None:
    """If each row's law is a mixture of two that always fail."""
    form, structure = links.row_form, structure_of(links.row_form)
    return (
        structure if structure and structure.is_mixture and form.core is form.family and not form.can_be_cured else None
    )


def _formulas(links: Links) -> dict[str, Term]:
    """The two parts of the complete log-likelihood; the moments of N − 1; and the term of a cured unit."""
    formulas, form = {"log_pdf": term(links, "log_pdf")}, links.row_form
    if (mixture := mixture_of(links)) is not None:

        def of_component(row: Row) -> Value:
            points, (logit,) = mixture.separated([0.0, 0.0, *row.shapes])
            first, second = (
                part.law_at(point, row.z).log_pdf for part, point in zip(mixture.parts, points, strict=True)
            )
            return np.where(row.constant > 0, second - softplus(logit), first - softplus(-logit))

        return {"log_pdf": Term(links, of_component, is_density=True)}
    if form.can_be_cured:
        formulas["cured"] = Term(links, lambda row: form.reach(*row.shapes).log_sf)  # type: ignore[union-attr]
    # An effect that warps the compound leaves it no count, and nor may rows differ in its kind.
    count, is_theta_moved = count_of(links.row_family), len(links.form.slots) - 1 in links.targets
    if count is None or (count.has_kinds and is_theta_moved):
        return formulas

    def log_theta(row: Row) -> Value:
        series, _, s = count.law(*row.shapes)
        return np.maximum(series.log_size(s), -200.0)  # theta may be held at 0

    def first(row: Row) -> Value:
        size, series = log_theta(row), count.law(*row.shapes)[0]
        return count.component(row.z, *row.shapes).log_pdf + size - series.log_sum(size)

    def each_other(row: Row) -> Value:
        series, kind, s = count.law(*row.shapes)
        tails = count.component(row.z, *row.shapes).tails
        own, other = tails if kind == "max" else tails.mirrored()
        return log_theta(row) + np.where(series.is_negative(s), other, own)

    def moments(row: Row) -> list[Value]:
        # Given t, the cumulants of N − 1 are the derivatives of log C′(u) in log u.
        log_u = Expr(np.positive, (each_other(row),))
        by, log_sum = Derivative(log_u), count.law(*row.shapes)[0].log_sum(log_u)
        mean = by(log_sum + np.log(by(log_sum))) - 1
        return [mean, by(mean)]

    return formulas | {
        "log_pdf": Term(links, first, is_density=True),
        "count": Term(links, each_other),
        "mean": Term(links, lambda row: moments(row)[0]),
        "variance": Term(links, lambda row: moments(row)[1]),
    }


class _Imputed(NamedTuple):
    """A block of rows, each spread over possible lifetimes: arrays of (points, rows, nodes)."""

    y: np.ndarray
    share: np.ndarray
    weight: np.ndarray  # (points, rows)
    cured: np.ndarray  # (points, rows): the share that is left for an infinite lifetime
    source: np.ndarray | None
    component: np.ndarray | None = None  # 0 or 1, in a mixture

    def block(self, kind: str) -> Block:
        """A row for each node; or of the kind "cured", for each row."""
        if kind == "cured":
            return Block(kind, 0 * self.cured, self.cured * self.weight, None, self.source)
        weight, source = self.share * self.weight[:, :, None], self.source
        source = None if source is None else source.repeat(self.y.shape[2], axis=1)
        component = None if self.component is None else self.component.reshape(len(weight), -1)
        return Block(kind, self.y.reshape(len(weight), -1), weight.reshape(len(weight), -1), component, source)


class Expectation:
    """The E-step at each row of x. Calling it gives the expected complete log-likelihood, with its derivatives."""

    def __init__(self, problem: Problem, x: np.ndarray, samples: np.ndarray) -> None:
        links = problem.model.links
        self._problem, self._x, self._samples = problem, x, samples
        self._formulas = links.cached("complete", lambda: _formulas(links))
        self._linear = problem.mapped(problem.chart.to_linear, x, samples).value

        self._imputed, blocks = [], []
        for block in problem.terms.blocks:
            block = Block(block.kind, *(None if each is None else each[samples] for each in block[1:]))  # type: ignore[arg-type]
            # Late entry is a condition, not missing data; and lifetimes imputed at a threshold would pin it there.
            if (block.weight < 0).any() or (problem.form.threshold and block.kind in ("log_cdf", "between")):
                blocks.append(block)
            elif mixture := mixture_of(links):
                self._imputed.append(_impute_components(mixture, problem.centred_points(x, samples, block), block))
            else:
                self._imputed.append(_impute(problem.centred_laws(x, samples, block), block))

        for each in self._imputed:
            blocks.append(nodes := each.block("log_pdf"))
            if "count" in self._formulas:
                blocks.append(nodes._replace(kind="count", weight=nodes.weight * self._moment("mean", nodes)))
            if "cured" in self._formulas and each.cured.any():
                blocks.append(each.block("cured"))
        self._terms = Terms(problem.model, blocks, problem.design, self._formulas)

    def _moment(self, name: str, nodes: Block) -> np.ndarray:
        """The mean or variance of N − 1, given each lifetime."""
        return np.fmax(self._problem.terms.by_row(nodes, self._formulas[name], self._linear), 0.0)

    def __call__(self, x: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        problem, samples = self._problem, self._samples[rows]
        linear = problem.mapped(problem.chart.to_linear, x, samples, 2)
        return problem.penalised(linear, self._terms(linear.value, rows, 2), x, samples)

    def information(self) -> np.ndarray:
        """Louis's identity: the complete information, less the variance of the complete score given the data."""
        problem, (count, size) = self._problem, self._linear.shape

        def score(kind: str, block: Block) -> np.ndarray:
            return np.nan_to_num(problem.terms.by_row(block, self._formulas[kind], self._linear, order=1))

        def outer(weights: np.ndarray, scores: np.ndarray) -> np.ndarray:
            flat = scores.reshape(count, -1, size)
            return (flat * weights.reshape(count, -1, 1)).mT @ flat

        missing = np.zeros((count, size, size))
        for each in self._imputed:
            nodes, share = each.block("log_pdf"), each.share
            scores = score("log_pdf", nodes)
            if "count" in self._formulas:
                scores += self._moment("mean", nodes)[..., None] * (each_other := score("count", nodes))
                missing += outer(nodes.weight * self._moment("variance", nodes), each_other)
            scores = scores.reshape(*share.shape, size)
            if "cured" in self._formulas:
                scores = np.concatenate([scores, score("cured", each.block("cured"))[:, :, None]], axis=2)
                share = np.concatenate([share, each.cured[:, :, None]], axis=2)
            missing += outer(share * each.weight[:, :, None], scores - (share[:, :, None] @ scores))
        jacobian = problem.mapped(problem.chart.to_linear, self._x, self._samples, 1).jacobian
        return -self(self._x, np.arange(count))[2] - jacobian.mT @ missing @ jacobian


def _impute(law: Distribution, block: Block) -> _Imputed:
    """`law` has the axes (points, rows, 1)."""
    y, nothing = block.y[:, :, None], np.zeros(block.y.shape)
    if block.kind == "log_pdf":
        return _Imputed(y, np.ones_like(y), block.weight, nothing, block.source)
    low = high = Tails(*logs(law, y, *Tails._fields))
    if block.kind == "log_sf":
        high = tails_at_infinity(law)
    elif block.width is None:
        low = Tails(-np.inf, 0.0)
    else:
        high = Tails(*logs(law, y + block.width[:, :, None], *Tails._fields))
    between = (np.logaddexp(start + _SHARE.log_sf, end + _SHARE.log_cdf) for start, end in zip(low, high, strict=True))
    nodes = log_quantile(law, Tails.balanced(*between))
    cured = np.nan_to_num(np.exp(high.log_sf - low.log_sf)[:, :, 0]) if block.kind == "log_sf" else nothing
    usable = np.isfinite(nodes) & (block.weight > 0)[:, :, None]
    share = _RULE * (1 - cured[:, :, None]) * usable
    return _Imputed(np.where(usable, nodes, 0.0), share, block.weight, cured, block.source)


def _impute_components(mixture: Structure, raw: list[np.ndarray], block: Block) -> _Imputed:
    """Each component's own lifetimes, weighted by the chance that the row is of that component."""
    (points, (logit,)), y, chances = mixture.separated(raw), block.y[:, :, None], []
    laws = list(map(Member, mixture.families, points))
    for law in laws:
        if block.width is None:
            chances.append(logs(law, y, block.kind)[0])
        else:
            low, high = (Tails(*logs(law, y + share * block.width[:, :, None], *Tails._fields)) for share in (0, 1))
            chances.append(log_between(low, high, logs(law, y, "log_pdf")[0], block.width[:, :, None]))
    odds, (first, second) = np.nan_to_num(logit + chances[0] - chances[1]), (_impute(law, block) for law in laws)
    return first._replace(
        y=np.dstack([first.y, second.y]),
        share=np.dstack([first.share * np.exp(-softplus(-odds)), second.share * np.exp(-softplus(odds))]),
        component=np.dstack([0 * first.y, 1 + 0 * second.y]),
    )
