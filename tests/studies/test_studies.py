import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from survest import ExponentialFitter, LifetimeFitter, SurvivalRegressor, WeibullFitter, fit_groups, simulate
from survest.censoring import TypeI, TypeII
from survest.exceptions import FitWarning
from survest.families import get_family
from survest.methods import Bayes, EBayes, GammaPrior
from survest.methods.bayes import _bayes
from tests.support import ignore_fit_warnings, table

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
        *map(LifetimeFitter, ["weibull", "gamma", "IWP", "lomax", "pareto", "chen", "spline"]),
        *(
            WeibullFitter(method=method, random_state=0)
            for method in ("em", "spacing", "percentile", Bayes(n_draws=500), EBayes(n_draws=200))
        ),
        WeibullFitter(method=Bayes({"rho": GammaPrior(0, 0)}, "lindley")),
        WeibullFitter(fixed={"rho": 2}),
    ],
    ids=repr,
)
def test_each_group_equals_a_single_fit(estimator):
    results = fit_groups(estimator, fleet(), "part", event_col="event", entry_col="entry", weights_col="count")
    for part, rows in fleet().groupby("part"):
        row = results.loc[part]
        try:
            model = estimator.fit(rows["time"], rows["event"], entry=rows["entry"], weights=rows["count"])
        except ValueError as error:
            assert (row["status"], row["message"]) == ("failed", str(error))
            continue
        if len(model.params_) < len(get_family(estimator.family).parameter_names):  # its knots were merged
            assert row["status"] == "failed" and "Ask for fewer" in row["message"]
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
    results = fit_groups(ExponentialFitter(), rows.assign(site=1), ["site", "kind"], event_col="event")
    assert_allclose(results["lambda_"], [2, np.nan, np.nan, np.nan, 4])
    assert all(
        word in message
        for word, message in zip(["negative", "missing", "0 or 1"], results["message"][1:4], strict=True)
    )
    with pytest.raises(ValueError, match="0 or 1"):
        fit_groups(ExponentialFitter(), rows[6:], "kind", event_col="event")
    with pytest.raises(ValueError, match="Did you mean 'event'"):
        fit_groups(ExponentialFitter(), rows, "kind", event_col="events")


@pytest.mark.parametrize("is_indexed", [False, True])
def test_groups_by_a_grouper_on_unsorted_dates(is_indexed):
    random = np.random.default_rng(0)
    year = random.choice([2017, 2019, 2020], 200)
    built = pd.to_datetime(year.astype(str)) + pd.to_timedelta(random.integers(0, 300, 200), "D")
    rows = pd.DataFrame({"built": built, "time": random.exponential(year - 2016), "site": year % 2}, index=year)
    data, key = (rows.set_index("built"), None) if is_indexed else (rows, "built")
    for by in pd.Grouper(key=key, freq="YS"), [pd.Grouper(key=key, freq="YS"), "site"]:
        results = fit_groups(ExponentialFitter(), data, by)
        assert results.index.get_level_values("built").year.tolist() == [2017, 2019, 2020]
        assert_allclose(results["lambda_"], rows.groupby(year)["time"].mean())


def test_the_container_makes_no_difference():
    import polars
    import pyarrow

    rows = fleet().reset_index(drop=True)[["part", "time", "event"]]
    expected = fit_groups(WeibullFitter(), rows, "part", event_col="event")
    for data in polars.from_pandas(rows), pyarrow.table(rows), rows.set_index(["part", "time"]), dict(rows):
        pd.testing.assert_frame_equal(fit_groups(WeibullFitter(), data, "part", event_col="event"), expected)


def test_a_regression_for_each_group():
    lung = table("lung")[["time", "event", "sex", "age", "ph.karno"]]  # one man's score is missing
    lung = lung.assign(ward=np.resize(["a", "b", "c"], len(lung)))
    regressor = SurvivalRegressor(effect="hazard", formula="age + ward", ancillary={"rho": "age"})
    results = fit_groups(regressor, lung, "sex", event_col="event")
    for sex, rows in lung.groupby("sex"):
        summary, row = regressor.fit(rows, rows[["time", "event"]]).summary, results.loc[sex]
        assert_allclose(row[summary.index].astype(float), summary["coef"], rtol=1e-5)
        assert_allclose(row[summary.index.str.rstrip("_") + "_se"].astype(float), summary["se(coef)"], rtol=1e-5)
    results = fit_groups(SurvivalRegressor(), lung, "sex", event_col="event")
    assert results["status"].tolist() == ["failed", "converged"] and "'ph.karno'" in results["message"][1]
    assert not {"time", "event", "sex"} & {*results}
    with pytest.raises(ValueError, match="would be named 'status'"):
        fit_groups(SurvivalRegressor(formula="status"), lung.assign(status=lung["age"]), "sex", event_col="event")
    with pytest.raises(ValueError, match="copy"):
        fit_groups(SurvivalRegressor(formula="copy"), lung.assign(copy=lung["time"]), "sex", event_col="event")


def test_a_study_of_regressions_matches_least_squares():
    """In a complete log-normal sample, the coefficients are those of least squares on log time."""
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), columns=["dose", "noise"])
    truth = SurvivalRegressor("lognormal", formula="dose").fit(X, np.exp(X["dose"] + np.sin(np.arange(40))))
    estimators = {"both": SurvivalRegressor("lognormal"), "none": LifetimeFitter("lognormal")}
    study = simulate(truth, [X, (X, TypeII(40, 20))], estimators, n_replications=1500, random_state=0)
    rows = study.summary.set_index(["design", "estimator", "parameter"]).sort_index()
    complete, censored = (rows.loc[each, "both"].loc[["dose", "noise"]] for each in study.summary["design"].unique())
    variances = truth.params_["sigma_"] ** 2 * np.diag(np.linalg.inv(40 * X.cov(ddof=0)))
    assert_allclose(complete["true"], [truth.coef_[0], 0])
    assert (abs(complete["mse"] - variances) < 4 * complete["mse_se"]).all()
    assert (abs(censored["bias"]) < 0.02).all() and (censored["mse"] > complete["mse"]).all()
    assert rows.xs("none", level="estimator")["true"].isna().all()
    for design, times, words in (
        (40, None, "needs covariates"),
        (X, [1], "no times"),
        ((X, TypeI(9, 1)), None, "40 rows"),
    ):
        with pytest.raises(ValueError, match=words):
            simulate(truth, design, estimators, times=times)


def test_each_replicate_has_knots_of_its_own():
    """With no inner knot, the spline is the Weibull wherever its outer ones lie."""
    estimators = {"spline": LifetimeFitter(get_family("spline", n_knots=0)), "weibull": WeibullFitter()}
    estimates = simulate(TRUTH, 30, estimators, n_replications=8, times=[1, 3], random_state=0).estimates
    assert_allclose(*estimates[["survival(1)", "density(3)", "log_likelihood"]].to_numpy().reshape(2, -1), rtol=1e-6)


def test_losses_share_one_set_of_draws(monkeypatch):
    losses = {"squared": 1, "linex": 20, "absolute": 1}  # that LINEX estimate needs draws of its own as well
    estimators = {name: ExponentialFitter(method=Bayes(None, "mcmc", name, c, 500)) for name, c in losses.items()}
    estimators |= {"longer": ExponentialFitter(method=Bayes(n_draws=600)), "other": WeibullFitter(method="mle")}
    calls, draw = [], _bayes.draw
    monkeypatch.setattr(_bayes, "draw", lambda *given: calls.append(1) or draw(*given))
    together = simulate(TRUTH, 20, estimators, n_replications=4, times=[1], random_state=0).estimates
    assert len(calls) == 2
    for name in losses:
        alone = simulate(TRUTH, 20, {name: estimators[name]}, n_replications=4, times=[1], random_state=0).estimates
        pd.testing.assert_frame_equal(together.query("estimator == @name")[list(alone)].reset_index(drop=True), alone)


def test_bayes_in_a_study_matches_its_closed_form():
    """The posterior of the rate is a gamma, and each replicate has Monte Carlo error of its own."""
    methods = {"mle": "mle", "bayes": Bayes({"rate": GammaPrior(2, 3)}, n_draws=1000)}
    estimators = {name: LifetimeFitter("inverse_exponential", method=each) for name, each in methods.items()}
    estimates = simulate(
        get_family("inverse_exponential")(2), 30, estimators, n_replications=100, random_state=0
    ).estimates
    exact, found = stats.gamma(32, scale=1 / (3 + 30 / estimates["rate_"][:100].to_numpy())), estimates[100:]
    errors = (found["rate_"] - exact.mean()) / exact.std()
    assert 0.02 < errors.std() < 0.06 and abs(errors.mean()) < 4 * errors.sem()
    assert (found["rate_se"] / exact.std()).mean() == pytest.approx(1, abs=0.01)
    assert exact.cdf(found["rate_upper"]).mean() == pytest.approx(0.975, abs=0.003)


def test_an_estimate_on_a_bound_counts():
    estimators = {"MLE": ExponentialFitter(bounds={"lambda": (None, 2)})}
    row = simulate(TRUTH, 8, estimators, n_replications=2000, random_state=0).summary.iloc[0]
    assert row["n_used"] == 2000 and row["n_boundary"] > 800
    assert abs(row["bias"] - stats.gamma(8, scale=2 / 8).expect(lambda mean: mean - 2, ub=2)) < 4 * row["bias_se"]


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
    one, two = (simulate(TRUTH, [10, 2000], estimators, n_replications=12, n_jobs=n, random_state=0) for n in (1, 2))
    pd.testing.assert_frame_equal(one.estimates, two.estimates, check_exact=True)
    assert one.summary["hpd_length"].notna().sum() == 2


def test_a_column_of_events_is_not_left_out_in_silence():
    rows = fleet()[["part", "time", "event"]]
    with pytest.warns(FitWarning, match="every row is a failure, but there is a column 'event'"):
        found = fit_groups(ExponentialFitter(), rows, "part")
    pd.testing.assert_frame_equal(found, fit_groups(ExponentialFitter(), rows.assign(event=1), "part"))
