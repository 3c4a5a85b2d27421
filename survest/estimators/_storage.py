"""The one versioned record that JSON, pickle and joblib all hold. docs/stored-models.md describes it."""

from __future__ import annotations

import inspect
import json
import sys
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from survest.estimators._plain import decode, encode
from survest.estimators._record import upgraded
from survest.families import Family

_VERSION = 2


def _public_class(name: Any) -> Any:
    """The estimator that a record may name so, or None."""
    package = sys.modules["survest"]
    return getattr(package, name) if name in package.__all__ else None


class Stored(BaseEstimator):
    """An estimator that is pickled as its record. A subclass names the attributes that the record covers."""

    random_state: Any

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
        for kind in cls.__mro__:  # a subclass may forward *args and **kwargs, as lifelines' do
            parameters = list(inspect.signature(kind.__init__).parameters.values())[1:]  # type: ignore[misc]
            if not any(each.kind is each.VAR_POSITIONAL for each in parameters):
                return sorted(each.name for each in parameters if each.kind is not each.VAR_KEYWORD)
        return []

    def __copy__(self) -> Any:
        other = object.__new__(type(self))
        other.__dict__.update(vars(self))
        return other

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
        "class": name if _public_class(name) is type(model) else other(type(model)),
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
    kind = _public_class(kind) or kind
    if not (isinstance(kind, type) and issubclass(kind, Stored)):
        raise ValueError(f"it names the unknown class {record['class']!r}")
    model = kind(**(arguments := decode(record["arguments"], nested)))
    if record["fitted"] is not None:
        with np.errstate(all="ignore"):
            model._restore(upgraded(decode(record["fitted"], nested), record["version"], arguments))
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


def _fingerprint(family: Family) -> list[float]:
    """Some survival probabilities of one member, which tell one formula from another."""
    point = np.linspace(0.55, 0.85, len(family.parameter_names))
    return np.nan_to_num(family(*point).sf([0.01, 0.3, 1.1, 4.0])).tolist()


def to_json(model: Stored) -> str:
    def other(value: Any) -> Any:
        if isinstance(value, Family):
            return {"own_family": [value.name, list(value.parameter_names), _fingerprint(value)]}
        if isinstance(value, pd.Series | pd.Index | range | np.ndarray):  # such as knots, or a list of columns
            return encode(list(value), other)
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
    if isinstance(text, str) and "{" not in text and text.strip().lower().endswith(".json"):
        raise ValueError(f"from_json takes the JSON text, not a path. Pass Path({text!r}).read_text().")
    given = list(families)

    def other(key: str, content: Any) -> Family:
        name, parameters, *marks = {"own_family": content}[key]  # version 1 has no fingerprint
        alike = [each for each in given if (each.name, list(each.parameter_names)) == (name, parameters)]
        for family in alike:
            if all(np.allclose(_fingerprint(family), mark, rtol=1e-8, atol=1e-12) for mark in marks):
                return family
        if alike:
            raise _Refusal(f"The family {name!r} that you passed has other options or formulas than the one fitted.")
        raise _Refusal(f"The model uses your own family {name!r}. Pass an instance: from_json(text, families=[...]).")

    return _checked_model(lambda: json.loads(text), other)
