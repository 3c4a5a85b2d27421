"""A fit as the plain data of a stored model, and back. docs/stored-models.md describes it."""

from typing import Any

import numpy as np

from survest._likelihood._links import EFFECTS
from survest._likelihood._model import Model, Predictor
from survest._search._estimates import BOUNDARY, CONVERGED, UNIDENTIFIED, Estimates
from survest.data import Lifetimes, _checks
from survest.data._covariates import Encoding
from survest.data._lifetimes import columns_of, trusted
from survest.families import get_family
from survest.inference._fit import Facts, Fit
from survest.methods._recipe import Recipe, get_method
from survest.methods.bayes._draws import Draws

# The record's name for each array of `Estimates`.
_ARRAYS = {
    "coordinates": "raw",
    "covariance_root": "root",
    "values": "values",
    "has_error": "has_error",
    "runaway": "runaway",
    "log_likelihood": "log_likelihood",
    "n_parameters": "n_parameters",
}
_DATA = ("lower", "upper", "entry", "weights", "scheme", "clusters", "causes", "name")
_SETTINGS = ("effect", "penalizer", "l1_ratio", "robust")
_POSTERIOR = ("sampler", "loss", "linex")


def upgraded(state: dict[str, Any], version: int, arguments: dict[str, Any]) -> dict[str, Any]:
    """The fitted state of an older record, as today's."""
    if version >= 2:
        return state
    state = state | {"data": dict.fromkeys(_DATA) | state["data"]}
    if "estimators" in state:  # a search's
        return state
    columns, posterior = state["columns"], state["posterior"]
    state |= {
        "bounds": {},
        "effect": "time",
        "penalizer": arguments.get("penalizer", 0.0),
        "l1_ratio": 0.0,
        "robust": False,
        "facts": None,
    }
    state |= {"predictors": [[None, columns]] if columns else [], "covariates": posterior and posterior["covariates"]}
    if columns is not None:
        labels = state["options"]["labels"]
        encoding = Encoding(columns, labels is not None, columns if labels == "text" else None, takes_all=True)
        state["options"] = {"encoding": encoding.as_plain()}
    return state


def data_as_plain(data: Lifetimes) -> dict[str, Any]:
    held = columns_of(data)._asdict()
    for name in ("clusters", "causes"):
        if held[name] is not None and held[name].dtype == object:  # such labels as JSON has no form for become numbers
            is_plain = all(isinstance(each, str | int | float | None) for each in held[name])
            held[name] = held[name].tolist() if is_plain else _checks.ranks(held[name])
    return {name: held[name] for name in _DATA}


def data_from_plain(plain: dict[str, Any]) -> Lifetimes:
    lower, upper, entry, weights, scheme, clusters, causes, name = (plain[name] for name in _DATA)
    held = columns_of(Lifetimes.from_intervals(lower, upper, entry=entry, weights=weights, clusters=clusters))
    causes = None if causes is None else _checks.tags(causes, "causes", missing=True)
    return trusted(**held._replace(scheme=scheme, causes=causes, name=name)._asdict())


def fit_as_plain(fit: Fit) -> dict[str, Any]:
    model, estimates, draws = fit.model, fit.estimates, fit.estimates.detail("draws")
    return {
        "family": model.family,
        "method": fit.recipe.method,
        "fixed": dict(model.fixed),
        "bounds": dict(model.bounds),
        "predictors": [[target, list(terms)] for target, terms in model.predictors],
        **{name: getattr(model, name) for name in _SETTINGS},
        **{name: getattr(estimates, field)[0] for name, field in _ARRAYS.items()},
        "status": estimates.status[0],
        "message": estimates.message[0],
        "local_optima": estimates.detail("local_optima"),
        "trace": estimates.detail("trace"),
        "posterior": draws and {
            "coordinates": draws.raw,
            "weights": draws.weights,
            "tilted": draws.tilted,
            **{name: getattr(draws, name) for name in _POSTERIOR},
        },
        "data": None if fit.rows is None else data_as_plain(fit.rows),
        "facts": fit.kept and fit.kept._asdict(),
        "covariates": fit.matrix,
        "shifts": fit.shifts,
    }  # fmt: skip


def _model(plain: dict[str, Any]) -> Model:
    family, settings = get_family(plain["family"]), {name: plain[name] for name in _SETTINGS}
    predictors = tuple(Predictor(target, tuple(map(str, terms))) for target, terms in plain["predictors"])
    targets = [None, *range(len(family.parameter_names))]
    if settings["effect"] not in EFFECTS or not all(each.terms and each.target in targets for each in predictors):
        raise ValueError("its effect or its predictors are not ones that a model has")
    return Model.checked(family, plain["fixed"], plain["bounds"], predictors=predictors, **settings)


def _estimates(model: Model, plain: dict[str, Any]) -> Estimates:
    estimates = Estimates.failed(model, [plain["message"]])
    for name, field in _ARRAYS.items():
        target = getattr(estimates, field)
        target[0] = _shaped(plain[name], target.shape[1:], name)
    estimates.status[0], values = plain["status"], model.values(estimates.raw)
    # A value that runs to a far limit is reported at a wall, short of its coordinate.
    agree = (
        np.isclose(values, estimates.values, rtol=1e-9, atol=1e-14)
        | (plain["status"] == BOUNDARY) & ~estimates.has_error
    )
    if not (np.isfinite(estimates.raw).all() and agree.all()):
        raise ValueError("its values and its coordinates disagree")
    if plain["status"] not in (CONVERGED, BOUNDARY, UNIDENTIFIED) or not isinstance(plain["message"], str):
        raise ValueError("its status or message is not one that a fit gives")
    if not 0 <= plain["n_parameters"] <= values.size or (np.isnan(plain["log_likelihood"]) and not plain["posterior"]):
        raise ValueError("its log_likelihood or n_parameters is out of range")
    if not all(isinstance(plain[name], list | None) for name in ("local_optima", "trace")):
        raise ValueError("its local_optima and trace must be lists")

    estimates.note(0, local_optima=plain["local_optima"], trace=plain["trace"])
    if (stored := plain["posterior"]) is not None:
        weights, tilted = stored["weights"], _shaped(stored["tilted"], (2, values.size), "posterior")
        raw = _shaped(stored["coordinates"], (len(weights), estimates.raw.shape[1]), "posterior")
        if not (abs(weights.sum() - 1) < 1e-6 and np.isfinite(raw).all()):
            raise ValueError("its posterior draws are not sound")
        estimates.note(0, draws=Draws(model, raw, weights, *(stored[name] for name in _POSTERIOR), tilted))  # type: ignore[call-arg]
    return estimates


def fit_from_plain(plain: dict[str, Any]) -> Fit:
    """The inverse, which checks that the parts agree."""
    recipe = Recipe(model := _model(plain), get_method(plain["method"]))
    if plain["data"] is None:
        return Fit(recipe, _estimates(model, plain), None, kept=Facts(**plain["facts"]))
    data = data_from_plain(plain["data"])
    shapes = {"covariates": (len(data), model.n_coefficients), "shifts": data.shape}
    matrix, shifts = (None if plain[name] is None else _shaped(plain[name], shapes[name], name) for name in shapes)
    return Fit(recipe, _estimates(model, plain), data, matrix, shifts=shifts if matrix is None else None)


def _shaped(value: Any, shape: tuple[int, ...], name: str) -> np.ndarray:
    array = np.asarray(value)
    if array.shape != shape or array.dtype.kind not in "fiub":
        raise ValueError(f"its {name} must be numbers of shape {shape}")
    return array
