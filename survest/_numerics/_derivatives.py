"""Forward-mode derivatives of a recorded formula. A derivative is a formula too, so any order is one more pass."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

import numpy as np
from scipy import special

from survest._numerics._graph import Expr, Program, Value, apply, equals, in_order, symbols

LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_TWO_OVER_ROOT_PI = 2 / np.sqrt(np.pi)

# For each function, its partial derivative in each argument, as a function of (result, *arguments).
_PARTIALS: dict[Any, Sequence[Callable[..., Value] | None]] = {
    np.add: (lambda f, a, b: 1.0, lambda f, a, b: 1.0),
    np.subtract: (lambda f, a, b: 1.0, lambda f, a, b: -1.0),
    np.multiply: (lambda f, a, b: b, lambda f, a, b: a),
    np.divide: (lambda f, a, b: 1 / b, lambda f, a, b: -f / b),
    np.power: (lambda f, a, b: b * a ** (b - 1), lambda f, a, b: f * np.log(a)),
    np.logaddexp: (lambda f, a, b: np.exp(a - f), lambda f, a, b: np.exp(b - f)),
    np.hypot: (lambda f, a, b: a / f, lambda f, a, b: b / f),
    np.negative: (lambda f, x: -1.0,),
    np.positive: (lambda f, x: 1.0,),
    np.absolute: (lambda f, x: np.sign(x),),
    np.reciprocal: (lambda f, x: -f * f,),
    np.square: (lambda f, x: 2 * x,),
    np.sqrt: (lambda f, x: 0.5 / f,),
    np.exp: (lambda f, x: f,),
    np.expm1: (lambda f, x: np.exp(x),),
    np.log: (lambda f, x: 1 / x,),
    np.log1p: (lambda f, x: 1 / (1 + x),),
    np.sin: (lambda f, x: np.cos(x),),
    np.cos: (lambda f, x: -np.sin(x),),
    np.tan: (lambda f, x: 1 + f * f,),
    np.arctan: (lambda f, x: 1 / (1 + x * x),),
    np.sinh: (lambda f, x: np.cosh(x),),
    np.cosh: (lambda f, x: np.sinh(x),),
    np.tanh: (lambda f, x: np.cosh(x) ** -2,),
    np.arcsinh: (lambda f, x: 1 / np.hypot(1, x),),
    special.expit: (lambda f, x: f * special.expit(-x),),
    special.log_expit: (lambda f, x: special.expit(-x),),
    special.erf: (lambda f, x: _TWO_OVER_ROOT_PI * np.exp(-x * x),),
    special.erfc: (lambda f, x: -_TWO_OVER_ROOT_PI * np.exp(-x * x),),
    special.erfcx: (lambda f, x: 2 * x * f - _TWO_OVER_ROOT_PI,),
    special.erfinv: (lambda f, x: np.exp(f * f) / _TWO_OVER_ROOT_PI,),
    special.ndtr: (lambda f, x: np.exp(-0.5 * x * x - LOG_ROOT_TWO_PI),),
    special.log_ndtr: (lambda f, x: np.where(x < 26, np.sqrt(2 / np.pi) / special.erfcx(-np.sqrt(0.5) * x), 0.0),),
    special.ndtri_exp: (lambda f, x: np.sqrt(np.pi / 2) * special.erfcx(-np.sqrt(0.5) * f),),
    special.gammaln: (lambda f, x: special.psi(x),),
    special.psi: (lambda f, x: apply(special.zeta, 2, x),),
    special.zeta: (None, lambda f, n, x: -n * apply(special.zeta, n + 1, x)),
    special.gammainc: (None, lambda f, a, x: np.exp((a - 1) * np.log(x) - x - special.gammaln(a))),
    special.gammaincc: (None, lambda f, a, x: -np.exp((a - 1) * np.log(x) - x - special.gammaln(a))),
}
_FLAT = {np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal, np.sign, np.floor, np.ceil}


def primitive(*partials: Callable[..., Value] | None) -> Callable[[Callable[..., Any]], Callable[..., Value]]:
    """Make an array function one node, with these partial derivatives; with none, it counts as a constant."""

    def register(function: Callable[..., Any]) -> Callable[..., Value]:
        if partials:
            _PARTIALS[function] = partials
        else:
            _FLAT.add(function)  # type: ignore[arg-type]
        return wraps(function)(lambda *args: apply(function, *args))

    return register


@primitive()
def frozen(x: Value) -> Value:
    """x, held still under differentiation."""
    return x


def _stencil_partial(node: Expr, index: int) -> Value:
    """For special functions with no closed-form partial: that of the quartic through five close points (to 1e-9)."""
    x = frozen(node.args[index])
    # A ufunc's argument may have to stay positive; a primitive's may pass through zero.
    step = 2e-3 * np.maximum(abs(x), 1e-8 if isinstance(node.op, np.ufunc) else 0.25)
    f = {j: apply(node.op, *node.args[:index], x + j * step, *node.args[index + 1 :]) for j in (-2, -1, 1, 2)}
    first = (8 * (f[1] - f[-1]) - (f[2] - f[-2])) / (12 * step)
    second = (16 * (f[1] + f[-1]) - (f[2] + f[-2]) - 30 * frozen(node)) / (12 * step * step)
    return _taylor_slope(first, second, node.args[index])


@primitive(lambda f, first, second, x: 1.0, lambda f, first, second, x: 0.0, lambda f, first, second, x: second)
def _taylor_slope(first: Value, second: Value, x: Value) -> Value:
    """`first`, with `second` as its derivative in x."""
    return first


def _chain(node: Expr, slopes: list[Value]) -> Value:
    if node.op in _FLAT or all(equals(slope, 0) for slope in slopes):
        return 0.0
    if node.op is np.where:
        return apply(np.where, node.args[0], *slopes[1:])
    if node.op in (np.maximum, np.minimum):
        return apply(np.where, node == node.args[0], *slopes)
    total: Value = 0.0
    for index, slope in enumerate(slopes):
        if not equals(slope, 0):
            rule = _PARTIALS[node.op][index] if node.op in _PARTIALS else None
            total = total + (rule(node, *node.args) if rule else _stencil_partial(node, index)) * slope
    return total


class Derivative:
    """Differentiates formulas with respect to one node, and remembers what it has done."""

    def __init__(self, variable: Expr) -> None:
        # Each node is kept beside its slope, so that its id is not reused.
        self._known: dict[int, tuple[Expr, Value]] = {id(variable): (variable, 1.0)}

    def __call__(self, formula: Value) -> Value:
        for node in in_order([formula], self._known):
            self._known[id(node)] = node, _chain(node, [self._slope(arg) for arg in node.args])
        return self._slope(formula)

    def _slope(self, value: Value) -> Value:
        return self._known[id(value)][1] if isinstance(value, Expr) else 0.0


def with_derivatives(formulas: Sequence[Value], variables: Sequence[Expr], order: int) -> list[Value]:
    """For each formula in turn: its value, then its gradient, then its Hessian row by row, up to `order`."""
    by = [Derivative(variable) for variable in variables]
    pairs = [(min(i, j), max(i, j)) for i in range(len(by)) for j in range(len(by))] if order > 1 else []
    terms = []
    for formula in formulas:
        gradient = [derivative(formula) for derivative in by] if order else []
        terms += [formula, *gradient, *(by[j](gradient[i]) for i, j in pairs)]
    return terms


class Smooth:
    """A function of variables and constants, with its derivatives in the variables; traced once for each order."""

    def __init__(self, function: Callable[..., Sequence[Value]], n_variables: int, n_constants: int = 0) -> None:
        self._inputs, self._size = symbols(n_variables + n_constants), n_variables
        with np.errstate(all="ignore"):
            self._formulas = function(*self._inputs)
        self._programs: dict[int, Program] = {}

    @classmethod
    def of(cls, formulas: Sequence[Value], inputs: list[Expr], n_variables: int) -> "Smooth":
        """From formulas that are traced already. The variables are the first of the inputs."""
        smooth = cls(lambda *_: formulas, n_variables)
        smooth._inputs = inputs
        return smooth

    def program(self, order: int) -> Program:
        """Its outputs are laid out as by `with_derivatives`."""
        if order not in self._programs:
            with np.errstate(all="ignore"):
                terms = with_derivatives(self._formulas, self._inputs[: self._size], order)
            self._programs[order] = Program(self._inputs, terms)
        return self._programs[order]

    def __call__(self, *inputs: Any, order: int = 0) -> list[np.ndarray]:
        """Values (..., outputs), then Jacobians (..., outputs, k) and Hessians (..., outputs, k, k), up to `order`."""
        shape, k = np.broadcast(0.0, *inputs).shape, self._size
        with np.errstate(all="ignore"):
            flat = self.program(order).stacked(shape, *inputs)
        terms = flat.transpose(*range(1, flat.ndim), 0).reshape(
            *shape, len(self._formulas), (1, 1 + k, 1 + k + k * k)[order]
        )
        if order < 2:
            return [terms[..., 0], terms[..., 1:]][: order + 1]
        return [terms[..., 0], terms[..., 1 : k + 1], terms[..., k + 1 :].reshape(*terms.shape[:-1], k, k)]
