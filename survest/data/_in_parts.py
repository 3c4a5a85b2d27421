"""Learn an `Encoding` from a frame that comes in parts, and is never whole.

A few witness rows hold every level, and give the encoding its form. What a transform learns from a whole column is
then put right from summaries of that column.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from survest._numerics._summaries import MOST_CELLS, Cells, gauss_rule, quantile_ends, recurrence
from survest.data import _expressions
from survest.data._covariates import Encoding, _products, _sources
from survest.data._factors import _MOST_UNITS, Factor, Training
from survest.data._table import Table

# gather(summarise, merge) calls summarise(X, weights) on each part, and merge on lists of what either gives.
Gather = Callable[[Callable[[pd.DataFrame, np.ndarray], Any], Callable[[list[Any]], Any]], Any]
_SPREAD_OUT = 50  # witnesses of a numeric column, enough for any transform to take its form


def factors_in(specs: Sequence[Any], columns: Sequence[Any]) -> list[Factor]:
    """The factors that formulas or lists of columns ask for, yet to be learnt."""
    table = Table(pd.DataFrame(np.zeros((1, len(columns))), columns=columns))
    factors = [each for spec in specs for product in _products(spec, table) for each in product]
    for factor in factors:
        if factor.categorical and _transforms(factor):
            raise _inexact(factor.name, "its levels depend on what a transform learns", "Add it as a column")
    return factors


def sources_of(factors: Sequence[Factor]) -> list[str]:
    return _sources(factors)


def _transforms(factor: Factor) -> list[ast.Call]:
    """Each comes after those inside it."""
    calls = [each for each in ast.walk(ast.parse(factor.code)) if isinstance(each, ast.Call)]
    return [each for each in reversed(calls) if ast.unparse(each.func) in _expressions._LEARNING]


def _inexact(term: str, reason: str, cure: str) -> ValueError:
    return ValueError(f"The term {term!r} cannot be learnt exactly in partitions: {reason}. {cure}.")


class Witnesses(NamedTuple):
    rows: pd.DataFrame
    units: float  # the total weight, or inf unless the weights are counts


def witnesses(gather: Gather, factors: Sequence[Factor]) -> Witnesses:
    """Two rows of each level, so that levels can be told from identifiers, and a spread of what transforms read."""
    probes = [
        (name, code, categorical)
        for each in factors
        for name, code, categorical in (
            [(name, Factor.of_column(name).code, False) for name in each.sources]
            if _transforms(each)
            else [(each.name, each.code, each.categorical)]
        )
    ]
    spread = {name for each in factors if _transforms(each) for name in each.sources}
    pick = partial(_witnesses, list(dict.fromkeys(probes)), spread)
    return gather(pick, partial(_merged_witnesses, pick))


def _witnesses(probes: list[Any], spread: set[str], X: pd.DataFrame, weights: np.ndarray) -> Witnesses:
    table, counted = Table(X), np.flatnonzero(weights)
    kept = [counted[:1]]
    for probe in probes:
        values = (factor := Factor(*probe)).learn(table, Training(weights))
        if factor.categorical:
            kept.append(pd.Series(counted).groupby(values[counted]).head(2).to_numpy())
        elif factor.column in spread:
            firsts = np.unique(values[0][counted], return_index=True)[1]
            kept.append(counted[firsts[np.linspace(0, len(firsts) - 1, _SPREAD_OUT).round().astype(int)]])
    return Witnesses(X.iloc[np.unique(np.concatenate(kept))], np.inf if (weights % 1).any() else weights.sum())


def _merged_witnesses(pick: Callable[..., Witnesses], parts: list[Witnesses]) -> Witnesses:
    rows = pd.concat([each.rows.astype(object) for each in parts], ignore_index=True)
    for name in rows:
        if all(isinstance(each.rows[name].dtype, pd.CategoricalDtype) for each in parts):
            rows[name] = union_categoricals([each.rows[name] for each in parts], ignore_order=True)
    return Witnesses(pick(rows.infer_objects(), np.ones(len(rows))).rows, sum(each.units for each in parts))


def relearn(encoding: Encoding, gather: Gather, units: float) -> None:
    """Give the transforms of an encoding, which was learnt from witnesses, what they would learn from all the rows."""
    known: dict[str, Any] = {}
    for factor in (encoding.factors or {}).values():
        for call in _transforms(factor):
            if (key := ast.unparse(call)) not in known:
                column = _Column(factor.name, ast.unparse(call.args[0]), factor.text, deepcopy(known), units)
                known[key] = factor.states[key] and _state(call, factor.states[key], column, gather)
            factor.states[key] = known[key]


class _Column(NamedTuple):
    """What a transform is given."""

    term: str
    code: str
    text: list[str]
    states: dict[str, Any]
    units: float

    def summarised(self, summarise: Callable[..., Any], X: pd.DataFrame, weights: np.ndarray) -> Any:
        values = Factor(self.term, f"I({self.code})", text=self.text, states=self.states).values(Table(X))[0]
        counts = weights if self.units <= _MOST_UNITS else np.sign(weights)  # as `Training.units` has it
        return summarise(values[counts > 0], counts[counts > 0])

    def moments(self, gather: Gather, count: int) -> tuple[np.ndarray, np.ndarray]:
        def merge(rules: list[Any]) -> Any:
            x, weights = np.hstack(rules)
            return gauss_rule(x, weights, count)

        return gather(partial(self.summarised, partial(gauss_rule, count=count)), merge)

    def cells(self, gather: Gather, within: Cells | None = None) -> Cells:
        return gather(partial(self.summarised, partial(Cells.of, within=within)), Cells.merged)


def _state(call: ast.Call, rough: dict[str, Any], column: _Column, gather: Gather) -> dict[str, Any]:
    def learnt_from(values: Any) -> dict[str, Any]:
        alone, states = ast.Call(call.func, [_expressions.read_column("x"), *call.args[1:]], call.keywords), {}  # type: ignore[var-annotated]
        _expressions.evaluate(ast.unparse(alone), lambda _: np.array(values, dtype=float), states, slice(None))
        return states.popitem()[1]

    if any(_expressions.columns_in(each) for each in [*call.args[1:], *(each.value for each in call.keywords)]):
        raise _inexact(column.term, "a transform's settings depend on the rows", "Give them as numbers")
    if "norms2" in rough:
        count = len(rough["norms2"])
        centres, norms = recurrence(*column.moments(gather, count), count)
        found = {"alpha": centres[:-1].tolist(), "norms2": norms.tolist()}
        return {name: {str(k): each for k, each in enumerate(values)} for name, values in found.items()}
    if "ddof" in rough:
        (x, weights), one, other = column.moments(gather, 2), learnt_from([0, 1, 5]), learnt_from([1, 2, 9])
        state, total = dict(rough), weights.sum()  # what differs between the two is learnt, and the rest was given
        if one["center"] != other["center"]:
            state["center"] = float(x[0] + weights @ (x - x[0]) / total)
        if one["scale"] != other["scale"]:
            state["scale"] = float(np.sqrt(weights @ (x - (state["center"] or 0.0)) ** 2 / (total - state["ddof"])))
        return state

    options = {each.arg: each.value for each in call.keywords}
    has_df = "df" in options or (len(call.args) > 1 and ast.unparse(call.args[1]) != "None")
    cure = "Give its knots with knots=[...]"
    if ast.unparse(call.func) == "bs" and has_df:
        if "extrapolation" in options or len(call.args) > 7:
            raise _inexact(column.term, "its extrapolation chooses the rows that place its knots", cure)
        spaced = learnt_from([rough["lower_bound"], rough["upper_bound"]])
        inner = sum(spaced["lower_bound"] != each != spaced["upper_bound"] for each in spaced["knots"])
        shares = np.linspace(0, 1, inner + 2)
        low, high, part = quantile_ends(column.cells(gather), partial(column.cells, gather), shares)
        return learnt_from(low + part * (high - low))
    if any(isinstance(each, ast.Constant) and each.value == "center" for each in [*call.args, *options.values()]):
        raise _inexact(column.term, "constraints='center' is not supported", "Leave it out")
    cells = column.cells(gather)
    if has_df and (cells.low < cells.high).any():
        reason = f"its knots are quantiles of the distinct values, and there are over {MOST_CELLS:,}"
        raise _inexact(column.term, reason, f"{cure}, or use bs")
    return learnt_from([*cells.low, cells.high[-1]])
