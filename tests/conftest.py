import matplotlib
import pytest
from hypothesis import settings
from lifelines.datasets import load_lung

from survest import Lifetimes

matplotlib.use("agg")
settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def lung():
    table = load_lung()
    return Lifetimes(table["time"], table["status"])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")
