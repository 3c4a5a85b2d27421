"""Curves and the concordance, which assume no family."""

import numpy as np
import pytest
from lifelines import AalenJohansenFitter, KaplanMeierFitter
from lifelines.utils import concordance_index
from numpy.testing import assert_allclose
from sklearn.isotonic import IsotonicRegression
from sksurv.metrics import concordance_index_censored

from survest import Lifetimes
from survest.inference._concordance import concordance
from survest.inference._empirical import Empirical, aalen_johansen
from survest.inference._turnbull import turnbull


def mixed(seed, n=60, late=True):
    """Rows of every kind, with ties and weights."""
    random = np.random.default_rng(seed)
    times = np.ceil(100 * random.weibull(1.5, n))
    kind = random.integers(4, size=n)
    lower = np.choose(kind, [times, times, 0, (times - random.integers(1, 40, n)).clip(0)])
    upper = np.choose(kind, [times, np.inf, times, times + random.integers(0, 40, n)])
    entry = np.floor(lower * random.random(n)) * (random.random(n) < 0.5 * late)
    return Lifetimes.from_intervals(lower, upper, entry=entry, weights=random.integers(1, 4, n))


def test_turnbull_keeps_neighbouring_intervals_apart():
    curve = Empirical.of(Lifetimes.from_intervals([0, 1, 2, 0], [1, 2, np.inf, 2], weights=[1, 3, 2, 4]))
    assert_allclose([curve.start, curve.end, curve.survival], [[0, 1], [1, 2], [0.8, 0.2]], atol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_turnbull_is_the_maximum_over_all_distributions(seed):
    """No mass added anywhere raises the likelihood: the condition for a maximum, checked on a grid."""
    data = mixed(seed, late=seed % 2)
    _, end, rises = turnbull(data)
    grid = np.arange(0.5, 500, 0.5)
    left = np.r_[1.0, np.exp(-np.cumsum(rises))]
    masses = np.bincount(np.searchsorted(grid, np.r_[end, grid[-1]]), -np.diff(left, append=0.0))
    lower, upper, entry = (each[:, None] for each in (data.lower, data.upper, data.entry))
    possible, seen = ((grid > lower) & (grid <= upper)) | ((grid == lower) & (lower == upper)), grid > entry
    slopes = (data.weights / (possible @ masses)) @ possible - (data.weights / (seen @ masses)) @ seen
    assert slopes.max() < 1e-3


def test_turnbull_on_one_inspection_each_is_the_isotonic_regression():
    random = np.random.default_rng(0)
    visits = random.uniform(0, 2, 3000)
    failed = random.weibull(2, 3000) < visits
    curve = Empirical.of(Lifetimes.from_intervals(np.where(failed, 0, visits), np.where(failed, visits, np.inf)))
    assert_allclose(1 - curve.survival, IsotonicRegression().fit(visits, failed).predict(curve.end), atol=1e-5)


def late_sample():
    random = np.random.default_rng(1)
    entry = random.uniform(3, 8, 300)
    return entry, 10 * np.sqrt((entry / 10) ** 2 + random.exponential(size=300))


def test_a_lone_early_failure_leaves_kaplan_meier_of_those_who_reach_the_origin():
    entry, life = late_sample()
    curve = Empirical.of(Lifetimes(np.r_[life, 2.5], entry=np.r_[entry, 1.0]))
    assert 3 < curve.origin < 3.5
    reach = life > curve.origin
    theirs = KaplanMeierFitter().fit(life[reach], entry=np.maximum(entry[reach], curve.origin))
    assert_allclose(curve.survival, theirs.predict(curve.end), atol=1e-9)


def test_a_lone_early_failure_does_not_collapse_turnbull():
    entry, life = late_sample()
    data = Lifetimes.from_intervals(np.r_[np.floor(life), 2], np.ceil(np.r_[life, 3]), entry=np.r_[entry, 1])
    curve, without = Empirical.of(data), Empirical.of(data[:-1])
    assert_allclose([curve.end, curve.survival], [without.end, without.survival], atol=1e-5)
    assert curve.origin > np.sort(entry)[10]
    assert curve.survival[0] > 0.9


def test_gaps_do_not_depend_on_spelling():
    times, failed, entry = np.array([[2, 4, 4, 9, 12, 15], [1, 1, 0, 1, 1, 0], [0, 0, 0, 7, 7, 7]])
    counts = np.array([20, 19, 1, 30, 5, 5])
    split = Lifetimes([*times, 10], [*failed, 0], entry=[0, 0, 0, 7, 7, 10, 7], weights=[*counts, 5])
    for data in (
        Lifetimes(times, failed, entry=entry, weights=counts),
        Lifetimes(times.repeat(counts), failed.repeat(counts), entry=entry.repeat(counts), weights=np.full(80, 1 / 77)),
        Lifetimes(times.repeat(counts), failed.repeat(counts), entry=entry.repeat(counts)),
        split,
    ):
        assert Empirical.of(data).gaps.tolist() == [[4, 7]]
        assert_allclose(Empirical.of(data).survival, [1 / 2, 1 / 40, 1 / 160, 1 / 320])


def test_a_cohort_that_fails_whole_does_not_hide_the_next():
    curve = Empirical.of(Lifetimes([2, 4, 9, 12], [1, 1, 1, 0], entry=[0, 0, 4, 4], weights=[10, 10, 5, 5]))
    assert curve.gaps.tolist() == [[2, 4]]
    assert_allclose(curve.survival, [0.5, 0.25])


def test_a_sample_that_fails_only_where_few_are_at_risk_keeps_its_curve():
    curve = Empirical.of(Lifetimes([2, 8, 9], [1, 0, 0], entry=[1, 5, 5]))
    assert (curve.origin, *curve.end, *curve.survival) == pytest.approx((1, 2, 0))


def test_aalen_johansen_by_hand_with_ties_and_counts():
    data = Lifetimes.from_causes([1, 1, 2, 3, 3], ["wear", "leak", 0, "wear", 0], weights=[2, 1, 3, 1, 3])
    times, incidence = aalen_johansen(data)
    assert times.tolist() == [0, 1, 3]
    assert_allclose(incidence, [[0, 0], [0.1, 0.2], [0.1, 0.2 + 0.7 / 4]])
    assert aalen_johansen(data[2:3])[1].shape == (1, 0)
    with pytest.raises(ValueError, match="no causes"):
        aalen_johansen(Lifetimes([1, 2]))


def test_aalen_johansen_agrees_with_lifelines_under_late_entry():
    random = np.random.default_rng(0)
    entry = random.random(200) * (random.random(200) < 0.5)
    life, causes, counts = (
        entry + random.exponential(size=200),
        random.integers(3, size=200),
        random.integers(1, 4, 200),
    )
    times, incidence = aalen_johansen(Lifetimes.from_causes(life, causes, entry=entry, weights=counts))
    for cause, ours in zip((1, 2), incidence.T, strict=True):
        theirs = AalenJohansenFitter(calculate_variance=False).fit(life, causes, cause, entry=entry, weights=counts)
        assert_allclose(ours, theirs.cumulative_density_.loc[times].squeeze(), atol=1e-9)


def test_concordance_agrees_with_lifelines_and_scikit_survival():
    random = np.random.default_rng(0)
    times, failed, counts = random.integers(1, 30, 400), random.random(400) < 0.6, random.integers(0, 3, 400)
    risk = np.round(random.normal(-times / 10), 1)
    repeated = times.repeat(counts), failed.repeat(counts), risk.repeat(counts)
    found = concordance(Lifetimes(times, failed, weights=counts), risk)
    assert found == pytest.approx(concordance_index(repeated[0], -repeated[2], repeated[1]))
    assert found == pytest.approx(concordance_index_censored(repeated[1], repeated[0], repeated[2])[0])
    halves = Lifetimes(
        [*times // 2, *times], [*0 * failed, *failed], entry=[*0 * times, *times // 2], weights=[*counts] * 2
    )
    assert concordance(halves, np.r_[risk, risk]) == pytest.approx(found)


@pytest.mark.parametrize("seed", range(4))
def test_concordance_counts_the_pairs_whose_order_is_known(seed):
    data, risk = mixed(seed), np.random.default_rng(seed).integers(9, size=60)
    upper, exact = data.upper[:, None], data.event_observed
    outlived = (data.lower > upper) | ((data.lower == upper) & ~(exact & exact[:, None]))
    pairs = np.outer(data.weights, data.weights) * (outlived & (data.entry < upper))
    assert concordance(data, risk) == pytest.approx(np.average((np.sign(risk[:, None] - risk) + 1) / 2, weights=pairs))


def test_concordance_refuses_what_it_cannot_rank():
    with pytest.raises(ValueError, match="outlived"):
        concordance(Lifetimes([1, 2], [0, 1]), [1, 2])
    with pytest.raises(ValueError, match="each of the 2 rows"):
        concordance(Lifetimes([1, 2]), [1, np.nan])
