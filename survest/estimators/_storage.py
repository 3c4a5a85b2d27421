"""The one versioned record that JSON, pickle and joblib all hold. docs/stored-models.md describes it."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from survest.data import Lifetimes
from survest.estimators._plain import decode, encode
from survest.families import Family
from survest.inference._fit import Fit, Recipe
from survest.methods._posterior import Posterior
from survest.methods._result import BOUNDARY, CONVERGED, UNIDENTIFIED, Estimates

_VERSION = 1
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
_DATA = ("lower", "upper", "entry", "weights", "scheme")
_CLASSES: dict[str, type] = {}  # the estimators that a record may name
_POSTERIOR = ("sampler", "loss", "linex")


class Stored(BaseEstimator):
    """An estimator that is pickled as its record. A subclass names the attributes that the record covers."""

    random_state: Any

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith(f"{__package__}."):
            _CLASSES[cls.__name__] = cls

    @property
    def _own_attributes(self) -> list[str]:
        raise NotImplementedError

    def _state(self) -> dict[str, Any] | None:
        """The fitted state, as objects that can be encoded."""
        raise NotImplementedError

    def _restore(self, state: dict[str, Any]) -> None:
        raise NotImplementedError

    @classmethod
    @cache
    def _get_param_names(cls) -> list[str]:
        """scikit-learn reads the signature anew each time, which takes a tenth of a small fit."""
        return super()._get_param_names()

    def _seed(self, given: Any) -> Any:
        return self.random_state if given is None else given

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        foreign: list[Any] = []  # what only pickle can hold, such as a user's family

        def aside(value: Any) -> dict[str, int]:
            foreign.append(value)
            return {"foreign": len(foreign) - 1}

        covered = {*self._own_attributes, *self.get_params(deep=False), "_given_label"}
        rest = {name: value for name, value in vars(self).items() if name not in covered}
        return _from_pickle, (_record(self, aside), foreign), rest or None

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)


def _record(model: Stored, other: Callable[[Any], Any]) -> dict[str, Any]:
    def nested(value: Any) -> Any:
        return {"model": _record(value, other)} if isinstance(value, Stored) else other(value)

    name = type(model).__name__
    return {
        "format": "survest",
        "version": _VERSION,
        "class": name if _CLASSES.get(name) is type(model) else other(type(model)),
        "arguments": encode(model.get_params(deep=False), nested),
        "fitted": encode(model._state(), nested),
    }


def _model(record: Any, other: Callable[[str, Any], Any]) -> Any:
    def nested(key: str, content: Any) -> Any:
        return _model(content, other) if key == "model" else other(key, content)

    if not isinstance(record, dict) or record.get("format") != "survest":
        raise _Refusal("This is not a stored survest model: it lacks the format mark that to_json writes.")
    if type(record["version"]) is not int or record["version"] < 1:
        raise ValueError(f"its version is {record['version']!r}")
    if record["version"] > _VERSION:
        raise _Refusal(
            f"The model is stored in version {record['version']} of the format, which is newer than this release "
            f"reads ({_VERSION}). Upgrade survest."
        )
    kind = decode(record["class"], other)
    kind = _CLASSES.get(kind, kind)
    if not (isinstance(kind, type) and issubclass(kind, Stored)):
        raise ValueError(f"it names the unknown class {record['class']!r}")
    model = kind(**decode(record["arguments"], nested))
    if record["fitted"] is not None:
        with np.errstate(all="ignore"):
            model._restore(decode(record["fitted"], nested))
    return model


def _from_pickle(record: dict[str, Any], foreign: list[Any]) -> Any:
    """Pickles name this function, so it must keep its name and its place."""
    return _checked_model(lambda: record, lambda key, index: {"foreign": foreign}[key][index])


class _Refusal(ValueError):
    """A sound record that cannot be read here."""


def _checked_model(read: Callable[[], Any], other: Callable[[str, Any], Any]) -> Any:
    try:
        return _model(read(), other)
    except _Refusal:
        raise
    except RecursionError:
        raise ValueError("The stored model is damaged: it is nested too deeply.") from None
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, MemoryError) as error:
        cause = f"it lacks or does not know {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise ValueError(f"The stored model is damaged: {cause}.") from None


def to_json(model: Stored) -> str:
    def other(value: Any) -> Any:
        if isinstance(value, Family):
            return {"own_family": [value.name, list(value.parameter_names)]}
        raise ValueError(f"JSON cannot hold {value!r}, which is not part of survest. Use pickle or joblib.")

    return json.dumps(_record(model, other), allow_nan=False)


def from_json(text: str | bytes, *, families: Iterable[Family] = ()) -> Any:
    """Read a model that ``to_json`` wrote. Nothing that the text names is ever imported or run.

    Parameters
    ----------
    text : str or bytes
        The JSON itself, not a path.
    families : list of Family
        Your own families, if the model uses any. JSON holds their names, and not their code.

    Raises
    ------
    ValueError
        If the record is damaged, or is from a newer release.

    Examples
    --------
    >>> from survest import ExponentialFitter
    >>> stored = ExponentialFitter().fit([2, 4, 9]).to_json()
    >>> round(from_json(stored).lambda_, 6)
    5.0
    """
    if not isinstance(text, str | bytes):
        raise TypeError(f"from_json takes the JSON text, such as path.read_text(), not a {type(text).__name__}.")

    def other(key: str, content: Any) -> Family:
        name, parameters = {"own_family": content}[key]
        for family in families:
            if (family.name, list(family.parameter_names)) == (name, parameters):
                return family
        raise _Refusal(f"The model uses your own family {name!r}. Pass an instance: from_json(text, families=[...]).")

    return _checked_model(lambda: json.loads(text), other)


def data_as_plain(data: Lifetimes) -> dict[str, Any]:
    return dict(zip(_DATA, (*data._columns, data._scheme), strict=True))


def data_from_plain(plain: dict[str, Any]) -> Lifetimes:
    lower, upper, entry, weights, scheme = (plain[name] for name in _DATA)
    data = Lifetimes.from_intervals(lower, upper, entry=entry, weights=weights)
    data._scheme = scheme
    return data


def fit_as_plain(fit: Fit) -> dict[str, Any]:
    data, estimates, posterior = fit.data, fit.estimates, fit.posterior
    return {
        **fit.recipe._asdict(),
        **{name: getattr(estimates, field)[0] for name, field in _ARRAYS.items()},
        "status": estimates.status[0],
        "message": estimates.message[0],
        "local_optima": estimates.detail("local_optima"),
        "trace": estimates.detail("trace"),
        "posterior": posterior and {
            "coordinates": posterior._raw,
            "weights": posterior._weights,
            "tilted": posterior._tilted,
            "covariates": posterior._covariates,
            **{name: getattr(posterior, f"_{name}") for name in _POSTERIOR},
        },
        "data": data_as_plain(data),
        "columns": fit.columns,
        "shifts": fit.shifts,
    }  # fmt: skip


def fit_from_plain(plain: dict[str, Any]) -> Fit:
    """The inverse, which checks that the parts agree."""
    recipe, columns = Recipe.of(plain["family"], plain["method"], plain["fixed"]), plain["columns"]
    family, data = recipe.family, data_from_plain(plain["data"])
    estimates = Estimates.failed(family, [plain["message"]], len(columns or []))
    for name, field in _ARRAYS.items():
        target = getattr(estimates, field)
        target[0] = _shaped(plain[name], target.shape[1:], name)
    estimates.status[0], n_raw = plain["status"], family._n_raw
    values = [*family._values(estimates.raw[0, :n_raw]), *estimates.raw[0, n_raw:]]
    if not (np.isfinite(estimates.raw).all() and np.allclose(values, estimates.values[0], rtol=1e-9, atol=1e-14)):
        raise ValueError("its values and its coordinates disagree")
    if plain["status"] not in (CONVERGED, BOUNDARY, UNIDENTIFIED) or not isinstance(plain["message"], str):
        raise ValueError("its status or message is not one that a fit gives")
    if not 0 <= plain["n_parameters"] <= len(values) or np.isnan(plain["log_likelihood"]):
        raise ValueError("its log_likelihood or n_parameters is out of range")
    if not all(isinstance(plain[name], list | None) for name in ("local_optima", "trace", "columns")):
        raise ValueError("its local_optima, trace and columns must be lists")

    estimates.details[0] = {name: plain[name] for name in ("local_optima", "trace")}
    if (stored := plain["posterior"]) is not None:
        weights = stored["weights"]
        raw = _shaped(stored["coordinates"], (len(weights), estimates.raw.shape[1]), "posterior")
        if not (abs(weights.sum() - 1) < 1e-6 and np.isfinite(raw).all()):
            raise ValueError("its posterior draws are not sound")
        posterior = Posterior(family, raw, weights, columns or (), *(stored[name] for name in _POSTERIOR))
        posterior._tilted = _shaped(stored["tilted"], posterior._tilted.shape, "posterior")
        posterior._covariates, estimates.details[0]["posterior"] = stored["covariates"], posterior
    return Fit(
        recipe, data, estimates, columns, None if columns is None else _shaped(plain["shifts"], data.shape, "shifts")
    )


def _shaped(value: Any, shape: tuple[int, ...], name: str) -> np.ndarray:
    array = np.asarray(value)
    if array.shape != shape or array.dtype.kind not in "fiub":
        raise ValueError(f"its {name} must be numbers of shape {shape}")
    return array
