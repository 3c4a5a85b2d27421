"""How the columns of X become the terms of linear predictors: learnt once, kept as data, and applied to other rows."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from survest.data import _formula
from survest.data._factors import Factor, Term, Training, multiply
from survest.data._frames import unknown_column
from survest.data._lifetimes import Lifetimes, columns_of
from survest.data._outcome import refuse_outcome_in, require_rows
from survest.data._table import Table

_ENCODE = "Encode it as numbers, with OneHotEncoder or pandas.get_dummies."


@dataclass
class Encoding:
    """The terms of one or more linear predictors. None of them is an intercept."""

    columns: list[str]  # of the X that was fitted
    named: bool  # whether that was a frame, so that other frames are matched by name
    feature_names: list[str] | None  # the columns, if their labels were text
    takes_all: bool  # whether a predictor took every column, so that other frames must have just those
    blocks: list[list[Term]] | None = None  # None for one predictor that takes every column as the number it is
    factors: dict[str, Factor] | None = None

    @classmethod
    def learn(
        cls, X: Any, specs: Sequence[Any], outcome: Lifetimes | None, numbers_only: bool = False
    ) -> tuple[Encoding, np.ndarray]:
        """The encoding of X, and its matrix, which may share X's memory.

        Each of the `specs` is None for every column, a formula, or a list of columns. `numbers_only` refuses text.
        """
        table = Table(X)
        if outcome is not None:
            require_rows(outcome, table.n_rows)
        takes_all = any(spec is None for spec in specs)
        encoding = cls(table.names, table.named, table.names if table.has_text_names else None, takes_all)
        if takes_all and len(specs) == 1 and (matrix := table.as_numbers()) is not None:
            if outcome is not None:
                refuse_outcome_in(matrix, table.names, table.named, outcome)
            return encoding, matrix

        if takes_all:
            table.require_room()
        asked = [_products(spec, table) for spec in specs]
        factors = {_formula.key_of(each): each for products in asked for factors in products for each in factors}
        for name in _sources(factors.values()):
            as_labels = not numbers_only and table.holds_labels(name)
            column = table.labels(name).codes.astype(float) if as_labels else table.numbers(name, _ENCODE)
            if outcome is not None:
                refuse_outcome_in(column[:, None], [name], table.named, outcome)
        training = Training(None if outcome is None else columns_of(outcome).weights)
        values = {key: factor.learn(table, training) for key, factor in factors.items()}
        keys = [[list(map(_formula.key_of, each)) for each in products] for products in asked]
        encoding.blocks, encoding.factors = [_formula.expand(products, factors) for products in keys], factors
        for names in encoding.terms:
            if len(set(names)) < len(names):
                raise ValueError(f"Two terms are named {max(names, key=names.count)!r}. Drop or rename a column.")
        return encoding, multiply(encoding._all_terms, factors, values, table.n_rows)

    @classmethod
    def of_columns(cls, names: Sequence[str], labels: Sequence[str] | None) -> Encoding:
        """One predictor on numeric columns. `labels` are the feature names, if there were any."""
        named = labels is not None or any(name != f"x{at}" for at, name in enumerate(names))
        return cls(list(names), named, None if labels is None else list(labels), takes_all=True)

    @property
    def n_features(self) -> int:
        return len(self.columns)

    @property
    def terms(self) -> list[list[str]]:
        """The names of each predictor's terms."""
        return [list(self.columns)] if self.blocks is None else [[term.name for term in each] for each in self.blocks]

    @property
    def sources(self) -> list[list[str]]:
        """For each column of the matrix, the columns of X that it is made from."""
        if self.factors is None:
            return [[name] for name in self.columns]
        return [_sources(self.factors[key] for key, _ in term.parts) for term in self._all_terms]

    @property
    def levels(self) -> dict[str, list[Any]]:
        """The levels of each column that is coded as categories, the reference first."""
        factors = (self.factors or {}).values()
        return {each.column: list(each.levels) for each in factors if each.categorical and each.column is not None}

    @property
    def _all_terms(self) -> list[Term]:
        return [term for block in self.blocks or [] for term in block]

    def matrix(self, X: Any, owner: str) -> np.ndarray:
        """The terms of other rows. `owner` names the estimator in messages."""
        table = self._matched(Table(X), owner)
        if self.factors is not None:
            values = {key: factor.values(table) for key, factor in self.factors.items()}
            return multiply(self._all_terms, self.factors, values, table.n_rows)
        matrix = table.as_numbers()
        return np.column_stack([table.numbers(name) for name in self.columns]) if matrix is None else matrix

    def _matched(self, table: Table, owner: str) -> Table:
        if table.named and self.named:
            needed = _sources(self.factors.values()) if self.factors else []
            if self.takes_all and table.names != self.columns:
                _require_same_columns(self.columns, table)
            _require_present(needed, table.known, "Pass every column that the model uses.")
            return table
        if len(table.names) != self.n_features:
            raise ValueError(
                f"X has {len(table.names)} features, but {owner} is expecting {self.n_features} features as input."
            )
        if self.feature_names:
            message = f"X does not have valid feature names, but {owner} was fitted with feature names."
            warnings.warn(f"{message} Its columns are taken in the order of feature_names_in_.", stacklevel=5)
        table.names = self.columns
        _require_present(_sources((self.factors or {}).values()), table.known, "Pass a frame that has it.")
        return table

    def as_plain(self) -> dict[str, Any]:
        """Data that JSON can hold."""
        plain = asdict(self)
        if self.blocks is not None:
            plain["blocks"] = [[[name, list(map(list, parts))] for name, parts in block] for block in self.blocks]
        return plain

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Encoding:
        """The inverse of `as_plain`. An expression that holds more than arithmetic and listed functions is refused."""
        try:
            encoding = cls(**deepcopy(plain))
            if plain["blocks"] is not None or plain["factors"] is not None:
                factors = encoding.factors = {key: Factor(**deepcopy(each)) for key, each in plain["factors"].items()}
                encoding.blocks = [
                    [Term(name, [(key, at) for key, at in parts]) for name, parts in block] for block in plain["blocks"]
                ]
                widths = {key: len(factor.choices(reduced=False)) for key, factor in factors.items()}
                if not all(at in range(widths[key]) for term in encoding._all_terms for key, at in term.parts):
                    raise LookupError("a term has a level that its factor lacks")
        except (TypeError, LookupError, AttributeError, SyntaxError, RecursionError) as error:
            raise ValueError(f"The stored encoding of the covariates is damaged: {error!r}") from error
        return encoding


def _sources(factors: Any) -> list[str]:
    return list(dict.fromkeys(name for factor in factors for name in factor.sources))


def _products(spec: Any, table: Table) -> list[list[Factor]]:
    if isinstance(spec, str):
        return _formula.parse(spec, table.names, table.known)
    if spec is not None and not pd.api.types.is_list_like(spec, allow_sets=False):
        raise ValueError(f"Covariates are given as a formula or a list of columns, not as {spec!r}.")
    names, known = [], table.known
    for name in table.names if spec is None else spec:
        by_position = not table.named and isinstance(name, int | np.integer)
        names.append(f"x{name}" if by_position else str(name))
        if names[-1] not in known:
            raise unknown_column(name, known, "the list of covariates")
    return [[Factor.of_column(name)] for name in dict.fromkeys(names)]


def _require_present(needed: list[str], given: list[str], cure: str) -> None:
    if lacking := [name for name in needed if name not in given]:
        raise ValueError(f"X lacks the column {lacking[0]!r}. {cure}")


def _require_same_columns(fitted: list[str], table: Table) -> None:
    cure = "Pass X[model.feature_names_in_]."
    table.require_distinct(table.names)
    _require_present(fitted, table.names, cure)
    if extra := [name for name in table.names if name not in fitted]:
        raise ValueError(f"The model was not fitted with the column {extra[0]!r}. {cure}")
    for expected, found in zip(fitted, table.names, strict=True):
        if expected != found:
            raise ValueError(
                f"X has the column {found!r} where the model was fitted with {expected!r}: the order must be the same. "
                f"{cure}"
            )
