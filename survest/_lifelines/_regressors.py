"""lifelines' coefficients, and how they stand for a model's values.

There each parameter's link is a product of columns and coefficients, and an intercept is one more column, if there is
one. Here the intercept is the family's parameter at x = 0, which is held at a link of 0 where there is none.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survest._likelihood._model import Model, Predictor
from survest.data import Lifetimes
from survest.data._covariates import Encoding
from survest.data._factors import Term
from survest.data._frames import as_frame, is_frame
from survest.data._table import Table
from survest.families import Family
from survest.families._family import form_of

INTERCEPT = "Intercept"


@dataclass
class Regressors:
    """The columns of each parameter. Lists go by the family's parameters, and arrays by the columns of all of them."""

    encoding: Encoding
    names: list[str]  # lifelines' names for the parameters
    shown: list[str]  # the same, in the order of its tables
    ones: np.ndarray  # the mix of a parameter's columns that is 1 in every row; zeros if there is none
    pivots: list[int | None]  # the column that gives way to the intercept
    numbered: list[int]  # the frame's labels that are numbers, and not text
    centre: dict[str, Any]  # a typical value of each covariate

    @classmethod
    def learn(
        cls, frame: pd.DataFrame, names: list[str], specs: Mapping[str, Any], add_intercept: bool, data: Lifetimes
    ) -> tuple[Regressors, np.ndarray]:
        """From a formula or a list of columns for each name. It comes with the training rows' columns."""
        asked = [specs[name] for name in names]
        if add_intercept:
            asked = [each if isinstance(each, str) else [name for name in each if name != INTERCEPT] for each in asked]
        frame = _uncategorised(frame, (str(name) for each in asked if not isinstance(each, str) for name in each))
        encoding = Encoding.learn(frame, asked, data)[0]
        for spec, block in zip(asked, encoding.blocks or [], strict=True):
            if not isinstance(spec, str):
                block += [Term(INTERCEPT, [])] * add_intercept
            elif add_intercept or _has_intercept(spec):
                block.insert(0, Term(INTERCEPT, []))
            else:
                _add_reference_level(block, encoding, spec)

        matrix, numbered = encoding.matrix(frame, ""), [name for name in frame.columns.tolist() if type(name) is int]
        self = cls(encoding, names, list(specs), np.zeros(matrix.shape[1]), [], numbered, _centre(frame, encoding))
        for block, columns in zip(encoding.blocks or [], self.blocks, strict=True):
            self.ones[columns], pivot = _making_one(matrix[data.weights > 0][:, columns], block)
            self.pivots.append(None if pivot is None else int(columns[pivot]))
        return self, matrix

    @property
    def blocks(self) -> list[np.ndarray]:
        """Each parameter's columns."""
        return np.split(np.arange(len(self.ones)), np.cumsum([len(each) for each in self.encoding.terms])[:-1])

    @property
    def kept(self) -> np.ndarray:
        """Which columns are the model's covariates."""
        return ~np.isin(np.arange(len(self.ones)), [at for at in self.pivots if at is not None])

    def model(self, family: Family, whole: bool = False, **settings: Any) -> Model:
        """With `whole`, every column has a coefficient as in lifelines, and the family's parameters are all held."""
        terms, kept = np.array([name for each in self.encoding.terms for name in each], object), self.kept | whole
        predictors = [Predictor(at or None, tuple(terms[each[kept[each]]])) for at, each in enumerate(self.blocks)]
        fixed = {
            each.name: float(each.domain.unlink(0.0))
            for each, pivot in zip(form_of(family).parameters, self.pivots, strict=True)
            if whole or pivot is None
        }
        return Model(family, fixed, predictors=tuple(each for each in predictors if each.terms), **settings)

    def mapping(self) -> tuple[np.ndarray, np.ndarray]:
        """lifelines' coefficients are mixing @ linked[places], of the model's linked values."""
        places, mixing = len(self.names) + np.cumsum(self.kept) - 1, np.eye(len(self.ones))
        for at, (columns, pivot) in enumerate(zip(self.blocks, self.pivots, strict=True)):
            if pivot is not None:
                places[pivot], mixing[columns, pivot] = at, self.ones[columns]
        return places, mixing

    def labelled(self) -> pd.Series:
        """The position of each column, in the order and under the index of lifelines' tables."""
        order = [self.names.index(name) for name in self.shown]
        pairs = [(self.names[at], self._label(term)) for at in order for term in self.encoding.terms[at]]
        index = pd.MultiIndex.from_tuples(pairs, names=["param", "covariate"])
        return pd.Series(np.concatenate([self.blocks[at] for at in order]), index=index)

    def _label(self, name: str) -> Any:
        return next((each for each in self.numbered if str(each) == name), name)

    def typical_row(self) -> pd.DataFrame:
        return pd.DataFrame(self.centre, index=["baseline"]).rename(columns=self._label)

    def _columns(self, X: Any, owner: str) -> np.ndarray:
        numeric = (each.column for each in (self.encoding.factors or {}).values() if not each.categorical)
        return self.encoding.matrix(_uncategorised(as_frame(X), numeric) if is_frame(X) else X, owner)

    def covariates(self, X: Any, owner: str) -> np.ndarray:
        """The matrix that the model takes."""
        matrix = self._columns(X, owner)
        for name, columns, pivot in zip(self.names, self.blocks, self.pivots, strict=True):
            if pivot is not None and (odd := abs(matrix[:, columns] @ self.ones[columns] - 1) > 1e-7).any():
                terms = [term for each in self.encoding.terms for term in each]
                used = ", ".join(repr(terms[at]) for at in columns if abs(self.ones[at]) > 1e-9 * abs(self.ones[pivot]))
                raise ValueError(
                    f"In the training rows {used} made up a constant, the intercept of {name}. Row {odd.argmax()} "
                    "does not keep to that constant. Correct it, or refit with an intercept."
                )
        return matrix[:, self.kept]

    def keys(self) -> list[str]:
        return list(self.shown)

    def transform_df(self, df: pd.DataFrame) -> pd.DataFrame:
        """The column of each coefficient, for these rows."""
        labels = self.labelled()
        return pd.DataFrame(self._columns(df, "the model")[:, labels], index=df.index, columns=labels.index)

    def as_plain(self) -> dict[str, Any]:
        return vars(self) | {"encoding": self.encoding.as_plain()}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Regressors:
        return replace(cls(**plain), encoding=Encoding.from_plain(plain["encoding"]))


def _uncategorised(frame: pd.DataFrame, names: Iterable[str | None]) -> pd.DataFrame:
    """Outside a formula, lifelines reads categories that are numbers as those numbers."""
    named = set(names)
    kinds = {name: kind for name, kind in frame.dtypes.items() if str(name) in named and kind == "category"}
    casts = {name: float for name, kind in kinds.items() if kind.categories.dtype.kind in "fiub"}
    return frame.astype(casts) if casts else frame


def _has_intercept(formula: str) -> bool:
    from formulaic import Formula

    terms: Any = Formula.from_spec(formula, context={"__formulaic_variables_available__": []})
    return "1" in map(str, terms)


def _add_reference_level(block: list[Term], encoding: Encoding, formula: str) -> None:
    """With no intercept, the first categories have a column for every level."""
    factors = encoding.factors or {}
    for at, term in enumerate(block):
        if all(factors[key].spans_constant for key, _ in term.parts):
            key, levels = term.parts[0][0], factors[term.parts[0][0]].choices(reduced=False)
            block[at : at + len(levels) - 1] = [Term(name, [(key, place)]) for name, place in levels]
            return


def _making_one(matrix: np.ndarray, terms: list[Term]) -> tuple[np.ndarray, int | None]:
    """The mix of the columns that is 1 in every row, and the column that counts most in it."""
    mix, sizes = np.zeros(len(terms)), abs(matrix).max(axis=0)
    if constant := np.flatnonzero((np.ptp(matrix, axis=0) == 0) & (sizes > 0)).tolist():
        pivot = min(constant, key=lambda at: len(terms[at].parts))
        mix[pivot] = 1 / matrix[0, pivot]
        return mix, pivot
    sizes[sizes == 0] = 1.0
    shares = np.linalg.lstsq(matrix / sizes, np.ones(len(matrix)))[0]
    if abs(matrix @ (shares / sizes) - 1).max() > 1e-10:
        return mix, None
    return np.where(abs(shares) > 1e-12, shares / sizes, 0.0), int(abs(shares).argmax())


def _centre(frame: pd.DataFrame, encoding: Encoding) -> dict[str, Any]:
    """As in lifelines: the commonest category, or the median, which in a column of integers is cut to one."""
    table, centre = Table(frame), {}
    kinds = {str(name): getattr(kind, "kind", "O") for name, kind in frame.dtypes.items()}
    coded, used = encoding.levels, {name for each in (encoding.factors or {}).values() for name in each.sources}
    for name in (name for name in table.known if name in used):
        if table.holds_labels(name) or kinds.get(name) == "b":
            centre[name] = pd.Series(table.labels(name)).value_counts().index.tolist()[0]
        else:
            middle = float(np.median(table.numbers(name)))
            centre[name] = float(int(middle)) if kinds.get(name) in ("i", "u") else middle
            if name in coded:
                centre[name] = min(coded[name], key=lambda level: abs(level - centre[name]))
    return centre
