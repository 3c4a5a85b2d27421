"""Whether one model holds another's law: fitted to that law's own probabilities, it must match them."""

from dataclasses import replace

import numpy as np
from scipy.linalg import qr
from scipy.special import expit, xlogy

from survest._likelihood._design import Design
from survest._likelihood._model import Model
from survest._search._estimates import BOUNDARY, CONVERGED, Estimates
from survest.data._batch import Batch
from survest.families import Distribution, get_family, list_families
from survest.families._composites import structure_of
from survest.families._curves import quiet
from survest.families._form import LOCATION
from survest.inference._fit import Fit
from survest.methods import MLE
from survest.methods._recipe import Recipe

_FAILED = expit(np.linspace(-7, 7, 25))[:, None]  # the shares that end the cells
_UNITS = 10_000  # in each row, so that no cell is as thin as one failure
# What a match may lack in log-likelihood per unit: at a maximum, only rounding; a limit is never quite reached.
_AT_A_MAXIMUM, _AT_A_LIMIT = 1e-8, 1e-5
_ROWS = 30  # of covariates, besides those that span them


@quiet
def _match(model: Model, laws: Distribution, X: np.ndarray, slack: float = 0.0) -> Estimates | None:
    """The model's fit to the laws of X's rows, if it matches them."""
    failed = np.broadcast_to((1 - laws.cure_fraction()) * _FAILED, (len(_FAILED), len(X)))
    cuts = np.pad(laws.ppf(failed), [(1, 1), (0, 0)], constant_values=(0, np.inf))
    if not (np.diff(cuts, axis=0) > 0).all():
        return None
    shares = np.diff(failed, axis=0, prepend=0, append=1).ravel()
    lower, upper, rows = cuts[:-1].ravel(), cuts[1:].ravel(), np.tile(X, (len(cuts) - 1, 1))
    ideal = Recipe(model, MLE()).run(Batch(lower[None], upper[None], None, _UNITS * shares[None], X=rows[None]))
    lack = (xlogy(shares, shares).sum() - ideal.log_likelihood[0] / _UNITS) / len(X)
    return ideal if lack < max(_AT_A_MAXIMUM if ideal.status[0] == CONVERGED else _AT_A_LIMIT, slack) else None


def law_at_limit(fit: Fit) -> str | None:
    """The simplest family of the catalogue, with fewer parameters, that holds the law of a fit at a boundary."""
    row = np.average(fit.X, axis=0, weights=fit.data.weights)
    law, size = fit.law_of_row(row), len(fit.family.parameter_names)
    for model in sorted((Model(get_family(name)) for name in list_families()), key=lambda each: each.n_free):
        if model.n_free < size and not model.form.placed_slots:
            ideal = _match(model, law, np.empty((1, 0)), slack=_AT_A_LIMIT)
            if ideal is not None and (ideal.status[0] != BOUNDARY or model.form.threshold):
                return model.form.name
    return None


def _not_nested(reason: str) -> ValueError:
    return ValueError(f"The fits are not nested: {reason}. Compare them by AIC instead.")


def _standardised(X: np.ndarray) -> np.ndarray:
    """With a first column of ones."""
    spread = X.std(axis=0)
    return np.c_[np.ones(len(X)), (X - X.mean(axis=0)) / np.where(spread > 1e-14 * abs(X).max(axis=0), spread, np.inf)]


def _telling_rows(null: Fit, wider: Fit) -> np.ndarray:
    """A few rows that span the covariates; an error if the null has a term that the wider model cannot make."""
    present = np.flatnonzero(null.data.weights > 0)
    inner, outer = _standardised(null.X[present]), _standardised(wider.X[present])
    missed = abs(inner - outer @ np.linalg.lstsq(outer, inner)[0]).max(axis=0)[1:]
    if (missed > 1e-6).any():
        raise _not_nested(f"the alternative lacks the null's term {null.model.coefficient_names[missed.argmax()]!r}")
    spanning = qr(outer.T, mode="r", pivoting=True)[1][: outer.shape[1]]
    return present[np.union1d(spanning, np.linspace(0, len(present) - 1, _ROWS).astype(int))]


def _with_plain_effects(fit: Fit) -> np.ndarray:
    """The fit's point, with its effects moved: where one happens to be near 0, any model could match it."""
    model, origin = fit.model, Design(fit.model, fit.batch).origin
    raw, count = model.rebased(fit.estimates.raw, origin)[0], model.n_effects
    sizes = np.sqrt(((fit.X - origin)[:, :count] ** 2).mean(axis=0))
    effects = model.split(raw)[1][0, :count]
    effects += (
        np.copysign(0.3, effects) / np.where(sizes > 1e-14 * abs(origin[0, :count]), sizes, np.inf) / max(count, 1)
    )
    return model.rebased(raw, -origin)[0][0]


def _require_knots(null: Fit, wider: Fit) -> None:
    """Splines with other knots come so near each other that no fit could tell."""
    inner, outer = (getattr(fit.family, "knots", None) for fit in (null, wider))
    if inner is None or outer is None or len(inner) == 2:
        return
    if not np.isclose(np.array(inner)[:, None], outer, rtol=1e-9, atol=0).any(axis=1).all():
        raise _not_nested("the alternative lacks some of the null's knots, which you can give with knots=")


def _has_free_scale(model: Model) -> bool:
    return model.form.has_scale and model.form.slots.index(LOCATION) not in model.held


def _only_adds_terms(null: Fit, wider: Fit) -> bool:
    """The usual case, which needs no fit: all else is the same, and each of the null's columns acts as it did."""
    inner, outer = null.model, wider.model
    if (inner.family, inner.fixed, inner.bounds) != (outer.family, outer.fixed, outer.bounds):
        return False
    columns = {each.target: wider.X[:, part] for each, part in zip(outer.predictors, outer.columns, strict=True)}
    return (inner.effect == outer.effect or not inner.n_effects) and all(
        each.target in columns and (columns[each.target] == column[:, None]).all(axis=0).any()
        for each, part in zip(inner.predictors, inner.columns, strict=True)
        for column in null.X[:, part].T
    )


def is_on_boundary(null: Fit, wider: Fit) -> bool:
    """Whether the wider model holds the null only irregularly, as in a limit. If it does not at all, an error."""
    has_matrices = null.shifts is None and wider.shifts is None  # a record of version 1 has none
    if has_matrices and _only_adds_terms(null, wider):  # covariates on a parameter that is at a limit may do nothing
        return null.estimates.status[0] == BOUNDARY and wider.model.n_coefficients > wider.model.n_effects
    _require_knots(null, wider)
    model = replace(wider.model, robust=False)
    if null.model.predictors and has_matrices:
        rows = _telling_rows(null, wider)
        ideal = _match(model, null.model.laws(_with_plain_effects(null), null.X[rows]), wider.X[rows])
    else:  # the families alone decide
        ideal = _match(replace(model, predictors=()), null.baseline, np.empty((1, 0)))
    if ideal is None:
        given = " with these effects" * bool(null.model.predictors)
        raise _not_nested(f"no {model.form.name} law{given} matches the fitted {null.family.name}")
    # Parameters that the null leaves without meaning, and a threshold that is set free, are as irregular as a limit.
    loses_rank = ideal.status[0] != CONVERGED and wider.estimates.status[0] == CONVERGED
    adds_component = structure_of(model.form) is not None and structure_of(null.model.form) is None
    frees_threshold = model.form.threshold and _has_free_scale(model) and not _has_free_scale(null.model)
    return bool(ideal.status[0] == BOUNDARY or loses_rank or adds_component or frees_threshold)
