"""What a fitted model says, as a record of plain data."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from survest.cli._names import meanings
from survest.exceptions import _muted, _warn
from survest.inference._fit import Fit, alpha_of, fit_of
from survest.inference._regression import against_no_covariates

Record = dict[str, Any]
_RESAMPLED_ROWS = 2000  # beyond this, a bootstrap that nobody asked for would take too long


class Questions(NamedTuple):
    """The times of --at, and the shares of --quantiles."""

    times: list[float]
    shares: list[float]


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
    with _muted():  # the fit has warned already
        record["intervals"] = options.get("method", record["intervals"])
        record |= _estimates(fit, summary, model.confidence_intervals(**options))
        if not fit.model.predictors:
            record |= lives(model, asked, can_be_cured=fit.model.form.can_be_cured, **options)[0]
            return record | _reach(fit.facts.last, float(model.predict_survival(fit.facts.last)))
        record |= {"life": [], "survival": [], "quantiles": [], "tests": []}
        if fit.matrix is not None:
            record |= lives(model, asked, can_be_cured=fit.model.form.can_be_cured, average=True)[0]
            record |= _reach(fit.facts.last, model.estimate("survival", at=fit.facts.last, average=True).iloc[0, 0])
            if fit.recipe.is_maximum_likelihood and not (fit.model.penalizer or fit.is_robust):
                record["tests"] = [tested("likelihood-ratio", *against_no_covariates(fit))]
    return record


def tested(name: str, statistic: float, df: int, p: float) -> Record:
    return {"test": name, "statistic": statistic, "df": df, "p": p}


def _reach(last: float, survival: float) -> Record:
    return {"last_time": last, "survival_at_last_time": survival}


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


def lives(model: Any, asked: Questions, X: Any = None, *, can_be_cured: bool, **options: Any) -> list[Record]:
    """The mean, median and B10 life, and what was asked: for each row of X, or else once."""

    def estimates(quantity: str, at: Sequence[float] | None = None) -> list[list[Record]]:
        count = 1 if X is None else len(X)
        if at is not None and not at:
            return [[]] * count
        frame = model.estimate(quantity, *(() if X is None else (X,)), at=at, **options)
        rows = frame[["estimate", "lower", "upper"]].to_dict("records")
        return [rows[start : start + len(rows) // count] for start in range(0, len(rows), len(rows) // count)]

    def keyed(name: str, keys: Sequence[Any], value: str, rows: list[Record]) -> list[Record]:
        return [{name: key, value: row.pop("estimate"), **row} for key, row in zip(keys, rows, strict=False)]

    means, quantiles = estimates("mean"), estimates("quantile", [0.5, 0.1, *asked.shares])
    cures = estimates("cure") if can_be_cured else [[]] * len(means)
    return [
        {
            "life": keyed("quantity", ("mean", "median", "B10", "cure"), "estimate", mean + times[:2] + _if_any(cure)),
            "survival": keyed("time", asked.times, "survival", survival),
            "quantiles": keyed("probability", asked.shares, "time", times[2:]),
        }
        for mean, times, cure, survival in zip(means, quantiles, cures, estimates("survival", asked.times), strict=True)
    ]


def _if_any(cure: list[Record]) -> list[Record]:
    return [row for row in cure if row["estimate"] > 0]
