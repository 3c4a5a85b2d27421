"""scikit-learn's own checks."""

import numpy as np
from sklearn.utils.estimator_checks import parametrize_with_checks

from survest import AFTRegressor, FamilySearch, LifetimeFitter, SurvivalRegressor, WeibullFitter
from tests.support import ignore_fit_warnings

BAD_DATA = "it passes the labels 0, 1 and 2 as events, or an event at time 0, which are refused; see `Adapted`"
TWO_DIMENSIONS = "it makes X one-dimensional, as the tags ask, and then indexes it in two; see `Adapted`"
WORDING = "the input is refused, but in words that name its row and a cure rather than in scikit-learn's"
NO_FEATURES = "the one column is the outcome, so there are no features to count"
FITTER_REASONS = {
    BAD_DATA: "fit_score_takes_y estimators_overwrite_params estimators_fit_returns_self readonly_memmap_input "
    "estimators_dtypes dtype_object fit_check_is_fitted",
    TWO_DIMENSIONS: "dont_overwrite_parameters f_contiguous_array_estimator methods_sample_order_invariance "
    "methods_subset_invariance fit2d_1sample fit2d_1feature dict_unchanged fit2d_predict1d estimator_sparse_array",
    WORDING: "positive_only_tag_during_fit estimators_empty_data_messages estimators_nan_inf",
    NO_FEATURES: "n_features_in n_features_in_after_fitting",
}
ADAPTED_REASONS = {
    "the adapter, not the fitter, decides what X may hold": "estimators_empty_data_messages fit1d estimators_nan_inf "
    "complex_data fit2d_predict1d estimator_sparse_tag estimator_sparse_array estimator_sparse_matrix",
    "one failure has no Weibull estimate, and the error says so in its own words": "fit2d_1sample",
    NO_FEATURES: FITTER_REASONS[NO_FEATURES],
}
REGRESSOR_REASONS = {
    WORDING: "fit2d_1sample",
    "its X explains y exactly, so the likelihood is unbounded; test_regressor.py checks weights": (
        "sample_weight_equivalence_on_dense_data sample_weight_equivalence_on_sparse_data sample_weights_shape "
        "sample_weights_not_overwritten"
    ),
    "one column of times is as good as a vector, so it gets no warning": "supervised_y_2d",
    "X may have no columns, which gives the fit without covariates": "estimators_empty_data_messages",
}


def durations(X):
    return 1 + abs(np.asarray(X, dtype=float).reshape(len(np.asarray(X)), -1)[:, 0])


class Adapted(WeibullFitter):
    """Makes lifetimes of the checks' own data, so that the checks of the protocol can run."""

    def fit(self, X, y=None):
        return super().fit(durations(X))

    def score(self, X, y=None):
        return super().score(durations(X))

    def predict(self, X):
        return self.predict_survival(durations(X))

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array = tags.input_tags.positive_only = False
        return tags


def expected_failures(estimator):
    others = ADAPTED_REASONS if isinstance(estimator, Adapted) else FITTER_REASONS
    reasons = REGRESSOR_REASONS if isinstance(estimator, SurvivalRegressor) else others
    return {f"check_{name}": reason for reason, names in reasons.items() for name in names.split()}


@ignore_fit_warnings
@parametrize_with_checks(
    [
        WeibullFitter(),
        LifetimeFitter("gamma"),
        FamilySearch(["weibull"]),
        Adapted(),
        AFTRegressor(),
        SurvivalRegressor(),
    ],
    expected_failed_checks=expected_failures,
)
def test_estimator_checks(estimator, check):
    check(estimator)
