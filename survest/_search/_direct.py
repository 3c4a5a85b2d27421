"""The commonest fit needs no search: on exact and right-censored rows, a Weibull's profile has just one maximum."""

import numpy as np

from survest._likelihood._model import Model
from survest._likelihood._weibull import profile
from survest._search._estimates import CONVERGED, Estimates
from survest.data._batch import Batch

_PRECISION = 1e-4  # of the last step: its cube is the error of the estimate, and its square that of the information
_PILOT_ROWS = 8_000


def direct_maximum(model: Model, batch: Batch) -> Estimates | None:
    """None unless the model and the rows are of that kind, and every sample has a sound maximum."""
    is_plain = not (model.predictors or model.fixed or model.bounds or model.robust)
    if not (is_plain and model.form.is_weibull and batch.entry is None and batch.clusters is None):
        return None
    one = 0 if batch.size == 1 else slice(None)  # NumPy's scalars are quicker than arrays of one
    lower, upper, weights = batch.lower[one], batch.upper[one], None if batch.weights is None else batch.weights[one]
    failed = lower == upper
    if np.count_nonzero(failed) + np.count_nonzero(upper == np.inf) < lower.size:
        return None
    y = np.log(lower if weights is None else np.where(weights > 0, lower, lower.min(axis=-1, keepdims=True)))
    last, counts = y.max(axis=-1), failed if weights is None else failed * weights
    y -= last[..., None]
    failures = np.count_nonzero(failed) if weights is None and one == 0 else counts.sum(axis=-1)
    lead = np.einsum("...i,...i", y, counts) / failures
    if not ((lead < -1e-7) & (lead > -np.inf)).all():
        return None

    shape = -(np.log(2.0 + y.shape[-1]) ** 0.45) / lead
    if (stride := y.shape[-1] // _PILOT_ROWS) > 3:
        few = y[..., ::stride].copy(), None if weights is None else weights[..., ::stride]
        own = np.vecdot(few[0], counts[..., ::stride]) / counts[..., ::stride].sum(axis=-1)
        pilot = profile(*few, own, shape, 5, 1e-2).shape
        shape = np.where(abs(np.log(pilot / shape)) < 2, pilot, shape)[()]
    shape, step, log_exposure, mean, variance = profile(y, weights, lead, shape, 12, _PRECISION)
    if not (abs(step) <= _PRECISION * shape).all():
        return None

    results, log_hazard = Estimates.failed(model, [""] * batch.size), np.log(failures) - log_exposure
    location, error = -log_hazard / shape, (failures * (1 + shape * shape * variance)) ** -0.5  # of the log shape
    results.raw.T[:] = np.reshape([last + location, -np.log(shape)], (2, -1))
    results.root.T[:] = np.reshape([failures**-0.5 / shape, 0 * error, (location - mean) * error, error], (2, 2, -1))
    results.values = model.values(results.raw)
    results.log_likelihood[:] = failures * (np.log(shape) + log_hazard + (shape - 1) * lead - last - 1)
    results.has_error[:], results.n_parameters[:], results.status[:] = True, 2, CONVERGED
    return results
