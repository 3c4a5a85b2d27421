import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from survest import LifetimeFitter, Lifetimes, WeibullFitter
from survest.exceptions import FitWarning
from survest.families import get_family
from survest.methods import Bayes, BetaPrior, EBayes, GammaPrior
from tests.support import quiet_fit, reference, row_name, sample


def priors_of(row):
    return {name: GammaPrior(*pair) for name, pair in row["priors"].items()}


@pytest.mark.parametrize("sampler", ["mcmc", "gibbs", "importance"])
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
        hits.append([(table["lower"] < truth) & (truth < table["upper"]) for table in tables])
    print("coverage, HPD and equal-tailed:", np.mean(hits, axis=0).round(3))
    assert_allclose(np.mean(hits, axis=0), 0.95, atol=3 * np.sqrt(0.95 * 0.05 / count))
