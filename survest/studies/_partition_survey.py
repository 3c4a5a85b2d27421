"""What one pass learns of the rows: their totals, a sample to search on, and a sketch or the moments of X."""

from __future__ import annotations

from collections import Counter
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from survest._likelihood._rows import Block, sort_rows
from survest._likelihood._sketch import sketch
from survest._numerics._summaries import same_covariance
from survest.data._batch import Batch
from survest.data._covariates import Encoding
from survest.studies._partitions import Partition, Partitions

SAMPLE_ROWS = 10_000  # of the failures, and again of the censored rows: Newton's method then needs about three passes
_UNSKETCHED = 20_000  # a block of up to this many rows is kept as it is, and a longer one cut to a tenth of that
_ENDS = 40  # the earliest and the latest rows are all kept, as thresholds and spurious maxima rest on them


class Guide(NamedTuple):
    """What a second survey takes from the first."""

    moments: dict[bool, Any]  # of each stratum
    first_failure: float
    slopes: np.ndarray | None  # of log time on X, where the search starts; the rows furthest from them are kept


class Stratum(NamedTuple):
    """The failures, or the censored rows.

    It is a priority sample: the rows with the highest importance/u, for uniform u, which stays one when merged.
    """

    rows: Batch
    importance: np.ndarray
    priority: np.ndarray
    weight: float
    n_rows: int
    moments: tuple[np.ndarray, np.ndarray] | None  # a few weighted rows with the mean and the covariance of X

    def thinned(self, guide: Guide | None) -> Stratum:
        kept = self._landmarks(guide)
        kept[_highest(self.priority, SAMPLE_ROWS + 1)] = True
        at = np.flatnonzero(kept)
        return self._replace(
            rows=self.rows.take((slice(None), at)), importance=self.importance[at], priority=self.priority[at]
        )

    def _landmarks(self, guide: Guide | None) -> np.ndarray:
        """The rows that decide whether an estimate exists, where a threshold can lie, and which columns vary."""
        times, marked = self.rows.lower[0], np.zeros(len(self.priority), dtype=bool)
        marked[_highest(times, _ENDS)] = marked[_highest(-times, _ENDS)] = True
        if self.rows.entry is not None:
            entry = self.rows.entry[0]
            marked[[np.where(times > entry, times, 0.0).argmax(), entry.argmin(), entry.argmax()]] = True
            if guide is not None and len(early := np.flatnonzero(entry < guide.first_failure)):
                marked[early[np.unique(entry[early], return_index=True)[1][-_ENDS:]]] = True
        if self.rows.X is not None:
            marked[self.rows.X[0].argmin(axis=0)] = marked[self.rows.X[0].argmax(axis=0)] = True
            if guide is not None and guide.slopes is not None:
                residuals = np.log(times) - self.rows.X[0] @ guide.slopes
                marked[_highest(residuals, _ENDS)] = marked[_highest(-residuals, _ENDS)] = True
        return marked

    def sample(self, guide: Guide | None) -> Batch:
        """Each row weighs as much as the rows that it stands for, and all of them as much as the stratum."""
        least = self.priority[_highest(self.priority, SAMPLE_ROWS + 1)].min() if self.n_rows > SAMPLE_ROWS else 0.0
        is_sure = self._landmarks(guide) | (self.importance >= least)
        is_drawn, weights = ~is_sure & (self.priority > least), self.rows.counts[0] * is_sure
        if is_drawn.any():
            shares = (self.rows.counts[0] / self.importance)[is_drawn]
            weights[is_drawn] = shares / shares.sum() * max(self.weight - weights.sum(), 1e-300)
        return self.rows._replace(weights=weights[None]).take((slice(None), is_sure | is_drawn))


class Survey(NamedTuple):
    strata: dict[bool, Stratum]  # by whether the rows are failures
    blocks: list[Block]  # the sketch, if there are no covariates
    totals: Counter[str]
    weights: tuple[float, float]  # the least and the greatest
    guide: Guide | None = None

    @property
    def sample(self) -> Batch:
        return _joined([each.sample(self.guide) for _, each in sorted(self.strata.items())])


def survey(parts: Partitions, encoding: Encoding | None) -> Survey:
    return parts.gather(partial(_survey, encoding, None), partial(_merged, None))


def surveyed_again(parts: Partitions, encoding: Encoding | None, first: Survey, slopes: np.ndarray | None) -> Survey:
    """A sample that favours the rows that are unusual among all of them, such as a rare level's."""
    moments = {failed: each.moments for failed, each in first.strata.items()}
    guide = Guide(moments, first.strata[True].rows.lower.min() if True in first.strata else 0.0, slopes)
    found = parts.gather(partial(_survey, encoding, guide), partial(_merged, guide))
    require_unchanged(first.totals, found.totals)
    return found._replace(guide=guide)


def totals_of(batch: Batch) -> Counter[str]:
    """Enough to tell that two passes saw the same rows."""
    counts, failed = batch.counts[0], batch.upper[0] < np.inf
    totals: Any = {"rows": len(counts), "failures": counts @ failed, "times": counts @ batch.lower[0]}
    return Counter(totals | {"X": 0.0 if batch.X is None else abs(batch.X[0]).mean(axis=1).sum()})


def require_unchanged(before: Counter[str], now: Counter[str]) -> None:
    if not all(np.isclose(before[name], now[name], rtol=1e-10, atol=0) for name in ("rows", "failures", "times", "X")):
        raise ValueError(
            "The rows of data changed between two passes over them. Seed whatever is random in it, or persist it or "
            "write it to Parquet first."
        )


def _survey(encoding: Encoding | None, guide: Guide | None, part: Partition) -> Survey:
    batch, random, strata = part.batch(encoding), np.random.default_rng(part.number), {}
    totals, is_failure = totals_of(batch), batch.upper[0] < np.inf
    for failed in (False, True):
        if not len(at := np.flatnonzero(is_failure == failed)):
            continue
        rows = Batch._make(None if each is None else each.take(at, axis=1) for each in batch)
        counts = importance = rows.counts[0]
        moments = None if rows.X is None or guide is not None else same_covariance(rows.X[0], counts)
        if rows.X is not None and guide is not None and failed in guide.moments:
            importance = counts * (1 + _leverage(rows.X[0], guide.moments[failed]))
        priority = importance / (1 - random.random(len(at)))
        strata[failed] = Stratum(rows, importance, priority, counts.sum(), len(at), moments).thinned(guide)
        if failed:
            totals["log_times"] = counts @ np.log(rows.lower[0])
            totals["fractional_failures"] = 0 if rows.weights is None else int(np.count_nonzero(counts % 1))
    blocks = [] if encoding is not None else list(map(_short, sort_rows(batch)))
    return Survey(strata, blocks, totals, (part.lifetimes.weights.min(), part.lifetimes.weights.max()))


def _leverage(X: np.ndarray, moments: Any) -> np.ndarray:
    """Each row's squared Mahalanobis distance, per column."""
    means, spans = moments[0].mean(axis=0), np.ptp(moments[0], axis=0)
    scales = np.where(spans > 0, 1 / spans, 0.0)
    _, lengths, axes = np.linalg.svd((moments[0] - means) * scales, full_matrices=False)
    whitened = (X - means) @ (scales[:, None] * axes.T * np.where(lengths > 1e-7, 1 / lengths, 0.0))
    return 2 * np.vecdot(whitened, whitened)


def _merged(guide: Guide | None, parts: list[Survey]) -> Survey:
    strata, blocks, totals = {}, [], Counter[str]()
    for failed in {failed for part in parts for failed in part.strata}:
        rows, importance, priority, weight, count, moments = zip(
            *(part.strata[failed] for part in parts if failed in part.strata), strict=True
        )
        strata[failed] = Stratum(
            _joined(rows),
            np.concatenate(importance),
            np.concatenate(priority),
            sum(weight),
            sum(count),
            pooled(moments) if moments[0] is not None else None,
        ).thinned(guide)
    for kind, is_entry in (("log_pdf", False), ("log_sf", False), ("log_sf", True)):
        every = (block for part in parts for block in part.blocks)
        if alike := [each for each in every if each.kind == kind and (each.weight[0, 0] < 0) == is_entry]:
            y, weight = np.hstack([each.y for each in alike]), np.hstack([each.weight for each in alike])
            blocks.append(_short(Block(kind, y, weight)))
    for part in parts:
        totals.update(part.totals)
    weights = [end for part in parts for end in part.weights]
    return Survey(strata, blocks, totals, (min(weights), max(weights)))


def pooled(moments: Any) -> tuple[np.ndarray, np.ndarray]:
    rows, weights = zip(*moments, strict=True)
    return same_covariance(np.vstack(rows), np.concatenate(weights))


def _short(block: Block) -> Block:
    block = sketch(block, max(_UNSKETCHED // 40, 40)) if block.y.size > _UNSKETCHED else block
    real = block.weight[0] != 0
    return Block(block.kind, block.y[:, real], block.weight[:, real])


def _joined(batches: Any) -> Batch:
    return Batch._make(None if each[0] is None else np.concatenate(each, axis=1) for each in zip(*batches, strict=True))


def _highest(values: np.ndarray, count: int) -> Any:
    return slice(None) if len(values) <= count else np.argpartition(values, -count)[-count:]
