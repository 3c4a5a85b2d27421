import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from survest import LifetimeFitter, Lifetimes, SurvivalRegressor, WeibullFitter, fit_groups
from survest.exceptions import FitWarning
from survest.families import get_family
from survest.methods import Bayes, BetaPrior, EBayes, GammaPrior
from tests.support import quiet_fit, reference, row_name, sample, table


def priors_of(row):
    return {name: GammaPrior(*pair) for name, pair in row["priors"].items()}


@pytest.mark.parametrize("sampler", ["mcmc", pytest.param("gibbs", marks=pytest.mark.slow), "importance"])
@pytest.mark.parametrize("row", reference("methods", "posterior"), ids=row_name)
def test_reference_posteriors(row, sampler):
    data = sample(row["dataset"], row.get("type_ii_failures"))
    linex = float(row["what"].split("= ")[-1])
    for loss, key in (("linex", "linex"), ("squared", "mean")):
        model = LifetimeFitter(row["family"], method=Bayes(priors_of(row), sampler, loss, linex), random_state=0).fit(
            data
        )
        exact = np.array([row[name][key] for name in row["priors"]])
        assert_allclose(model.params_, exact, rtol=0.03)
        assert (abs(model.params_ - exact) < 4 * model.posterior_.summary["mcse"]).all()
    for kind in ("hpd", "equal_tail"):
        for name, ends in zip(row["priors"], model.credible_intervals(kind).to_numpy(), strict=True):
            assert_allclose(ends, row[name][kind], atol=0.15 * row[name]["sd"])
    if "mean_survival_at_10" in row:
        assert model.predict_survival(10) == pytest.approx(row["mean_survival_at_10"], rel=0.02)
        assert model.posterior_.estimate(lambda law: law.sf(10)) == pytest.approx(model.predict_survival(10))


@pytest.mark.parametrize("linex", [1, 30, -5])
def test_linex_far_beyond_the_draws(linex):
    """The posterior of the rate is a gamma, whose LINEX estimate has a closed form."""
    times = np.linspace(1, 30, 30)
    method = Bayes({"rate": GammaPrior(2, 2)}, loss="linex", linex=linex)
    model = LifetimeFitter("inverse_exponential", method=method, random_state=0).fit(times)
    exact = 32 * np.log1p(linex / (2 + (1 / times).sum())) / linex
    assert abs(model.rate_ - exact) < 4 * model.posterior_.summary["mcse"].iloc[0] < 0.02 * exact
    with pytest.warns(FitWarning, match="extreme draws"):
        model.posterior_.estimate(lambda law: 100 * law["rate"])
    with pytest.warns(FitWarning, match="Monte Carlo error is large"):
        model.set_params(method__linex=-7).fit(times)


def test_lindley():
    (row,) = reference("methods", "Lindley")
    model = LifetimeFitter(row["family"], method=Bayes(priors_of(row), "lindley")).fit(sample(row["dataset"]))
    assert_allclose(model.params_, [row["rate"], row["power"]], rtol=1e-5)
    assert model.predict_survival(10) == pytest.approx(get_family("GIE")(*model.params_).sf(10))
    with pytest.raises(ValueError, match="no draws"):
        model.credible_intervals()
    with pytest.raises(ValueError, match="absolute loss"):
        model.set_params(method__loss="absolute").fit(sample(row["dataset"]))


def test_lindley_outside_the_parameter_space():
    with pytest.warns(FitWarning, match="outside the parameter space"):
        WeibullFitter(method=Bayes({"rho": GammaPrior(1, 50)}, "lindley")).fit([1, 2, 4])
    with pytest.warns(FitWarning, match="too far"):
        WeibullFitter(method=Bayes({"lambda": GammaPrior(400, 10)}, "lindley")).fit([1, 2, 4])


@pytest.mark.parametrize("row", reference("methods", "E-Bayes"), ids=lambda row: row["hyperprior"])
def test_reference_e_bayes(row):
    method = EBayes(*(row[name] for name in ("hyperprior", "u", "v", "s")))
    model = LifetimeFitter(row["family"], method=method, random_state=0).fit(sample(row["dataset"]))
    exact = np.array([row["rate"], row["power"]])
    assert_allclose(model.params_, exact, rtol=0.03)
    assert (abs(model.params_ - exact) < 4 * model.posterior_.summary["mcse"]).all()


def test_e_bayes_closed_form():
    times = np.array([0.8, 1.5, 2.2, 4.0, 9.0])
    model = LifetimeFitter("inverse_exponential", method=EBayes(u=2, v=3, s=6), random_state=0).fit(times)
    assert model.rate_ == pytest.approx((5 + 0.4) * np.log1p(6 / (1 / times).sum()) / 6, rel=0.02)


def test_e_bayes_takes_its_settings_by_parameter():
    """Against a grid: each (a, b) gives a posterior mean of its own, and those are averaged."""
    times, (nodes, weights) = np.array([0.8, 1.5, 2.2, 4.0, 9.0, 1.1]), np.polynomial.legendre.leggauss(8)
    settings = {"u": {"rate": 5, "power_": 1}, "v": {"power": 4}, "s": {"rate": 0.5, "power": 6}}
    rate, power = np.exp(np.meshgrid(*[np.linspace(-6, 4, 120)] * 2, indexing="ij", sparse=False))[..., None]
    left = -np.expm1(-rate / times)
    likelihood = (power * rate * np.exp(-rate / times) * left ** (power - 1)).prod(axis=2)
    q, grid = (nodes + 1) / 2, rate[:, 0, 0]
    a, b = (each.reshape(-1, 1) for each in np.meshgrid(q, q, indexing="ij"))
    first, second = (grid**a * np.exp(-s * b * grid) for s in (0.5, 6))
    shares = [np.outer(weights * stats.beta.pdf(q, u, v), weights).ravel() / 4 for u, v in ((5, 2), (1, 4))]
    exact = [
        shares[0] @ (first @ (likelihood * each[..., 0]) @ second.T / (first @ likelihood @ second.T)) @ shares[1]
        for each in (rate, power)
    ]
    model = LifetimeFitter("GIE", method=EBayes(**settings), random_state=0).fit(times)
    assert (abs(model.params_ - exact) < 4 * model.posterior_.summary["mcse"]).all()
    assert (model.posterior_.summary["mcse"] < 0.01 * model.params_).all()
    with pytest.raises(ValueError, match="s is given for rate, which has no hyperprior"):
        model.set_params(fixed={"rate": 1}, method__u=2).fit(times)
    with pytest.raises(ValueError, match="must be a positive number"):
        model.set_params(fixed=None, method__v={"rate": -1}).fit(times)


@pytest.mark.parametrize("sampler", ["mcmc", "gibbs", "importance"])
def test_bounds_cut_the_prior_off(sampler):
    times = np.array([0.8, 1.5, 2.2, 4.0, 9.0])
    method, law = (
        Bayes({"rate": GammaPrior(2, 3)}, sampler, n_draws=4000),
        stats.gamma(7, scale=1 / (3 + sum(1 / times))),
    )
    model = quiet_fit("inverse_exponential", times, method=method, bounds={"rate": (1.4, 2.5)}, random_state=0)
    error = model.posterior_.summary["mcse"].iloc[0]
    assert abs(model.rate_ - law.expect(lb=1.4, ub=2.5, conditional=True)) < 4 * error < 0.04


def test_a_conjugate_posterior_in_full():
    """With a gamma prior on the rate, 1/T is Lomax in the predictive law."""
    times = np.array([0.8, 1.5, 2.2, 4.0, 9.0])
    method = Bayes({"rate": stats.gamma(2, scale=1 / 3)}, loss="absolute")
    model = LifetimeFitter("inverse_exponential", method=method, random_state=0).fit(times)
    exact = stats.gamma(7, scale=1 / (total := 3 + (1 / times).sum()))
    predictive = stats.lomax(7, scale=total)
    assert model.rate_ == pytest.approx(exact.median(), rel=0.02)
    assert model.summary["se(coef)"].iloc[0] == pytest.approx(exact.std(), rel=0.03)
    assert model.median_survival_time_ == pytest.approx(1 / predictive.median(), rel=0.02)
    assert model.score(times) == pytest.approx(np.mean(predictive.logpdf(1 / times) - 2 * np.log(times)), rel=0.01)
    assert stats.kstest(1 / model.sample(5000), predictive.cdf).pvalue > 1e-3
    band = model.confidence_interval_cumulative_density_
    assert_allclose(band, np.exp(-exact.ppf([0.975, 0.025]) / band.index.to_numpy()[:, None]), atol=0.02)


def test_default_priors_are_free_of_the_unit():
    data = sample("guinea_pigs")
    days, seconds = (quiet_fit("IWP", data.durations * unit, method="bayes", random_state=0) for unit in (1, 86400))
    assert_allclose(days.predict_survival([30, 300]), seconds.predict_survival(86400 * np.array([30, 300])), rtol=0.03)
    assert 0.05 < (days.posterior_.draws["theta_"] > 0).mean() < 0.95


def test_a_priors_support_restricts_its_parameter():
    method = Bayes({"theta": BetaPrior(2, 2), "shape": stats.uniform(1, 1)})
    draws = LifetimeFitter("IWG", method=method, random_state=0).fit(sample("guinea_pigs")).posterior_.draws
    assert draws["theta_"].between(0, 1).all()
    assert draws["shape_"].between(1, 2).all()


def test_proper_priors_need_no_failures():
    method = Bayes({"lambda": stats.invgamma(6, scale=50)})
    model = LifetimeFitter("exponential", method=method, random_state=0).fit([10, 20], [0, 0])
    assert model.lambda_ == pytest.approx(80 / 5, rel=0.03)


def test_stray_draws_do_not_set_the_mode():
    bayes, best = (
        WeibullFitter(method=method, random_state=0).fit(sample("ball_bearings")) for method in ("bayes", "mle")
    )
    assert bayes.distribution_.mode() == pytest.approx(best.distribution_.mode(), rel=0.05)


def test_warnings():
    with pytest.warns(FitWarning, match="rests on the priors"):
        WeibullFitter(method="bayes", random_state=0).fit([10, 20], [0, 0])
    with pytest.warns(FitWarning, match="no proper posterior"):
        LifetimeFitter("IWB", method=Bayes({"theta": GammaPrior(0, 0)}), random_state=0).fit(sample("guinea_pigs"))
    with pytest.warns(FitWarning, match="effective sample size"):
        WeibullFitter(method=Bayes(n_draws=200), random_state=0).fit(sample("guinea_pigs"))


@pytest.mark.parametrize("sampler", ["lindley", "importance"])
def test_an_improper_prior_is_judged_sample_by_sample(sampler):
    """With tied failures that no unit outlives, the Weibull's shape has no finite posterior mass."""
    rows = pd.DataFrame({"part": np.repeat([0, 1, 2], 6), "time": [*range(1, 7), *[3] * 6, *range(2, 14, 2)]})
    fitter = WeibullFitter(method=Bayes({"rho": GammaPrior(0, 0)}, sampler, n_draws=2000), random_state=0)
    statuses = fit_groups(fitter, rows, "part")["status"].tolist()
    assert statuses == ["converged", "failed" if sampler == "lindley" else "boundary", "converged"]


def test_a_large_sample_with_late_entry():
    """Each row's two terms are huge and nearly cancel, so a stand-in for the rows must be fine to be faithful."""
    random = np.random.default_rng(2)
    entry = random.lognormal(0, 2, 50_000)
    life = 5 * np.sqrt((entry / 5) ** 2 + random.exponential(size=len(entry)))
    data = Lifetimes(np.minimum(life, entry + 1), life <= entry + 1, entry=entry)
    exact, bayes = (
        WeibullFitter(method=each, random_state=0).fit(data) for each in ("mle", Bayes(sampler="importance"))
    )
    errors = exact.summary["se(coef)"]
    assert (abs(bayes.params_ - exact.params_) < 0.1 * errors).all()
    assert_allclose(bayes.summary["se(coef)"], errors, rtol=0.03)


def test_a_law_with_steps_gets_no_stand_in_that_blurs_them():
    """Each piece's rate has a gamma posterior."""
    times, cuts = get_family("weibull")(10, 1.5).rvs(400, 0), np.array([0, 4, 9, np.inf])
    method = Bayes({f"lambda_{at}": stats.invgamma(2, scale=10) for at in range(3)}, "importance", n_draws=4000)
    model = quiet_fit(get_family("piecewise_exponential", breakpoints=cuts[1:-1]), times, method=method, random_state=0)
    exposure = (times[:, None].clip(cuts[:-1], cuts[1:]) - cuts[:-1]).sum(axis=0)
    exact = (10 + exposure) / (1 + np.histogram(times, cuts)[0])
    assert (abs(model.params_ - exact) < 4 * model.posterior_.summary["mcse"]).all()


@pytest.mark.parametrize("method", [Bayes(n_draws=2000), EBayes(n_draws=2000)], ids=["bayes", "e_bayes"])
def test_a_mixtures_components_are_in_order_and_free_of_the_unit(method):
    times = get_family("lognormal_mixture")(1, 0.2, 1, 1.2, 0.5).rvs(150, 0)  # the medians could be in either order
    days, seconds = (quiet_fit("lognormal_mixture", times * k, method=method, random_state=0) for k in (1, 86400))
    draws, weights = days.posterior_.draws, days.posterior_.weights
    assert (draws["mu_"] <= draws["mu_2_"]).all()
    assert 0.02 < weights @ (draws["sigma_"] < draws["sigma_2_"]) < 0.98
    assert_allclose(days.predict_survival([2, 5]), seconds.predict_survival([172_800, 432_000]), atol=0.005)


def test_priors_that_tell_the_components_apart_set_their_labels():
    times = get_family("lognormal_mixture")(0, 0.3, 3, 0.3, 0.3).rvs(100, 0)
    method = Bayes({"mu": stats.norm(3, 1), "mu_2": stats.norm(0, 1)}, n_draws=2000)
    model = quiet_fit("lognormal_mixture", times, method=method, random_state=0)
    assert_allclose(model.params_[["mu_", "mu_2_", "weight_"]], [3, 0, 0.7], atol=0.15)


def test_a_threshold_on_tied_failures_has_no_posterior():
    times = np.ceil(get_family("shifted_weibull")(6, 0.8, 5).rvs(100, 0))
    with pytest.warns(FitWarning, match="first failures are tied"):
        LifetimeFitter("shifted_weibull", method=Bayes(n_draws=500), random_state=0).fit(times)


def test_a_spline_regression(lung):
    X = table("lung")[["age", "sex"]]
    mle, bayes = (
        SurvivalRegressor("spline", effect="hazard", method=each, random_state=0).fit(X, lung).summary.iloc[:2]
        for each in ("mle", Bayes(sampler="importance", n_draws=2000))
    )
    assert (abs(bayes["coef"] - mle["coef"]) < 0.2 * mle["se(coef)"]).all()


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_waic_agrees_with_arviz(lung):
    import arviz

    posterior = WeibullFitter(method=Bayes(n_draws=4000), random_state=0).fit(lung).posterior_
    exported = posterior.to_arviz()
    assert posterior.waic == pytest.approx(
        -2 * arviz.loo(exported).iloc[0] if arviz.__version__ < "1" else -2 * arviz.loo(exported).elpd, abs=0.05
    )
    assert float(exported.posterior["rho_"].mean()) == pytest.approx(posterior.draws["rho_"].mean())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "priors"),
    [
        ("GIE", {"rate": stats.gamma(3), "power": stats.gamma(3, scale=0.6)}),
        ("IWP", {"rate": stats.gamma(3), "shape": stats.gamma(5, scale=0.4), "theta": stats.norm(0, 6)}),
    ],
)
def test_credible_intervals_cover(family, priors):
    random, count, hits = np.random.default_rng(0), 600, []
    for seed in range(count):
        truth = np.array([prior.rvs(random_state=random) for prior in priors.values()])
        data = Lifetimes(get_family(family)(*truth).rvs(40, random))
        model = quiet_fit(family, data, method=Bayes(priors, n_draws=5000), random_state=seed)
        tables = map(model.credible_intervals, ("hpd", "equal_tail"))
        hits.append([(each["lower"] < truth) & (truth < each["upper"]) for each in tables])
    print("coverage, HPD and equal-tailed:", np.mean(hits, axis=0).round(3))
    assert_allclose(np.mean(hits, axis=0), 0.95, atol=3 * np.sqrt(0.95 * 0.05 / count))
