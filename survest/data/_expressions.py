"""The expressions inside a formula, worked out from their syntax tree: no text is ever run as code."""

import ast
import json
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from survest.data._checks import refuse

_NUMPY = (
    "log log2 log10 log1p exp exp2 expm1 sqrt cbrt square power reciprocal abs absolute sign floor ceil round "
    "sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh minimum maximum clip where isin digitize "
    "logical_and logical_or logical_not"
)
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{prefix + name: getattr(np, name) for name in _NUMPY.split() for prefix in ("", "np.")},
    "I": lambda values: values,
}
_LEARNING = ("center", "scale", "standardize", "poly", "bs", "cr", "cs", "cc")  # formulaic's transforms
_CONSTANTS = {"np.pi": np.pi, "np.e": np.e, "np.inf": np.inf}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.Invert: np.logical_not,
    ast.Not: np.logical_not,
}
_MATCHES: dict[type, Callable[..., Any]] = {  # these take text too
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.In: np.isin,
    ast.NotIn: lambda values, choices: ~np.isin(values, choices),
}
_PLAIN_NODES = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.List, ast.Tuple, ast.Load, *_OPERATORS, *_MATCHES)


def read_column(name: str) -> ast.expr:
    """The node that stands for a column, whatever its name."""
    return ast.Call(ast.Name("Q", ast.Load()), [ast.Constant(name)], [])


def column_of(node: ast.AST) -> str | None:
    match node:
        case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))], keywords=[]):
            return name
    return None


def is_constant(name: str) -> bool:
    return name in _CONSTANTS


def columns_in(node: ast.AST) -> list[str]:
    """The columns that an expression reads. It is an error for it to hold anything but what is listed above."""
    if (name := column_of(node)) is not None:
        return [name]
    if isinstance(node, ast.Constant) or (isinstance(node, ast.Attribute) and is_constant(ast.unparse(node))):
        return []
    if isinstance(node, ast.Call):
        if (function := ast.unparse(node.func)) not in (*_FUNCTIONS, *_LEARNING):
            raise ValueError(
                f"A formula cannot call {function}. Add the result to X as a column, or use I, C, "
                f"{', '.join(_LEARNING)}, or NumPy's {', '.join(_NUMPY.split())}."
            )
        for keyword in node.keywords:
            if keyword.arg is None or keyword.arg.startswith("_") or keyword.arg in ("out", "where"):
                raise ValueError(f"A formula cannot pass {ast.unparse(keyword)} to {function}.")
        children: Any = [*node.args, *(keyword.value for keyword in node.keywords)]
    elif isinstance(node, _PLAIN_NODES):
        children = ast.iter_child_nodes(node)
    elif isinstance(node, ast.BitXor):
        raise ValueError("Inside a function in a formula, write a power with **, not ^.")
    else:
        raise ValueError(
            f"A formula holds only columns, arithmetic, comparisons joined by & or |, and some functions, not "
            f"{ast.unparse(node) or type(node).__name__}. Add the result to X as a column."
        )
    return list(dict.fromkeys(name for child in children for name in columns_in(child)))


def evaluate(code: str, read: Callable[[str], np.ndarray], states: dict[str, Any], training: Any = None) -> Any:
    """The value of an expression that `columns_in` has passed: a column, or a dict of them.

    If there are `training` rows, transforms learn from them, and what they learn is added to `states`.
    """

    def value(node: ast.AST) -> Any:
        match node:
            case ast.Constant():
                return node.value
            case ast.Attribute():
                return _CONSTANTS[ast.unparse(node)]
            case ast.List() | ast.Tuple():
                return [value(each) for each in node.elts]
            case ast.UnaryOp():
                return _apply(node.op, value(node.operand))
            case ast.BinOp():
                return _apply(node.op, value(node.left), value(node.right))
            case ast.Compare():
                sides = [value(each) for each in (node.left, *node.comparators)]
                for side in sides:
                    if isinstance(side, np.ndarray) and side.ndim == 1 and side.dtype.kind == "f":
                        refuse(np.isnan(side), side, "what is compared", "it cannot be NaN.")
                return reduce(np.logical_and, map(_apply, node.ops, sides, sides[1:]))
        assert isinstance(node, ast.Call)
        if (name := column_of(node)) is not None:
            return read(name)
        function, arguments = ast.unparse(node.func), [value(each) for each in node.args]
        options = {str(keyword.arg): value(keyword.value) for keyword in node.keywords}
        if function in _FUNCTIONS:
            call = _FUNCTIONS[function]
            if isinstance(call, np.ufunc):
                if len(arguments) != call.nin:
                    raise ValueError(f"{function} takes {call.nin} argument(s)")
                arguments = list(map(_floats, arguments))
            return call(*arguments, **options)
        if not arguments:
            raise ValueError(f"{function} needs a column")
        column, key = _floats(arguments.pop(0)), ast.unparse(node)
        refuse(~np.isfinite(column), column, f"what {function} is given", "it cannot be NaN or inf.")
        if training is not None:
            states[key] = {}
            _transform(function, column[training], arguments, options, states[key])
            states[key] = json.loads(json.dumps(states[key], default=lambda array: array.tolist()))
        return _transform(function, column, arguments, options, _revived(states[key]))

    with np.errstate(all="ignore"):
        return value(ast.parse(code, mode="eval").body)


def _floats(values: Any) -> np.ndarray:
    array = np.asarray(values)
    if isinstance(values, dict) or array.dtype.kind not in "fiub":
        raise ValueError("this needs one column of numbers, not text, categories or a basis")
    return array.astype(float, copy=False)


def _apply(operation: ast.AST, *operands: Any) -> Any:
    if type(operation) in _MATCHES:
        return _MATCHES[type(operation)](*operands)
    return _OPERATORS[type(operation)](*map(_floats, operands))


def _transform(name: str, column: np.ndarray, arguments: list[Any], options: dict[str, Any], state: Any) -> Any:
    from formulaic.transforms import TRANSFORMS

    if name == "bs":  # held-out rows often lie just outside the training range
        options = {"extrapolation": "extend"} | options
    transform: Any = TRANSFORMS[name]
    is_training = not state and not options.get("raw")
    result = transform(column, *arguments, **options, _state=state)
    result = getattr(result, "__wrapped__", result)
    if is_training and name == "poly" and result.shape[1] >= len(np.unique(column)):  # the rest is rounding error
        raise ValueError("the degree must be less than the number of distinct values")
    if isinstance(result, dict) or result.ndim == 1:
        return result
    return dict(enumerate(result.T, start=0 if options.get("raw") else 1))


def _revived(state: dict[str, Any]) -> dict[str, Any]:
    """A copy of a transform's state, with the whole-number keys and the matrix that JSON lost."""
    revived = {
        name: {int(key): each for key, each in value.items()} if isinstance(value, dict) else value
        for name, value in state.items()
    }
    if revived.get("constraints") is not None:
        revived["constraints"] = np.array(revived["constraints"], dtype=float)
    return revived
