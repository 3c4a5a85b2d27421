"""How well a risk score orders the failures."""

import numpy as np

from survest.data import Lifetimes


def _earlier_in_group(groups: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weight that comes before each place, within its run of equal `groups`."""
    before = np.cumsum(weights) - weights
    return before - before[np.maximum.accumulate(np.where(np.diff(groups, prepend=-1), np.arange(len(groups)), 0))]


def _lower_ranks_before(ranks: np.ndarray, asking: np.ndarray, weights: np.ndarray) -> float:
    """Σ asking[i]·weights[j] over j < i with ranks[j] < ranks[i], and half of that where the ranks are equal.

    A pair is counted at the highest bit in which its ranks differ. Splitting by each bit in turn, in order, keeps
    together the ranks that agree so far.
    """
    total = 0.0
    for bit in reversed(range(int(ranks.max()).bit_length())):
        is_high = (ranks >> bit & 1).astype(bool)
        total += (asking * is_high) @ _earlier_in_group(ranks >> bit + 1, weights * ~is_high)
        order = np.argsort(is_high, kind="stable")
        ranks, asking, weights = ranks[order], asking[order], weights[order]
    return float(total + 0.5 * asking @ _earlier_in_group(ranks, weights))


def concordance(data: Lifetimes, risk: np.ndarray) -> float:
    """Harrell's C: of the pairs whose order is known, the share in which the higher risk failed first.

    A failure is paired with each row that was under observation at its upper bound, and is known to have outlived it.
    Equal risks count half, equal failure times make no pair, and a pair counts by the product of its weights.
    """
    risk = np.asarray(risk, dtype=float)
    if risk.shape != data.shape or np.isnan(risk).any():
        raise ValueError(f"risk must hold a number for each of the {len(data)} rows, and no NaN.")
    exact, failed = data.event_observed, data.upper < np.inf
    late = np.flatnonzero(data.entry > 0)
    # At one time: failures by then, failures just then, and survivors.
    times = np.unique(np.r_[data.lower, data.upper, data.entry[late]], return_inverse=True)[1]
    lower, upper, entry = np.split(3 * times, [len(data), 2 * len(data)])
    leaves, fails = lower + 2 - exact, (upper + exact)[failed]

    # Going back in time, a row joins the risk set where it leaves the study, and is taken out again at its entry.
    places = np.r_[fails, leaves, np.minimum(entry + 2, leaves[late])]
    rows = np.r_[np.flatnonzero(failed), np.arange(len(data)), late]
    signs = np.repeat([0, 1, -1], [len(fails), len(data), len(late)])
    order = np.argsort(-places, kind="stable")
    rows, signs = rows[order], signs[order]
    asking, weights = data.weights[rows] * (signs == 0), data.weights[rows] * signs
    if not (asking @ np.cumsum(signs * (data.weights[rows] > 0))) > 0:
        raise ValueError("The concordance needs a failure that another unit is known to have outlived; there is none.")
    ranks = np.unique(risk, return_inverse=True)[1][rows]
    return float(np.clip(_lower_ranks_before(ranks, asking, weights) / (asking @ np.cumsum(weights)), 0, 1))
