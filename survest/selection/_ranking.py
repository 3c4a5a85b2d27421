"""The table of a search."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from survest._search._estimates import BOUNDARY, FAILED
from survest.inference._fit import CRITERIA

_COLUMNS = ["family", "method", "n_parameters", "log_likelihood", *CRITERIA, "delta", "weight", "status", "message"]


def ranked(rows: Sequence[dict[str, Any]], points: list[dict[str, Any]], criterion: str, n: float) -> pd.DataFrame:
    """The candidates' rows, best first, indexed by their places in `rows`. `points` are their points of the grid."""
    is_cv = criterion == "cv_score"
    table = pd.DataFrame(rows).reindex(columns=_COLUMNS + [criterion] * is_cv)
    for name in sorted({name for point in points for name in point} - {"family"}):
        if name != "method" or not all(isinstance(point.get(name, ""), str) for point in points):
            table[f"param_{name}"] = pd.Series([point.get(name) for point in points], dtype=object)

    deviance = table[criterion] * (-2 * n if is_cv else 1)
    tier = (table["status"] == BOUNDARY) + 2 * (table["status"] == FAILED)
    # Where two fit the same law, rounding must not decide between them.
    order = np.lexsort((table["n_parameters"], deviance.round(6).fillna(np.inf), tier))
    table["delta"], table["weight"] = deviance - deviance[order[0]], 0.0
    if (weighed := (tier == 0) & np.isfinite(deviance)).any():
        table.loc[weighed, "weight"] = softmax(-0.5 * table.loc[weighed, "delta"])
    return table.iloc[order]
