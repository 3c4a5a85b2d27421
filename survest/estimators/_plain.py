"""Objects as plain data, and back. Reading only ever looks names up in the fixed tables of this module."""

import base64
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np
from scipy import stats
from sklearn.base import BaseEstimator

from survest import censoring, families, methods
from survest.families import Family, get_family
from survest.families._family import form_of

_CLASSES = {name: getattr(module, name) for module in (censoring, families, methods) for name in module.__all__}
_CLASSES = {
    name: each for name, each in _CLASSES.items() if isinstance(each, type) and name not in ("Distribution", "Family")
}
_SCIPY = {name: each for name, each in vars(stats).items() if isinstance(each, stats.rv_continuous)}
_GENERATORS = {name: getattr(np.random, name) for name in ("MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")}
_LONGEST_LIST = 1000


def encode(value: Any, other: Callable[[Any], Any]) -> Any:
    """JSON's own kinds, with the rest as objects of one key. `other` takes what is not known here."""

    def each(values: Any) -> Any:
        if isinstance(values, Mapping):
            return {key: encode(item, other) for key, item in values.items()}
        return [encode(item, other) for item in values]

    if isinstance(value, np.bool_ | np.integer | np.floating | np.str_):
        value = value.item()
    kind = type(value)
    if kind is float and not np.isfinite(value):
        return {"float": str(value)}
    if kind in (type(None), bool, int, float, str):
        return value
    if kind is list:
        return each(value)
    if kind is tuple:
        return {"tuple": each(value)}
    if kind is dict:
        is_named = all(type(key) is str for key in value)
        return {"dict": each(value)} if is_named else {"pairs": [each(pair) for pair in value.items()]}
    if kind is np.ndarray and value.dtype.kind == "f" and value.size > _LONGEST_LIST:
        return {"float64": [list(value.shape), base64.b64encode(value.astype("<f8").tobytes()).decode()]}
    if kind is np.ndarray and value.dtype.kind in "fiub":
        return {"array": each(value.tolist())}
    if isinstance(value, Family) and (entry := form_of(value).catalogue_entry):
        return {"family": list(entry)}
    if _CLASSES.get(kind.__name__) is kind:
        arguments = form_of(value).arguments if isinstance(value, Family) else _arguments(value)
        return {"object": [kind.__name__, each(arguments)]}
    scipy_name = getattr(getattr(value, "dist", None), "name", None)
    if scipy_name in _SCIPY and type(value.dist) is type(_SCIPY[scipy_name]):
        return {"scipy": [scipy_name, each(value.args), each(value.kwds)]}
    if kind in (np.random.RandomState, np.random.Generator):
        state = value.get_state(legacy=False) if kind is np.random.RandomState else value.bit_generator.state
        return {"random": [kind.__name__, encode(_listed(state), other)]}
    return other(value)


def _arguments(value: Any) -> dict[str, Any]:
    return asdict(value) if is_dataclass(value) else BaseEstimator.get_params(value, deep=False)  # type: ignore[arg-type]


def _listed(state: Any) -> Any:
    if isinstance(state, dict):
        return {key: _listed(each) for key, each in state.items()}
    return state.tolist() if isinstance(state, np.ndarray) else state


def decode(plain: Any, other: Callable[[str, Any], Any]) -> Any:
    """The inverse of `encode`. `other(key, content)` takes the keys that are not known here."""

    def each(values: Mapping[str, Any] | Sequence[Any]) -> Any:
        if isinstance(values, Mapping):
            return {key: decode(item, other) for key, item in values.items()}
        return [decode(item, other) for item in values]

    if not isinstance(plain, dict):
        return each(plain) if isinstance(plain, list) else plain
    ((key, content),) = plain.items()
    match key, content:
        case "float", "nan" | "inf" | "-inf":
            return float(content)
        case "tuple", list():
            return tuple(each(content))
        case "dict", dict():
            return each(content)
        case "pairs", list():
            return dict(each(content))
        case "array", _:
            return np.array(decode(content, other))
        case "float64", [shape, text]:
            return np.frombuffer(base64.b64decode(text, validate=True), "<f8").astype(float).reshape(shape)
        case "family", [name, options]:
            return get_family(name, **options)
        case "object", [name, arguments]:
            return _CLASSES[name](**each(arguments))
        case "scipy", [name, args, keywords]:
            return _SCIPY[name](*each(args), **each(keywords))
        case "random", [kind, state]:
            return _random(kind, decode(state, other))
    return other(key, content)


def _random(kind: str, state: dict[str, Any]) -> Any:
    bits = _GENERATORS[state["bit_generator"]](0)
    if not 0 <= state["state"].get("pos", 0) <= 624 or not 0 <= state.get("buffer_pos", 0) <= 4:
        raise ValueError("a random state has its position out of range")
    if kind == "Generator":
        bits.state = state
        return np.random.Generator(bits)
    (random := np.random.RandomState(bits)).set_state(state)
    return random
