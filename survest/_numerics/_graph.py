"""Record plain NumPy code as a graph, and replay the part of it that is needed.

A formula is run once on `Expr` symbols. Equal sub-expressions become one node, and `Program` keeps only the nodes
behind the outputs asked for, so a formula may compute more than any one caller needs at no cost.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from functools import cached_property
from operator import itemgetter
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

Value = Any  # a float, an array or an Expr


class Expr(NDArrayOperatorsMixin):
    """`op(*args)`, not yet computed. With no `op` it is an input."""

    __slots__ = ("__weakref__", "args", "op")

    def __init__(self, op: Any = None, args: tuple[Value, ...] = ()) -> None:
        self.op, self.args = op, args

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Value, **options: Any) -> Value:
        # `out` comes from `x += y`; a node is immutable, so the name is rebound instead.
        return apply(ufunc, *args) if method == "__call__" and options.keys() <= {"out"} else NotImplemented

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Value:
        if function is np.where:
            return apply(np.where, *args)
        if function is np.clip and len(args) == 3:
            value, low, high = args
            return np.minimum(np.maximum(value, -np.inf if low is None else low), np.inf if high is None else high)
        if function in (np.zeros_like, np.ones_like):
            return float(function(0.0))
        return NotImplemented

    def __bool__(self) -> bool:
        raise TypeError("A formula works on whole arrays, so it cannot branch with `if`: use numpy.where.")

    def __array__(self, *args: Any, **options: Any) -> np.ndarray:
        raise TypeError("A formula may use arithmetic, numpy.where, and the ufuncs of NumPy and scipy.special only.")


_NODES: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()


def symbols(count: int) -> list[Expr]:
    """New inputs."""
    return [Expr() for _ in range(count)]


def equals(value: Value, constant: float) -> bool:
    """Whether a value is known, before any data arrive, to be this constant."""
    return isinstance(value, float) and value == constant


def apply(op: Callable[..., Any], *args: Value) -> Value:
    """`op(*args)`: computed now if every argument is a number, and otherwise recorded."""
    if not any(isinstance(arg, Expr) for arg in args):
        return op(*args)
    args = tuple(arg if isinstance(arg, Expr) else float(arg) for arg in args)
    simpler = _simplify(op, *args)
    if simpler is not None:
        return simpler
    names = [id(arg) if isinstance(arg, Expr) else repr(arg) for arg in args]
    key = (op, frozenset(names)) if op in (np.add, np.multiply) else (op, *names)
    return _NODES.setdefault(key, Expr(op, args))


def _operand(value: Value, op: Any) -> Value:
    return value.args[0] if isinstance(value, Expr) and value.op is op else None


def _simplify(op: Any, a: Value, b: Value = None, c: Value = None, *_: Value) -> Value:
    """Derivatives are full of zeros, ones and signs; dropping them is what makes the programs short."""
    minus_a, minus_b = _operand(a, np.negative), _operand(b, np.negative)
    if op is np.negative:
        return minus_a
    if op is np.log:
        return _operand(a, np.exp)
    if op is np.where:
        if isinstance(a, float):
            return b if a else c
        return b if b is c or (isinstance(c, float) and equals(b, c)) else None
    if op in (np.add, np.subtract):
        if equals(b, 0):
            return a
        if equals(a, 0):
            return b if op is np.add else -b
        if minus_b is not None:
            return a - minus_b if op is np.add else a + minus_b
        if op is np.add and minus_a is not None:
            return b - minus_a
        return 0.0 if op is np.subtract and a is b else None
    if op in (np.multiply, np.divide):
        if op is np.multiply and isinstance(b, float):
            a, b, minus_a, minus_b = b, a, None, minus_a
        if equals(a, 0) or equals(b, 1):
            return a
        if op is np.multiply and (equals(a, 1) or equals(a, -1)):
            return b if a > 0 else -b
        if minus_a is not None:
            return -op(minus_a, b)
        if minus_b is not None:
            return -op(a, minus_b)
    return None


def in_order(outputs: Iterable[Value], known: Any = ()) -> list[Expr]:
    """The nodes behind the outputs, each after its arguments, short of those whose id is `known`."""
    ordered: dict[int, Expr] = {}
    stack = [(node, False) for node in reversed(list(outputs))]
    while stack:
        node, expanded = stack.pop()
        if not isinstance(node, Expr) or id(node) in ordered or id(node) in known:
            continue
        if expanded:
            ordered[id(node)] = node
        else:
            stack.append((node, True))
            stack.extend((arg, False) for arg in node.args)
    return list(ordered.values())


_CAREFUL: dict[Any, Callable[[Any, Any], np.ndarray]] = {
    np.multiply: lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b),
    np.divide: lambda a, b: np.where((a == 0) | np.isinf(b), 0.0, a / b),
}


class Program:
    """Straight-line NumPy calls from inputs to outputs. Callers silence floating-point warnings."""

    def __init__(self, inputs: Sequence[Expr], outputs: Sequence[Value]) -> None:
        slot = {id(node): index for index, node in enumerate(inputs)}
        nodes = in_order(outputs, known=slot)
        last_use = {id(arg): node for node in nodes for arg in node.args} | dict.fromkeys(map(id, outputs))
        self._slots: list[Any] = [None] * len(inputs)
        self._steps = []
        free: list[int] = []  # slots are reused, so that few arrays are alive and they stay in the cache

        def place(value: Value) -> int:
            if isinstance(value, Expr):
                return slot[id(value)]
            self._slots.append(np.array(value, dtype=float))
            return len(self._slots) - 1

        for node in nodes:
            sources = [place(arg) for arg in node.args]
            free.extend({slot[id(arg)] for arg in node.args if isinstance(arg, Expr) and last_use[id(arg)] is node})
            slot[id(node)] = free.pop() if free else place(0.0)
            fetch = itemgetter(*sources) if len(sources) > 1 else itemgetter(slice(sources[0], sources[0] + 1))
            self._steps.append((slot[id(node)], node.op, fetch))
        self._outputs = [place(value) for value in outputs]

    @cached_property
    def careful(self) -> Program:
        """A slower twin in which 0 × inf is 0. Far in a tail, a derivative that has vanished is such a product."""
        twin = copy(self)
        twin._steps = [(target, _CAREFUL.get(op, op), fetch) for target, op, fetch in self._steps]
        return twin

    def __call__(self, *inputs: Any) -> list[np.ndarray]:
        slots = self._slots.copy()
        slots[: len(inputs)] = inputs
        for target, op, fetch in self._steps:
            slots[target] = op(*fetch(slots))
        return [slots[index] for index in self._outputs]

    def stacked(self, shape: tuple[int, ...], *inputs: Any) -> np.ndarray:
        """The outputs, each broadcast to `shape`, along a new first axis."""
        result = np.empty((len(self._outputs), *shape))
        for index, value in enumerate(self(*inputs)):
            result[index] = value
        return result
