"""What every family must do: the catalogue's, a user's own, and deep compositions."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from survest import Lifetimes, families
from survest._likelihood._model import Model
from survest._likelihood._problem import Problem
from survest.data._batch import Batch
from survest.families import GQLogarithmic, PowerSeries, get_family, list_families
from survest.families._family import form_of
from tests.support import LinearHazard, censored, quiet_fit

GENERATORS = "identity", "exponentiated", "kumaraswamy", "exponentiated_kumaraswamy", "odds_ratio"
PLACED = {"spline": {"knots": [0.02, 0.2, 0.4, 1.5]}, "piecewise_exponential": {"breakpoints": [0.5, 1.5]}}
MEMBERS = {
    "spline": [1.7, 1.3, 0.05, -0.1],
    "generalized_f": [1.7, 0.6, 0.5, 1.6],
    "weibull_mixture": [1, 3, 4, 2.5, 0.4],
    "lognormal_mixture": [0, 0.3, 1.5, 0.5, 0.4],
    "weibull_two_modes": [5, 0.8, 3, 6],
    "shifted_weibull": [1.7, 3, 2.2],
    "shifted_lognormal": [1.7, 0.6, 2.2],
    "shifted_gamma": [4, 1.3, 2.2],
}
FAMILIES = [
    *(get_family(name, **PLACED.get(name, {})) for name in list_families()),
    LinearHazard(),
    families.Exponentiated(LinearHazard()),
    families.Cure(families.MarshallOlkin(families.Inverse("gamma"))),
    PowerSeries("pareto", "poisson", "min"),
    PowerSeries("gompertz", "geometric", "min"),
    PowerSeries("frechet", {2: 1, 20: 1}),
    *(GQLogarithmic("exponential", generator) for generator in GENERATORS),
]
every_family = pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
KINDS = "complete", "right", "left", "interval", "entry"


def member(family):
    if family.name in MEMBERS:
        return family(*MEMBERS[family.name])
    values = zip(form_of(family).parameters, [1.7, 1.3, 2.2, 1.6, 1.2], strict=False)
    return family(*(value if each.domain.high > 1 else 0.4 for each, value in values))


@every_family
def test_the_density_integrates_to_the_cdf(family):
    law = member(family)
    times = law.ppf(np.array([0.001, 0.2, 0.6, 0.99]) * (1 - law.cure_fraction()))
    times = np.union1d(times, next(iter(PLACED.get(family.name, {}).values()), []))  # the density has kinks there
    areas = [
        integrate.fixed_quad(lambda y: law.pdf(np.exp(y)) * np.exp(y), *ends, n=60)[0]
        for ends in pairwise(np.log(times))
    ]
    assert_allclose(areas, np.diff(law.cdf(times)), rtol=1e-8)
    assert_allclose(law.cdf(times) + law.sf(times), 1, rtol=1e-13)
    assert_allclose(law.hazard(times) * law.sf(times), law.pdf(times), rtol=1e-11)


@every_family
def test_quantiles_round_trip_in_both_tails(family):
    law, shares = member(family), np.array([1e-30, 1e-15, 1e-6, 0.01, 0.3])
    early = shares[2:] if law.ppf(0) > 0 else shares  # a time just past a threshold has too few digits
    assert_allclose(law.cdf(law.ppf(early)), early, rtol=1e-8)
    reachable = shares > law.cure_fraction()
    assert_allclose(law.sf(law.isf(shares[reachable])), shares[reachable], rtol=1e-8)
    assert (law.isf(shares[~reachable]) == np.inf).all()


@every_family
def test_the_ends_of_time(family):
    law = member(family)
    assert law.sf([-1, 0, np.inf]).tolist() == [1, 1, pytest.approx(law.cure_fraction(), rel=1e-12)]
    times = np.geomspace(1e-200, 1e200, 401)
    assert (np.diff(law.logsf(times).clip(-1e300)) <= 1e-14).all()
    assert (law.pdf(times) >= 0).all()


@every_family
def test_samples_follow_the_law(family):
    law = member(family)
    draws = law.rvs(2000, random_state=0)
    assert np.mean(draws == np.inf) == pytest.approx(law.cure_fraction(), abs=0.04)
    assert stats.kstest(law.cdf(draws[draws < np.inf]) / (1 - law.cure_fraction()), "uniform").pvalue > 1e-3


@every_family
def test_derivatives_match_differences(family):
    law, random = member(family), np.random.default_rng(0)
    parts = [censored(kind, law.rvs(30, random), random) for kind in KINDS]
    lower, upper, entry = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("lower", "upper", "entry")
    )
    with np.errstate(all="ignore"):
        problem = Problem(Model(family), Batch.of(Lifetimes.from_intervals(lower, upper, entry=entry)))
        first = np.zeros(problem.size, dtype=np.intp)
        x, steps = problem.coordinates(law._raw[None], first[:1]) - 0.05, 1e-4 * np.eye(problem.size)
        _, (gradient,), (hessian,) = problem(x, first[:1])
        ahead, behind = problem(x + steps, first), problem(x - steps, first)
    assert_allclose(gradient, (ahead[0] - behind[0]) / 2e-4, atol=1e-6 * abs(hessian).max())
    assert_allclose(hessian, (ahead[1] - behind[1]) / 2e-4, atol=1e-5 * abs(hessian).max())


def in_turn(choices):
    """Every family with every choice. The quick tests give each family one, and leave the others to the slow tests."""
    return [
        pytest.param(family, each, id=f"{each}-{family.name}", marks=[pytest.mark.slow] * (at != row % len(choices)))
        for row, family in enumerate(FAMILIES)
        for at, each in enumerate(choices)
    ]


@pytest.mark.parametrize(("family", "kind"), in_turn(KINDS))
def test_the_truth_is_recovered(family, kind):
    """The fit is at least as likely as the truth, and by no more than chance allows."""
    law, random = member(family), np.random.default_rng(1)
    data = censored(kind, law.rvs(1500, random), random)
    model = quiet_fit(family, data)
    truth = quiet_fit(family, data, fixed=law._given)
    gain = 2 * (model.log_likelihood_ - truth.log_likelihood_)
    assert -1e-6 < gain < stats.chi2.isf(1e-4, len(family.parameter_names) + bool(form_of(family).threshold))
    assert model.score(data) * len(data) == pytest.approx(model.log_likelihood_, abs=1e-6)
    if model.diagnostics_.status == "converged":
        assert quiet_fit(family, data, fixed=model.params_.to_dict()).log_likelihood_ == pytest.approx(
            model.log_likelihood_, abs=1e-5
        )
    if not form_of(family).shapes:  # with a shape there may be a second maximum, and then Wald errors are no guide
        assert not (abs(model.params_ - list(law._given.values())) > 4 * model.summary["se(coef)"]).any()
    assert_allclose(model.predict_survival(law.ppf([0.2, 0.35])), [0.8, 0.65], atol=0.06)


@pytest.mark.parametrize(("family", "unit"), in_turn([1e-11, 1e18]))
def test_the_unit_of_time_does_not_matter(family, unit):
    if not form_of(family).has_scale:
        pytest.skip("it has no scale")
    random = np.random.default_rng(2)
    data = censored("right", member(family).rvs(150, random), random)
    plain = quiet_fit(family, data)
    scaled = quiet_fit(family, Lifetimes(data.durations * unit, data.event_observed))
    assert scaled.diagnostics_.status == plain.diagnostics_.status
    shift = data.event_observed.sum() * np.log(unit)
    assert scaled.log_likelihood_ + shift == pytest.approx(plain.log_likelihood_, abs=1e-3)
    assert_allclose(scaled.predict_survival(data.durations * unit), plain.predict_survival(data.durations), atol=1e-4)


@every_family
def test_it_survives_a_pickle(family):
    copy = pickle.loads(pickle.dumps(family))
    assert (copy, copy.name) == (family, family.name)
    assert pickle.loads(pickle.dumps(member(family))).sf(2.0) == member(family).sf(2.0)
