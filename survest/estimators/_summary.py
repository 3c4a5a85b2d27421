"""A fit's estimates as a table, and the facts that are printed around it."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtri

from survest._likelihood._model import Model
from survest.estimators._tables import Summary
from survest.families._curves import quiet
from survest.families._parameters import POSITIVE
from survest.inference._fit import Fit
from survest.inference._intervals import Intervals, intervals
from survest.inference._quantities import values_of

# lifelines tests a positive parameter against 1 and a real one against 0, but for these.
_COMPARED_TO = {"exponential": [0.0], "generalized_gamma": [0.0, 0.0, 1.0]}


def rows_of(model: Model) -> tuple[list[int], list[str]]:
    """The order and the names of the values in tables: any coefficients first."""
    labels = model.labels
    order = np.roll(np.arange(len(labels)), model.n_coefficients).tolist()
    return order, [labels[at] for at in order]


def compared_to(model: Model) -> np.ndarray:
    usual = [float(each.domain is POSITIVE) for each in model.form.parameters]
    return np.array(_COMPARED_TO.get(model.form.name, usual) + [0.0] * model.n_coefficients)


def _z(fit: Fit, found: Intervals, alpha: float) -> np.ndarray:
    """lifelines' distance in standard errors, unless that contradicts the interval; then the interval's own."""
    null, own = compared_to(fit.model), []
    if fit.draws is not None:
        below = fit.draws.weights @ (fit.draws.values < null)
        own = list(-ndtri(below.clip(0.5 / len(fit.draws.weights), 1 - 0.5 / len(fit.draws.weights))))
    for domain, value, error, against in zip(fit.model.domains, found.estimate, found.se, null, strict=True):
        linked = domain.link(value)
        own.append(domain.sign * (linked - domain.link(against)) * np.exp(domain.log_slope(linked)) / error)
    z, is_excluded = (found.estimate - null) / found.se, (null < found.lower) | (null > found.upper)
    for other in (np.array(own[: len(null)]), np.nan):
        z = np.where(np.isnan(z) | np.isfinite(z) & ((abs(z) > ndtri(1 - alpha / 2)) == is_excluded), z, other)
    return z


@quiet
def table(fit: Fit, alpha: float) -> pd.DataFrame:
    found, (order, names) = intervals(fit, values_of(fit.model), alpha)[0], rows_of(fit.model)
    level, z = f"{100 * (1 - alpha):g}%", _z(fit, found, alpha)
    log_p = np.log(2) + log_ndtr(-abs(z))
    columns = {
        "coef": found.estimate,
        "se(coef)": found.se,
        f"coef lower {level}": found.lower,
        f"coef upper {level}": found.upper,
        "cmp to": compared_to(fit.model),
        "z": z,
        "p": np.exp(log_p),
        "-log2(p)": -log_p / np.log(2),
    }
    return pd.DataFrame({name: column[order] for name, column in columns.items()}, index=names)


def report(fit: Fit, summary: pd.DataFrame, label: Any, note: str, decimals: int) -> Summary:
    tested = zip(fit.model.form.names, compared_to(fit.model), strict=False)
    heading = {
        "model": f"{fit.family.name}, by {fit.recipe.method_name}",
        **({"label": label} if label else {}),
        "number of observations": f"{fit.facts.n:.10g}",
        "number of events observed": f"{fit.facts.kinds.get('exact', 0):.10g}",
        "log-likelihood": f"{fit.log_likelihood:.{decimals}f}",
        "hypothesis": ", ".join(f"{name}_ != {value:g}" for name, value in tested),
        "status": fit.estimates.status[0],
    }
    footing = {name: f"{fit.criteria[name]:.{decimals}f}" for name in ("AIC", "BIC")}
    return Summary(heading, summary, footing | ({"note": note} if note else {}), decimals)
