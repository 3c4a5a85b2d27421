import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special
from sklearn.model_selection import cross_val_score
from sksurv.util import Surv

from survest import AFTRegressor, FamilySearch, LifetimeFitter, Lifetimes, likelihood_ratio_test
from survest.exceptions import FitWarning
from survest.families import get_family, list_families
from survest.methods import Bayes
from tests.support import LinearHazard, censored, ignore_fit_warnings, reference, row_name, table

LUNG = table("lung")
X, Y = LUNG[["age", "sex"]], LUNG[["time", "event"]]
SURV = Surv.from_arrays(LUNG["event"], LUNG["time"])
MODEL = AFTRegressor().fit(X, Y)


@pytest.mark.parametrize("row", reference("r_regression"), ids=row_name)
def test_agrees_with_r(row):
    rows = table(row["dataset"])
    model = AFTRegressor(row["family"]).fit(rows[row["covariates"]], rows[["time", "event"]])
    assert model.log_likelihood_ == pytest.approx(row["log_likelihood"], abs=1e-7)
    assert_allclose(model.coef_, row["coef"], atol=1e-7)
    assert_allclose(model.summary.loc[row["covariates"], "se(coef)"], row["coef_se"], rtol=1e-6)
    location = model.params_.iloc[0] if row["family"] == "lognormal" else np.log(model.params_.iloc[0])
    assert location == pytest.approx(row["intercept"], abs=1e-6)


@ignore_fit_warnings
@pytest.mark.parametrize("family", [*map(get_family, list_families()), LinearHazard()], ids=lambda family: family.name)
def test_every_family(family):
    if family.name in ("lindley", "chen", "inverse_chen", "pareto", "spline", "piecewise_exponential"):
        with pytest.raises(ValueError, match="scale"):
            AFTRegressor(family).fit(X, Y)
        return
    model, alone = AFTRegressor(family).fit(X, Y), LifetimeFitter(family).fit(*Y.to_numpy().T)
    assert model.score(X, Y) * len(X) == pytest.approx(model.log_likelihood_, abs=1e-5)
    assert model.log_likelihood_ > alone.log_likelihood_
    assert AFTRegressor(family).fit(X[[]], Y).log_likelihood_ == pytest.approx(alone.log_likelihood_, abs=1e-3)


@pytest.mark.parametrize("y", [SURV, Y[["event", "time"]], Y.to_numpy(), Lifetimes(*Y.to_numpy().T)], ids=type)
def test_every_form_of_outcome(y):
    assert_allclose(AFTRegressor().fit(X.to_numpy(), y).coef_, MODEL.coef_)


@pytest.mark.parametrize("kind", ["left", "interval", "entry"])
def test_other_censoring(kind):
    """With one two-valued column, an exponential regression is two separate fits."""
    random = np.random.default_rng(0)
    groups = [censored(kind, random.exponential(mean, 80), random) for mean in (1, 3)]
    y = np.concatenate([np.asarray(each) for each in groups])
    model = AFTRegressor("exponential").fit(np.repeat([[0], [1]], [len(each) for each in groups], axis=0), y)
    assert_allclose(
        model.predict_expectation([[0], [1]]), [LifetimeFitter("exponential").fit(each).lambda_ for each in groups]
    )


def test_weights_count_units_and_the_penalty_balances_the_score():
    counts = np.arange(len(X)) % 3
    weighted = AFTRegressor(penalizer=0.5).fit(X, Y, sample_weight=counts)
    rows = LUNG.loc[LUNG.index.repeat(counts), ["age", "sex", "time", "event"]]
    assert_allclose(
        weighted.summary,
        AFTRegressor(penalizer=0.5).fit(rows[["age", "sex"]], rows[["time", "event"]]).summary,
        rtol=1e-6,
    )
    x, (time, event) = rows[["age", "sex"]].to_numpy(), rows[["time", "event"]].to_numpy().T
    hazards = (time / (weighted.lambda_ * np.exp(x @ weighted.coef_))) ** weighted.rho_
    assert_allclose(weighted.rho_ * (hazards - event) @ x / len(x), 0.5 * x.var(axis=0) * weighted.coef_, rtol=1e-6)


def test_predictions_follow_the_formula():
    rows, times = X[:3], np.array([100, 400])
    scales, shape = MODEL.lambda_ * np.exp(rows @ MODEL.coef_).to_numpy(), MODEL.rho_
    hazards = (times / scales[:, None]) ** shape
    assert_allclose(MODEL.predict(rows), -rows @ MODEL.coef_)
    assert_allclose(MODEL.predict_survival(rows, times), np.exp(-hazards))
    assert_allclose(MODEL.predict_survival(rows, [300], conditional_after=100), np.exp(-np.diff(hazards)))
    assert_allclose([each(times) for each in MODEL.predict_survival_function(rows)], np.exp(-hazards))
    assert_allclose([each(times) for each in MODEL.predict_cumulative_hazard_function(rows)], hazards)
    assert_allclose(MODEL.predict_percentile(rows, 0.9), scales * (-np.log(0.9)) ** (1 / shape))
    tail = special.gammaincc(1 / shape, hazards[:, 0]) * np.exp(hazards[:, 0])
    assert_allclose(
        MODEL.predict_expectation(rows, conditional_after=100), scales * special.gamma(1 + 1 / shape) * tail
    )
    assert MODEL.sample(X.iloc[[0] * 20_000], random_state=0).mean() == pytest.approx(
        MODEL.predict_expectation(rows)[0], rel=0.02
    )
    assert MODEL.cox_snell_residuals().durations.sum() == pytest.approx(Y["event"].sum())
    assert_allclose(MODEL.summary["exp(coef)"][:2], np.exp(MODEL.coef_))


@pytest.mark.parametrize("age", [1e3, 1e5, 1e7, 1e12])
def test_conditional_medians_far_in_the_tail(age):
    hazard = (age / (MODEL.lambda_ * np.exp(X[:3] @ MODEL.coef_))) ** MODEL.rho_
    assert_allclose(
        MODEL.predict_median(X[:3], age), age * np.expm1(np.log1p(np.log(2) / hazard) / MODEL.rho_), rtol=1e-6
    )


@pytest.mark.parametrize("family", ["weibull", "generalized_gamma", "IW"])
@pytest.mark.parametrize("change", [lambda x: x + 20_000, lambda x: x * 1e-9])
def test_the_units_of_a_column_do_not_matter(family, change):
    plain, changed = (AFTRegressor(family).fit(each, Y) for each in (X, change(X)))
    assert changed.log_likelihood_ == pytest.approx(plain.log_likelihood_, abs=1e-7)
    assert_allclose(changed.predict_median(change(X)), plain.predict_median(X), rtol=1e-7)
    assert_allclose(changed.summary["z"][:2], plain.summary["z"][:2], rtol=1e-5)


def test_redundant_columns():
    wide = X.assign(five=5, nothing=0, male=2 - X["sex"])
    with pytest.warns(FitWarning, match="'five' and 'nothing'.*'sex' and 'male' are collinear"):
        model = AFTRegressor().fit(wide, Y)
    assert model.summary["se(coef)"][:5].notna().tolist() == [True, False, False, False, False]
    assert (model.AIC_, model.summary.loc["age", "z"]) == pytest.approx((MODEL.AIC_, MODEL.summary.loc["age", "z"]))
    assert_allclose(model.predict_median(wide), MODEL.predict_median(X))


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic", "gamma"])
def test_a_group_with_no_events_is_a_boundary(family):
    spared = (Y["event"] == 0) & (X["age"] > 70)
    with pytest.warns(FitWarning, match="spared tends to inf.*no events"):
        model = AFTRegressor(family).fit(X.assign(spared=spared), Y)
    assert model.summary["se(coef)"].notna().tolist() == [True, True, False, True, True]
    assert_allclose(model.coef_[:2], AFTRegressor(family).fit(X[~spared], Y[~spared]).coef_, rtol=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MODEL.predict(X[["sex", "age"]]), "'sex' where the model was fitted with 'age'"),
        (lambda: AFTRegressor().fit(X.set_axis([0, 1], axis=1), Y).predict(X.set_axis([1, 0], axis=1)), "order"),
        (lambda: MODEL.predict_median(X, Y["time"][::-1]), "different order"),
        (lambda: AFTRegressor().fit([[0], [0], [1], [1]], [3, 3, 7, 7]), "explain every failure time"),
        (lambda: AFTRegressor("gamma").fit([[0], [0], [1], [1]], [3, 3, 7, 7]), "explain every failure time"),
        (lambda: MODEL.predict(X[["age"]]), "lacks the column 'sex'"),
        (lambda: MODEL.predict(X.assign(site=1)), "'site'"),
        (lambda: MODEL.predict(X.assign(sex="f")), "'sex' of X holds text"),
        (lambda: AFTRegressor().fit(X.astype({"sex": "category"}), Y), "'sex' of X holds text, categories"),
        (lambda: AFTRegressor().fit(LUNG[["age", "wt.loss"]], Y), "'wt.loss' of X is nan in row 0"),
        (lambda: AFTRegressor().fit(X, Y + 1), "ambiguous"),
        (lambda: AFTRegressor().fit(X, Y.rename(columns={"event": "censored"})), "ambiguous"),
        (lambda: AFTRegressor().fit(X, Y[::-1]), "different order"),
        (lambda: AFTRegressor().fit(X.sort_values("age"), Lifetimes(Y["time"], Y["event"])), "different order"),
        (lambda: AFTRegressor().fit(X, Surv.from_arrays(1 - Y["event"], Y["time"], "censored")), "ambiguous"),
        (lambda: AFTRegressor().fit(X, Y[1:]), "same length"),
        (lambda: AFTRegressor(method="em").fit(X, Y), "These methods do: 'mle', 'bayes'"),
    ],
)
def test_errors_name_the_column(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_bayes_is_close_to_the_mle_whatever_the_offset():
    plain, moved = (AFTRegressor(method=Bayes(), random_state=0).fit(each, Y) for each in (X, X + 20_000))
    errors = MODEL.summary["se(coef)"][:2]
    assert (abs(plain.coef_ - MODEL.coef_) < 0.2 * errors).all()
    assert_allclose(plain.summary["se(coef)"][:2], errors, rtol=0.1)
    assert_allclose(plain.predict_median(X[:2]), MODEL.predict_median(X[:2]), rtol=0.02)
    assert_allclose(moved.predict_survival(X[:2] + 20_000, [300]), plain.predict_survival(X[:2], [300]), rtol=0.01)
    assert_allclose(plain.credible_intervals().loc["sex"], MODEL.confidence_intervals().loc["sex"], atol=0.03)
    assert plain.posterior_.waic == pytest.approx(MODEL.AIC_, abs=1)
    assert plain.score(X, Y) == pytest.approx(MODEL.score(X, Y), abs=0.005)


def test_a_likelihood_ratio_for_a_column():
    test = likelihood_ratio_test(AFTRegressor().fit(X[["sex"]], Y), MODEL)
    assert (test.df, test.p_value) == (1, pytest.approx(MODEL.summary.loc["age", "p"], abs=0.01))


def test_a_score_that_lacks_what_the_fit_had_is_not_silent():
    with pytest.warns(FitWarning, match="fitted with weights"):
        cross_val_score(AFTRegressor(), X, SURV, params={"sample_weight": 1 + Y["event"]})
    with pytest.warns(FitWarning, match="fitted with censoring"):
        MODEL.score(X, Y["time"])


@ignore_fit_warnings
def test_awkward_designs():
    years = 1950.0 + X["age"].to_numpy() % 20
    plain, centred = (AFTRegressor().fit(np.vander(each, 4)[:, :-1], Y) for each in (years, years - 1960))
    assert plain.log_likelihood_ == pytest.approx(centred.log_likelihood_, abs=1e-6)
    wild = pd.DataFrame({"age": [1e6, 60], "sex": 1})
    assert MODEL.predict_expectation(wild)[1] == pytest.approx(MODEL.predict_expectation(wild[1:])[0])
    wide = np.random.default_rng(0).normal(size=(40, 100))
    alone = LifetimeFitter().fit(*Y[:40].to_numpy().T)
    assert AFTRegressor(penalizer=1e5).fit(wide, Y[:40]).rho_ == pytest.approx(alone.rho_, rel=1e-3)
    bayes = AFTRegressor(method=Bayes(n_draws=1000)).fit(X.assign(twice=2 * X["age"]), Y)
    assert bayes.summary["se(coef)"][:3].notna().tolist() == [False, True, False]


def test_shuffled_rows_keep_their_labels_through_cross_validation():
    rows = LUNG.sample(frac=1, random_state=0)
    y = Lifetimes(rows["time"], rows["event"])
    assert_allclose(*(cross_val_score(AFTRegressor(), each, y) for each in (rows[["age"]], rows[["age"]].to_numpy())))
    assert FamilySearch(["weibull"], criterion="cv").fit(rows[["age"]], y).results_["status"][0] == "converged"


def test_pandas_types():
    mixed = pd.DataFrame({"age": X["age"].astype("Int64"), "sex": (X["sex"] == 2).astype(object)})
    assert_allclose(AFTRegressor().fit(mixed, Y).coef_, MODEL.coef_)
