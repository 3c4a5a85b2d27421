"""A differential test against the installed lifelines."""

import inspect
import warnings
from itertools import product

import lifelines
import numpy as np
import pytest
from lifelines import datasets, plotting, statistics, utils
from numpy.testing import assert_allclose

import survest
from survest import LifetimeFitter, WeibullFitter
from tests.lifelines.comparing import assert_alike, public

pytestmark = pytest.mark.filterwarnings("ignore:The `plot` function is deprecated")
SHARED = "Exponential", "Weibull", "LogNormal", "LogLogistic", "GeneralizedGamma"
FLEXIBLE = [("Spline", "right"), ("PiecewiseExponential", "right"), ("MixtureCure", "entry")] + [
    pytest.param(*each, marks=pytest.mark.slow)
    for each in [*product(["Spline", "PiecewiseExponential"], ["options", "interval"]), ("Spline", "left")]
]
TIMES = np.array([0.5, 5.0, 20.0, 40.0])


def cases():
    lung = datasets.load_lung()
    waltons = datasets.load_waltons()
    aids = datasets.load_multicenter_aids_cohort_study()
    nh4, diabetes = datasets.load_nh4(), datasets.load_diabetes()
    options = {"label": "flies", "alpha": 0.1, "timeline": [40, 10, 20], "weights": 1 + np.arange(len(waltons)) % 2}
    return {
        "right": ("fit", (lung["time"] / 30, lung["status"]), {}),
        "options": ("fit_right_censoring", (waltons["T"], waltons["E"]), options),
        "entry": ("fit", (aids["T"], aids["D"]), {"entry": aids["W"], "ci_labels": ["low", "high"]}),
        "left": ("fit_left_censoring", (100 * nh4["NH4.mg.per.L"], ~nh4["Censored"]), {}),
        "interval": ("fit_interval_censoring", (diabetes["left"], diabetes["right"]), {}),
    }


def unfitted(library, name, times):
    """No breakpoint falls on a time, where the two libraries differ."""
    cuts = np.quantile(times, [0.1, 0.5, 0.9]) + 1e-4
    settings = {"Spline": [cuts], "PiecewiseExponential": [cuts[1:]], "MixtureCure": [library.LogNormalFitter()]}
    return getattr(library, f"{name}Fitter")(*settings.get(name, []))


def both(name, case):
    call, data, options = cases()[case]
    with warnings.catch_warnings(action="ignore"):
        theirs = getattr(unfitted(lifelines, name, data[0]), call)(*data, **options)
    return getattr(unfitted(survest, name, data[0]), call)(*data, **options), theirs


@pytest.mark.parametrize(("name", "case"), [*product(SHARED, cases()), *FLEXIBLE])
def test_every_public_attribute(name, case):
    ours, theirs = both(name, case)
    close = {"rtol": 1e-2, "atol": 1e-3}  # lifelines' own optimiser stops about this far short
    assert -1e-7 < ours.log_likelihood_ - theirs.log_likelihood_ < 1e-3
    for attribute in public(theirs):
        with warnings.catch_warnings(action="ignore"):
            expected = getattr(theirs, attribute)
        found = getattr(ours, attribute)
        if attribute.endswith("_at_times") or attribute == "predict":
            assert_alike(found(TIMES), expected(TIMES), **close)
        elif callable(expected):
            assert callable(found)
        elif attribute == "summary":
            assert_alike(found, expected)
            assert_alike(*(each[["coef", "se(coef)", "cmp to"]] for each in (found, expected)), **close)
        elif attribute.startswith("confidence_interval"):
            # Ours are symmetric on a log scale, so they agree where a band is narrow.
            assert_alike(found, expected)
            width, middle = np.ptp(expected.to_numpy(), axis=1), expected.to_numpy().mean(axis=1)
            narrow = width < 0.25 * np.minimum(middle, abs(1 - middle))
            assert (abs(found - expected).max(axis=1)[narrow] <= 0.1 * width[narrow] + 1e-3).all()
        elif attribute == "conditional_time_to_event_":
            assert_alike(found, expected)
            ages, left = found.index.to_numpy(), found.iloc[:, 0].to_numpy()
            cured = ours.distribution_.cure_fraction() / ours.predict_survival(ages)
            assert_allclose(ours.predict_survival(left, conditional_after=ages), np.maximum(cured, 0.5))
        elif not (case == "options" and attribute in ("alpha", "BIC_")):
            assert_alike(found, expected, **close)
    assert_alike(ours.percentile(0.3), theirs.percentile(0.3), **close)
    assert isinstance(ours.predict(5), float)
    for operation in ("subtract", "divide"):
        with np.errstate(all="ignore"):  # both hazards can be 0 at the start
            assert_alike(*(getattr(each, operation)(theirs).iloc[1:] for each in (ours, theirs)), rtol=0.05, atol=0.02)


@pytest.mark.parametrize("call", ["fit", "fit_left_censoring", "fit_interval_censoring", "predict", "print_summary"])
def test_signatures(call):
    ours, theirs = (
        inspect.signature(getattr(each, call)).parameters for each in (WeibullFitter, lifelines.WeibullFitter)
    )
    assert [(name, each.default) for name, each in ours.items()] == [
        (name, each.default) for name, each in theirs.items()
    ]


def test_its_utilities_take_our_models():
    (ours, theirs), (other, their_other) = both("Weibull", "right"), both("Weibull", "entry")
    for utility in (
        lambda model: utils.restricted_mean_survival_time(model, 12, return_variance=True),
        utils.median_survival_times,
        lambda model: utils.qth_survival_time(0.8, model),
    ):
        assert_allclose(utility(ours), utility(theirs), rtol=1e-4)
    tests = (
        statistics.survival_difference_at_fixed_point_in_time_test(5, *pair)
        for pair in ((ours, other), (theirs, their_other))
    )
    assert_allclose(*(test.test_statistic for test in tests), rtol=1e-3)


@pytest.mark.slow
def test_its_search_takes_our_models():
    candidate = LifetimeFitter("frechet")
    times = survest.families.get_family("frechet")(5, 2).ppf(np.arange(0.5, 60) / 60)
    assert utils.find_best_parametric_model(times, additional_models=[candidate]) == (candidate, candidate.AIC_)


PLOTS = {
    "qq": plotting.qq_plot,
    "cdf": plotting.cdf_plot,
    "rmst": lambda model: plotting.rmst_plot(model, t=12),
    "loglogs": plotting.loglogs_plot,
    "at risk": lambda model: plotting.add_at_risk_counts(model, ax=model.plot_survival_function(show_censors=True)),
    **{
        name: lambda model, name=name: getattr(model, name)()
        for name in dir(lifelines.WeibullFitter)
        if name.startswith("plot")
    },
}


@pytest.mark.parametrize("name", PLOTS)
def test_its_plots_draw_the_same_lines(name):
    from matplotlib import pyplot

    lines = []
    for model in both("Weibull", "right"):
        pyplot.figure()
        lines.append(np.vstack([line.get_xydata() for line in PLOTS[name](model).lines]))
    assert_allclose(*lines, rtol=1e-3, atol=1e-5)


def test_any_family_and_method_can_stand_in(lung):
    model = LifetimeFitter("GIE", method=survest.methods.Bayes(n_draws=2000), random_state=0).fit(lung)
    assert utils.restricted_mean_survival_time(model, 300) == pytest.approx(model.distribution_.restricted_mean(300))
    assert list(model.survival_function_) == [model.label] == ["GeneralizedInvertedExponential_estimate"]
    assert statistics.survival_difference_at_fixed_point_in_time_test(200, model, model).p_value == 1
    assert plotting.qq_plot(LifetimeFitter("lognormal").fit(lung)).get_xlabel() == "fitted lognormal quantiles"


def test_its_faults_are_not_copied():
    model = WeibullFitter().fit([1, 2, 30], label="first", alpha=0.5, timeline=[0, 0.01, 1e3])
    assert len(model.event_table) == 4
    band = model.confidence_interval_survival_function_
    assert band.iloc[0].tolist() == [1, 1]
    assert ((band >= 0) & (band <= 1)).all(axis=None)
    model.fit([1, 90])
    assert len(model.event_table) == 3
    assert list(model.confidence_interval_) == ["Weibull_estimate_lower_0.95", "Weibull_estimate_upper_0.95"]
    assert (model.summary["coef lower 95%"] > 0).all()


def test_a_notebook_builds_no_curve(lung, monkeypatch):
    model = WeibullFitter().fit(lung)
    for name in ("survival_function_", "confidence_interval_hazard_", "conditional_time_to_event_"):
        monkeypatch.setattr(WeibullFitter, name, property(lambda self: pytest.fail("a curve was built")))
        assert name in dir(model)
    assert "WeibullFitter" in model._repr_html_()


def test_summaries_keep_text_as_text(lung, capsys):
    model = WeibullFitter(label=r"<b>$\bad{$").fit(lung)
    model.print_summary(3, columns=["coef"], site="north")
    printed = capsys.readouterr().out
    assert all(part in printed for part in ("417.759", "-1153.851", "site = north")) and "se(coef)" not in printed
    model.print_summary(style="html")
    assert "&lt;b&gt;" in capsys.readouterr().out
    model.print_summary(style="latex")
    assert r"95\% & " in (printed := capsys.readouterr().out) and r"lambda\_ & 417.76" in printed
    model.plot_hazard().figure.canvas.draw()
