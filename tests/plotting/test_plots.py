import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats

from survest import AFTRegressor, FamilySearch, Lifetimes, WeibullFitter, plotting
from survest.methods import Bayes
from tests.support import censored, quiet_fit, sample, table


def samples():
    random = np.random.default_rng(0)
    return {
        **{
            kind: censored(kind, 5 * random.weibull(1.5, 80), random) for kind in ("right", "left", "interval", "entry")
        },
        "heavy": Lifetimes(stats.invweibull(0.4).rvs(5000, random_state=0)),
        "counted": Lifetimes([2, 11, 47, 900], [1, 1, 1, 0], weights=[1, 1, 1, 250_000]),
        "one failure": Lifetimes([2, 3, 5], [1, 0, 0]),
    }


def new_axes():
    return pyplot.subplots()[1]


QUICK_BAYES = Bayes(n_draws=200)


@pytest.mark.parametrize(
    ("name", "family", "method"),
    [
        *((name, "lognormal", "mle") for name in samples()),
        ("right", "weibull_cure", QUICK_BAYES),
        *(pytest.param(name, "weibull_cure", QUICK_BAYES, marks=pytest.mark.slow) for name in list(samples())[1:]),
    ],
)
def test_a_page_draws(name, family, method):
    figure = quiet_fit(family, samples()[name], method=method, label=r"$\bad{$", random_state=0).plot_diagnostics()
    figure.canvas.draw()
    assert len(figure.axes) == 6
    assert all(ax.lines and ax.get_xlabel() and ax.get_ylabel() for ax in figure.axes)


def test_the_lines_are_what_they_claim():
    times = np.sort(sample("toy_prices").durations + np.arange(31) * 1e-6)
    model, positions = WeibullFitter().fit(times), np.arange(0.5, 31) / 31
    law = stats.weibull_min(model.rho_, scale=model.lambda_)
    assert_allclose(plotting.plot_pp(model, new_axes()).lines[1].get_data(), [law.cdf(times), positions])
    assert_allclose(plotting.plot_qq(model, new_axes()).lines[1].get_data(), [law.ppf(positions), times])
    exposure = (np.cumsum(times) + np.arange(30, -1, -1) * times) / times.sum()
    assert_allclose(plotting.plot_ttt(model, new_axes()).lines[1].get_xydata()[1:].T, [np.arange(1, 32) / 31, exposure])
    x, y = plotting.plot_probability(model, new_axes()).lines[1].get_data()
    assert_allclose(y, model.rho_ * np.log(x / model.lambda_))
    for plot, curve in ((plotting.plot_survival, law.sf), (plotting.plot_density, law.pdf)):
        x, y = plot(model, ax := new_axes()).lines[-1].get_data()
        assert_allclose(y, curve(x))
    assert sum(bar.get_width() * bar.get_height() for bar in ax.patches) == pytest.approx(1)


def test_a_profile_shows_both_peaks():
    theta, heights = plotting.plot_profile(quiet_fit("IWP", sample("guinea_pigs")), "theta").lines[0].get_data()
    assert (heights[theta < 0].max(), heights[theta > 0].max()) == pytest.approx((-390.264, -391.181), abs=0.05)
    assert heights[abs(theta).argmin()] == pytest.approx(-395.65, abs=0.1)


def test_a_profile_that_is_open_at_both_ends():
    model = quiet_fit("weibull", Lifetimes.from_intervals([0, 0, 3, 0, 6], [2, 4, np.inf, 7, np.inf]))
    (ax := plotting.plot_profile(model, "lambda")).figure.canvas.draw()
    assert np.isfinite(ax.get_xlim()).all()


def test_posterior_plots(lung):
    model = WeibullFitter(method="bayes", random_state=0).fit(lung)
    draws = model.posterior_.draws["rho_"]
    assert plotting.plot_trace(model, "rho_").lines[0].get_ydata().tolist() == draws[:400].tolist()
    x, y = plotting.plot_posterior(model, "rho", new_axes()).lines[0].get_data()
    assert_allclose(y, stats.norm(draws.mean(), draws.std()).pdf(x), atol=0.4)


def test_searches_and_regressions(lung):
    search = FamilySearch(["weibull", "lomax", "exponential", "GIE", WeibullFitter(fixed={"k": 1})]).fit(lung)
    ranking, curves = search.plot_diagnostics().axes
    assert [label.get_text() for label in ranking.get_yticklabels()] == [
        *search.results_["family"][:-1],
        "weibull, fixed={'k': 1}",
    ]
    assert [note.get_text() for note in ranking.texts][-2:] == ["boundary", "failed"]
    assert len(curves.lines) == 5
    rows = table("lung").rename(columns={"age": r"$\age{$"})
    figure = AFTRegressor().fit(rows[[r"$\age{$", "sex"]], lung).plot_diagnostics()
    figure.canvas.draw()
    assert_allclose(*figure.axes[1].lines[1].get_data(), atol=0.3)
    assert figure.axes[0].get_yticklabels()[0].get_text() == r"\$\age{\$"
