"""Columns that are no part of the lifetimes, as a frame."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from survest.data._formula import parse
from survest.io._cells import Column, read_numbers
from survest.io._columns import position
from survest.io._header import EMPTY, MISSING


class Wanted(NamedTuple):
    """The options that ask for further columns."""

    group: str | None = None
    formula: str | None = None

    def among(self, names: list[str]) -> tuple[dict[str, int], list[str]]:
        """The name and place of any column of groups, and the names that the formula uses."""
        places = [] if self.group is None else [position(names, "group", self.group)]
        covariates = []
        if self.formula is not None:
            bare = re.sub(r"`.*?`|'.*?'|\".*?\"", "x", self.formula).strip()
            if "~" in bare[1:]:
                raise ValueError("Give --formula only what follows the ~. Name the outcome with --time and --event.")
            if re.search(r"(?<![\w.])\.(?![\w.])", bare):
                raise ValueError("In --formula, a dot would take the times and events too. Name each covariate.")
            for name in names:
                if " " in name and name in bare and not set(name.split()) & {*names, "+", "*"}:
                    raise ValueError(f"In --formula, put a name with spaces between backticks: `{name}`.")
            terms = parse(self.formula, [], list(filter(None, names)))
            covariates = [name for term in terms for factor in term for name in factor.sources]
            if not covariates:
                raise ValueError("The formula names no column. For a fit without covariates, leave out --formula.")
        return {names[place]: place for place in places}, list(dict.fromkeys(covariates))


def holds_numbers(column: Column) -> bool:
    """Whether every cell is a plain number or missing. Classes such as <5 and 65+ are text."""
    present = ~column.blank(MISSING)
    return bool(present.any() and not np.isnan(column.rough[present]).any() and not column.sides[present].any())


def gaps(column: Column) -> np.ndarray:
    """Which cells are missing. Among texts, "none" is a category like any other."""
    return column.blank(MISSING if holds_numbers(column) else EMPTY)


def as_frame(columns: dict[str, Column], decimal: str, rows: pd.Index) -> pd.DataFrame:
    """Numbers as numbers and text as text, with NaN for a missing cell, indexed by the numbers of the file's rows."""
    return pd.DataFrame({name: _values(column, decimal) for name, column in columns.items()}, index=rows)


def _values(column: Column, decimal: str) -> np.ndarray:
    present = ~gaps(column)
    if column.is_numeric or column.cells.dtype == bool:
        return column.cells.to_numpy()
    if not holds_numbers(column):
        texts = {cell: str(cell).strip() for cell in column.distinct}
        return np.where(present, column.each(texts.get, empty=None), np.nan)
    values = np.full(len(present), np.nan)
    values[present] = read_numbers(column.only(present), decimal)
    whole = ((np.abs(values) < 2**53) & (values == np.floor(values))).all()
    return values.astype(int) if whole else values
