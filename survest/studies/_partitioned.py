"""One fit to rows that no one process holds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survest._likelihood._model import Model
from survest._search._estimates import FAILED
from survest._search._global import posed
from survest.data._batch import Batch
from survest.data._covariates import Encoding
from survest.data._frames import unknown_column
from survest.data._in_parts import factors_in, relearn, sources_of, witnesses
from survest.data._outcome import refuse_outcome_in, warn_of_unread_events
from survest.estimators import SurvivalRegressor
from survest.estimators._adoption import holding, posed_on, specs_of
from survest.estimators._estimator import NoEstimate
from survest.estimators._univariate import Univariate, recipe_of
from survest.exceptions import NoEstimateError, _warn
from survest.families._curves import quiet
from survest.inference._fit import Facts, Fit
from survest.methods._recipe import Recipe, name_of
from survest.studies._partition_knots import AllFailures
from survest.studies._partition_likelihood import PartitionedMLE
from survest.studies._partition_survey import Survey, survey, surveyed_again
from survest.studies._partitions import Outcome, Partitions, names_in, require_dask


def fit_partitioned(
    estimator: Any,
    data: Any,
    *,
    duration_col: str = "time",
    event_col: str | None = None,
    entry_col: str | None = None,
    weights_col: str | None = None,
    covariates: Sequence[str] | None = None,
) -> Any:
    """The exact maximum-likelihood fit to a Dask frame that is never collected.

    It searches on a sample of bounded size, then takes a few passes in which the workers return only sums. It runs on
    Dask's current scheduler, which is a ``distributed.Client`` if one is open.

    Parameters
    ----------
    estimator : LifetimeFitter or SurvivalRegressor
        Or any named fitter, with ``method="mle"``. It is left as it is.
    data : dask.dataframe.DataFrame
        The rows may be in any order, and must be the same each time that they are read.
    duration_col, event_col, entry_col, weights_col : str
        With no `event_col`, every row is an event, and a column that is named like one gets a warning.
    covariates : list of str, optional
        The columns of a regression's X; by default all the others. Only those that its terms use are read.

    Returns
    -------
    estimator
        A fitted copy, as `without_data` leaves it.

    Raises
    ------
    ValueError
        For a bad row, with its partition; or for a model that cannot be fitted exactly in this way.
    NoEstimateError
        If the data hold no estimate.
    """
    require_dask(data)
    _require_likelihood(estimator)
    outcome, known = Outcome(duration_col, event_col, entry_col, weights_col), names_in(data)
    for argument, name in outcome._asdict().items():
        if name not in known and (name is not None or argument == "duration_col"):
            raise unknown_column(name, known, argument)
    if isinstance(estimator, SurvivalRegressor):
        recipe, encoding, parts = _regression(estimator, data, outcome, _covariates(covariates, data, outcome))
    elif covariates is None:
        recipe, encoding, parts = recipe_of(estimator), None, Partitions(data, outcome)
    else:
        raise ValueError(f"A {type(estimator).__name__} takes no covariates. Use SurvivalRegressor.")

    terms = encoding if recipe.model.predictors else None
    found = survey(parts, terms)
    recipe, note = _placed(recipe, AllFailures(parts, found))
    model = recipe.model
    if model.predictors or (model.form.threshold and entry_col is not None):
        found = surveyed_again(parts, terms, found, _slopes(model, found))
    if (sample := found.sample).X is not None:
        refuse_outcome_in(sample.X[0], model.coefficient_names, True, sample.lifetimes())
    estimates = Recipe(model, PartitionedMLE(parts, terms, found)).run(sample)
    if estimates.status[0] == FAILED:
        raise NoEstimate(estimates.message[0])
    estimates.say(0, note)
    fitted = holding(estimator, Fit(recipe, estimates, None, kept=_facts(found, sample)).without_data(), encoding)
    if event_col is None:
        warn_of_unread_events(name for name in known if name not in outcome)
    _warn(estimates.message[0])
    return fitted


def _require_likelihood(estimator: Any) -> None:
    if not isinstance(estimator, Univariate | SurvivalRegressor):
        raise ValueError(
            f"fit_partitioned takes one fitter or regressor, such as WeibullFitter() or SurvivalRegressor(), not "
            f"{estimator!r}. To compare families, fit each and compare their AIC_."
        )
    if (method := name_of(estimator.method)) != "mle":
        raise ValueError(f"The method {method!r} needs all the rows in one process. In partitions, use method='mle'.")


def _covariates(given: Any, data: Any, outcome: Outcome) -> list[Any]:
    if given is None:
        return [name for name in data.columns if name not in outcome]
    if not pd.api.types.is_list_like(given, allow_sets=False):
        raise ValueError(f"covariates must be a list of columns, not {given!r}. Give a formula to the regressor.")
    for name in (given := list(given)):
        if name not in names_in(data):
            raise unknown_column(name, names_in(data), "covariates")
    return given


def _regression(
    regressor: SurvivalRegressor, data: Any, outcome: Outcome, columns: list[Any]
) -> tuple[Recipe, Encoding, Partitions]:
    specs = specs_of(regressor)
    factors = factors_in(specs, columns)
    used = [name for name in columns if str(name) in sources_of(factors)]
    if slipped := [name for name in used if name in (outcome.duration_col, outcome.event_col)]:
        raise ValueError(f"The column {slipped[0]!r} is the outcome, so it cannot be a covariate. Leave it out.")
    parts = Partitions(data, outcome, used)
    rows, units = witnesses(parts.gather_covariates, factors)
    if outcome.weights_col is not None:  # a level for each row is no mistake in a table of counts
        rows = pd.concat([rows, rows], ignore_index=True)
    recipe, encoding = posed_on(regressor, rows.reindex(columns=columns))
    relearn(encoding, parts.gather_covariates, units)
    return recipe, encoding, parts


def _placed(recipe: Recipe, failures: AllFailures) -> tuple[Recipe, str]:
    try:
        return recipe.placed_on(failures) if recipe.model.form.placed_slots else (recipe, "")
    except NoEstimateError as error:
        raise NoEstimate(str(error)) from None


@quiet
def _slopes(model: Model, found: Survey) -> np.ndarray | None:
    """The effect on time that the search starts from, if there is one."""
    if not (model.links.stretches_time and True in found.strata):
        return None
    design = posed(model, found.sample).design
    return None if design is None else design.start[0]


def _facts(found: Survey, sample: Batch) -> Facts:
    names = {True: "exact", False: "right-censored"}
    kinds = {name: float(found.strata[failed].weight) for failed, name in names.items() if failed in found.strata}
    return Facts.of(sample.lifetimes())._replace(kinds=kinds, has_weights=bool(np.ptp(found.weights) > 0))
