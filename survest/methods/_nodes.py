"""Fewer rows with the same likelihood, or nearly, for the methods that must compute it thousands of times."""

import numpy as np

from survest._likelihood._rows import Block

NODES = 8  # for each run of rows


def merged(block: Block) -> Block:
    """Each sample's distinct rows in order of time, with their total weights, and then the padding."""
    columns = [np.where(block.weight != 0, each, np.inf) for each in (block.y, block.width) if each is not None]
    order = np.argsort(columns[0], axis=1) if block.width is None else np.lexsort(columns[::-1])
    weight, *columns = (np.take_along_axis(each, order, axis=1) for each in (block.weight, *columns))
    real = weight != 0
    fresh = real.copy()
    fresh[:, 1:] &= np.any([each[:, 1:] != each[:, :-1] for each in columns], axis=0)
    place = np.cumsum(fresh, axis=1) - 1
    count, size = len(place), max(place.max() + 1, 1)
    place += size * np.arange(count)[:, None]
    total = np.bincount(place[real], weight[real], count * size).reshape(count, size)
    y, width = np.zeros((count, size)), None if block.width is None else np.ones((count, size))
    for target, column in zip((y, width), columns, strict=False):
        np.put(target, place[fresh], column[fresh])  # type: ignore[arg-type]
    return Block(block.kind, y, total, width)


def _edges(block: Block, runs: int) -> np.ndarray:
    """Cuts that are even half by rank and half by time, so that no run is crowded or wide."""
    counts = np.count_nonzero(block.weight, axis=1, keepdims=True)
    ranks, past = np.arange(block.y.shape[1]), block.y - block.y[:, :1]
    span = np.take_along_axis(past, np.maximum(counts - 1, 0), axis=1)
    places = np.where(ranks < counts, 0.5 * runs * (ranks / counts.clip(1) + past / np.where(span, span, 1.0)), np.inf)
    return np.array([np.searchsorted(each, np.arange(runs + 1)) for each in places])


def gauss_rule(block: Block, runs: int) -> Block:
    """A `merged` block, cut into runs of rows. Each run becomes the points that keep its first 15 moments.

    A row's term is smooth in log time, so these few points give nearly the same sum. Intervals are left as they are.
    """
    size = block.y.shape[1]
    if block.width is not None or size <= runs * NODES:
        return block
    edges = _edges(block, runs)[:, :, None]
    at = edges[:, :-1] + np.arange(np.diff(edges, axis=1).max())
    flat = np.minimum(at, size - 1) + size * np.arange(len(at))[:, None, None]
    y, weight = block.y.take(flat), block.weight.take(flat) * (at < edges[:, 1:])

    # Lanczos's recurrence gives the Jacobi matrix, whose eigenvalues are the points (Golub and Welsch).
    total, lengths = weight.sum(axis=2, keepdims=True), np.diff(edges, axis=1)
    vector, behind = np.sqrt(weight / np.where(total, total, 1.0)), 0.0
    jacobi = np.zeros((*y.shape[:2], NODES, NODES + 1))
    for step in range(NODES):
        ahead = y * vector - behind
        jacobi[..., step, step] = np.vecdot(ahead, vector)
        ahead -= jacobi[..., step, step, None] * vector
        norm = np.sqrt(np.vecdot(ahead, ahead))[..., None] * (step + 1 < lengths)
        jacobi[..., step, step + 1] = norm[..., 0]
        vector, behind = ahead / np.where(norm, norm, np.inf), norm * vector
    points, axes = np.linalg.eigh(jacobi[..., :NODES], UPLO="U")
    shares = np.where(abs(axes[..., 0, :]) > 1e-15, axes[..., 0, :] ** 2, 0.0)
    return merged(Block(block.kind, points.reshape(len(y), -1), (total * shares).reshape(len(y), -1)))
