"""Lifetimes in log time, sorted into the kinds of term that they add to a likelihood."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from survest._likelihood._weibull import profile
from survest.data._batch import Batch


class Block(NamedTuple):
    """Rows of one kind, as arrays of (samples, rows)."""

    kind: str  # a field of `Law`, or "between"
    y: np.ndarray  # log time; the lower bound of an interval
    weight: np.ndarray
    width: np.ndarray | None = None  # of an interval, in log time; or another constant that the row's term needs
    source: np.ndarray | None = None  # each row's flat position in the batch, to find its covariates and cluster

    @property
    def middle(self) -> np.ndarray:
        return self.y if self.width is None else self.y + 0.5 * self.width


class Outline(NamedTuple):
    """A rough picture of each sample, which places the coordinates and the starting points."""

    centre: np.ndarray
    spread: np.ndarray
    first: np.ndarray  # the earliest failure
    last_failure: np.ndarray
    last: np.ndarray  # the latest time of any kind
    failures: np.ndarray
    rows: np.ndarray  # that hold the failures


def sort_rows(batch: Batch, with_source: bool = False) -> list[Block]:
    """Late entry becomes a right-censored row of negative weight. Rows that say nothing are left out."""
    lower, upper, entry, weights = batch.lower, batch.upper, batch.entry, batch.weights
    if entry is not None:
        lower = np.maximum(lower, entry)
    exact, endless, started = lower == upper, upper == np.inf, lower > 0
    kinds = [("log_pdf", exact, lower, 1.0), ("log_sf", endless & started, lower, 1.0)]
    if (bounded := ~(exact | endless)).any():
        kinds += [("log_cdf", bounded & ~started, upper, 1.0), ("between", bounded & started, lower, 1.0)]
    if entry is not None:
        kinds.append(("log_sf", entry > 0, entry, -1.0))

    blocks = []
    for kind, mask, times, sign in kinds:
        rows, real = _positions(mask if weights is None else mask & (weights > 0))
        if rows.size:
            start = times.take(rows)
            weight = _constant(sign, rows.shape) if weights is None else sign * weights.take(rows)
            width = np.log1p((upper.take(rows) - start) / start) if kind == "between" else None
            if real is not None:
                start, weight = np.where(real, start, np.nan), weight * real
                width = None if width is None else np.where(real, width, 1.0)
            blocks.append(Block(kind, np.log(start, out=start), weight, width, rows if with_source else None))
    return blocks


def _constant(value: float, shape: tuple[int, ...]) -> np.ndarray:
    """As `numpy.broadcast_to`, which is slow enough to show in a small fit."""
    return np.ndarray(shape, buffer=np.array(value), strides=(0,) * len(shape))


def _positions(mask: np.ndarray) -> tuple[np.ndarray, Any]:
    """Flat positions of the marked rows, sample by sample, and which of them are more than padding."""
    if len(mask) == 1:
        return np.flatnonzero(mask)[None], None
    counts = mask.sum(axis=1)
    real = np.arange(counts.max()) < counts[:, None]
    rows = np.arange(0, mask.size, mask.shape[1])[:, None].repeat(real.shape[1], axis=1)
    rows[real] = np.flatnonzero(mask)
    return rows, None if real.all() else real


def outline(blocks: list[Block], units: np.ndarray) -> Outline:
    """Padding has y = NaN, which every reduction here skips."""
    middles = [block.middle for block in blocks]
    first = last_failure = last = np.full(len(units), np.nan)
    failures = rows = np.zeros(len(units))
    for block, y in zip(blocks, middles, strict=True):
        last = np.fmax(last, np.fmax.reduce(y, axis=1))
        if block.kind != "log_sf":
            first, last_failure = np.fmin(first, np.fmin.reduce(y, axis=1)), last
            failures = failures + block.weight.sum(axis=1)
            rows = rows + (y.shape[1] if len(y) == 1 else np.count_nonzero(block.weight, axis=1))
    if not rows.all():  # with no failures only Bayes goes on, and needs no more than a place to stand
        last = np.nan_to_num(last)
        first, last_failure = np.fmin(first, last), np.fmin(last_failure, last)
        failures, rows = np.where(rows, failures, 0.5 * np.minimum(units, 1)), np.maximum(rows, 1)
    span = np.where(last > first, last - first, 1.0)
    spread = span / (1 + np.log1p(rows))
    return Outline(0.5 * (first + last), spread, first, last_failure, last, failures, rows)


def rough_log_hazard(blocks: list[Block], outline: Outline) -> np.ndarray:
    """The log cumulative hazard at the last time, of a Weibull with the outline's spread, from centred blocks."""
    exposure = 0.0
    for block in blocks:
        part = block.middle - (outline.last - outline.centre)[:, None]
        part *= 1 / outline.spread[:, None]
        exposure = exposure + np.vecdot(np.exp(part.clip(max=0.0, out=part), out=part), block.weight)
    return np.log(outline.failures / np.maximum(exposure, 1e-3 * outline.failures / outline.rows))


def weibull_pilot(blocks: list[Block], outline: Outline) -> tuple[np.ndarray, np.ndarray]:
    """The shape of a Weibull fitted to centred blocks as if each failure were exact, and its log H at the last time."""
    last = outline.last - outline.centre
    y = np.concatenate([block.middle for block in blocks], axis=1) - last[:, None]
    lead = sum(np.vecdot(block.middle, block.weight) for block in blocks if block.kind != "log_sf") / outline.failures
    weights = np.concatenate([block.weight for block in blocks], axis=1)
    shape, step, log_exposure, *_ = profile(y, weights, lead - last, 1 / outline.spread, 5, 1e-3)
    log_hazard = np.log(outline.failures) - log_exposure
    # Late entry and ties can leave the equation with no root.
    is_sound = (abs(step) < 0.1 * shape) & (abs(np.log(shape * outline.spread)) < 2.5) & (log_hazard < 30)
    if is_sound.all():
        return shape, log_hazard
    rough = np.minimum(rough_log_hazard(blocks, outline), 1.8)
    return np.where(is_sound, shape, 1 / outline.spread), np.where(is_sound, log_hazard, rough)


def centred(blocks: list[Block], centre: np.ndarray) -> None:
    """Centre the log times in place, and put the padding at the centre, where every law is finite."""
    for block in blocks:
        np.subtract(block.y, centre[:, None], out=block.y)
        if len(centre) > 1:
            np.nan_to_num(block.y, copy=False)
