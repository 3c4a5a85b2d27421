"""A few hundred weighted rows that have almost the likelihood of a large sample."""

import numpy as np
from scipy.special import expit

from survest._likelihood._rows import Block


def sketch(block: Block, cells: int = 40) -> Block:
    """Runs of neighbouring rows become the two points of their Gauss rule, which keep their first three moments."""
    y, weight = block.y[0], block.weight[0]
    if len(y) <= 4 * cells:
        return block
    if block.width is not None:
        return _sketch_intervals(y, block.width[0], weight, cells)
    if weight.strides == (0,):  # equal weights need no sorting
        y = np.sort(y)
    else:
        order = np.argsort(y)
        y, weight = y[order], weight[order]

    # Short runs at the ends keep the extreme rows as they are, and even cuts keep any run from being wide.
    by_rank = len(y) * expit(np.linspace(-1, 1, cells) * np.log(len(y) / 1.5))
    by_value = np.searchsorted(y, np.linspace(y[0], y[-1], cells, endpoint=False))
    starts = np.unique(np.concatenate([by_rank.astype(np.intp), by_value, [len(y) - 1]]))
    lengths, product = np.diff(starts, append=len(y)), weight * y
    total = np.add.reduceat(weight, starts)
    mean = np.add.reduceat(product, starts) / total
    ends, y = (y[0], y[-1]), np.subtract(y, np.repeat(mean, lengths), out=y)
    np.multiply(weight, y, out=product)
    variance, third = (np.add.reduceat(np.multiply(product, y, out=product), starts) / total for _ in range(2))
    variance += 1e-300
    lean = 0.5 * third / variance
    reach = np.sqrt(lean * lean + variance)
    share = 0.5 - 0.5 * lean / reach
    points = np.clip(np.concatenate([mean + lean + reach, mean + lean - reach]), *ends)
    return Block(block.kind, points[None], np.concatenate([total * share, total * (1 - share)])[None])


def _sketch_intervals(y: np.ndarray, width: np.ndarray, weight: np.ndarray, cells: int) -> Block:
    """The mean interval of each cell of a grid over position and width."""

    def cell(values: np.ndarray, count: int) -> np.ndarray:
        return ((values - values.min()) * ((count - 0.5) / (np.ptp(values) or 1.0))).astype(np.intp)

    places = cell(y, 2 * cells) * 12 + cell(np.log(width), 12)
    total = np.bincount(places, weight)
    y, width = (np.bincount(places, weight * each)[total > 0] / total[total > 0] for each in (y, width))
    return Block("between", y[None], total[total > 0][None], width[None])
