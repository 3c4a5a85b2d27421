"""Compare what survest gives with what lifelines does."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose


def assert_alike(ours, theirs, **tolerance):
    """The same type and labels; and the same numbers, if a tolerance is given."""
    if isinstance(theirs, pd.DataFrame | pd.Series):
        assert type(ours) is type(theirs)
        assert list(ours.columns) == list(theirs.columns) if theirs.ndim == 2 else ours.name == theirs.name
        pd.testing.assert_index_equal(ours.index, theirs.index, exact=False, check_exact=False)
    if isinstance(theirs, str | None):
        assert ours == theirs
    elif tolerance:
        assert_allclose(np.asarray(ours, dtype=float), np.asarray(theirs, dtype=float), **tolerance)


def public(model):
    return [name for name in dir(model) if not name.startswith("_")]
