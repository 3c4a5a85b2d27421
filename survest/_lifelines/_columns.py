"""lifelines' regressions take one frame, and the names of the columns that hold the outcome."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survest._lifelines._fitter import interval_censored
from survest.data import Lifetimes
from survest.data._frames import as_frame, column, column_names
from survest.data._lifetimes import columns_of, left_censored, trusted

_READERS: dict[str, Any] = {"right": Lifetimes, "left": left_censored, "interval": interval_censored}


class Columns(NamedTuple):
    """The kind of censoring, and the columns of the outcome."""

    censoring: str
    duration_col: Any
    event_col: Any
    lower_bound_col: Any
    upper_bound_col: Any
    entry_col: Any
    weights_col: Any

    @classmethod
    def among(cls, censoring: str, arguments: Mapping[str, Any]) -> Columns:
        return cls(censoring, *map(arguments.get, cls._fields[1:]))

    @property
    def named(self) -> dict[str, Any]:
        return {role: name for role, name in zip(self._fields[1:], self[1:], strict=True) if name is not None}

    def others(self, df: pd.DataFrame) -> pd.DataFrame:
        return df.loc[:, ~df.columns.isin(self.named.values())]

    def lifetimes(self, df: pd.DataFrame, robust: bool = False) -> Lifetimes:
        times = ("lower_bound_col", "upper_bound_col") if self.censoring == "interval" else ("duration_col",)
        bounds = [column(df, getattr(self, role), role) for role in times]
        event, entry, weights = (
            column(df, self.named[role], role) if role in self.named else None
            for role in ("event_col", "entry_col", "weights_col")
        )
        try:
            data = _READERS[self.censoring](*bounds, event, entry=entry, weights=weights)
        except ValueError as error:
            named = ", ".join(f"{role}={name!r}" for role, name in self.named.items())
            raise type(error)(f"With {named}: {error}") from None
        if robust and (data.weights % 1).any():  # these are sampling weights, so a row is one unit
            return trusted(**columns_of(data)._replace(clusters=np.arange(len(data)))._asdict())
        return data

    def scored(self, df: pd.DataFrame) -> Lifetimes:
        """As in lifelines, other rows need no weights, and bounds need no events."""
        weights = self.weights_col if self.weights_col in column_names(df) else None
        events = None if self.censoring == "interval" else self.event_col
        return self._replace(weights_col=weights, event_col=events).lifetimes(df)


def joined(df: Any, ancillary: Any) -> pd.DataFrame:
    """A frame or a single row, with those columns of an `ancillary` frame that it lacks."""
    df, ancillary = (
        each.to_frame().T.infer_objects() if isinstance(each, pd.Series) else each for each in (df, ancillary)
    )
    df = as_frame(df)
    if ancillary is None or isinstance(ancillary, bool | str):
        return df
    ancillary = as_frame(ancillary)
    if len(ancillary) != len(df):
        raise ValueError(f"ancillary has {len(ancillary)} rows but df has {len(df)}: they must have the same length.")
    if (extra := ancillary.loc[:, ~ancillary.columns.isin(df.columns)]).empty:
        return df
    if not extra.index.equals(df.index):
        if not (df.index.is_unique and df.index.isin(extra.index).all()):
            raise ValueError("ancillary and df have different index labels. Give them the same index.")
        extra = extra.loc[df.index]
    return pd.concat([df, extra], axis=1)
