"""What people look at in a regression: residuals, concordance and the printed summary."""

import numpy as np
import pytest
from lifelines.utils import concordance_index
from numpy.testing import assert_allclose
from scipy import optimize, stats

from survest import Lifetimes, SurvivalRegressor, WeibullFitter
from survest.methods import Bayes
from tests.support import censored, ignore_fit_warnings, table

LUNG = table("lung")
X, Y = LUNG[["age", "sex"]], Lifetimes(LUNG["time"], LUNG["event"])


def printed(model, capsys, **options):
    model.print_summary(**options)
    return capsys.readouterr().out


def test_the_usual_residuals():
    model, events = SurvivalRegressor(effect="hazard").fit(X, Y), Y.event_observed
    martingale = events - (Y.durations / model.lambda_) ** model.rho_ * np.exp(X.to_numpy() @ model.coef_)
    assert_allclose(model.residuals(), martingale)
    deviance = np.sign(martingale) * np.sqrt(-2 * (martingale + events * np.log(events - martingale)))
    assert_allclose(model.residuals("deviance"), deviance)
    with pytest.raises(ValueError, match="martingale, deviance"):
        model.residuals("schoenfeld")


@pytest.mark.parametrize("kind", ["right", "left", "interval", "entry"])
def test_residuals_under_any_censoring(kind):
    random = np.random.default_rng(0)
    y = censored(kind, random.weibull(1.5, 40), random)
    x, counts = random.normal(size=(len(y), 1)), 1 + np.arange(len(y)) % 3
    model = SurvivalRegressor(effect="hazard").fit(x, y, sample_weight=counts)
    martingale, deviance = model.residuals(), model.residuals("deviance")
    assert_allclose([counts @ martingale, counts * x[:, 0] @ martingale], 0, atol=1e-5)  # they are the scores

    for row, survival in enumerate(model.predict_survival_function(x)):
        entered, *ends = survival(np.array([y.entry[row], y.lower[row], y.upper[row]]))
        lower, upper = np.divide(ends, entered)

        def loss(c, lower=lower, upper=upper):
            return (
                -c - np.exp(c) * np.log(lower) if lower == upper else -np.log(lower ** np.exp(c) - upper ** np.exp(c))
            )

        with np.errstate(divide="ignore"):
            least = optimize.minimize_scalar(loss, bracket=(0, 0.1)).fun if upper > 0 and lower < 1 else 0
        assert martingale[row] == pytest.approx((loss(-1e-5) - loss(1e-5)) / 2e-5, abs=1e-6)
        assert deviance[row] == pytest.approx(np.sign(martingale[row]) * np.sqrt(2 * (loss(0) - least)), abs=1e-6)


def test_a_survivor_of_a_cure_model_has_met_only_the_hazard_so_far():
    times = np.r_[np.random.default_rng(0).weibull(2, 60), np.full(40, 9.0)]
    x = np.arange(100)[:, None] % 2
    model = SurvivalRegressor("weibull_cure").fit(x, Lifetimes(times, times < 9))
    assert_allclose(model.residuals()[60:], np.log(0.4), rtol=1e-5)


@pytest.mark.parametrize("options", [{}, {"effect": "odds"}, {"ancillary": {"rho": "sex"}}], ids=str)
def test_concordance_is_lifelines(options):
    model = SurvivalRegressor(**options).fit(X, Y)
    assert model.concordance_index_ == pytest.approx(concordance_index(Y.durations, -model.predict(X), LUNG["event"]))


@pytest.mark.parametrize("kind", ["left", "interval", "entry"])
def test_concordance_counts_the_pairs_of_known_order(kind):
    random = np.random.default_rng(0)
    y = censored(kind, random.weibull(1.5, 60), random)
    x, counts = random.integers(4, size=(len(y), 1)), np.arange(len(y)) % 3
    model = SurvivalRegressor().fit(x, y, sample_weight=counts)
    first, exact, risk = y.upper[:, None], y.event_observed, model.predict(x)
    outlived = (first < y.lower) | (first == y.lower) & ~(exact[:, None] & exact)
    pairs = np.outer(counts, counts) * (outlived & (y.entry < first))
    assert model.concordance_index_ == pytest.approx(np.average(1 + np.sign(risk[:, None] - risk), weights=pairs) / 2)


@pytest.mark.parametrize("effect", ["time", "hazard", "odds", "probit"])
def test_the_summary(effect, capsys):
    model = SurvivalRegressor(effect=effect).fit(X, Y)
    text, statistic = printed(model, capsys), 2 * (model.log_likelihood_ - WeibullFitter().fit(Y).log_likelihood_)
    assert f"against no covariates = {statistic:.2f} on 2 df, p = {stats.chi2.sf(statistic, 2):.2g}\n" in text
    assert f"concordance = {model.concordance_index_:.2f}" in text
    assert (f"{effect} ratio lower 95%" in text) == ("exp(coef)" in model.summary) == (effect != "probit")
    assert "exp(coef)" not in text


def test_only_the_effect_has_named_ratios(capsys):
    model = SurvivalRegressor(effect="hazard", ancillary={"rho": "sex"}).fit(X, Y)
    text = printed(model, capsys, columns=["hazard ratio"])
    assert text == printed(model, capsys, columns=["exp(coef)"])
    cells = [line.split()[1] for line in text.split("---")[1].splitlines()[2:]]
    assert cells == [*(f"{each:.2f}" for each in np.exp(model.coef_)), "-", "-", "-"]
    assert "No one hazard ratio holds for a term that is ancillary too: sex." in text


def test_clustered_rows_get_a_test_that_holds_for_them(capsys):
    model = SurvivalRegressor().fit(X, Lifetimes(Y.durations, Y.event_observed, clusters=np.arange(len(X)) // 4))
    statistic = model.coef_ @ np.linalg.solve(model.variance_matrix_.iloc[:2, :2], model.coef_)
    text = printed(model, capsys)
    assert f"Wald test against no covariates = {statistic:.2f} on 2 df" in text
    assert "robust, in 57 clusters" in text and "for independent rows" in text


@ignore_fit_warnings
@pytest.mark.parametrize(
    "options",
    [
        {"formula": "1"},
        {"fixed": {"rho": 1}},
        {"family": "lomax"},
        {"formula": "sex + I(2 * sex)", "robust": True},
        {"penalizer": 10, "l1_ratio": 1},
        {"method": Bayes(n_draws=500)},
        {"method": Bayes(sampler="lindley")},
    ],
    ids=str,
)
def test_nothing_printed_is_nan(options, capsys):
    model = SurvivalRegressor(**options, random_state=0).fit(X, Y)
    for each, style in [(model, "ascii"), (model, "html"), (model, "latex"), (model.without_data(), "ascii")]:
        text = printed(each, capsys, style=style).lower()
        assert "se(coef)" in text and "nan" not in text


def test_rows_of_no_known_order_have_no_concordance(capsys):
    y = Lifetimes.from_intervals([0, 0, 0, 0, 1, 1, 1], [2, 3, 4, 5, 2, 3, np.inf])
    model = SurvivalRegressor("exponential").fit(np.arange(7)[:, None] % 2, y)
    assert not hasattr(model, "concordance_index_")
    assert "concordance" not in printed(model, capsys)
