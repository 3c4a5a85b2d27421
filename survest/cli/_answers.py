"""What a fitted model says, as a record of plain data."""

from typing import Any, NamedTuple

import pandas as pd

from survest.cli._names import meanings
from survest.estimators import CompetingRisks, _summary
from survest.estimators._causes import best_of
from survest.exceptions import _muted, _warn
from survest.inference._fit import Fit, alpha_of, fit_of
from survest.inference._regression import against_no_covariates

Record = dict[str, Any]
# Beyond these sizes, figures that nobody asked for would take far longer than the fit.
_RESAMPLED_ROWS = 2000
_AVERAGED_ROWS = 1000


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
    table = _summary.table(fit, alpha_of(model))  # the same for every class, which `model.summary` is not
    table = _summary.with_ratios(table, fit.model) if fit.model.predictors else table
    record = facts(model) | {
        "params": dict(zip(fit.model.form.names, fit.estimates.values[0], strict=False)),
        # A spline's or a piecewise family's parameters mean nothing without its knots or breakpoints.
        "family_options": (fit.model.form.catalogue_entry or ("", {}))[1],
        "summary": [{"parameter": name.removesuffix("_"), **row} for name, row in table.iterrows()],
        **_estimates(fit, table),
    }
    if not fit.model.predictors:
        record |= lives(model, asked)[0] | reach(model)
        if not fit.recipe.has_errors:
            _resample(model, record, asked)
        return record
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


def _resample(model: Any, record: Record, asked: Questions) -> None:
    """A method without standard errors of its own gets its intervals from one bootstrap, where that is quick."""
    fit = fit_of(model)
    is_quick = fit.rows is not None and len(fit.rows) <= _RESAMPLED_ROWS and len(record["parameters"]) <= 2
    if not is_quick or record["status"] != "converged":
        _warn(f"This fit by {fit.recipe.method_name} has no intervals. Use --method mle, or the bootstrap in Python.")
        return
    bounds = model.confidence_intervals("bootstrap", quantiles=[0.5, 0.1, *asked.shares], times=asked.times, mean=True)
    mean, *usual = record["life"][:3]
    rows = [*record["parameters"], *usual, *record["quantiles"], *record["survival"], mean]
    for row, interval in zip(rows, bounds.to_dict("records"), strict=True):
        row |= interval
    record["intervals"] = "bootstrap"


def _estimates(fit: Fit, table: pd.DataFrame) -> Record:
    """The family's parameters with their meanings, and any coefficients."""
    rows = table.filter(regex="^coef").set_axis(["estimate", "lower", "upper"], axis=1).to_dict("records")
    count, fixed = fit.model.n_coefficients, fit.model.held
    parameters = [
        {"parameter": name, "meaning": meaning, "fixed": at in fixed, **rows[count + at]}
        for at, (name, meaning) in enumerate(meanings(fit.family).items())
    ]
    terms = [
        {"term": name, "ancillary": at >= fit.model.n_effects, **rows[at], "p": table["p"].iloc[at]}
        for at, name in enumerate(table.index[:count])
    ]
    return {"parameters": parameters} | ({"coefficients": terms} if terms else {})


@_muted()
def lives(model: Any, asked: Questions, X: Any = None, average: bool = False) -> list[Record]:
    """The mean, median and B10 life, and what was asked: for each row of X, or else once."""
    fits, count = fits_of(model), 1 if X is None else len(X)
    records: list[Record] = [{"life": [], "survival": [], "quantiles": []} for _ in range(count)]

    def add(section: str, keys: list[Record], name: str, quantity: str, at: list[float] | None = None) -> None:
        if keys:
            values = model.estimate(quantity, X, at=at, average=average)[["estimate", "lower", "upper"]].to_numpy()
            for record, rows in zip(records, values.reshape(count, len(keys), 3).tolist(), strict=True):
                found = (dict(zip((name, "lower", "upper"), row, strict=True)) for row in rows)
                record.setdefault(section, []).extend(key | each for key, each in zip(keys, found, strict=True))

    if not average or all(len(pd.DataFrame(fit.X).drop_duplicates()) <= _AVERAGED_ROWS for fit in fits):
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
