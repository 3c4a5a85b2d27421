"""One sample, the model that the options ask for, and what came of fitting it."""

from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import survest
from survest.cli._answers import Questions, Record, describe, fits_of, has_causes, lives, parts_of, reach
from survest.cli._messages import in_rows
from survest.cli._names import families_named, family_named, held
from survest.data import Lifetimes
from survest.data._lifetimes import for_cause, kinds
from survest.estimators._causes import best_of
from survest.families import get_family
from survest.inference._rivals import rivals_of


class Sample(NamedTuple):
    """Lifetimes, and their covariates under the numbers of the file's rows. Without a formula there are no columns."""

    data: Lifetimes
    X: pd.DataFrame

    def only(self, rows: np.ndarray) -> "Sample":
        return Sample(self.data[rows], self.X.iloc[rows])

    def fitted(self, estimator: Any) -> Any:
        with in_rows(self.X.index):
            return estimator.fit(self.X, self.data) if self.X.shape[1] else estimator.fit(self.data)


def counts(data: Lifetimes) -> Record:
    """An event is a failure whose time is exact, and all other rows are censored on one side or both."""
    censoring = kinds(data)
    events = censoring.pop("exact", 0)
    failures = events + sum(count for kind, count in censoring.items() if kind != "right-censored")
    sizes = {"rows": len(data), "failures": failures, "events": events, "censored": sum(censoring.values())}
    return sizes | {"censoring": censoring}


def estimator_for(arguments: Namespace) -> Any:
    """For one cause and one group."""
    terms = {} if arguments.formula is None else {"formula": arguments.formula, "effect": arguments.effect or "time"}
    if arguments.command == "compare":
        grid = {name: [value] for name, value in terms.items()} or None
        return survest.FamilySearch(
            families_named(arguments.families),
            param_grid=grid,
            criterion=arguments.criterion,
            random_state=arguments.seed,
        )
    family, kind = family_named(arguments.family), survest.SurvivalRegressor if terms else survest.LifetimeFitter
    fixed = held(get_family(family), arguments.fixed)
    return kind(family, method=arguments.method, fixed=fixed, random_state=arguments.seed, **terms)


def with_causes(estimator: Any, data: Lifetimes) -> Any:
    return estimator if data.causes is None else survest.CompetingRisks(estimator)


def answer(fitted: Any, asked: Questions, data: Lifetimes | None = None) -> Record:
    """The record of any fitted model: a fitter, a regressor, a search or competing risks."""
    if has_causes(fitted):
        return _competing(fitted, asked, data)
    record = describe(best_of(fitted), asked)
    if isinstance(fitted, survest.FamilySearch):
        return {"criterion": fitted.criterion.lower(), "results": ranking(fitted).to_dict("records")} | record
    return record


def ranking(search: Any) -> pd.DataFrame:
    """A search's results, with a label that tells apart the candidates of one family."""
    return search.results_.assign(label=rivals_of(search).labels)


def overall(parts: list[Record]) -> Record:
    """What several records have in common, the sum of their log-likelihoods, and the worst of their statuses."""
    fitted = [each for each in parts if each["status"] != "failed"]
    shared = {
        name: fitted[0][name] if all(each[name] == fitted[0][name] for each in fitted) else None
        for name in ("family", "method", "effect", "level", "intervals")
        if all(name in each for each in fitted)
    }
    worst = next((each for each in parts if each["status"] != "converged"), parts[0])
    total = sum(each.get("log_likelihood", np.nan) for each in parts)
    return shared | {"log_likelihood": total, "status": worst["status"], "message": worst["message"]}


def _competing(model: Any, asked: Questions, data: Lifetimes | None) -> Record:
    """Each cause's own model, and the lives and incidences that all of them together give."""
    parts = parts_of(model)
    causes = [
        {"cause": cause, **({} if data is None else counts(for_cause(data, cause))), **answer(each, Questions([], []))}
        for cause, each in parts.items()
    ]
    fits = fits_of(model)
    record: Record = overall(causes) | {"life": [], "survival": [], "quantiles": [], "incidence": []}
    if not any(fit.model.predictors and fit.matrix is None for fit in fits):
        record |= lives(model, asked, average=any(fit.model.predictors for fit in fits))[0] | reach(model)
    return record | {"causes": causes}
