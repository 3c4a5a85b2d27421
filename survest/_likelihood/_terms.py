"""The log-likelihood as a sum over chunks of rows, with its derivatives and its row scores.

It is a function of `linear` = (*raw, a, b, *coefficients), where z = a + b·(y − any effect on time). A row's term is
differentiated in z, the offsets and the coordinates that it uses. Those are linear in the columns (1, y, *X), so the
rest is matrix products.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from survest._likelihood._design import Design
from survest._likelihood._links import Links
from survest._likelihood._model import Model
from survest._likelihood._rows import Block
from survest._numerics._derivatives import Smooth
from survest._numerics._graph import Value, in_order, symbols
from survest._numerics._logspace import LOG_HALF, log1mexp
from survest.families._form import SPREAD
from survest.families._law import Tails

_CHUNK = 12_000  # values in each working array: enough to outweigh the cost of a NumPy call, few enough for the cache
_KEPT = 2_000_000  # a design with more values than this, or very many rows, is rebuilt chunk by chunk, to save memory


def log_between(low: Tails, high: Tails, middle_log_pdf: Value, width: Value) -> Value:
    """The log probability of an interval, from the tail where the difference keeps its digits."""
    late = low.log_sf + log1mexp(high.log_sf - low.log_sf)
    early = high.log_cdf + log1mexp(low.log_cdf - high.log_cdf)
    # A difference across a very narrow interval has lost its digits, and the midpoint rule has them all.
    narrow = np.maximum(abs(high.logit - low.logit), 1e-2 * width) < 1e-5
    return np.where(narrow, middle_log_pdf + np.log(width), np.where(low.log_sf < LOG_HALF, late, early))


class Row(NamedTuple):
    """What a term's formula may use of one row."""

    z: Value
    b: Value  # dz/dy
    shapes: list[Value]
    constant: Value  # the block's `width`


class Term:
    """A formula of a `Row`, traced as a function of z, the offsets, and the coordinates in `active`."""

    def __init__(self, links: Links, formula: Callable[[Row], Value], is_density: bool = False) -> None:
        n_raw, n_offsets = links.form.n_raw, len(links.targets) - links.stretches_time
        self.is_density = is_density

        def value(z: Value, offsets: Sequence[Value], raw: Sequence[Value], constant: Value) -> Value:
            z, widening, shapes = links.standardised(z, raw, offsets)
            return formula(Row(z, np.exp(-(raw[SPREAD] + widening)), shapes, constant)) - is_density * widening

        z, constant, *rest = symbols(2 + n_raw + n_offsets)
        raw, offsets = rest[:n_raw], rest[n_raw:]
        traced = value(z, offsets, raw, constant)
        inputs = set(map(id, in_order([traced])))
        used = [slot for slot in range(n_raw) if id(raw[slot]) in inputs]
        self.active = [slot for slot in used if slot in links.form.slots]
        self.used = np.array(self.active + [slot for slot in used if slot not in self.active], dtype=np.intp)
        self.smooth = Smooth.of(
            [traced], [z, *offsets, *(raw[slot] for slot in self.used), constant], 1 + n_offsets + len(self.active)
        )
        is_run = self.active and self.active == list(range(self.active[0], self.active[-1] + 1))
        self.across: Any = slice(self.active[0], self.active[-1] + 1) if is_run else self.used[: len(self.active)]
        self.down: Any = self.across if is_run else self.used[: len(self.active), None]


def term(links: Links, kind: str) -> Term:
    """The likelihood's term for a kind of `Block`."""
    law = links.row_form.law

    def formula(row: Row) -> Value:
        if kind != "between":
            return getattr(law(row.z, *row.shapes), kind)
        width = row.b * row.constant
        low, middle, high = (law(row.z + share * width, *row.shapes) for share in (0.0, 0.5, 1.0))
        return log_between(low.tails, high.tails, middle.log_pdf, width)

    return links.cached(kind, lambda: Term(links, formula, kind == "log_pdf"))


class _Piece(NamedTuple):
    term: Term
    columns: np.ndarray  # (samples, columns, rows)
    weighted: np.ndarray
    constant: np.ndarray | None

    def of(self, samples: np.ndarray) -> "_Piece":
        if len(self.columns) == 1:
            return self
        constant = None if self.constant is None else self.constant[samples]
        return _Piece(self.term, self.columns[samples], self.weighted[samples], constant)


class Terms:
    """Sums a model's terms over blocks of rows, for many points at once.

    `formulas` gives the terms of other objectives, by kind of block.
    """

    def __init__(
        self,
        model: Model,
        blocks: list[Block],
        design: Design | None = None,
        formulas: Mapping[str, Term] | None = None,
    ) -> None:
        self.blocks, self._design, links = blocks, design, model.links
        self._terms = [(formulas or {}).get(block.kind) or term(links, block.kind) for block in blocks]
        self._n_raw, self._n_columns = links.form.n_raw, 2 + model.n_coefficients
        parts = [slice(2 + each.start, 2 + each.stop) for each in model.columns]
        self._stretch = _shifted(parts[0], self._n_raw) if links.stretches_time else None
        # For z and each offset: its columns, and their coefficients in `linear`.
        parts[: links.stretches_time] = [slice(0, parts[0].stop if links.stretches_time else 2)]
        self._wide = [(part, _shifted(part, self._n_raw)) for part in parts]

        self.n_rows = sum(block.y.shape[1] for block in blocks)
        densities = [
            block.weight.sum(axis=1) for block, each in zip(blocks, self._terms, strict=True) if each.is_density
        ]
        self._exact = sum(densities, np.zeros(len(blocks[0].y)))
        small = len(self._exact) > 1 or self.n_rows <= min(_KEPT // self._n_columns, 200_000)
        self._kept = list(self._pieces()) if small else None

    def _pieces(self) -> Iterator[_Piece]:
        length = min(_CHUNK, 16 * _CHUNK // self._n_columns + 100)
        for block, formula in zip(self.blocks, self._terms, strict=True):
            for start in range(0, block.y.shape[1], length):
                yield self._piece(block, formula, slice(start, start + length))

    def _piece(self, block: Block, formula: Term, rows: slice) -> _Piece:
        y, weight = block.y[:, rows], block.weight[:, None, rows]
        columns = np.empty((len(y), self._n_columns, y.shape[1]))
        columns[:, 0], columns[:, 1] = 1.0, y
        if self._design is not None and block.source is not None:
            self._design.fill(columns[:, 2:], block.source[:, rows])
            if len(y) > 1:
                columns[:, 2:] *= weight != 0
        is_unweighted = block.weight.strides[1] == 0 and block.weight[0, 0] == 1 and len(y) == 1
        constant = None if block.width is None else block.width[:, rows]
        return _Piece(formula, columns, columns if is_unweighted else columns * weight, constant)

    def __call__(self, linear: np.ndarray, samples: np.ndarray, order: int) -> list[np.ndarray]:
        """The value alone (order 0), or with gradient and Hessian (2), at each row of `linear`."""
        (count, size), direct = linear.shape, self._direct(linear)
        sums = [np.zeros((count, *(size,) * rank)) for rank in range(order + 1)]
        for piece in self._kept or self._pieces():
            step = max(1, _CHUNK // piece.columns.shape[2])
            if count <= step:
                self._add(piece.of(samples), direct, sums)
                continue
            for start in range(0, count, step):
                part = slice(start, start + step)
                self._add(piece.of(samples[part]), direct[part], [each[part] for each in sums])

        exact = self._exact if len(self._exact) == 1 else self._exact[samples]  # the density of z becomes that of y
        sums[0] -= exact * linear[:, SPREAD]
        if order:
            sums[1][:, SPREAD] -= exact
            if self._stretch is not None:
                (value, gradient, hessian), jacobian, b = sums, self._direct_slopes(linear), self._n_raw + 1
                hessian = jacobian.mT @ hessian @ jacobian
                hessian[:, b, self._stretch] -= gradient[:, self._stretch]
                hessian[:, self._stretch, b] -= gradient[:, self._stretch]
                return [value, (gradient[:, None] @ jacobian)[:, 0], hessian]
        return sums

    def _direct(self, linear: np.ndarray) -> np.ndarray:
        """With the coefficients of an effect on time replaced by their own in z."""
        if self._stretch is None:
            return linear
        direct = linear.copy()
        direct[:, self._stretch] *= -linear[:, self._n_raw + 1, None]
        return direct

    def _direct_slopes(self, linear: np.ndarray) -> np.ndarray:
        jacobian, b = np.tile(np.eye(linear.shape[1]), (len(linear), 1, 1)), self._n_raw + 1
        if self._stretch is not None:
            jacobian[:, self._stretch] *= -linear[:, b, None, None]
            jacobian[:, self._stretch, b] = -linear[:, self._stretch]
        return jacobian

    def _inputs(self, piece: _Piece, direct: np.ndarray) -> list[Any]:
        columns, used = piece.columns, piece.term.used
        if len(columns) == 1:
            wide = [direct[:, at] @ columns[0, part] for part, at in self._wide]
        else:
            wide = [(direct[:, None, at] @ columns[:, part])[:, 0] for part, at in self._wide]
        return [*wide, *(direct.T[used, :, None] if len(used) else ()), piece.constant]

    def _add(self, piece: _Piece, direct: np.ndarray, sums: list[np.ndarray]) -> None:
        (formula, columns, weighted, _), inputs = piece, self._inputs(piece, direct)
        if len(sums) == 1:
            terms = formula.smooth.program(0)(*inputs)[0]
            total = np.vecdot(terms, weighted[:, 0])
            if len(columns) > 1 and np.isnan(total).any():
                total = np.vecdot(np.where(weighted[:, 0] == 0, 0.0, terms), weighted[:, 0])
            sums[0] += total
            return

        value, gradient, hessian = sums
        terms = formula.smooth.program(2).stacked(inputs[0].shape, *inputs)
        moments = terms.transpose(1, 0, 2) @ weighted.mT
        if not np.isfinite(moments).all():
            _mend(terms, formula.smooth, 2, inputs, weighted[:, 0])
            moments = terms.transpose(1, 0, 2) @ weighted.mT
        value += moments[:, 0, 0]
        n_wide, k = len(self._wide), len(self._wide) + len(formula.active)
        for v, (part, at) in enumerate(self._wide):
            gradient[:, at] += moments[:, 1 + v, part]
            row = 1 + k + v * k
            for w, (other, there) in enumerate(self._wide[: v + 1]):
                block = (terms[row + w, :, None] * weighted[:, part]) @ columns[:, other].mT
                hessian[:, at, there] += block
                if w < v:
                    hessian[:, there, at] += block.mT
            if formula.active:
                hessian[:, formula.across, at] += (cross := moments[:, row + n_wide : row + k, part])
                hessian[:, at, formula.across] += cross.mT
        if formula.active:
            gradient[:, formula.across] += moments[:, 1 + n_wide : 1 + k, 0]
            hessian[:, formula.down, formula.across] += moments[:, 1 + k :, 0].reshape(-1, k, k)[:, n_wide:, n_wide:]

    def by_row(self, block: Block, formula: Term, linear: np.ndarray, order: int = 0) -> np.ndarray:
        """Unweighted, at a point for each of a block's samples: (points, rows) of values, or at order 1 of scores."""
        piece = self._piece(block, formula, slice(None))
        inputs = self._inputs(piece, self._direct(linear))
        terms = formula.smooth.program(order).stacked(inputs[0].shape, *inputs)
        if not order:
            return terms[0]
        if not np.isfinite(terms).all():
            _mend(terms, formula.smooth, 1, inputs, block.weight)
        scores = np.zeros((*linear.shape, terms.shape[2]))
        for slope, (part, at) in zip(terms[1:], self._wide, strict=False):
            scores[:, at] = slope[:, None] * piece.columns[:, part]
        scores[:, formula.across] = terms[1 + len(self._wide) :].transpose(1, 0, 2)
        scores[:, SPREAD] -= formula.is_density
        return scores.mT @ self._direct_slopes(linear)

    def scores(self, linear: np.ndarray) -> Iterator[tuple[Block, np.ndarray]]:
        """Each block, with its rows' scores."""
        return (
            (block, self.by_row(block, each, linear, 1)) for block, each in zip(self.blocks, self._terms, strict=True)
        )


def _shifted(part: slice, by: int) -> slice:
    return slice(part.start + by, part.stop + by)


def _mend(terms: np.ndarray, smooth: Smooth, order: int, inputs: list[Any], weights: np.ndarray) -> None:
    """Padding counts for nothing, and where a term has gone flat, far in a tail, its derivatives are 0 × inf."""
    np.copyto(terms, 0.0, where=weights == 0)
    spoilt = ~np.isfinite(terms[1:]).all(axis=0) & np.isfinite(terms[0]).all(axis=1, keepdims=True)
    if spoilt.any():
        again: list[Any] = [each if each is None else np.broadcast_to(each, spoilt.shape)[spoilt] for each in inputs]
        slopes = smooth.program(order).careful.stacked(again[0].shape, *again)[1:]
        is_flat = (abs(terms[0, spoilt]) < 1e-14) | (abs(again[0]) > 100)
        terms[1:, spoilt] = np.where(is_flat & np.isnan(slopes), 0.0, slopes)
