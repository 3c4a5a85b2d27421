import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from survest._likelihood._rows import Block
from survest.methods._nodes import NODES, gauss_rule, merged


def test_ties_are_merged_sample_by_sample():
    y, weight = np.array([[2.0, 1, 2, 5], [3, 3, 3, 0]]), np.array([[1.0, 2, 3, 4], [1, 1, 1, 0]])
    found = merged(Block("log_pdf", y, weight))
    assert_array_equal([found.y, found.weight], [[[1, 2, 5], [3, 0, 0]], [[2, 4, 4], [3, 0, 0]]])
    wide = merged(Block("between", y, weight, np.array([[1.0, 1, 2, 1], [1, 2, 1, 1]])))
    assert_array_equal(wide.weight, [[2, 1, 3, 4], [2, 1, 0, 0]])


@pytest.mark.parametrize("runs", [1, 2, 7])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_rule_keeps_fifteen_moments_however_few_rows_a_sample_has(runs, sign):
    random = np.random.default_rng(0)
    y, counts = random.standard_t(5, (6, 300)) / 4, np.array([300, 90, 9, 8, 1, 0])[:, None]
    weight = sign * random.uniform(0.1, 3, y.shape) * (np.arange(300) < counts)
    rule = gauss_rule(merged(Block("log_sf", y, weight)), runs)
    assert rule.y.shape[1] <= runs * NODES
    for power in range(2 * NODES):
        assert_allclose(np.vecdot(rule.weight, rule.y**power), np.vecdot(weight, y**power), rtol=1e-7, atol=1e-12)
