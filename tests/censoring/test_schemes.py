import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from survest import WeibullFitter
from survest.censoring import GeneralizedProgressiveHybrid, Hybrid, Progressive, ProgressiveHybrid, TypeI, TypeII
from survest.censoring._scheme import run_tests
from survest.families import get_family
from tests.support import table

EXPONENTIAL = get_family("exponential")(1)
GENERAL = GeneralizedProgressiveHybrid([1, 0, 2], t1=2, t2=5)
SCHEMES = [
    TypeI(8, 0.7),
    TypeII(8, 3),
    Hybrid(8, 3, 0.4),
    Hybrid(8, 3, 0.4, stop="last"),
    Progressive([2, 0, 1, 1]),
    ProgressiveHybrid([2, 0, 1, 1], 0.7),
    ProgressiveHybrid([2, 0, 1, 1], 0.7, stop="last"),
    GeneralizedProgressiveHybrid([2, 0, 1, 1], 0.6, 1.2),
]


@pytest.mark.parametrize(
    ("failures", "censored"),
    [([0.5, 1, 1.2, 1.8], [0.5, 2]), ([0.5, 1, 3], [0.5, 3, 3]), ([0.5, 4], [0.5, 5, 5, 5])],
    ids=["I", "II", "III"],
)
def test_the_three_cases(failures, censored):
    data = GENERAL.observe(failures)
    assert data.durations[data.event_observed].tolist() == failures
    assert data.durations[~data.event_observed].tolist() == censored


@pytest.mark.parametrize("scheme", SCHEMES, ids=repr)
def test_a_simulated_test_is_one_that_could_be_recorded(scheme):
    for seed in range(60):
        data = scheme.simulate(EXPONENTIAL, random_state=seed)
        again = scheme.observe(data.durations[data.event_observed])
        assert sorted(zip(data.lower, data.upper, strict=True)) == sorted(zip(again.lower, again.upper, strict=True))


def test_progressive_spacings_are_exponential():
    removals = np.array([2, 0, 3, 1])
    batch = run_tests(Progressive(removals), EXPONENTIAL, 5000, np.random.default_rng(0))
    failures = np.sort(batch.upper, axis=1)[:, :4]
    spacings = np.diff(failures, prepend=0) * np.cumsum((removals + 1)[::-1])[::-1]
    assert stats.kstest(spacings, "expon").pvalue.min() > 1e-3
    assert_allclose(np.corrcoef(spacings.T), np.eye(4), atol=0.05)


def test_each_case_comes_as_often_as_it_should():
    """The third failure is a sum of exponentials with the rates 6, 4 and 3."""
    scheme, rates = GeneralizedProgressiveHybrid([1, 0, 2], 0.5, 1.0), np.array([6, 4, 3])
    later = [np.dot([2, -9, 8], np.exp(-rates * time)) for time in (0.5, 1.0)]
    batch = run_tests(scheme, EXPONENTIAL, 20_000, np.random.default_rng(0))
    third = np.sort(batch.upper, axis=1)[:, 2]
    assert_allclose([np.mean(third > 0.5), np.mean(third == np.inf)], later, atol=0.012)
    assert ((batch.upper < np.inf).sum(axis=1)[third < 0.5] > 3).any()


def test_the_insulating_fluid():
    rows = table("progressive_fluid")
    model = WeibullFitter().fit(Progressive(rows["removed"]).observe(rows["time"]))
    assert (model.lambda_, model.rho_, model.log_likelihood_) == pytest.approx(
        (9.225424, 0.974323, -25.650320), abs=1e-6
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: TypeI(5, 2).observe([1, 3]), "after the test must have stopped"),
        (lambda: TypeII(5, 3).observe([1, 2]), "runs until there are 3"),
        (lambda: TypeII(5, 2).observe([1, 2, 3]), "stops at 2"),
        (lambda: GENERAL.observe([0.1] * 6), "only 5 units"),
        (lambda: TypeII(5, 6), "cannot be more"),
        (lambda: Progressive([1, -1]), "whole number"),
        (lambda: GeneralizedProgressiveHybrid([1], 3, 2), "cannot be later"),
        (lambda: TypeII(5, 2).apply([1, 2, 3]), "5 units on test"),
        (lambda: TypeII(50, 50).simulate(get_family("weibull_cure")(1, 1, 0.5), 0), "never ends"),
    ],
)
def test_errors_say_why(call, message):
    with pytest.raises(ValueError, match=message):
        call()
