"""`estimate` and `confidence_intervals`, against a Weibull regression that is written out here."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from survest import Lifetimes, SurvivalRegressor, WeibullFitter
from survest.exceptions import FitWarning
from survest.methods import Bayes, GammaPrior
from tests.support import table

LUNG = table("lung")
X = pd.DataFrame({"old": 1.0 * (LUNG["age"] > 65), "female": LUNG["sex"] - 1.0})
Y = Lifetimes(LUNG["time"] / 365, LUNG["event"])
OPTIONS = {"effect": "hazard", "ancillary": {"rho": "female"}}
MODEL = SurvivalRegressor(**OPTIONS).fit(X, Y)
AT = {"survival": 1.0, "hazard": 0.5, "cumulative_hazard": 2.0, "restricted_mean": 1.5, "quantile": 0.3, "mean": None}
FEW = X.iloc[[0, 1, 2, 3, 6, 11]]
WAYS = {
    "row": {"X": FEW[-1:]},
    "average": {"X": FEW, "average": True},
    "difference": {"X": FEW[-1:], "versus": FEW[:1]},
    "ratio": {"X": FEW.assign(female=1), "versus": FEW.assign(female=0), "average": True, "contrast": "ratio"},
}
every_quantity, every_way = pytest.mark.parametrize("quantity", AT), pytest.mark.parametrize("way", WAYS)


def point_of(values):
    """From the rows of a summary, or the columns of a posterior's draws."""
    logs = np.log([values["lambda_"], values["rho_"]])
    return np.array([values["old"], values["female"], values["rho_:female"], *logs])


def laws(point, rows):
    """The scale and the shape, with a last axis of rows."""
    (old, female), (of_old, of_female, on_shape, log_scale, log_shape) = rows.to_numpy().T, point[..., None]
    shape = np.exp(log_shape + on_shape * female)
    return np.exp(log_scale - (of_old * old + of_female * female) / shape), shape


def log_likelihood(point):
    scale, shape = laws(point, X)
    hazards = (Y.durations / scale) ** shape
    return np.sum(Y.event_observed * np.log(shape * hazards / Y.durations) - hazards)


def of_mixture(quantity, scale, shape):
    at = AT[quantity]
    if quantity == "quantile":
        log_time = np.zeros((*scale.shape[:-1], 1))
        for _ in range(12):  # Newton's steps
            hazards = (np.exp(log_time) / scale) ** shape
            slope = (shape * hazards * np.exp(-hazards)).mean(axis=-1, keepdims=True)
            log_time += (np.exp(-hazards).mean(axis=-1, keepdims=True) - 1 + at) / slope
        return np.exp(log_time[..., 0])
    hazards = ((at or np.inf) / scale) ** shape
    if quantity.endswith("mean"):
        return (scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazards)).mean(axis=-1)
    survival, density = np.exp(-hazards).mean(axis=-1), (shape * hazards / at * np.exp(-hazards)).mean(axis=-1)
    return {"survival": survival, "hazard": density / survival, "cumulative_hazard": -np.log(survival)}[quantity]


def truth(quantity, way, point, pooled=False):
    """With `pooled`, of the mixture of all the points' laws."""
    sides = [laws(point, WAYS[way][name]) for name in ("X", "versus") if name in WAYS[way]]
    first, *others = (of_mixture(quantity, *(map(np.ravel, side) if pooled else side)) for side in sides)
    return first if not others else first / others[0] if way == "ratio" else first - others[0]


def ask(model, quantity, way, **options):
    (row,) = model.estimate(quantity, at=AT[quantity], **WAYS[way], **options).to_numpy()
    return row


def slopes(function, point, step=1e-4):
    return np.array([(function(point + each) - function(point - each)) / (2 * step) for each in step * np.eye(5)])


BEST = optimize.root(partial(slopes, log_likelihood), np.zeros(5)).x
COVARIANCE = np.linalg.inv(-slopes(partial(slopes, log_likelihood), BEST))


def profile_interval(function):
    """The extremes of a function over the likelihood's 95% region."""
    floor, root = log_likelihood(BEST) - stats.chi2.ppf(0.95, 1) / 2, np.linalg.cholesky(COVARIANCE)
    region = {"type": "ineq", "fun": lambda z: log_likelihood(BEST + root @ z) - floor}

    def furthest(side):
        return optimize.minimize(lambda z: -side * function(BEST + root @ z), np.zeros(5), constraints=region, tol=1e-9)

    return furthest(-1).fun, -furthest(1).fun


@every_quantity
@every_way
def test_wald(quantity, way):
    estimate, se, *ends = ask(MODEL, quantity, way, alpha=0.1)
    slope = slopes(partial(truth, quantity, way), BEST)
    assert_allclose([estimate, se], [truth(quantity, way, BEST), np.sqrt(slope @ COVARIANCE @ slope)], rtol=1e-4)
    links = {"survival": lambda s: -np.log(-np.log(s)), "restricted_mean": lambda mean: special.logit(mean / 1.5)}
    link = {"difference": np.positive, "ratio": np.log}.get(way, links.get(quantity, np.log))
    reach = stats.norm.ppf(0.95) * se * (link(estimate + 1e-6) - link(estimate - 1e-6)) / 2e-6
    assert_allclose(link(np.array(ends)) - link(estimate), [-reach, reach], rtol=1e-4)


@every_quantity
@pytest.mark.parametrize("way", [pytest.param(way, marks=[pytest.mark.slow] * (way != "difference")) for way in WAYS])
def test_profile(quantity, way):
    _, se, *ends = ask(MODEL, quantity, way, method="profile")
    assert_allclose(ends, profile_interval(partial(truth, quantity, way)), atol=0.005 * se)


def test_profiles_of_the_coefficients():
    found = MODEL.confidence_intervals("profile")
    expected = [profile_interval(lambda point, at=at: point[at]) for at in range(5)]
    assert list(found.index) == list(MODEL.summary.index)
    assert_allclose(found, np.vstack([expected[:3], np.exp(expected[3:])]), atol=1e-3)


@pytest.fixture(scope="module")
def bayes():
    return SurvivalRegressor(**OPTIONS, method=Bayes(n_draws=4000), random_state=0).fit(X, Y)


@every_quantity
@every_way
def test_posterior(bayes, quantity, way):
    estimate, se, *ends = ask(bayes, quantity, way)
    points = point_of(bayes.posterior_.draws)
    values = truth(quantity, way, points)
    assert se == pytest.approx(values.std(), rel=1e-4)
    below, not_above = (np.quantile(values, np.add([0.025, 0.975], side / len(values))) for side in (-2, 2))
    assert (below - 1e-6 < ends).all() and (ends < not_above + 1e-6).all()
    assert estimate == pytest.approx(truth(quantity, way, points, pooled=True), abs=0.1 * se)  # from a quarter of them


@every_quantity
@pytest.mark.parametrize("way", [pytest.param(way, marks=[pytest.mark.slow] * (way != "average")) for way in WAYS])
def test_the_bootstrap_is_near_the_profile(quantity, way):
    """With 165 failures they differ by little more than the noise of 400 replicates, 0.15 errors at an end."""
    found = ask(MODEL, quantity, way, method="bootstrap", n_resamples=400, random_state=0)
    estimate, se, *_ = ask(MODEL, quantity, way)
    assert found[:2] == pytest.approx([estimate, se], rel=0.15)
    assert_allclose(found[2:], profile_interval(partial(truth, quantity, way)), atol=0.6 * se)


def test_a_ratio_of_exponential_means_has_known_intervals():
    arms = pd.DataFrame({"arm": np.repeat([0, 1], 20)})
    times = np.random.default_rng(0).exponential(1 + arms["arm"])
    ratio, law = times[20:].mean() / times[:20].mean(), stats.f(40, 40)
    exact = ratio * np.array([1, law.std(), *law.ppf([0.025, 0.975])])
    asked = {"X": arms[-1:], "versus": arms[:1], "contrast": "ratio"}
    model = SurvivalRegressor("exponential", random_state=0).fit(arms, times)
    assert_allclose(model.estimate("mean", **asked, method="bootstrap", n_resamples=5000).iloc[0], exact, rtol=0.04)
    assert_allclose(np.exp(model.confidence_intervals("bootstrap", n_resamples=5000).loc["arm"]), exact[2:], rtol=0.04)
    model.set_params(method=Bayes({"lambda": GammaPrior(0, 0)}, n_draws=20_000)).fit(arms, times)
    assert_allclose(model.estimate("mean", **asked).iloc[0], exact, rtol=0.04)


def test_the_bootstrap_keeps_clusters_whole():
    """Four copies of each patient tell no more than one."""
    rows = np.arange(len(X)).repeat(4)
    copies = Lifetimes(Y.durations[rows], Y.event_observed[rows], clusters=rows)
    model, once = SurvivalRegressor(**OPTIONS).fit(X.iloc[rows], copies), SurvivalRegressor(**OPTIONS, robust=True)
    expected = ask(once.fit(X, Y), "survival", "difference")
    assert_allclose(ask(model, "survival", "difference"), expected, rtol=1e-5)
    found = ask(model, "survival", "difference", method="bootstrap", n_resamples=300, random_state=0)
    assert found[1] == pytest.approx(expected[1], rel=0.15)
    with pytest.raises(ValueError, match="independent"):
        model.confidence_intervals("profile")


@pytest.mark.parametrize("method", ["wald", "profile", "bootstrap", "bayes"])
def test_cure_fractions(method):
    """Followed far beyond the last failure, the cured are two binomial counts."""
    arms, cured = pd.DataFrame({"arm": np.repeat([0, 1], 150)}), np.r_[np.arange(150) < 45, np.arange(150) < 90]
    y = Lifetimes(np.where(cured, 50, np.random.default_rng(0).weibull(2, 300)), ~cured)
    options = {"method": "bayes" if method == "bayes" else "mle", "random_state": 0}
    model = SurvivalRegressor("weibull_cure", formula="1", ancillary={"cure": "arm"}, **options).fit(arms, y)
    estimate = partial(model.estimate, "cure", method=method.replace("bayes", "wald"), n_resamples=100)
    noise = {"wald": 1e-4, "profile": 1e-4, "bootstrap": 0.2, "bayes": 0.1}[method]
    error = np.sqrt((0.3 * 0.7 + 0.6 * 0.4) / 150)
    for found, value, se in [
        (estimate(arms[-1:], versus=arms[:1]), 0.3, error),
        (estimate(average=True), 0.45, error / 2),
    ]:
        assert_allclose(found.iloc[0, :2], [value, se], atol=noise * se)
        assert_allclose(found.iloc[0, 2:], [value - 1.96 * se, value + 1.96 * se], atol=(0.15 + 3 * noise) * se)
    with pytest.warns(FitWarning, match="infinite on both sides"):
        assert model.estimate("mean", arms[-1:], versus=arms[:1])["estimate"].isna().all()


def test_rows_and_their_labels():
    found = MODEL.estimate("survival", FEW, at=[1, 2])
    assert found.index.tolist() == [(row, time) for row in FEW.index for time in (1, 2)]
    assert_allclose(found["estimate"], MODEL.predict_survival(FEW, [1, 2]).ravel())
    assert_allclose(MODEL.estimate("mean")["estimate"], MODEL.predict_expectation(X))
    medians = MODEL.predict_median(FEW)
    assert_allclose(MODEL.estimate("quantile", FEW, at=0.5, versus=FEW[:1])["estimate"], medians - medians[0])


def test_an_average_over_the_training_rows_counts_their_weights():
    counts = np.arange(len(X)) % 3 * (1 + X["female"].to_numpy(int))
    model = SurvivalRegressor().fit(X, Y, sample_weight=counts)
    assert_allclose(*(model.estimate("mean", each, average=True) for each in (None, X.loc[X.index.repeat(counts)])))


@every_quantity
def test_without_covariates(quantity):
    plain = WeibullFitter().fit(Y)
    expected = of_mixture(quantity, np.array([plain.lambda_]), np.array([plain.rho_]))
    assert plain.estimate(quantity, at=AT[quantity])["estimate"].item() == pytest.approx(expected)
    empty = SurvivalRegressor(formula="1").fit(X, Y)
    assert_allclose(empty.estimate(quantity, at=AT[quantity], average=True), plain.estimate(quantity, at=AT[quantity]))


def test_a_difference_of_probabilities_stays_in_range():
    model = SurvivalRegressor("exponential").fit([[0], [0], [1], [1]], [1, 2, 40, 90])
    (estimate, se, _, upper), *_ = model.estimate("survival", [[1]], at=5, versus=[[0]]).to_numpy()
    assert estimate + 1.96 * se > upper == 1


@pytest.mark.parametrize(
    ("quantity", "options", "message"),
    [
        ("survivor", {}, "Did you mean 'survival'"),
        ("survival", {}, "needs times"),
        ("quantile", {"at": 10}, "between 0 and 1"),
        ("mean", {"at": 1}, "restricted_mean"),
        ("restricted_mean", {"at": np.inf}, "finite"),
        ("mean", {"contrast": "ratio"}, "needs `versus`"),
        ("mean", {"X": FEW, "versus": FEW[:2]}, "versus has 2 rows and X has 6"),
        ("mean", {"X": FEW, "versus": FEW[["old"]]}, "lacks the column 'female'"),
        ("cure", {"X": FEW, "versus": FEW}, "no cure fraction"),
        ("mean", {"method": "profil"}, "Did you mean 'profile'"),
        ("mean", {"alpha": 95}, "alpha must be"),
    ],
)
def test_bad_questions(quantity, options, message):
    with pytest.raises(ValueError, match=message):
        MODEL.estimate(quantity, **options)
