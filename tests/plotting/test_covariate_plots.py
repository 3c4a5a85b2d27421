"""Plots of regressions and of competing risks."""

import numpy as np
import pandas as pd
import pytest
from lifelines import AalenJohansenFitter, KaplanMeierFitter
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

from survest import (
    CompetingRisks,
    ExponentialFitter,
    FamilySearch,
    Lifetimes,
    SurvivalRegressor,
    WeibullFitter,
    from_json,
    plotting,
)
from tests.support import ROOT, ignore_fit_warnings, table


@pytest.fixture
def ax():
    return pyplot.subplots()[1]


@pytest.fixture(scope="module")
def rows():
    rows = table("lung")
    return rows.assign(sex=rows["sex"].map({1: "male", 2: "female"}))


@pytest.fixture(scope="module")
def model(rows, lung):
    return SurvivalRegressor(effect="hazard", formula="age + sex").fit(rows, lung)


def lines(ax, label):
    return [each.get_data() for each in ax.lines if each.get_label().startswith(label)]


def entries(ax):
    return [each.get_text() for each in ax.get_legend().get_texts()]


def test_each_group_has_its_mean_curve_and_its_own_steps(ax, model, rows):
    plotting.plot_survival_by(model, rows, "sex", ax)
    for (sex, group), steps in zip(rows.groupby("sex"), lines(ax, "Kaplan"), strict=True):
        ((x, y),) = lines(ax, f"{sex} ({len(group)} units)")
        assert_allclose(y, model.predict_survival(group, x).mean(axis=0))
        days = np.arange(0.5, 900)
        assert_allclose(np.interp(days, *steps), KaplanMeierFitter().fit(group["time"], group["event"]).predict(days))


def test_one_label_and_one_colour_leave_the_groups_apart(ax, model, rows):
    plotting.plot_survival_by(model, rows, "sex", ax, label="fit", c="red")
    assert entries(ax)[:2] == ["fit: female (90 units)", "fit: male (138 units)"]
    assert [each.get_linestyle() for each in ax.lines if each.get_color() == "red"] == ["-", "--"]


def test_numbers_are_cut_into_groups(ax, model, rows, lung):
    plotting.plot_survival_by(model, rows, "age", ax, bins=[60, 70])
    counts = pd.cut(rows["age"], [0, 60, 70, 100]).value_counts(sort=False)
    names = ["up to 60", "over 60, up to 70", "over 70"]
    assert entries(ax)[:3] == [f"{name} ({count} units)" for name, count in zip(names, counts, strict=True)]
    X = rows[["age"]].to_numpy()
    halves = plotting.plot_survival_by(SurvivalRegressor().fit(X, lung), X, 0, pyplot.subplots()[1], bins=2)
    assert entries(halves)[0] == f"up to 63 ({(X <= 63).sum()} units)"


def test_start_stop_rows_follow_their_groups(ax):
    """Every unit switches from a hazard of 1 to one of 3, so each group's curve is one exponential's."""
    random = np.random.default_rng(0)
    switch, life = random.uniform(0, 0.5, 3000), random.exponential(size=3000)
    later = life > switch
    stop = np.r_[np.minimum(life, switch), (switch + (life - switch) / 3)[later]]
    y = Lifetimes(stop, np.r_[~later, later[later]], entry=np.r_[0 * life, switch[later]])
    X = pd.DataFrame({"on": np.arange(len(y)) >= 3000})
    model = SurvivalRegressor("exponential", effect="hazard").fit(X, y)
    plotting.plot_survival_by(model, X, "on", ax)
    for name, rate, steps in zip(("False", "True"), np.exp([0, *model.coef_]), lines(ax, "Kaplan"), strict=True):
        ((x, fitted),) = lines(ax, name)
        assert_allclose(fitted, np.exp(-rate * (x - x[0]) / model.lambda_))
        assert_allclose(np.interp(x[x < 0.4], *steps), fitted[x < 0.4], atol=0.06)


def test_calibration_against_lifelines(ax, model, rows, lung):
    held_out = rows[::2]
    plotting.plot_calibration(model, 300, ax, X=held_out, y=lung[::2], bins=2)
    risk = 1 - model.predict_survival(held_out, 300)
    is_high = risk > np.sort(risk)[len(risk) // 2 - 1]
    for group, point, bar in zip((~is_high, is_high), ax.lines[1].get_xydata(), ax.collections[0].get_segments()):  # noqa: B905
        theirs = KaplanMeierFitter().fit(held_out["time"][group], held_out["event"][group], timeline=[300])
        assert_allclose(point, [risk[group].mean(), 1 - theirs.predict(300)])
        assert_allclose(bar[:, 1], np.sort(1 - theirs.confidence_interval_.to_numpy()[0]))


def test_counts_and_repeats_give_the_same_calibration(model, rows, lung):
    counts = np.random.default_rng(0).integers(0, 3, len(rows))
    again, counted = np.arange(len(rows)).repeat(counts), Lifetimes(rows["time"], rows["event"], weights=counts)
    first, second = (
        plotting.plot_calibration(model, 300, pyplot.subplots()[1], X=X, y=y).collections[0].get_segments()
        for X, y in ((rows, counted), (rows.iloc[again], lung[again]))
    )
    assert_allclose(first, second)


@pytest.mark.parametrize(
    ("effect", "name"),
    [("time", "Time ratio"), ("hazard", "Hazard ratio"), ("odds", "Odds ratio"), ("probit", "Probit")],
)
def test_ratios_are_named_for_the_effect(effect, name, ax, rows, lung):
    model = SurvivalRegressor(effect=effect, formula="age + sex", ancillary={"rho": "sex"}).fit(rows, lung)
    plotting.plot_time_ratios(model, ax)
    expected = model.summary[["coef", "coef lower 95%", "coef upper 95%"]].to_numpy()[:2]
    expected = expected if effect == "probit" else np.exp(expected)
    assert ax.get_xlabel().startswith(name)
    assert_allclose(np.c_[ax.lines[1].get_xdata(), np.array(ax.collections[0].get_segments())[:, :, 0]], expected)
    assert ax.texts[1].get_text() == "{:.2f} ({:.2f} to {:.2f})".format(*expected[1])


@ignore_fit_warnings
def test_a_separated_term_has_no_point(ax, rows, lung):
    X = pd.DataFrame({"age": rows["age"], "spared": (rows["event"] == 0) & (rows["age"] < 55)})
    plotting.plot_ratios(SurvivalRegressor().fit(X, lung), ax)
    assert np.isnan(ax.lines[1].get_xdata()).tolist() == [False, True]
    assert ax.texts[1].get_text() == "no estimate"


def test_residuals_and_their_local_means(ax, model, rows):
    plotting.plot_residuals(model, ax, kind="martingale", against=rows["sex"])
    exact = rows["event"] + np.log(np.diag(model.predict_survival(rows, rows["time"])))
    assert_allclose(lines(ax, "Failed")[0][1], exact[rows["event"] == 1])
    assert_allclose(lines(ax, "Local mean")[0][1], 0, atol=1e-5)  # the score equation of the term
    assert [each.get_text() for each in ax.get_xticklabels()] == ["female", "male"]


def test_martingale_residuals_show_a_missing_square(ax):
    random = np.random.default_rng(0)
    X = pd.DataFrame({"x": random.uniform(-1, 1, 1000)})
    model = SurvivalRegressor(effect="hazard").fit(X, Lifetimes(random.exponential(np.exp(-2 * X["x"] ** 2))))
    ((x, means),) = lines(plotting.plot_residuals(model, ax, kind="martingale", against="x"), "Local mean")
    assert np.interp(0, x, means) < -0.4 < 0.4 < min(means[0], means[-1])


@pytest.mark.parametrize("formula", ["I(1 / (celsius + 273.15))", "log(celsius)", "celsius"])
def test_life_stress_lines_are_straight_and_reach_the_stress_of_use(formula, ax):
    X = pd.DataFrame({"celsius": np.repeat([80, 110, 140], 20)})
    hours = np.exp(6000 / (X["celsius"] + 273.15) - 9) * np.random.default_rng(0).weibull(2, 60)
    model = SurvivalRegressor(formula=formula).fit(X, Lifetimes(hours.clip(upper=3000), hours < 3000))
    ((x, life),) = lines(plotting.plot_life_stress(model, X, "celsius", ax, use=40), "B10 life: ")
    assert_allclose(life, model.predict_percentile(pd.DataFrame({"celsius": x}), 0.9))
    assert x[[0, -1]].tolist() == [40, 140]
    assert stats.pearsonr(*ax.transData.transform(np.c_[x, life]).T).statistic == pytest.approx(-1)
    assert ax.texts[0].get_text() == f"×{(hours >= 3000).sum()}"
    figures = [float(each.strip("()").replace(",", "")) for each in entries(ax)[0].split()[2:] if each != "to"]
    at_use = model.estimate("quantile", pd.DataFrame({"celsius": [40]}), at=[0.1])
    assert_allclose(figures, at_use[["estimate", "lower", "upper"]].iloc[0], rtol=0.005)
    if formula.startswith("I"):
        assert plotting.plot_ratios(model, pyplot.subplots()[1]).get_xlabel().startswith("Log time ratio")


def test_mistakes_are_named(model, rows, lung):
    for message, call in {
        "not the training rows": lambda: plotting.plot_survival_by(model, rows[::-1], "sex"),
        "'Sex'": lambda: plotting.plot_survival_by(model, rows, "Sex"),
        "no covariates": lambda: plotting.plot_ratios(WeibullFitter().fit(lung)),
        "plot_survival_by": lambda: plotting.plot_survival(model),
        "No group is followed": lambda: plotting.plot_calibration(model, 5000),
        "does not use 'number'": lambda: plotting.plot_life_stress(model, rows.assign(number=range(228)), "number"),
        "228 training rows": lambda: plotting.plot_residuals(model, against=[1, 2]),
        "different order": lambda: plotting.plot_residuals(model, against=rows["age"][::-1]),
        "another effect": lambda: [
            plotting.plot_ratios(each) for each in (model, SurvivalRegressor(formula="age").fit(rows, lung))
        ],
    }.items():
        pyplot.close("all")
        with pytest.raises(ValueError, match=message):
            call()


def test_a_regression_has_as_much_of_a_page_as_it_can(model, rows, lung):
    stored = from_json((ROOT / "tests/estimators/stored/v1/regression.json").read_text())
    assert [len(each.plot_diagnostics().axes) for each in (model, stored, model.without_data())] == [4, 2, 1]
    search = FamilySearch([SurvivalRegressor(name, formula="age") for name in ("weibull", "gamma")]).fit(rows, lung)
    assert search.plot_diagnostics().axes[1].get_xlabel() == "Cox–Snell residual"


@pytest.mark.parametrize("first_entry", [0, 1])
def test_cumulative_incidence(first_entry, ax):
    random = np.random.default_rng(0)
    entry = np.full(300, first_entry)
    times, causes = entry + random.exponential(size=300), random.choice(3, 300, p=[0.2, 0.2, 0.6])
    model = CompetingRisks(ExponentialFitter()).fit(Lifetimes.from_causes(times, causes, entry=entry))
    plotting.plot_cumulative_incidence(model, ax)
    rates = np.bincount(causes)[1:] / (times - entry).sum()
    for cause, rate, (ages, steps) in zip((1, 2), rates, lines(ax, "Aalen"), strict=True):
        ((x, y),) = lines(ax, f"Cause {cause}")
        assert_allclose(y, rate / rates.sum() * -np.expm1(-rates.sum() * (x - first_entry)), rtol=1e-6)
        theirs = AalenJohansenFitter(calculate_variance=False).fit(times, causes, cause).cumulative_density_
        assert_allclose(steps[1:], theirs.loc[ages[1:]].squeeze(), atol=1e-9)
    assert len(ax.collections) == (0 if first_entry else 2)


def test_the_incidence_of_regressions_is_the_mean_over_the_rows(rows):
    y = Lifetimes.from_causes(rows["time"], rows["event"] * (1 + np.arange(len(rows)) % 2))
    model = CompetingRisks(SurvivalRegressor(effect="hazard", formula="age + sex")).fit(rows, y)
    incidence, ratios = model.plot_diagnostics().axes
    ((x, fitted),) = lines(incidence, "Cause 2")
    assert_allclose(fitted[::10], model.predict_cumulative_incidence(rows, x[::10]).mean(axis=0)[:, 1], rtol=1e-6)
    assert entries(ratios) == ["Cause 1", "Cause 2"]
