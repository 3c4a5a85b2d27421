"""A factor is a column or an expression, with what it learnt from the training rows. A term is a product of factors."""

from __future__ import annotations

import ast
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survest.data import _expressions
from survest.data._checks import refuse
from survest.data._table import MOST_COLUMNS, Table, categories, subject

_FEWEST_IDENTIFIERS = 30  # with this many rows, a level for each is a mistake
_MOST_UNITS = 2_000_000  # transforms learn from rows repeated by their counts, up to this many


class Term(NamedTuple):
    name: str
    parts: list[tuple[str, int]]  # each factor's key, and which of its levels or columns


class Training(NamedTuple):
    """The rows that factors learn from."""

    weights: np.ndarray | None

    @property
    def counted(self) -> Any:
        return slice(None) if self.weights is None else self.weights > 0

    @property
    def units(self) -> Any:
        """The rows as often as they count, so that counts and repeats give the same knots and centres."""
        if self.weights is None or (self.weights % 1).any() or self.weights.sum() > _MOST_UNITS:
            return self.counted
        return np.repeat(np.arange(len(self.weights)), self.weights.astype(int))


@dataclass
class Factor:
    """All of its fields are data that JSON can hold."""

    name: str
    code: str  # an expression, in which a column is Q('name')
    categorical: bool = False
    levels: list[Any] = field(default_factory=list)  # the reference first; before learning, any order asked for
    reference: list[Any] = field(default_factory=list)  # the level asked for, if any
    fields: list[str] = field(default_factory=list)  # the names of a basis' columns
    spans_constant: bool = False  # whether its columns add up to 1
    text: list[str] = field(default_factory=list)  # the columns that it reads as labels
    states: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        tree = ast.parse(self.code, mode="eval").body
        self.sources, self.column = _expressions.columns_in(tree), _expressions.column_of(tree)

    @classmethod
    def of_column(cls, name: str) -> Factor:
        return cls(name, f"Q({name!r})")

    def choices(self, reduced: bool) -> list[tuple[str, int]]:
        """The name and place of each column that it gives; if `reduced`, without the first of those that add to 1."""
        if self.categorical:
            names = [f"{self.name}[{'T.' if reduced else ''}{level}]" for level in self.levels]
        else:
            names = [f"{self.name}[{each}]" for each in self.fields] or [self.name]
        return [(name, at) for at, name in enumerate(names) if at or not (reduced and self.spans_constant)]

    def learn(self, table: Table, training: Training) -> Any:
        """Learn levels, knots and the like, and give the values of the training rows."""
        self.text = [name for name in self.sources if table.holds_labels(name)]
        self.categorical |= self.column in self.text
        values = self._evaluate(table, training)
        if isinstance(values, pd.Categorical):
            self._learn_levels(values[training.counted], training)
            return self._codes(values, training.counted)
        self.spans_constant = len(values) > 1 and np.allclose(np.sum(values, axis=0)[training.counted], 1, atol=1e-9)
        return values

    def values(self, table: Table) -> Any:
        """The place of each row's level, or else a list of columns."""
        values = self._evaluate(table, None)
        return self._codes(values, slice(None)) if isinstance(values, pd.Categorical) else values

    @property
    def _subject(self) -> str:
        if self.column is not None:
            return subject(self.column)
        return f"The term {self.name!r}, made from {' and '.join(map(repr, self.sources))},"

    def _evaluate(self, table: Table, training: Training | None) -> Any:
        if self.column is not None:
            return table.labels(self.column) if self.categorical else [table.numbers(self.column)]
        read = {
            name: np.asarray(table.labels(name)) if name in self.text else table.numbers(name) for name in self.sources
        }
        try:
            result = _expressions.evaluate(self.code, read.__getitem__, self.states, training and training.units)
        except (ValueError, TypeError, LookupError, ArithmeticError) as error:
            raise ValueError(f"The term {self.name!r} cannot be worked out: {error}") from error
        columns = [np.asarray(each) for each in (result.values() if isinstance(result, dict) else [result])]
        if any(each.shape != (table.n_rows,) for each in columns) or (self.categorical and len(columns) != 1):
            raise ValueError(f"The term {self.name!r} does not give one value for each row of X.")
        for each in columns:
            if each.dtype.kind == "f":
                refuse(
                    ~np.isfinite(each), each, self._subject, "a term cannot be NaN or inf. Change it or drop the row."
                )
        if training is not None:
            self.fields = list(map(str, result)) if isinstance(result, dict) else []
            self.categorical |= any(each.dtype.kind not in "fiub" for each in columns)
        return categories(columns[0], self._subject) if self.categorical else [each.astype(float) for each in columns]

    def _learn_levels(self, values: pd.Categorical, training: Training) -> None:
        present = values.remove_unused_categories().categories.tolist()
        one_for_each_unit = training.weights is None and len(present) == len(values) >= _FEWEST_IDENTIFIERS
        if len(present) > MOST_COLUMNS or one_for_each_unit:
            raise ValueError(
                f"{self._subject} has {len(present):,} levels, and each would be a coefficient. "
                "If it is an identifier, drop it; if it holds numbers as text, convert it."
            )
        levels = [level for level in self.levels if level in present] if self.levels else present
        if self.reference and self.reference[0] not in levels:
            raise ValueError(f"{self._subject} has no rows at the reference level {self.reference[0]!r}.")
        self.levels = sorted(dict.fromkeys(levels), key=lambda level: level not in self.reference)
        self.spans_constant = True

    def _codes(self, values: pd.Categorical, counted: Any) -> np.ndarray:
        places = {level: at for at, level in enumerate(self.levels)}
        codes = np.array([places.get(level, -1) for level in values.categories])[values.codes]
        if (codes[counted] < 0).any():
            unseen = np.zeros(len(codes), bool)
            unseen[counted] = codes[counted] < 0
            shown = ", ".join(map(repr, self.levels[:12])) + (", …" if len(self.levels) > 12 else "")
            problem = f"the model has no coefficient for that level, only for {shown}."
            refuse(unseen, np.array([repr(each) for each in values], dtype=object), self._subject, problem)
        return codes


def multiply(terms: list[Term], factors: dict[str, Factor], values: dict[str, Any], n_rows: int) -> np.ndarray:
    """A column for each term, from the values of the factors."""
    matrix = np.ones((n_rows, len(terms)), order="F")
    with np.errstate(all="ignore"):
        for column, term in zip(matrix.T, terms, strict=True):
            for key, at in term.parts:
                column *= values[key] == at if factors[key].categorical else values[key][at]
            if len(term.parts) > 1:
                refuse(~np.isfinite(column), column, f"The term {term.name!r}", "it overflows. Rescale its columns.")
    return matrix
