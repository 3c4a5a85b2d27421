"""The log-likelihood of each row under a distribution, for scoring."""

from collections.abc import Callable
from functools import partial

import numpy as np

from survest._likelihood._rows import sort_rows
from survest._likelihood._terms import log_between
from survest.data import Lifetimes
from survest.data._batch import Batch
from survest.families import Distribution
from survest.families._curves import logs as log_fields
from survest.families._law import Tails


def row_log_likelihoods(
    law_of: Callable[[np.ndarray], Distribution], data: Lifetimes, lead: tuple[int, ...] = ()
) -> np.ndarray:
    """Unweighted, and 0 for a row of weight 0. `law_of(rows)` is those rows' law; it may hold `lead` axes of draws."""
    total = np.zeros((*lead, len(data)))
    with np.errstate(all="ignore"):
        for kind, (y,), weight, width, source in sort_rows(Batch.of(data), with_source=True):
            assert source is not None
            logs = partial(log_fields, law_of(rows := source[0]))
            if width is None:
                value = logs(y, kind)[0] - y * (kind == "log_pdf")
            else:
                low, high = (Tails(*logs(end, *Tails._fields)) for end in (y, y + width[0]))
                value = log_between(low, high, logs(y + 0.5 * width[0], "log_pdf")[0], width[0])
            total[..., rows] += np.sign(weight[0]) * value
    return np.where(np.isnan(total), -np.inf, total)


def mean_log_likelihood(law_of: Callable[[np.ndarray], Distribution], data: Lifetimes) -> float:
    return float(row_log_likelihoods(law_of, data) @ data.weights / data.weights.sum())
