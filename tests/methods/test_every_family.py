"""Each method on the whole catalogue."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from survest import WeibullFitter, from_json
from survest.censoring import TypeI
from survest.families import get_family, list_families
from survest.families._family import form_of
from survest.methods import Bayes, EBayes
from survest.methods._recipe import METHODS
from tests.support import ignore_fit_warnings, quiet_fit, sample

QUICK = "weibull", "gamma", "pareto", "lindley", "IWP", "PIW-L", "spline", "lognormal_mixture", "shifted_weibull"
SHORT = {"bayes": Bayes(n_draws=500), "e_bayes": EBayes(n_draws=500)}
CASES = [(name, method) for name in QUICK for method in METHODS] + [
    pytest.param(name, method, marks=pytest.mark.slow) for name in list_families() for method in METHODS
]


@pytest.mark.parametrize(("name", "method"), CASES)
def test_fits_or_refuses(name, method):
    """On a sample from the family itself, since methods need not agree on a wrong model."""
    family, truth = get_family(name), quiet_fit(name, sample("repair_times")).distribution_
    data = TypeI(150, float(truth.ppf(0.85))).simulate(truth, random_state=0)
    has_kinks = name.startswith(("spline", "piecewise", "shifted"))
    method = SHORT.get(method, method)
    if (method == "two_percentile" and form_of(family).shapes) or (method == "em" and has_kinks):
        with pytest.raises(ValueError, match="These methods do"):
            quiet_fit(name, data, method=method)
        return
    model = quiet_fit(name, data, method=method, random_state=0)
    assert_allclose(model.predict_survival(truth.ppf([0.25, 0.5, 0.75])), [0.75, 0.5, 0.25], atol=0.15)
    assert list(model.summary.index) == [f"{each}_" for each in family.parameter_names]
    assert not np.isnan(model.sample(5, random_state=0)).any()
    stored = from_json(model.to_json())
    assert stored.summary.equals(model.summary)
    assert stored.confidence_interval_.equals(model.confidence_interval_)
    assert quiet_fit(name, data, method=method, random_state=0).params_.equals(model.params_)


@ignore_fit_warnings
@pytest.mark.parametrize(
    "method", [*METHODS, Bayes(sampler="importance"), Bayes(sampler="gibbs", n_draws=200)], ids=str
)
@pytest.mark.parametrize(("name", "ends"), [("rho", (2.6, 4)), ("lambda", (None, 70))])
def test_bounds_hold_for_every_method(method, name, ends):
    """The free estimates are near rho = 2.1 and lambda = 82."""
    data, (low, high) = sample("ball_bearings"), ends
    model, free = (
        WeibullFitter(method=SHORT.get(str(method), method), bounds=bounds, random_state=0).fit(data)
        for bounds in ({name: ends}, None)
    )
    value, is_sampled = model.params_[f"{name}_"], "bayes" in str(method).lower()
    assert not (low or 0) <= free.params_[f"{name}_"] <= high
    if is_sampled:
        assert model.posterior_.draws[f"{name}_"].between(low or 0, high).all()
        assert (low or 0) < value < high
    else:
        assert (value, model.diagnostics_.status) == (low or high, "boundary")


def test_lindley_needs_a_maximum_inside_the_bounds():
    data, method = sample("ball_bearings"), Bayes(sampler="lindley")
    inside, free = (quiet_fit("weibull", data, method=method, bounds=each) for each in ({"rho": (1, 4)}, None))
    assert_allclose(inside.params_, free.params_, rtol=1e-5)
    with pytest.raises(ValueError, match="interior maximum"):
        quiet_fit("weibull", data, method=method, bounds={"rho": (2.6, 4)})
