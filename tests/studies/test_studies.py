import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from survest import ExponentialFitter, LifetimeFitter, WeibullFitter, fit_groups, simulate
from survest.censoring import TypeI, TypeII
from survest.families import get_family
from survest.methods import Bayes
from tests.support import ignore_fit_warnings

TRUTH = get_family("exponential")(2)


def fleet(count=12):
    random = np.random.default_rng(0)
    part = random.permutation(np.arange(count).repeat(random.integers(1, 90, count)))
    times = (1 + part) * random.weibull(1.5, len(part))
    columns = {"event": random.random(len(part)) < 0.8, "count": random.integers(0, 3, len(part))}
    return pd.DataFrame({"part": part, "time": times, "entry": times * (part % 3 == 0) / 4, **columns}, index=part)


@ignore_fit_warnings
@pytest.mark.parametrize(
    "estimator",
    [
        *map(LifetimeFitter, ["weibull", "gamma", "IWP", "lomax", "pareto", "chen"]),
        *(
            WeibullFitter(method=method, random_state=0)
            for method in ("em", "spacing", "percentile", Bayes(n_draws=500))
        ),
        WeibullFitter(fixed={"rho": 2}),
    ],
    ids=repr,
)
def test_each_group_equals_a_single_fit(estimator):
    table = fit_groups(estimator, fleet(), "part", event_col="event", entry_col="entry", weights_col="count")
    for part, rows in fleet().groupby("part"):
        row = table.loc[part]
        try:
            model = estimator.fit(rows["time"], rows["event"], entry=rows["entry"], weights=rows["count"])
        except ValueError as error:
            assert (row["status"], row["message"]) == ("failed", str(error))
            continue
        assert row["status"] == model.diagnostics_.status
        if row["status"] == "converged":
            found = row[[*model.params_.index, *(f"{name}se" for name in model.params_.index), "log_likelihood"]]
            assert_allclose(
                found.astype(float), [*model.params_, *model.summary["se(coef)"], model.log_likelihood_], rtol=1e-6
            )


def test_a_bad_group_stops_no_other():
    rows = pd.DataFrame(
        {"kind": [*"aabbccdd", None], "time": [1, 3, 2, -1, np.nan, 1, 5, 5, 4], "event": [1, 1, 1, 1, 1, 0, 2, 1, 1]}
    )
    table = fit_groups(ExponentialFitter(), rows.assign(site=1), ["site", "kind"], event_col="event")
    assert_allclose(table["lambda_"], [2, np.nan, np.nan, np.nan, 4])
    assert all(
        word in message for word, message in zip(["negative", "missing", "0 or 1"], table["message"][1:4], strict=True)
    )
    with pytest.raises(ValueError, match="0 or 1"):
        fit_groups(ExponentialFitter(), rows[6:], "kind", event_col="event")
    with pytest.raises(ValueError, match="Did you mean 'event'"):
        fit_groups(ExponentialFitter(), rows, "kind", event_col="events")


def test_a_study_matches_theory():
    """With r failures the exponential estimate is gamma distributed, whether or not the sample is Type-II censored."""
    study = simulate(
        TRUTH, [8, TypeII(20, 8)], {"MLE": ExponentialFitter()}, n_replications=8000, times=[1, 3], random_state=0
    )
    law, reach = stats.gamma(8, scale=2 / 8), np.exp(1.959964 / np.sqrt(8))
    for _, rows in study.summary.set_index("parameter").groupby("design", sort=False):
        row, pointwise = rows.loc["lambda_"], rows.loc[["survival(1)", "survival(3)"]]
        exact = {"bias": 0, "mse": 0.5, "rmse": np.sqrt(0.5), "coverage": law.cdf(2 * reach) - law.cdf(2 / reach)}
        assert all(abs(row[name] - value) < 4 * row[f"{name}_se"] for name, value in exact.items())
        assert (row["bias_se"], row["length"]) == pytest.approx(
            (np.sqrt(0.5 / 8000), 2 * (reach - 1 / reach)), rel=0.03
        )
        error = law.expect(lambda mean: (np.exp(-1 / mean) / mean - TRUTH.pdf(1)) ** 2)
        assert abs(rows.loc["density(1)", "mse"] - error) < 4 * rows.loc["density(1)", "mse_se"]
        assert rows.loc["integrated_survival", "mse"] == pytest.approx(pointwise["mse"].sum())
    assert study.plot("lambda").get_ylabel() == "RMSE of lambda"


def test_estimators_share_the_samples():
    estimators = {"plain": ExponentialFitter(), "held": WeibullFitter(method="em", fixed={"rho": 1})}
    estimates = simulate(stats.expon(), 30, estimators, n_replications=150, random_state=0).estimates
    assert_allclose(*(rows["lambda_"] for _, rows in estimates.groupby("estimator")))


def test_failures_and_boundaries_are_counted():
    study = simulate(TRUTH, [TypeI(3, 0.5), 20], {"lomax": LifetimeFitter("lomax")}, n_replications=400, random_state=0)
    counts = study.summary.drop_duplicates("design")[["n_failed", "n_boundary", "n_used"]]
    assert (counts.sum(axis=1) == 400).all() and len(study.estimates) == 800
    assert counts["n_failed"].tolist() == [pytest.approx(400 * np.exp(-0.75), rel=0.15), 0]
    assert counts["n_boundary"].iloc[1] > 200


def test_workers_do_not_change_the_results():
    estimators = {"MLE": WeibullFitter(), "Bayes": ExponentialFitter(method=Bayes(n_draws=200))}
    one, two = (simulate(TRUTH, [10, 5000], estimators, n_replications=12, n_jobs=n, random_state=0) for n in (1, 2))
    pd.testing.assert_frame_equal(one.estimates, two.estimates, check_exact=True)
    assert one.summary["hpd_length"].notna().sum() == 2
