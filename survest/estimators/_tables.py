"""Tables as text, HTML, Markdown and LaTeX. Whatever a user wrote stays text in each."""

import re
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survest.exceptions import _unknown_name

_LATEX = {"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "<": "textless", ">": "textgreater"}
_LATEX_ESCAPES = str.maketrans(
    {mark: f"\\{name}{{}}" for mark, name in (_LATEX | {"|": "textbar"}).items()}
    | {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {"[": "{[}", "]": "{]}"}
)


def _cell(value: Any, decimals: int) -> str:
    if not isinstance(value, float):
        return " ".join(str(value).split())
    if np.isnan(value):
        return "-"
    is_plain = value == 0 or 10.0**-decimals <= abs(value) < 1e9 or np.isinf(value)
    return format(value, f".{decimals}f" if is_plain else f".{decimals}e")


def _rows(table: pd.DataFrame, decimals: int) -> tuple[list[list[str]], list[bool]]:
    """The heading and the cells, and which columns are numbers."""
    rows = [[_cell(value, decimals) for value in row] for row in (table.columns, *table.itertuples(index=False))]
    return rows, [dtype.kind in "fiu" for dtype in table.dtypes]


def as_markdown(table: pd.DataFrame, decimals: int) -> str:
    rows, numeric = _rows(table, decimals)
    # An underscore inside a word is safe as it is.
    rows = [[re.sub(r"([\\`*\[\]<>|$~&]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", cell) for cell in row] for row in rows]
    rows.insert(1, ["---:" if is_number else ":---" for is_number in numeric])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def as_latex(table: pd.DataFrame, decimals: int) -> str:
    rows, numeric = _rows(table, decimals)
    heading, *body = (" & ".join(cell.translate(_LATEX_ESCAPES) for cell in row) + r" \\" for row in rows)
    begin = f"\\begin{{tabular}}{{{''.join('r' if is_number else 'l' for is_number in numeric)}}}"
    return "\n".join([begin, r"\hline", heading, r"\hline", *body, r"\hline", r"\end{tabular}"])


@dataclass
class Summary:
    """A table of estimates between two lists of facts."""

    heading: dict[str, Any]
    table: pd.DataFrame
    footing: dict[str, Any]
    decimals: int

    def _cells(self) -> pd.DataFrame:
        return self.table.map(lambda value: _cell(value, self.decimals))

    def __repr__(self) -> str:
        heading = (f"{name:>25} = {value}" for name, value in self.heading.items())
        footing = (f"{name} = {value}" for name, value in self.footing.items())
        return "\n".join([*heading, "", "---", self._cells().to_string(), "---", *footing])

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            heading, footing = (
                pd.Series(facts).to_frame().to_html(header=False) for facts in (self.heading, self.footing)
            )
            return heading + self._cells().to_html() + footing

    def show(self, style: str | None) -> None:
        if style not in (None, "ascii", "html", "latex"):
            raise _unknown_name("style", style, ("ascii", "html", "latex"))
        if style == "latex":
            flat = self.table.reset_index(names=[""] * self.table.index.nlevels, allow_duplicates=True)
            print(as_latex(flat, self.decimals))
        elif style == "html":
            print(self._repr_html_())
        elif style is None and "IPython" in sys.modules and sys.modules["IPython"].get_ipython():
            sys.modules["IPython.display"].display(self)
        else:
            print(self)
