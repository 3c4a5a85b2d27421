"""Each method, with default arguments, on the whole catalogue."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from survest import from_json
from survest.censoring import TypeI
from survest.families import get_family, list_families
from survest.families._family import form_of
from survest.methods._recipe import METHODS
from tests.support import quiet_fit, sample

QUICK = "weibull", "gamma", "pareto", "lindley", "IWP", "PIW-L"
CASES = [(name, method) for name in QUICK for method in METHODS] + [
    pytest.param(name, method, marks=pytest.mark.slow) for name in list_families() for method in METHODS
]


@pytest.mark.parametrize(("name", "method"), CASES)
def test_fits_or_refuses(name, method):
    """On a sample from the family itself, since methods need not agree on a wrong model."""
    family, truth = get_family(name), quiet_fit(name, sample("repair_times")).distribution_
    data = TypeI(150, float(truth.ppf(0.85))).simulate(truth, random_state=0)
    if method == "two_percentile" and form_of(family).shapes:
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
