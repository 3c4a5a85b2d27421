"""The four regressions against the installed lifelines, and against their own definitions where the two differ."""

import inspect
import json
import pickle
import warnings
from functools import cache

import lifelines
import numpy as np
import pandas as pd
import pytest
from lifelines import calibration, utils
from lifelines.exceptions import ConvergenceError
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold

import survest
from survest import GeneralizedGammaRegressionFitter, LogLogisticAFTFitter, LogNormalAFTFitter, WeibullAFTFitter
from survest.exceptions import FitWarning, NoEstimateError
from tests.lifelines.comparing import assert_alike, public

GAMMA = "GeneralizedGammaRegression"
NAMES = "WeibullAFT", "LogNormalAFT", "LogLogisticAFT", GAMMA
CLOSE = {"rtol": 5e-3, "atol": 2e-3}  # lifelines' own optimiser stops about this far short
TIMES = [0.5, 5.0, 20.0]


def units(n=150):
    random = np.random.default_rng(3)
    frame = pd.DataFrame(
        {"x": random.normal(2, 1.5, n), "age": random.integers(20, 70, n), "old": random.random(n) < 0.4},
        index=[f"unit {at}" for at in range(n)],
    )
    life = np.exp(2 + 0.3 * frame["x"] - 0.01 * frame["age"]) * random.weibull(1.7, n)
    end = random.uniform(3, 40, n)
    return frame.assign(
        site=random.choice(list("abc"), n),
        T=np.minimum(life, end),
        E=(life < end).astype(int),
        count=random.integers(1, 4, n),
        start=np.minimum(life, end) * random.choice([0, 0.3], n),
        low=np.floor(life / 3) * 3 + 1e-9,
        high=np.where(life > 21, np.inf, np.floor(life / 3) * 3 + 3),
    )


UNITS = units()
PLAIN = UNITS[["x", "age", "old", "T", "E"]]
BOUNDED = UNITS[["x", "age", "low", "high"]]
# lifelines pairs a generalized gamma's errors with the right coefficients in this order only.
SORTED = {"lambda_": "1", "mu_": "x + site", "sigma_": "x"}
RICH = {"formula": "site * x + np.log(age)", "ancillary": "old", "weights_col": "count", "entry_col": "start"}
CASES = {
    "columns": ("WeibullAFT", {"alpha": 0.1}, "fit", (PLAIN, "T", "E"), {"timeline": [9, 1, 4]}),
    "formulas": ("WeibullAFT", {"penalizer": 0.05}, "fit_right_censoring", (UNITS, "T", "E"), RICH),
    "left": ("LogNormalAFT", {"model_ancillary": True}, "fit_left_censoring", (PLAIN, "T", "E"), {}),
    "interval": ("LogLogisticAFT", {}, "fit_interval_censoring", (BOUNDED, "low", "high"), {}),
    "gamma": (GAMMA, {}, "fit", (UNITS, "T", "E"), {"regressors": SORTED}),
}


@cache
def both(case):
    return fitted(*CASES[case])


def fitted(name, settings, call, data, options):
    with warnings.catch_warnings(action="ignore"):
        theirs = getattr(getattr(lifelines, f"{name}Fitter")(**settings), call)(*data, **options)
    return getattr(getattr(survest, f"{name}Fitter")(**settings), call)(*data, **options), theirs


def outcome(action):
    """What lifelines gives, or the error that it raises."""
    with warnings.catch_warnings(action="ignore"):
        try:
            return action()
        except (AttributeError, NotImplementedError) as error:
            return error


def drawn(plot):
    pyplot.figure()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        ax = plot()
    words = [ax.get_xlabel(), *(each.get_text() for each in ax.get_yticklabels()), *ax.get_legend_handles_labels()[1]]
    return np.vstack([line.get_xydata() for line in ax.lines]), words


def concordance_by_pairs(model, frame):
    lower, upper, entry, weights, exact, medians = map(
        np.asarray,
        (
            model.lower_bound,
            model.upper_bound,
            model.entry,
            model.weights,
            model.event_observed,
            model.predict_median(frame),
        ),
    )
    outlived = (upper[:, None] < lower) | (upper[:, None] == lower) & ~(exact[:, None] & exact)
    pairs = (outlived & (entry < upper[:, None])) * np.outer(weights, weights)
    return np.average(np.sign(medians - medians[:, None]) / 2 + 0.5, weights=pairs)


@pytest.mark.parametrize("case", CASES)
def test_every_public_attribute_and_method(case):
    (ours, theirs), frame = both(case), CASES[case][3][0]
    rows, ages = frame.iloc[[5, 2, 9]], np.array([0.5, 1.0, 6.0])
    counts, is_right = case == "formulas", case not in ("left", "interval")

    def same(name, *args, **options):
        expected = outcome(lambda: getattr(theirs, name)(*args, **options))
        assert_alike(getattr(ours, name)(*args, **options), expected, **CLOSE)

    assert set(public(theirs)) <= set(dir(ours))
    for name in public(theirs):
        expected = outcome(lambda name=name: getattr(theirs, name))
        if (case, name) == ("gamma", "predict_hazard"):  # lifelines' own fails
            rise = [theirs.predict_cumulative_hazard(rows, times=np.add(TIMES, step)) for step in (0, 1e-6)]
            assert_alike(ours.predict_hazard(rows, times=TIMES), (rise[1].to_numpy() - rise[0]) / 1e-6, **CLOSE)
        elif name in ("predict_survival_function", "predict_cumulative_hazard", "predict_hazard"):
            same(name, rows, times=TIMES, conditional_after=ages)
            same(name, rows.iloc[0], times=3)
            same(name, rows)
        elif case == "gamma" and name in ("predict_median", "predict_percentile", "predict_expectation"):
            # lifelines reads these off the timeline, so give it a long and fine one.
            kept, theirs.timeline = theirs.timeline, np.linspace(1e-9, 300, 20_000)
            same(name, rows, conditional_after=ages)
            assert isinstance(getattr(ours, name)(rows.iloc[:1]), float)
            assert_allclose(ours.median_survival_time_, outcome(lambda: theirs.median_survival_time_), **CLOSE)
            assert_allclose(ours.mean_survival_time_, outcome(lambda: theirs.mean_survival_time_), **CLOSE)
            theirs.timeline = kept
        elif name in ("predict_median", "predict_percentile", "predict_expectation"):
            same(name, rows, **{"p": 0.8, "conditional_after": ages} if "percentile" in name else {})
        elif name == "score":
            same(name, frame.iloc[:60].replace(np.inf, 1e6))
            if is_right and not counts and case != "gamma":
                same(name, frame.iloc[:60], "concordance_index")
        elif name.startswith("plot"):
            for arguments in (
                [(), (["x"],)] if name == "plot" else [("x", [0, 3.5]), (["x", "age"], [[0, 30], [1, 60]])]
            ):
                if case != "gamma" or "age" not in str(arguments):
                    (lines, words), (their_lines, their_words) = (
                        drawn(lambda: getattr(each, name)(*arguments))  # noqa: B023
                        for each in (ours, theirs)
                    )
                    assert_allclose(lines, their_lines, **CLOSE)
                    assert words == their_words
        elif name == "log_likelihood_ratio_test":
            found, expected = ours.log_likelihood_ratio_test(), outcome(expected)
            assert (found.degrees_freedom, found.test_name) == (expected.degrees_freedom, expected.test_name)
            assert_alike(found.summary, expected.summary, **CLOSE)
        elif name == "regressors":
            assert list(ours.regressors.keys()) == list(expected.keys())
            assert_alike(ours.regressors.transform_df(rows), expected.transform_df(rows), **CLOSE)
        elif name == "compute_followup_hazard_ratios" and case == "columns":
            same(name, frame, [8])
        elif name == "check_assumptions":
            assert isinstance(outcome(lambda: theirs.check_assumptions(frame)), NotImplementedError)
            with pytest.raises(NotImplementedError, match="martingale"):
                ours.check_assumptions(frame)
        elif callable(expected):  # the fits, and what has a test of its own
            assert name.startswith(("fit", "compute_")) or name == "print_summary"
            assert callable(getattr(ours, name))
        elif name == "BIC_":
            assert_allclose(ours.BIC_, ours.AIC_ + len(ours.params_) * (np.log(theirs.weights.sum()) - 2))
        elif name == "concordance_index_" and (counts or not is_right or case == "gamma"):
            assert_allclose(ours.concordance_index_, concordance_by_pairs(ours, frame))
        elif name == "event_col" and case == "interval":
            assert ours.event_col is None
        elif name == "event_observed" and case == "interval":
            assert_alike(ours.event_observed, expected.rename("E"), atol=0)
        elif name == "model_ancillary":
            assert ours.model_ancillary is (case == "left")
        elif not (case == "gamma" and name.endswith("survival_time_")):
            assert_alike(getattr(ours, name), expected, **CLOSE)
    assert -1e-6 < ours.log_likelihood_ - theirs.log_likelihood_ < 1e-3


@pytest.mark.parametrize("name", NAMES)
def test_signatures(name):
    ours, theirs = getattr(survest, f"{name}Fitter"), getattr(lifelines, f"{name}Fitter")
    for method in ["__init__", *(each for each in public(theirs) if callable(getattr(theirs, each)))]:
        found, expected = (
            [
                (each.name, each.default, each.kind)
                for each in inspect.signature(getattr(kind, method)).parameters.values()
            ]
            for kind in (ours, theirs)
        )
        end = -1 if (name, method) == (GAMMA, "__init__") else None  # its **kwargs can only be a label
        assert found[:end] == expected[:end], method


DUMMIES = PLAIN.join(pd.get_dummies(UNITS["site"]))
DESIGNS = {
    "an array": ("LogNormalAFT", {"penalizer": np.array([0, 2.0, 0.1, 0.5])}, PLAIN, {}),
    "an elastic net": ("WeibullAFT", {"penalizer": 0.01, "l1_ratio": 0.5}, PLAIN, {}),
    "collinear under a penalty": ("WeibullAFT", {"penalizer": 0.1}, DUMMIES, {"ancillary": True}),
    "no intercept": ("WeibullAFT", {}, PLAIN, {"fit_intercept": False}),
    "every level": ("WeibullAFT", {"fit_intercept": False, "penalizer": 0.02}, UNITS, {"formula": "x + site - 1"}),
    "a forced intercept": ("WeibullAFT", {}, UNITS, {"formula": "0 + site + bs(x, df=4)"}),
    "an ancillary frame": ("WeibullAFT", {}, PLAIN, {"ancillary": UNITS[["count", "x", "T"]].iloc[::-1]}),
    "numbers as categories": ("WeibullAFT", {}, PLAIN.assign(k=UNITS["count"].astype("category")), {}),
    "robust": ("WeibullAFT", {}, PLAIN.iloc[:60], {"robust": True}),
    "only intercepts": ("WeibullAFT", {"penalizer": 0.1}, PLAIN[["T", "E"]], {}),
    "a column of twos": (GAMMA, {"penalizer": 0.1}, PLAIN[["x", "T", "E"]].assign(two=2), {}),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_designs_and_penalties(design):
    name, settings, frame, options = DESIGNS[design]
    ours, theirs = fitted(name, settings, "fit", (frame, "T", "E"), options)
    assert_alike(ours.params_, theirs.params_, **CLOSE)
    assert -1e-4 < ours.log_likelihood_ - theirs.log_likelihood_ < 1e-3
    if name != GAMMA:
        assert_alike(ours.standard_errors_, theirs.standard_errors_, **CLOSE)
    more = {"ancillary": options["ancillary"]} if design == "an ancillary frame" else {}
    assert_alike(*(each.predict_survival_function(frame, TIMES, **more) for each in (ours, theirs)), **CLOSE)


@pytest.mark.parametrize("penalizer", [0.2, 0.6, [0.0, 0.2, 5.0, 0.01]])
def test_the_lasso_is_at_the_top_of_its_own_definition(penalizer):
    """lifelines' optimiser fails at the kinks, so the truth here is the objective written out."""
    model, X = LogNormalAFTFitter(penalizer=penalizer, l1_ratio=1).fit(PLAIN, "T", "E"), PLAIN[["age", "old", "x"]]
    X, sizes = X.to_numpy(float), np.r_[X.std(), 1, 1]

    def objective(b):
        law = stats.lognorm(np.exp(b[4]), scale=np.exp(X @ b[:3] + b[3]))
        terms = np.where(PLAIN["E"], law.logpdf(PLAIN["T"]), law.logsf(PLAIN["T"]))
        return terms.sum() - len(X) * (np.asarray(penalizer) * np.delete(abs(b * sizes), 3)).sum()

    top = model.params_.to_numpy()
    assert_allclose(model.log_likelihood_, objective(top))
    assert all(objective(top + step) < objective(top) for step in np.r_[np.eye(5), -np.eye(5)] * 1e-4 / sizes)
    assert (top == 0).any()
    assert model.summary.notna().all(axis=None)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(60))
def test_lifelines_never_finds_a_higher_maximum(seed):
    random, name = np.random.default_rng(seed), NAMES[seed % 4]
    X = random.normal(random.choice([0, 3], 3), random.choice([0.3, 1, 4], 3), (random.choice([80, 300]), 3))
    life = np.exp(random.normal(1, 1) + X @ random.normal(0, 0.2, 3)) * random.gamma(2, size=len(X))
    end = np.quantile(life, 0.8) * random.uniform(0.3, 3, len(X))
    frame = pd.DataFrame(X, columns=list("abc")).assign(T=np.minimum(life, end), E=life < end)
    settings = {"penalizer": random.choice([0, 0, 0.01, 0.3]), "l1_ratio": random.choice([0, 0, 0.5])}
    if name == GAMMA:
        options = {"regressors": random.choice([None, {"lambda_": "1", "mu_": "a + b + c", "sigma_": "a"}])}
    else:
        options = {"ancillary": random.random() < 0.5, "fit_intercept": random.random() < 0.7}
    try:
        ours, theirs = fitted(name, settings, "fit", (frame, "T", "E"), options)
    except ConvergenceError as error:
        assert not isinstance(error, NoEstimateError)
        pytest.skip("lifelines does not converge")
    assert ours.log_likelihood_ > theirs.log_likelihood_ - 1e-4


def test_a_covariates_origin_and_unit_change_only_its_own_coefficient_and_the_intercept():
    plain, moved = (
        WeibullAFTFitter(penalizer=0.1).fit(frame, "T", "E").summary
        for frame in (PLAIN, PLAIN.eval("x = 1e-9 * x + 1e-3"))
    )
    assert_allclose(moved["z"].drop(("lambda_", "Intercept")), plain["z"].drop(("lambda_", "Intercept")), rtol=1e-5)


def test_columns_that_the_penalty_does_not_tell_apart_are_named():
    with pytest.warns(FitWarning, match="'a', 'b' and 'c' are collinear"):
        model = WeibullAFTFitter(penalizer=0.01, l1_ratio=1).fit(DUMMIES, "T", "E")
    assert model.standard_errors_["lambda_"].dropna().index.tolist() == ["age", "old", "x"]


def test_a_generalized_gammas_errors_do_not_depend_on_the_order_of_its_regressors():
    ours, _ = both("gamma")
    other = GeneralizedGammaRegressionFitter().fit(UNITS, "T", "E", regressors=dict(reversed(SORTED.items())))
    assert list(other.params_.index.unique("param")) == ["sigma_", "mu_", "lambda_"]
    assert_allclose(other.summary.loc[ours.summary.index], ours.summary)


def test_counts_are_repeats_and_other_weights_are_sampling_weights():
    frame = PLAIN.join(UNITS["count"])
    counted = WeibullAFTFitter().fit(frame, "T", "E", weights_col="count", robust=True)
    repeated = WeibullAFTFitter().fit(PLAIN.loc[PLAIN.index.repeat(frame["count"])], "T", "E", robust=True)
    for name in ("summary", "variance_matrix_", "BIC_", "concordance_index_"):
        assert_allclose(getattr(counted, name), getattr(repeated, name), rtol=1e-5)
    once = WeibullAFTFitter().fit(PLAIN, "T", "E", robust=True)
    sampled = WeibullAFTFitter().fit(PLAIN.assign(w=7.5), "T", "E", weights_col="w", robust=True)
    assert_allclose(sampled.standard_errors_, once.standard_errors_, rtol=1e-6)
    with pytest.warns(FitWarning, match="robust=True"):
        sampled.fit(PLAIN.assign(w=7.5), "T", "E", weights_col="w")


def test_residuals():
    model, _ = both("columns")
    found = model.compute_residuals(PLAIN.iloc[:4], "martingale")
    hazards = np.diag(model.predict_cumulative_hazard(PLAIN.iloc[:4], times=PLAIN["T"].iloc[:4]))
    assert_alike(found, PLAIN.iloc[:4, -2:].assign(martingale=lambda rows: rows["E"] - hazards), rtol=1e-9)
    assert_allclose(model.compute_residuals(PLAIN, "deviance")["deviance"], model.residuals("deviance"))


def test_its_cross_validation_takes_our_models():
    with warnings.catch_warnings(action="ignore"):
        fitters = [WeibullAFTFitter(penalizer=0.1), lifelines.WeibullAFTFitter(penalizer=0.1)]
        assert_allclose(*utils.k_fold_cross_validation(fitters, PLAIN, "T", "E", k=2, seed=0), rtol=1e-4)


@pytest.mark.slow
def test_its_calibration_takes_our_models():
    with warnings.catch_warnings(action="ignore"):
        found = [calibration.survival_probability_calibration(each, PLAIN, 8)[1:] for each in both("columns")]
    assert_allclose(*found, atol=1e-3)


def test_a_grid_search_takes_the_columns_as_arguments_of_fit():
    search = GridSearchCV(WeibullAFTFitter(), {"penalizer": [0.0, 50.0]}, cv=KFold(2), error_score="raise")
    search.fit(PLAIN, duration_col="T", event_col="E")
    assert search.best_params_ == {"penalizer": 0.0}
    assert_allclose(search.best_estimator_.params_, both("columns")[0].params_)


@pytest.mark.parametrize("case", ["formulas", "interval", "gamma"])
def test_a_model_can_be_stored_and_looked_at(case, capsys):
    model, frame = both(case)[0], CASES[case][3][0]
    bare, unfitted = survest.from_json(model.without_data().to_json()), clone(model)
    for other in (pickle.loads(pickle.dumps(model)), survest.from_json(model.to_json()), bare):
        assert_alike(other.summary, model.summary, rtol=1e-12)
        assert_alike(other.predict_median(frame), model.predict_median(frame), rtol=1e-12)
        assert (other.score(frame), other.mean_survival_time_) == (model.score(frame), model.mean_survival_time_)
        if other is not bare:
            assert_alike(other.weights, model.weights, rtol=0)
        for style in ("ascii", "html", "latex"):
            other.print_summary(3, style)
            assert f"{model.params_.iloc[1]:.3f}" in capsys.readouterr().out
    assert "unit 1" not in bare.to_json()
    for each in (model, bare, unfitted, survest.from_json(unfitted.to_json())):
        assert type(model).__name__ in repr(each) and type(model).__name__ in each._repr_html_()
    with pytest.raises(NotFittedError):
        unfitted.predict_median(frame)


def test_a_stored_model_whose_parts_disagree_is_refused():
    record = json.loads(both("columns")[0].to_json())
    record["fitted"]["dict"]["options"]["dict"]["regressors"]["dict"]["pivots"][0] = 0
    with pytest.raises(ValueError, match="damaged"):
        survest.from_json(json.dumps(record))


def test_the_core_answers_for_them_too():
    model, rows = both("columns")[0], PLAIN.iloc[:2]
    core = survest.SurvivalRegressor(alpha=0.1).fit(PLAIN.iloc[:, :3], PLAIN[["T", "E"]])
    asked = {"at": [0.1], "method": "profile"}
    assert_allclose(
        model.estimate("quantile", rows, **asked), core.estimate("quantile", rows.iloc[:, :3], **asked), 1e-4
    )
    with pytest.raises(ValueError, match="only method='wald'"):
        both("formulas")[0].estimate("mean", UNITS.iloc[:1], method="bootstrap")


def test_its_faults_are_not_copied():
    model = LogLogisticAFTFitter().fit(PLAIN, "T", "E", ancillary=True, fit_intercept=False)
    assert len(model.params_) == 6
    assert len(model.fit(PLAIN, "T", "E").params_) == 5
    assert len(LogLogisticAFTFitter(model_ancillary=True).fit(PLAIN, "T").params_) == 10
    assert model.predict_median(PLAIN.iloc[0]).item() == pytest.approx(model.predict_median(PLAIN).iloc[0])
    lines, _ = drawn(lambda: model.plot_partial_effects_on_outcome("age", [40.0, 40.9], plot_baseline=False, times=[9]))
    assert lines[0, 1] != lines[1, 1]
    model, values = both("formulas")[0], [["a", False], ["a", True]]
    lines, _ = drawn(lambda: model.plot_partial_effects_on_outcome(["site", "old"], values, False, [9]))
    assert lines[0, 1] != lines[1, 1]


def test_names_stay_text_and_plots_keep_to_their_axes(capsys):
    name = r"<b>$\bad{$"
    model = WeibullAFTFitter().fit(PLAIN.rename(columns={"x": name}), "T", "E")
    figure, (first, second, other) = pyplot.subplots(3)
    model.plot_partial_effects_on_outcome(name, [1, 2], ax=second)
    model.plot(ax=first)
    figure.canvas.draw()
    assert f"{name}: lambda_" in [each.get_text() for each in first.get_yticklabels()] and not other.get_xlabel()
    model.print_summary(style="html")
    assert "<b>" not in capsys.readouterr().out


@pytest.mark.parametrize(
    ("action", "error", "words"),
    [
        (lambda: WeibullAFTFitter().fit(PLAIN, "time"), ValueError, "duration_col"),
        (lambda: WeibullAFTFitter().fit(PLAIN, "T", "E", formula="x + E"), ValueError, "'E'"),
        (lambda: WeibullAFTFitter().fit(PLAIN.assign(t=PLAIN["T"]), "T", "E"), ValueError, "repeats the times"),
        (lambda: WeibullAFTFitter().fit(PLAIN.assign(x=np.nan), "T", "E"), ValueError, "'x'"),
        (lambda: WeibullAFTFitter().fit(PLAIN.assign(T=np.nan), "T", "E"), TypeError, "duration_col='T'.*row 0"),
        (lambda: WeibullAFTFitter().fit(PLAIN.assign(E=0), "T", "E"), ConvergenceError, "right-censored"),
        (lambda: WeibullAFTFitter(penalizer=[1, 2]).fit(PLAIN, "T", "E"), ValueError, "4 for .*rho_:Intercept"),
        (lambda: WeibullAFTFitter(penalizer=[1, 2, -1, 0]).fit(PLAIN, "T", "E"), ValueError, "negative"),
        (lambda: WeibullAFTFitter().fit(PLAIN, "T", "E", ancillary=["x"]), ValueError, "a formula or a frame"),
        (lambda: WeibullAFTFitter().fit(PLAIN, "T", "E", UNITS[["count"]].reset_index()), ValueError, "same index"),
        (lambda: GeneralizedGammaRegressionFitter().fit(PLAIN, "T", regressors={"mu_": "x"}), ValueError, "sigma_"),
        (lambda: both("gamma")[0].plot_partial_effects_on_outcome("age", [30]), KeyError, "does not use 'age'"),
        (lambda: both("columns")[0].score(PLAIN, "brier"), ValueError, "concordance_index"),
        (lambda: both("columns")[0].predict_median(PLAIN[["x"]]), ValueError, "'age'"),
        (lambda: both("formulas")[0].predict_median(UNITS.assign(site="z")), ValueError, "'site'"),
        (
            lambda: WeibullAFTFitter(fit_intercept=False).fit(DUMMIES, "T", "E").predict_median(DUMMIES.assign(a=2)),
            ValueError,
            "'a', 'b', 'c' made up a constant",
        ),
        (lambda: type("Mine", (WeibullAFTFitter,), {"_log_hazard": abs})().fit(PLAIN, "T"), TypeError, "overrides"),
    ],
)
def test_bad_input_is_named(action, error, words):
    with pytest.raises(error, match=words):
        action()
