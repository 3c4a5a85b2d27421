"""What a fitted model says, as a record of plain data."""

from typing import Any, NamedTuple

import pandas as pd

from survest.cli._names import meanings
from survest.estimators import CompetingRisks
from survest.estimators._causes import best_of
from survest.exceptions import _muted, _warn
from survest.inference._fit import Fit, alpha_of, fit_of
from survest.inference._regression import against_no_covariates

Record = dict[str, Any]
_RESAMPLED_ROWS = 2000  # beyond this, a bootstrap that nobody asked for would take too long


class Questions(NamedTuple):
    """The times of --at, and the shares of --quantiles."""

    times: list[float]
    shares: list[float]


def has_causes(model: Any) -> bool:
    return isinstance(model, CompetingRisks)


def parts_of(model: Any) -> dict[Any, Any]:
    """The model of each cause; or, under None, the one model."""
    return dict(zip(model.causes_, model.estimators_, strict=True)) if has_causes(model) else {None: model}


def fits_of(model: Any) -> list[Fit]:
    return [fit_of(best_of(each)) for each in parts_of(model).values()]


def facts(model: Any) -> Record:
    """What kind of model it is, and how its fit ended."""
    fit = fit_of(model)
    return {
        "family": fit.family.name,
        "method": fit.recipe.method_name,
        **({"effect": fit.model.effect} if fit.model.predictors else {}),
        "log_likelihood": model.log_likelihood_,
        "status": model.diagnostics_.status,
        "message": model.diagnostics_.message,
        "level": 1 - alpha_of(model),
        "intervals": "wald" if fit.draws is None else "posterior",
    }


def describe(model: Any, asked: Questions) -> Record:
    """One fitter or regressor. A regression's lives are those of its training rows together, if it holds them."""
    fit = fit_of(model)
    summary = [{"parameter": name.removesuffix("_"), **row} for name, row in model.summary.iterrows()]
    record = facts(model) | {
        "params": {name.removesuffix("_"): value for name, value in model.params_.items()},
        "summary": summary,
    }
    options = _interval_options(fit)
    record["intervals"] = options.get("method", record["intervals"])
    with _muted():  # the fit has warned already
        record |= _estimates(fit, summary, model.confidence_intervals(**options))
    if not fit.model.predictors:
        return record | lives(model, asked, **options)[0] | reach(model)
    record |= {"life": [], "survival": [], "quantiles": [], "tests": []}
    if fit.matrix is not None:
        record |= lives(model, asked, average=True)[0] | reach(model)
        if fit.recipe.is_maximum_likelihood and not (fit.model.penalizer or fit.is_robust):
            record["tests"] = [tested("likelihood-ratio", *against_no_covariates(fit))]
    return record


def tested(name: str, statistic: float, df: int, p: float) -> Record:
    return {"test": name, "statistic": statistic, "df": df, "p": p}


@_muted()
def reach(model: Any) -> Record:
    """Where the data end."""
    fits = fits_of(model)
    last, average = fits[0].facts.last, any(fit.model.predictors for fit in fits)
    return {"last_time": last, "survival_at_last_time": model.estimate("survival", at=last, average=average).iloc[0, 0]}


def _interval_options(fit: Fit) -> Record:
    """A method without standard errors of its own gets the bootstrap's intervals."""
    if fit.recipe.has_errors:
        return {}
    if fit.rows is not None and len(fit.rows) <= _RESAMPLED_ROWS and fit.estimates.detail("draws") is None:
        return {"method": "bootstrap"}
    _warn(f"This fit by {fit.recipe.method_name} has no intervals. A fit by --method mle has.")
    return {}


def _estimates(fit: Fit, summary: list[Record], bounds: pd.DataFrame) -> Record:
    """The family's parameters with their meanings, and any coefficients."""
    rows = [
        {"estimate": row["coef"], "lower": lower, "upper": upper}
        for row, (lower, upper) in zip(summary, bounds.to_numpy(), strict=True)
    ]
    count, fixed = fit.model.n_coefficients, fit.model.held
    parameters = [
        {"parameter": name, "meaning": meaning, "fixed": at in fixed, **rows[count + at]}
        for at, (name, meaning) in enumerate(meanings(fit.family).items())
    ]
    terms = [
        {"term": name, "ancillary": at >= fit.model.n_effects, **rows[at], "p": summary[at]["p"]}
        for at, name in enumerate(bounds.index[:count])
    ]
    return {"parameters": parameters} | ({"coefficients": terms} if terms else {})


@_muted()
def lives(model: Any, asked: Questions, X: Any = None, **options: Any) -> list[Record]:
    """The mean, median and B10 life, and what was asked: for each row of X, or else once."""
    fits, count = fits_of(model), 1 if X is None else len(X)
    records: list[Record] = [{"life": [], "survival": [], "quantiles": []} for _ in range(count)]

    def add(section: str, keys: list[Record], name: str, quantity: str, at: list[float] | None = None) -> None:
        if keys:
            values = model.estimate(quantity, X, at=at, **options)[["estimate", "lower", "upper"]].to_numpy()
            for record, rows in zip(records, values.reshape(count, len(keys), 3).tolist(), strict=True):
                found = (dict(zip((name, "lower", "upper"), row, strict=True)) for row in rows)
                record.setdefault(section, []).extend(key | each for key, each in zip(keys, found, strict=True))

    add("life", [{"quantity": "mean"}], "estimate", "mean")
    add("life", [{"quantity": "median"}, {"quantity": "B10"}], "estimate", "quantile", [0.5, 0.1])
    if all(fit.model.form.can_be_cured for fit in fits):
        add("life", [{"quantity": "cure"}], "estimate", "cure")
    add("survival", [{"time": time} for time in asked.times], "survival", "survival", asked.times)
    add("quantiles", [{"probability": share} for share in asked.shares], "time", "quantile", asked.shares)
    if has_causes(model):
        times = asked.times or [fits[0].facts.last]
        keys = [{"time": time, "cause": cause} for time in times for cause in model.causes_]
        add("incidence", keys, "incidence", "cumulative_incidence", times)
    return records
