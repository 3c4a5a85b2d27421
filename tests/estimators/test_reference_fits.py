"""Regressions and flexible families against R's flexsurv and survreg, and against direct maximisation."""

import numpy as np
import pandas as pd
import pytest
from lifelines import datasets
from numpy.testing import assert_allclose

import survest
from survest import LifetimeFitter, Lifetimes, SurvivalRegressor
from survest.families import Cure, get_family
from tests.support import ignore_fit_warnings, reference, table

ROWS = reference("regression") + reference("flexible")
SLOW = ("genf_bc", "genf_gbsg2", "mixture_lognormal_defective_sample")
BUNDLED = {
    "rossi": datasets.load_rossi,
    "lung": datasets.load_lung,
    "heart": datasets.load_stanford_heart_transplants,
    "gbsg2": lambda: datasets.load_gbsg2().assign(
        years=lambda rows: rows["time"] / 365.25,
        hormon=lambda rows: 1 * (rows["horTh"] == "yes"),
        grade3=lambda rows: 1 * (rows["tgrade"] == "III"),
    ),
}


def rows_with(key):
    rows = [
        pytest.param(row, id=row["id"], marks=[pytest.mark.slow] * (row["id"] in SLOW)) for row in ROWS if key in row
    ]
    return pytest.mark.parametrize("row", rows)


def sample_of(row, without=None):
    frame = BUNDLED[row["dataset"]]() if row["dataset"] in BUNDLED else table(f"more/{row['dataset']}")
    given = {role: frame[name] for role, name in row["columns"].items() if role != without}
    more = {"entry": given.get("entry"), "weights": given.get("weight"), "clusters": given.get("cluster")}
    if "cause" in given:
        return frame, Lifetimes.from_causes(given["time"], given["cause"], **more)
    return frame, Lifetimes(given["time"], given["event"], **more)


def estimator_of(row):
    family = get_family(row["family"], **row["options"])
    if "effect" not in row:
        return LifetimeFitter(family)
    return SurvivalRegressor(
        Cure(family) if row.get("cure") else family,
        effect=row["effect"],
        formula=" + ".join(row["covariates"]) or "1",
        ancillary=row.get("ancillary"),
    )


def assert_close(found, expected):
    assert_allclose(np.ravel(found), np.ravel(expected), rtol=0.01)


@ignore_fit_warnings
@rows_with("status")
def test_fit(row):
    frame, y = sample_of(row, without="cluster")
    model = estimator_of(row).fit(frame, y) if "effect" in row else estimator_of(row).fit(y)
    gain = model.log_likelihood_ - row["log_likelihood"]
    assert gain > -1e-3
    assert gain < 1e-3 or row.get("at_least") or row["status"] == "boundary"
    assert model.diagnostics_.status == row["status"]
    assert model.AIC_ + 2 * model.log_likelihood_ == pytest.approx(2 * row["n_parameters"])

    for key, column in (("coef", "coef"), ("se", "se(coef)")):
        assert_close(model.summary.loc[list(row.get(key, {})), column], list(row.get(key, {}).values()))
    if "knots" in row:
        assert_allclose(model.family_.knots, row["knots"], rtol=1e-6)
    if "threshold" in row:
        assert_close(model.threshold_, row["threshold"])
    if "survival" in row:
        X = [pd.DataFrame(row["rows"])] if "rows" in row else []
        found = model.estimate("survival", *X, at=row["times"])
        assert_close(found["estimate"], row["survival"])
        assert_close(model.predict_survival(*X, row["times"]), row["survival"])
    if "survival_se" in row:
        assert_close(found["se"], row["survival_se"])


@ignore_fit_warnings
@rows_with("robust_se")
def test_robust_errors(row):
    summary = estimator_of(row).fit(*sample_of(row)).summary
    for key, column in (("coef", "coef"), ("robust_se", "se(coef)")):
        assert_close(summary.loc[list(row[key]), column], list(row[key].values()))


@rows_with("standardised")
@pytest.mark.parametrize("quantity", ["survival", "restricted_mean"])
def test_standardised(row, quantity):
    frame, y = sample_of(row)
    model = estimator_of(row).fit(frame, y)
    off, on = (frame.assign(**{row["standardised"]["column"]: value}) for value in (0, 1))
    for name, X, versus in (("at_0", off, None), ("at_1", on, None), ("difference", on, off)):
        found = model.estimate(quantity, X, at=row["times"], average=True, versus=versus)
        for column, expected in row["standardised"][quantity][name].items():
            assert_close(found[column], expected)


@rows_with("cumulative_incidence")
def test_competing_risks(row):
    model, X = survest.CompetingRisks(estimator_of(row)).fit(*sample_of(row)), pd.DataFrame(row["rows"])
    assert model.log_likelihood_ == pytest.approx(row["log_likelihood"], abs=1e-3)
    assert_close(model.predict_cumulative_incidence(X, row["times"]), row["cumulative_incidence"])
    assert_close(model.estimate("cumulative_incidence", X, at=row["times"])["se"], row["cumulative_incidence_se"])
