"""How time and memory grow. Here the peer is the input, or a smaller run."""

from functools import partial

from scipy.sparse import random_array

from benchmarks.measure import duration, peak_bytes, seconds, weibull_sample, within
from benchmarks.regression import regression_sample
from survest import AFTRegressor, WeibullFitter, simulate
from survest.families import get_family


def study_memory(count):
    truth, estimators = get_family("weibull")(10, 1.5), {"MLE": WeibullFitter()}
    peak, study = peak_bytes(lambda: simulate(truth, 50, estimators, n_replications=count, random_state=0))
    return peak - study.estimates.memory_usage().sum()


def weibull():
    small, large = weibull_sample(1_000_000), weibull_sample(10_000_000)
    times = seconds(partial(WeibullFitter().fit, *large), partial(WeibullFitter().fit, *small))
    yield within("Weibull, n = 10,000,000", times[0], "10 × the time at 1,000,000", 10 * times[1], 1.5, duration)
    peak, _ = peak_bytes(lambda: WeibullFitter().fit(*large))
    yield within("Peak memory of that fit", peak, "the input arrays", sum(each.nbytes for each in large), 5)


def regression():
    X, y = regression_sample(1_000_000, 50)
    peak, _ = peak_bytes(lambda: AFTRegressor().fit(X, y))
    yield within("Peak memory of a regression, 1,000,000 × 50", peak, "X itself", X.memory_usage().sum(), 3)


def sparse():
    """It is refused, with the memory that a fit would need, before any of that is taken."""

    def refusal():
        try:
            AFTRegressor().fit(X, y)
        except ValueError as error:
            return str(error)
        return ""

    X, y = random_array((20_000, 20_000), density=1e-3, format="csr", rng=0), regression_sample(20_000, 1)[1]
    peak, message = peak_bytes(refusal)
    assert "GB" in message, message
    yield within(
        "Peak memory to refuse a sparse 20,000 × 20,000", peak, "X itself", X.data.nbytes + X.indices.nbytes, 1, fine
    )


def fine(size):
    return f"{size / 1e6:.1f} MB"


def study():
    many, few = study_memory(100_000), study_memory(10_000)
    yield within("Working memory of a study of 100,000", many, "that of 10,000", few, 1, fine)


CASES = {"weibull": weibull, "regression": regression, "sparse": sparse, "study": study}
