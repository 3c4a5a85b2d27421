"""The log-likelihood and its derivatives in the coefficients of z = a + γ·x + b·y, and in the shapes.

A row's term is differentiated in z and the shapes only. z is linear in (a, γ, b), so the rest is matrix products.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from survest._likelihood._rows import Block
from survest._numerics._derivatives import Smooth
from survest._numerics._graph import Value
from survest._numerics._logspace import LOG_HALF, log1mexp
from survest.families import Family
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


def term(family: Family, kind: str) -> Smooth:
    """A row's term, of (z, *shapes); for an interval, of (z, b, *shapes) and of its width in log time."""

    def between(z: Value, b: Value, *rest: Value) -> list[Value]:
        shapes, width = rest[:-1], b * rest[-1]
        low, middle, high = (family._law(z + share * width, *shapes) for share in (0.0, 0.5, 1.0))
        return [log_between(low.tails, high.tails, middle.log_pdf, width)]

    def make() -> Smooth:
        size = 1 + len(family._shapes)
        if kind == "between":
            return Smooth(between, size + 1, 1)
        return Smooth(lambda *variables: [getattr(family._law(*variables), kind)], size)

    return family._cached(("term", kind), make)


class _Piece(NamedTuple):
    term: Smooth
    design: np.ndarray  # (samples, columns, rows), with the columns 1, x…, y
    weighted: np.ndarray
    width: np.ndarray | None


class Terms:
    """Sums a family's terms over blocks of rows, for many parameter vectors at once.

    `formulas` gives the terms of other objectives, by kind of block.
    """

    def __init__(
        self,
        family: Family,
        blocks: list[Block],
        covariates: np.ndarray | None = None,
        formulas: Mapping[str, Smooth] | None = None,
    ) -> None:
        self.blocks, self._covariates = blocks, covariates
        self._terms = [(formulas or {}).get(block.kind) or term(family, block.kind) for block in blocks]
        self._columns = 2 if covariates is None else 2 + covariates.shape[1]
        self.n_rows = sum(block.y.shape[1] for block in blocks)
        densities = [block.weight.sum(axis=1) for block in blocks if block.kind == "log_pdf"]
        self._exact = sum(densities, np.zeros(len(blocks[0].y)))
        small = len(self._exact) > 1 or self.n_rows <= min(_KEPT // self._columns, 200_000)
        self._kept = list(self._pieces()) if small else None

    def _pieces(self) -> Iterator[_Piece]:
        length = min(_CHUNK, 16 * _CHUNK // self._columns + 100)
        for block, formula in zip(self.blocks, self._terms, strict=True):
            for start in range(0, block.y.shape[1], length):
                rows = slice(start, start + length)
                y = block.y[:, rows]
                design = np.empty((len(y), self._columns, y.shape[1]))
                design[:, 0], design[:, -1] = 1.0, y
                if self._covariates is not None and block.source is not None:
                    self._covariates.T.take(block.source[rows], axis=1, out=design[0, 1:-1], mode="clip")
                width = None if block.width is None else block.width[:, rows]
                is_unweighted = block.weight.strides[1] == 0 and block.weight[0, 0] == 1 and len(y) == 1
                yield _Piece(formula, design, design if is_unweighted else design * block.weight[:, None, rows], width)

    def __call__(self, linear: np.ndarray, samples: np.ndarray, order: int) -> list[np.ndarray]:
        """The value alone (order 0), or with gradient and Hessian (2), at rows of `linear` = (a, γ…, b, shapes…)."""
        count, size = linear.shape
        sums = [np.zeros((count, *(size,) * rank)) for rank in range(order + 1)]
        for piece in self._kept or self._pieces():
            step = max(1, _CHUNK // piece.design.shape[2])
            if count <= step:
                self._add(piece, linear, samples, sums)
                continue
            for start in range(0, count, step):
                part = slice(start, start + step)
                self._add(piece, linear[part], samples[part], [each[part] for each in sums])

        # The density of z becomes that of y.
        at = self._columns - 1
        b, exact = linear[:, at], self._exact if len(self._exact) == 1 else self._exact[samples]
        sums[0] += exact * np.log(b)
        if order:
            sums[1][:, at] += exact / b
            sums[2][:, at, at] -= exact / (b * b)
        return sums

    def _add(self, piece: _Piece, linear: np.ndarray, samples: np.ndarray, sums: list[np.ndarray]) -> None:
        formula, design, weighted, width = piece
        if len(design) > 1:
            design, weighted, width = design[samples], weighted[samples], None if width is None else width[samples]
        d = self._columns
        direct = d if width is None else d - 1  # from here on, the term takes the parameters as they are
        z = linear[:, :d] @ design[0] if len(design) == 1 else (linear[:, None, :d] @ design)[:, 0]
        inputs = z, *linear.T[direct:, :, None], *([] if width is None else [width])
        if len(sums) == 1:
            sums[0] += np.vecdot(formula.program(0)(*inputs)[0], weighted[:, 0])
            return

        value, gradient, hessian = sums
        terms = formula.program(2).stacked(z.shape, *inputs)
        moments = terms.transpose(1, 0, 2) @ weighted.mT
        k = 1 + linear.shape[1] - direct
        if not np.isfinite(moments).all() and (finite := np.isfinite(moments[:, 0, 0])).any():
            # Where a term has gone flat, far in a tail, its derivatives are 0 × inf.
            np.copyto(terms[1:], 0.0, where=np.isnan(terms[1:]) & finite[:, None] & (abs(z) > 100))
            moments = terms.transpose(1, 0, 2) @ weighted.mT
        value += moments[:, 0, 0]
        gradient[:, :d] += moments[:, 1]
        hessian[:, :d, :d] += (terms[k + 1, :, None] * weighted) @ design.mT
        if k > 1:
            second = moments[:, k + 1 :].reshape(-1, k, k, d)
            gradient[:, direct:] += moments[:, 2 : k + 1, 0]
            hessian[:, direct:, :d] += second[:, 1:, 0]
            hessian[:, :d, direct:] += second[:, 1:, 0].mT
            hessian[:, direct:, direct:] += second[:, 1:, 1:, 0]
