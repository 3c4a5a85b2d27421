"""Effects, ancillary covariates, penalties and methods, against likelihoods that are written out here."""

import numpy as np
import pandas as pd
import pytest
from lifelines.datasets import load_rossi, load_stanford_heart_transplants
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from survest import AFTRegressor, LifetimeFitter, Lifetimes, SurvivalRegressor, from_json
from survest.exceptions import FitWarning
from survest.families import list_families
from survest.families._family import form_of
from survest.methods import Bayes
from tests.support import censored, ignore_fit_warnings, table

LUNG = table("lung").assign(site=lambda rows: np.array(list("abc"))[rows.index % 3])
X, Y = LUNG[["age", "sex"]], Lifetimes(LUNG["time"], LUNG["event"])
SURVIVAL = {
    "time": lambda sf, t, eta: sf(t * np.exp(-eta)),
    "hazard": lambda sf, t, eta: sf(t) ** np.exp(eta),
    "odds": lambda sf, t, eta: sf(t) / (sf(t) + np.exp(eta) * (1 - sf(t))),
    "probit": lambda sf, t, eta: special.ndtr(special.ndtri(sf(t)) - eta),
}


def log_likelihood(survival, y):
    """From the rows' survival function alone."""
    density = (survival(y.lower * (1 - 1e-5)) - survival(y.lower * (1 + 1e-5))) / (2e-5 * y.lower.clip(1e-300))
    chance = np.where(y.event_observed, density, survival(y.lower) - survival(y.upper))
    return y.weights @ np.log(chance / survival(y.entry))


def maximum(function, start):
    with np.errstate(all="ignore"):
        found = optimize.minimize(lambda point: -function(point), start, jac="3-point", options={"gtol": 1e-4})
    return found.x, -found.fun


@pytest.mark.parametrize(
    ("effect", "kind"),
    [
        pytest.param(effect, kind, marks=[pytest.mark.slow] * (row != column))
        for row, effect in enumerate(SURVIVAL)
        for column, kind in enumerate(["left", "entry", "interval", "right"])
    ],
)
def test_every_effect_under_every_censoring(effect, kind):
    """The gamma absorbs no effect but that on time, so the columns must not be centred."""
    random = np.random.default_rng(0)
    parts = [np.asarray(censored(kind, random.gamma(2 + x / 2, 1 + x / 2, 50), random)) for x in range(3)]
    x, rows = np.repeat([1.0, 2.0, 3.0], list(map(len, parts))), np.concatenate(parts)
    y = Lifetimes.from_intervals(rows["lower"], rows["upper"], entry=rows["entry"], weights=1 + np.arange(len(x)) % 2)

    def survival(point):
        shape, scale = np.exp(point[2] + point[1] * x), np.exp(point[3])
        return lambda t: SURVIVAL[effect](lambda t: special.gammaincc(shape, t / scale), t, point[0] * x)

    point, height = maximum(lambda point: log_likelihood(survival(point), y), np.zeros(4))
    model = SurvivalRegressor("gamma", effect=effect, ancillary={"shape": "x0"}).fit(x[:, None], y)
    assert model.log_likelihood_ == pytest.approx(height, abs=1e-5)
    assert list(model.summary.index) == ["x0", "shape_:x0", "shape_", "scale_"]
    assert_allclose(model.summary["coef"], np.r_[point[:2], np.exp(point[2:])], atol=2e-3)
    assert_allclose(model.predict_survival(x[:, None], 3.0), survival(point)(3.0), atol=1e-4)


def test_a_probit_effect_on_a_law_with_a_very_light_tail():
    def survival(point):
        def sf(t):
            return stats.gompertz.sf(t, np.exp(point[1]), scale=1000 * np.exp(point[2]))

        return lambda t: SURVIVAL["probit"](sf, t, point[0] * (X["sex"].to_numpy() - 1))

    _, height = maximum(lambda point: log_likelihood(survival(point), Y), np.zeros(3))
    model = SurvivalRegressor("gompertz", effect="probit").fit(X[["sex"]] - 1, Y)
    assert model.log_likelihood_ == pytest.approx(height, abs=1e-4)


@pytest.mark.parametrize(
    ("family", "effect", "factor"),
    [
        ("weibull", "hazard", lambda model: model.rho_),
        ("loglogistic", "odds", lambda model: model.beta_),
        ("lognormal", "probit", lambda model: 1 / model.sigma_),
    ],
)
def test_effects_that_are_one_model(family, effect, factor):
    model, on_time = SurvivalRegressor(family, effect=effect).fit(X, Y), AFTRegressor(family).fit(X, Y)
    assert_allclose(model.coef_, -factor(on_time) * on_time.coef_, rtol=1e-6)
    assert_allclose(model.predict(X), factor(on_time) * on_time.predict(X), atol=1e-6)
    assert_allclose(*(each.estimate("mean", X[:3]) for each in (model, on_time)), rtol=1e-6)


@ignore_fit_warnings
@pytest.mark.slow
@pytest.mark.parametrize("family", list_families())
def test_every_family_takes_every_effect_and_covariates_on_every_parameter(family):
    alone = LifetimeFitter(family).fit(Y)
    options = [{"effect": effect} for effect in ("hazard", "odds", "probit")]
    if not form_of(alone.family_).threshold:
        options += [{"formula": "1", "ancillary": {name: "sex"}} for name in alone.params_.index]
    for each in options:
        model = SurvivalRegressor(family, **each).fit(X - [60, 1], Y)
        assert model.log_likelihood_ > alone.log_likelihood_ - 1e-3, each
        assert model.score(X - [60, 1], Y) * len(X) == pytest.approx(model.log_likelihood_, abs=1e-3), each
        assert np.isfinite(from_json(model.to_json()).predict(X - [60, 1])).all(), each


def test_a_level_on_every_parameter_is_separate_fits():
    model = SurvivalRegressor(formula="site", ancillary={"rho_": ["site"]}).fit(LUNG, Y)
    apart = [LifetimeFitter().fit(Y[LUNG["site"] == site]) for site in "abc"]
    assert list(model.summary.index[:4]) == ["site[T.b]", "site[T.c]", "rho_:site[T.b]", "rho_:site[T.c]"]
    assert pytest.approx(sum(each.AIC_ for each in apart)) == model.AIC_
    assert_allclose(model.estimate("mean", LUNG[:3]), pd.concat([each.estimate("mean") for each in apart]), rtol=1e-5)
    lived = [each.distribution_.restricted_mean(LUNG["time"].max()) for each in apart]
    assert_allclose(model.predict(LUNG[:3]), np.negative(lived), rtol=1e-6)


def test_a_term_may_act_on_the_scale_and_on_an_effect_that_is_not_a_change_of_scale():
    both = SurvivalRegressor("exponential", effect="odds", ancillary={"lambda": "sex"}).fit(X[["sex"]] - 1, Y)
    assert both.summary["se(coef)"].notna().all()


def test_a_rate_follows_the_shape_so_that_the_unit_of_time_does_not_matter():
    days, years = (
        SurvivalRegressor("inverse_weibull", ancillary={"shape": "sex"}).fit(X, Lifetimes(time, LUNG["event"]))
        for time in (LUNG["time"], LUNG["time"] / 365)
    )
    assert_allclose(days.predict_median(X), 365 * years.predict_median(X), rtol=1e-6)


def test_start_stop_rows():
    heart = load_stanford_heart_transplants()
    y = Lifetimes(heart["stop"], heart["event"], entry=heart["start"], clusters=heart["id"])
    model = SurvivalRegressor("exponential", effect="hazard", formula="transplant").fit(heart, y)
    totals = heart.assign(exposure=heart["stop"] - heart["start"]).groupby("transplant").sum()
    assert_allclose(model.coef_, np.diff(np.log(totals["event"] / totals["exposure"])))
    with pytest.warns(FitWarning, match="not the cumulative-exposure model"):
        SurvivalRegressor(formula="transplant").fit(heart, y)


def test_rows_split_at_an_entry_keep_their_robust_errors():
    rows, halves = np.tile(np.arange(len(X)), 2), Y.durations / 2
    y = Lifetimes(
        np.r_[halves, Y.durations], np.r_[0 * halves, LUNG["event"]], entry=np.r_[0 * halves, halves], clusters=rows
    )
    split, whole = SurvivalRegressor().fit(X.iloc[rows], y), SurvivalRegressor(robust=True).fit(X, Y)
    assert_allclose(split.summary, whole.summary, rtol=1e-5)


def test_robust_errors_under_a_constant_weight():
    arms, time = pd.DataFrame({"arm": np.repeat([0, 1], 5)}), [2, 5, 7, 11, 20, 3, 9, 16, 24, 40]
    event, five = [1, 1, 0, 1, 1, 1, 0, 1, 1, 0], np.full(10, 5)

    def error(**options):
        model = SurvivalRegressor("exponential", robust=True).fit(arms, Lifetimes(time, event, **options))
        return model.summary.loc["arm", "se(coef)"]

    # The variance is the sum over the arms of sum((event - rate * time)**2) / events**2.
    assert error() == pytest.approx(0.6657982, rel=1e-5)
    assert error(weights=five, clusters=np.arange(10)) == pytest.approx(0.6657982, rel=1e-5)  # sampling weights
    assert error(weights=five) == pytest.approx(0.6657982 / np.sqrt(5), rel=1e-5)  # counts


def test_a_declared_level_with_no_rows_is_neither_the_reference_nor_predicted():
    sites = pd.DataFrame({"site": pd.Categorical(list("bbbcccddd"), categories=list("abcd"))})
    y = Lifetimes([2, 4, 6, 5, 10, 15, 10, 30, 60], [1, 1, 1, 1, 1, 0, 1, 1, 0])
    model = SurvivalRegressor("exponential", formula="site").fit(sites, y)
    assert_allclose(model.coef_, np.log([15 / 4, 50 / 4]), atol=1e-6)
    assert model.predict_expectation(pd.DataFrame({"site": ["d"]})) == pytest.approx([50])  # exposure over events
    for unseen in ("a", "elsewhere"):
        with pytest.raises(ValueError, match="site"):
            model.predict_expectation(pd.DataFrame({"site": [unseen]}))


@pytest.mark.parametrize(("penalizer", "l1_ratio", "zeros"), [(0.1, 0, False), (0.02, 1, True), (0.06, 0.5, True)])
@pytest.mark.parametrize(
    "effect", [pytest.param("time", marks=pytest.mark.slow), "hazard", pytest.param("odds", marks=pytest.mark.slow)]
)
def test_penalties(effect, penalizer, l1_ratio, zeros):
    """Each coefficient is the difference of two that are not negative, which leaves the optimiser no kink."""
    rossi = load_rossi()
    y, columns = Lifetimes(rossi["week"], rossi["arrest"]), rossi.drop(columns=["week", "arrest"])
    scaled, sizes = (columns / columns.std(ddof=0)).to_numpy(), columns.std(ddof=0).to_numpy()

    def loss(point):
        b, scale = point[:8] - point[8:16], 100 * np.exp(point[16])
        shape = np.exp(point[17] + b[7] * scaled[:, 0])

        def survival(t):
            return SURVIVAL[effect](lambda t: np.exp(-((t / scale) ** shape)), t, scaled @ b[:7])

        penalty = l1_ratio * point[:16].sum() + (1 - l1_ratio) * b @ b / 2
        return penalizer * penalty - log_likelihood(survival, y) / len(y)

    bounds = [(0, 1)] * 16 + [(-3, 3)] * 2
    best = optimize.minimize(loss, np.zeros(18), jac="3-point", method="SLSQP", bounds=bounds, tol=1e-12).x
    model = SurvivalRegressor(effect=effect, ancillary={"rho": "fin"}, penalizer=penalizer, l1_ratio=l1_ratio)
    found = model.fit(columns, y).summary["coef"].to_numpy()[:8] * np.r_[sizes, sizes[0]]
    assert_allclose(found, best[:8] - best[8:16], atol=2e-4)
    assert ((found == 0) == (abs(best[:8] - best[8:16]) < 1e-6)).all()
    assert (found == 0).any() == zeros
    assert pytest.approx(2 * (2 + np.count_nonzero(found) - model.log_likelihood_)) == model.AIC_


@ignore_fit_warnings
def test_the_lasso_finds_a_few_columns_among_more_than_there_are_rows():
    random = np.random.default_rng(0)
    wide = random.normal(size=(100, 120))
    times = random.exponential(np.exp(-wide[:, :2] @ [1, -1]))
    model = SurvivalRegressor("exponential", effect="hazard", penalizer=0.3, l1_ratio=1).fit(wide, times)
    slopes = (1 - times * np.exp(wide @ model.coef_) / model.lambda_) @ wide / wide.std(axis=0) / 100
    chosen = model.coef_ != 0
    assert chosen[:2].all() and chosen.sum() < 10 and (abs(slopes[~chosen]) < 0.3).all()
    assert_allclose(slopes[chosen], 0.3 * np.sign(model.coef_[chosen]), rtol=1e-5)


@pytest.mark.parametrize("effect", ["time", "hazard"])
def test_em_climbs_to_the_maximum(effect):
    em, mle = (SurvivalRegressor("weibull_geometric", effect=effect, method=each).fit(X, Y) for each in ("em", "mle"))
    assert_allclose(em.summary[["coef", "se(coef)"]], mle.summary[["coef", "se(coef)"]], rtol=1e-3)
    assert len(em.diagnostics_.trace) > 1 and (np.diff(em.diagnostics_.trace) > -1e-8).all()


def test_a_posterior_against_quadrature():
    arms, y = pd.DataFrame({"arm": np.repeat([0, 1], 4)}), Lifetimes([2, 5, 7, 11, 3, 9, 16, 24], [1, 1, 1, 0] * 2)
    priors = {"arm": stats.norm(0.5, 0.7)}
    model = SurvivalRegressor(
        "exponential", effect="odds", fixed={"lambda": 8}, method=Bayes(priors, n_draws=20_000), random_state=0
    ).fit(arms, y)
    grid, x = np.linspace(-4, 4, 101), arms["arm"].to_numpy()
    logs = [log_likelihood(lambda t, b=b: SURVIVAL["odds"](stats.expon(scale=8).sf, t, b * x), y) for b in grid]
    weights = special.softmax(logs + priors["arm"].logpdf(grid))
    mean = weights @ grid
    assert_allclose(
        model.summary.loc["arm", ["coef", "se(coef)"]], [mean, (weights @ (grid - mean) ** 2) ** 0.5], atol=0.02
    )
    survival = SURVIVAL["odds"](stats.expon(scale=8).sf, 10, grid)
    noise = np.sqrt(np.cov(survival, aweights=weights) / 1000)  # a prediction takes that many draws
    assert model.predict_survival(arms[-1:], 10) == pytest.approx([weights @ survival], abs=3 * noise)


def test_a_posterior_with_knots_lies_around_the_maximum():
    mle = SurvivalRegressor("spline", effect="hazard").fit(X, Y)
    bayes = SurvivalRegressor("spline", effect="hazard", method="bayes", random_state=0).fit(X, Y)
    assert (abs(bayes.coef_ - mle.coef_) < 0.3 * mle.summary["se(coef)"][:2]).all()
    assert_allclose(*(each.estimate("survival", X[:2], at=365) for each in (bayes, mle)), atol=0.015)


@pytest.mark.parametrize("effect", SURVIVAL)
def test_separation_names_the_term(effect):
    rows = LUNG.assign(site=LUNG["site"].mask((LUNG["event"] == 0) & (LUNG["age"] > 70), "spared"))
    with pytest.warns(FitWarning, match=r"site\[T.spared\] tends to"):
        model = SurvivalRegressor(effect=effect, formula="sex + site").fit(rows, Y)
    assert model.diagnostics_.status == "boundary"
    assert model.summary["se(coef)"].isna().tolist() == [False, False, False, True, False, False]
    assert SurvivalRegressor(effect=effect, formula="site", penalizer=0.01).fit(rows, Y).summary["z"].notna().all()


@pytest.mark.parametrize(
    ("options", "terms"),
    [
        ({"formula": "age + sex + I(2 - sex)", "effect": "odds"}, r"'sex' and 'I\(2 - sex\)'"),
        ({"formula": "age", "ancillary": {"rho": "C(sex) + sex"}}, r"'rho_:C\(sex\)\[T.2\]' and 'rho_:sex'"),
    ],
)
def test_collinearity_names_the_terms(options, terms):
    with pytest.warns(FitWarning, match=f"{terms} are collinear"):
        model = SurvivalRegressor(**options).fit(X, Y)
    assert model.diagnostics_.status == "unidentified"
    assert model.summary["se(coef)"][:3].notna().tolist() == [True, False, False]
    assert pytest.approx(2 * (4 - model.log_likelihood_)) == model.AIC_


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "age + wt.loss"}, "'wt.loss' of X is nan in row 0"),
        ({"formula": "age", "ancillary": {"rho": ["inst"]}}, "'inst' of X is nan in row 155"),
        ({"formula": "dose"}, "'dose' of X is inf in row 7"),
        ({"formula": "log(age - 50)"}, "made from 'age', is nan in row 21"),
        ({"formula": "ward"}, "'ward' of X is .* in row 7"),
        ({"formula": "agee"}, "Unknown column 'agee'. Did you mean 'age'"),
        ({"formula": "age", "ancillary": {"rho": "sx"}}, "Unknown column 'sx'"),
        (
            {"formula": "age", "ancillary": {"cure": "sex"}},
            "Unknown weibull parameter 'cure'. The choices are lambda, rho",
        ),
        ({"formula": "age", "effect": "hazards"}, "Did you mean 'hazard'"),
        ({"formula": "time ~ age"}, "left-hand side"),
        ({"formula": "age + log(time)"}, "'time' of X repeats the times"),
        ({"formula": "age + months"}, "'months' of X repeats the times"),
        ({"formula": "age", "ancillary": {"rho": "event"}}, "'event' of X repeats the events"),
        ({"formula": "age + state"}, "'state' of X repeats the events"),
        ({"formula": "age", "family": "lindley"}, "no scale"),
        ({"formula": "age", "method": "em"}, "hidden count"),
        ({"formula": "age", "method": "percentile"}, "These methods do: 'mle', 'bayes'"),
        ({"formula": "age", "method": "bayes", "robust": True}, "no robust errors"),
        ({"formula": "age", "l1_ratio": 2}, "'l1_ratio' parameter"),
    ],
)
def test_bad_input_is_named_and_spares_the_last_fit(options, message):
    odd, state = LUNG.index == 7, np.where(LUNG["event"], "dead", "alive")
    rows = LUNG.assign(
        dose=np.where(odd, np.inf, 1), ward=LUNG["site"].mask(odd), months=LUNG["time"] / 30, state=state
    )
    model = SurvivalRegressor(formula="site").fit(rows, Y)
    before = model.predict_median(rows)
    with pytest.raises(ValueError, match=message):
        model.set_params(**options).fit(rows, Y)
    assert (model.predict_median(rows) == before).all()
    with pytest.raises(ValueError, match="'site' of X is 'z' in row 7"):
        model.predict(rows.assign(site=LUNG["site"].mask(odd, "z")))


@pytest.mark.parametrize("formula", [None, "."])
@pytest.mark.parametrize("column", ["time", "event"])
def test_every_column_does_not_include_the_outcome(formula, column):
    with pytest.raises(ValueError, match=f"'{column}' of X repeats"):
        SurvivalRegressor(formula=formula).fit(LUNG[["age", column]], LUNG[["time", "event"]])
