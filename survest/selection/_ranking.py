"""The table of a search, and what it should warn of."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from survest._search._estimates import BOUNDARY, FAILED
from survest.inference._fit import CRITERIA, fit_of
from survest.inference._nesting import law_at_limit
from survest.selection._evaluation import Sample, law

_COLUMNS = ["family", "method", "n_parameters", "log_likelihood", *CRITERIA, "delta", "weight", "status", "message"]
_SAME = 1e-3  # in the criterion and in survival: as near as two optimisers come to one maximum
_FAR_BETTER = 10  # in the criterion


def ranked(
    rows: Sequence[dict[str, Any]], models: Sequence[Any], settings: dict[str, Any], criterion: str, sample: Sample
) -> pd.DataFrame:
    """The candidates' rows, best first, indexed by their places in `rows`."""
    table = pd.DataFrame(rows).reindex(columns=_COLUMNS + [criterion] * (criterion not in _COLUMNS))
    for name, values in settings.items():
        table[f"param_{name}"] = pd.Series(values, dtype=object)

    deviance = table[criterion].to_numpy(float) * (-2 * sample.data.weights.sum() if criterion == "cv_score" else 1)
    tier = ((table["status"] == BOUNDARY) + 2 * (table["status"] == FAILED)).to_numpy()
    weighed = (tier == 0) & np.isfinite(deviance)
    firsts, labels = _first_of_its_model(table, deviance, weighed, models, sample), labels_of(table)
    for at in np.flatnonzero(firsts != table.index):
        note = f"It is the same model as {labels[firsts[at]]}, which has the weight of both."
        table.loc[at, "message"], weighed[at] = f"{table.loc[at, 'message']} {note}".strip(), False
    # Where two fit the same law, rounding must not decide between them.
    deviance = deviance[firsts]
    order = np.lexsort((table["n_parameters"], np.where(np.isnan(deviance), np.inf, deviance.round(6)), tier))
    table["delta"], table["weight"] = pd.Series(deviance) - deviance[order[0]], 0.0
    if weighed.any():
        table.loc[weighed, "weight"] = softmax(-0.5 * deviance[weighed])
    return table.iloc[order]


def _first_of_its_model(
    table: pd.DataFrame, deviance: np.ndarray, sound: np.ndarray, models: Sequence[Any], sample: Sample
) -> np.ndarray:
    """For each candidate, the first that has as many parameters and predicts as it does, beyond the data too."""
    seen = sample.data.durations[sample.data.durations > 0]
    rows = np.linspace(0, len(sample.data) - 1, min(len(sample.data), 200)).astype(int)

    @cache
    def curves(at: int) -> np.ndarray:
        times = np.r_[seen.min() / 3, np.quantile(seen, [0.1, 0.5, 0.9]), seen.max() * 3]
        if sample.X is None:
            return law(models[at]).sf(times)
        return fit_of(models[at]).law(fit_of(models[at]).X[rows]).sf(times[:, None])

    firsts, sizes = np.arange(len(table)), table["n_parameters"].to_numpy()
    for at in np.flatnonzero(sound):
        near = np.flatnonzero(sound[:at] & (sizes[:at] == sizes[at]) & (abs(deviance[:at] - deviance[at]) < _SAME))
        firsts[at] = next((firsts[each] for each in near if abs(curves(each) - curves(at)).max() < _SAME), at)
    return firsts


def labels_of(table: pd.DataFrame) -> list[str]:
    """Each candidate's family, with whatever else tells the candidates apart."""
    labels = table["family"].tolist()
    for name, column in table.filter(regex="^(method|param_.*)$").items():
        if len(set(map(str, column))) > 1:
            key = "" if name == "method" else f"{name.removeprefix('param_')}="
            labels = [old if new is None else f"{old}, {key}{new}" for old, new in zip(labels, column, strict=True)]
    return labels


def note_on(table: pd.DataFrame, models: Sequence[Any]) -> str:
    """Of a ranked table: whether the winner needs care, and whether a far better fit was set aside."""
    notes = [f"The best candidate needs care. {message}"] if (message := table["message"][0]) else []
    leads = -table["delta"].where(table["status"] == BOUNDARY)
    if leads.max() > _FAR_BETTER:
        at = int(leads.idxmax())
        notes.append(
            f"The fit of {labels_of(table)[at]} leads the winner by {leads[at]:.1f} in the criterion, but ended at a "
            "boundary, and so is ranked after the sound fits."
        )
        if limit := law_at_limit(fit_of(models[at])):
            notes.append(f"At its limit it is the family {limit!r}, which is worth fitting.")
        else:
            notes.append("Read its message in results_, and check the winner against the data.")
    return " ".join(notes)
