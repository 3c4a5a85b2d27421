"""One family fitted to each group, and tests of whether the groups differ."""

from typing import Any

import numpy as np
import pandas as pd
from lifelines.statistics import multivariate_logrank_test
from scipy.special import softmax
from scipy.stats import chi2
from sklearn.base import clone

import survest
from survest.cli._analysis import Sample, answer, counts, overall, ranking, with_causes
from survest.cli._answers import Questions, Record, tested
from survest.cli._messages import about
from survest.data._lifetimes import causes_of, for_cause, is_right_censored
from survest.exceptions import NoEstimateError, _muted, _warn
from survest.inference._fit import CRITERIA, fit_of

MOST_GROUPS = 200
_FEWEST_TO_RANK = 5
_FEW_FAILURES = 10  # in a group with fewer, the likelihood ratio is not yet chi-squared


def by_group(estimator: Any, sample: Sample, labels: pd.Series, asked: Questions) -> tuple[Record, dict[str, Any]]:
    """The record, and the model of each group that has one, under its title."""
    groups = _split(sample, labels)
    record: Record = {}
    if isinstance(estimator, survest.FamilySearch):
        record["criterion"] = estimator.criterion
        record["results"], estimator = _ranked(estimator, groups)
    parts, models = [], {}
    for label, group in groups.items():
        part = {"group": label, **counts(group.data)}
        with about(title := f"{labels.name} = {label}"):
            try:
                models[title] = group.fitted(with_causes(clone(estimator), group.data))
                parts.append(part | answer(models[title], asked, group.data))
            except NoEstimateError as error:
                parts.append(part | {"status": "failed", "message": str(error)})
                _warn(str(error))
    if not models:
        raise ValueError(f"No group of {labels.name!r} could be fitted. For {title}: {parts[-1]['message']}")
    tests = _likelihood_ratio(estimator, sample, list(groups.values())) + _log_rank(sample, labels)
    return record | overall(parts) | {"tests": tests, "groups": parts}, models


def _split(sample: Sample, labels: pd.Series) -> dict[Any, Sample]:
    present = np.flatnonzero(sample.data.weights > 0)
    codes, values = pd.factorize(labels.iloc[present], sort=True)
    if len(values) == 1:
        raise ValueError(f"Every row has the same {labels.name!r}, so there are no groups. Leave out --group.")
    if len(values) > MOST_GROUPS or len(values) == sample.data.weights.sum():
        raise ValueError(
            f"Column {labels.name!r} has {len(values):,} values, which is too many for groups. If it is a measurement, "
            "use it in --formula. For a whole fleet of groups, use survest.fit_groups."
        )
    if len({str(each).casefold() for each in values}) < len(values):
        _warn(f"Some values of {labels.name!r} differ only in letter case, and are taken as different groups.")
    plain = [int(each) if isinstance(each, float) and each.is_integer() else each for each in values.tolist()]
    return {label: sample.only(present[codes == code]) for code, label in enumerate(plain)}


def _ranked(search: Any, groups: dict[Any, Sample]) -> tuple[list[Record], Any]:
    """The families by their sums over the groups, and the best of them."""
    # One group with a failure or two would rule out all but the exponential.
    large = [group for group in groups.values() if counts(group.data)["failures"] >= _FEWEST_TO_RANK]
    if 0 < len(large) < len(groups):
        _warn(f"Groups with fewer than {_FEWEST_TO_RANK} failures have no part in the ranking.")
    tables, sizes = [], []
    models: dict[str, Any] = {}
    for group in large or groups.values():
        try:
            with _muted():
                fitted = group.fitted(clone(search))
        except NoEstimateError as error:
            problem = error
            continue
        results = ranking(fitted)
        tables.append(results.drop_duplicates("label").set_index("label"))
        sizes.append(group.data.weights.sum())
        models |= {name: each for name, each in zip(results["label"], fitted.estimators_, strict=True) if each}
    if not tables:
        raise problem
    every = pd.concat(tables, keys=range(len(tables)))
    every["tier"] = (every["status"] == "boundary") + 2 * (every["status"] == "failed")
    table = every.sort_values(["tier", "message"]).groupby("label").tail(1).droplevel(0)  # each one's worst group
    for name in ("n_parameters", "log_likelihood", *CRITERIA, "delta"):
        table[name] = sum(each[name] for each in tables)
    if "cv_score" in table:
        table["cv_score"] = sum(size * each["cv_score"] for size, each in zip(sizes, tables, strict=True)) / sum(sizes)
    table = table.iloc[np.lexsort((table["n_parameters"], table["delta"].round(6), table["tier"]))]
    table = table.assign(delta=table["delta"] - table["delta"].iloc[0], weight=0.0)
    if (sound := (table.pop("tier") == 0) & np.isfinite(table["delta"])).any():
        table.loc[sound, "weight"] = softmax(-table.loc[sound, "delta"] / 2)
    return table.reset_index().to_dict("records"), models[next(name for name in table.index if name in models)]


def _likelihood_ratio(estimator: Any, sample: Sample, groups: list[Sample]) -> list[Record]:
    """Against one model for all, by maximum likelihood and on the same knots, so that the two are nested."""
    statistic, df, is_rough = 0.0, 0, False
    for cause in causes_of(sample.data) or [None]:
        whole, *parts = (
            each if cause is None else Sample(for_cause(each.data, cause), each.X) for each in (sample, *groups)
        )
        try:
            with _muted():
                pooled = whole.fitted(clone(estimator).set_params(method="mle"))
                alike = clone(pooled).set_params(family=pooled.family_)
                fits = [fit_of(pooled), *(fit_of(each.fitted(clone(alike))) for each in parts)]
        except NoEstimateError:
            _warn("There is no likelihood-ratio test, since it needs an estimate in every group.")
            return []
        signs = np.r_[-1, np.ones(len(parts), dtype=int)]
        statistic += 2 * signs @ [fit.log_likelihood for fit in fits]
        df += signs @ [int(fit.estimates.n_parameters[0]) for fit in fits]
        is_rough |= any(fit.facts.failures < _FEW_FAILURES or fit.estimates.status[0] != "converged" for fit in fits)
    if df < 1:
        return []
    if is_rough:
        _warn(
            f"The likelihood-ratio test is only a rough guide, since a group has fewer than {_FEW_FAILURES} failures "
            "or a fit has no ordinary maximum."
        )
    return [tested("likelihood-ratio", max(statistic, 0.0), df, chi2.sf(statistic, df))]


def _log_rank(sample: Sample, labels: pd.Series) -> list[Record]:
    """It needs no family, but knows no late entry, intervals, causes or covariates."""
    data = sample.data[present := np.flatnonzero(sample.data.weights > 0)]
    are_counts = (data.weights == data.weights.round()).all()
    if sample.X.shape[1] or data.causes is not None or data.entry.any() or not (is_right_censored(data) and are_counts):
        return []
    codes = pd.factorize(labels.iloc[present])[0]
    test = multivariate_logrank_test(data.durations, codes, data.event_observed, weights=data.weights)
    return [tested("log-rank", test.test_statistic, test.degrees_of_freedom, test.p_value)]
