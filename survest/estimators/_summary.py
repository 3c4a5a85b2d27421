"""A fit's estimates as a table, and the facts that are printed around it."""

import re
from collections.abc import Sequence
from contextlib import suppress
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
from survest.inference._regression import against_no_covariates, training_concordance, wald_against_no_covariates
from survest.methods.bayes._posterior import UnavailableError

# lifelines tests a positive parameter against 1 and a real one against 0, but for these.
_COMPARED_TO = {"exponential": [0.0], "generalized_gamma": [0.0, 0.0, 1.0]}
_RATIOS = {"time": "time ratio", "hazard": "hazard ratio", "odds": "odds ratio"}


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


@quiet
def with_ratios(table: pd.DataFrame, model: Model) -> pd.DataFrame:
    """Add exp(coef) and its interval, in the coefficients' rows. A shift of the probit is no ratio."""
    if model.effect in _RATIOS:
        is_coefficient = np.arange(len(table)) < model.n_coefficients
        for name, place in zip(table.columns[[0, 2, 3]], (1, 5, 6), strict=True):
            table.insert(place, name.replace("coef", "exp(coef)"), np.exp(table[name]).where(is_coefficient))
    return table


def chosen(table: pd.DataFrame, columns: Sequence[str] | None) -> pd.DataFrame:
    """Some columns, by their names in the table or in print."""
    names = [re.sub("|".join(_RATIOS.values()), "exp(coef)", each) for each in (table if columns is None else columns)]
    return table.loc[:, table.columns.isin(names)].copy()


def report(fit: Fit, summary: pd.DataFrame, label: Any, note: str, decimals: int) -> Summary:
    tested = zip(fit.model.form.names, compared_to(fit.model), strict=False)
    kinds = fit.facts.kinds
    heading: dict[str, Any] = {
        "model": f"{fit.family.name}, by {fit.recipe.method_name}",
        **({"label": label} if label else {}),
        "number of observations": f"{fit.facts.n:.10g}",
        "number of events observed": f"{kinds.get('exact', 0):.10g}",
        **{kind: f"{kinds[kind]:.10g}" for kind in ("left-censored", "interval-censored") if kind in kinds},
        "log-likelihood": f"{fit.log_likelihood:.{decimals}f}",
        "hypothesis": ", ".join(f"{name}_ != {value:g}" for name, value in tested),
        "status": fit.estimates.status[0],
    }
    footing = {name: f"{fit.criteria[name]:.{decimals}f}" for name in ("AIC", "BIC")}
    return Summary(heading, summary, footing | ({"note": note} if note else {}), decimals)


def add_regression(shown: Summary, fit: Fit) -> None:
    """Name the ratios for the effect, and say how the covariates act and how much they tell."""
    model, ratio = fit.model, _RATIOS.get(fit.model.effect)
    shown.heading["effect"] = model.effect
    if model.penalizer:
        shown.heading["penalty"] = f"{model.penalizer:g}, with l1_ratio {model.l1_ratio:g}"
    if fit.is_robust:
        shown.heading["errors"] = f"robust, in {count} clusters" if (count := fit.facts.n_clusters) else "robust"
    shown.footing = _merits(fit, shown.decimals) | shown.footing
    if ratio and model.n_effects:  # an ancillary coefficient gives some other ratio
        columns = [name for name in shown.table if name.startswith("exp(coef)")]
        shown.table.loc[np.arange(len(shown.table)) >= model.n_effects, columns] = np.nan
        shown.table.columns = shown.table.columns.str.replace("exp(coef)", ratio)
        ancillary = {term for _, terms in model.predictors[1:] for term in terms}
        if both := [term for term in model.predictors[0].terms if term in ancillary]:
            shown.footing["caution"] = f"No one {ratio} holds for a term that is ancillary too: {', '.join(both)}."


def _merits(fit: Fit, decimals: int) -> dict[str, str]:
    """Those of the concordance and the tests against no covariates that this fit has."""
    lines, tests = {}, {}
    with suppress(UnavailableError):
        lines["concordance"] = f"{training_concordance(fit):.{decimals}f}"
    if fit.recipe.is_maximum_likelihood and fit.model.predictors:
        doubt = ", rough under a penalty" if fit.model.penalizer else ", for independent rows" * fit.is_robust
        if fit.rows is not None:
            tests[f"likelihood-ratio test against no covariates{doubt}"] = against_no_covariates(fit)
        if (fit.is_robust or fit.rows is None) and not fit.model.penalizer:
            tests["Wald test against no covariates"] = wald_against_no_covariates(fit)
    for name, (statistic, df, p) in tests.items():
        if not np.isnan(p):
            lines[name] = f"{statistic:.{decimals}f} on {df} df, p = {p:.{max(decimals, 2)}g}"
    return lines
