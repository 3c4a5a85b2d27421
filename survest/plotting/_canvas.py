"""What all the plots share: axes, colours and legends."""

from __future__ import annotations

from collections import Counter
from copy import copy
from typing import Any

import numpy as np

# Okabe and Ito's colours, which colour-blind readers can tell apart, and then four of Paul Tol's.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#999933", "#332288", "#777777")
DASHES = ("-", "--", "-.", ":")
DATA, GUIDE = "0.15", "0.6"
POINTS: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 3.5, "markerfacecolor": "none"}
_BEHIND_LINES = 1.9  # a legend veils the grid, but never the data
_LEGEND: dict[str, Any] = {
    "fontsize": "small",
    "title_fontsize": "small",
    "handletextpad": 0.5,
    "edgecolor": "none",
    "framealpha": 0.6,
}


def text(words: Any) -> str:
    """Users' words, with nothing that matplotlib would read as a formula, or hide from a legend."""
    words = str(words).replace("$", r"\$")
    return f" {words}" if words.startswith("_") and words != "_nolegend_" else words


def number(value: float, digits: int = 4) -> str:
    """So many significant digits, but a whole number in full: 12,345 and not 1.234e+04."""
    if digits < 4:
        value = float(f"{value:.{digits}g}")
    return f"{value:,.0f}" if 10 ** min(digits, 3) <= abs(value) < 1e7 and digits <= 4 else f"{value:.{digits}g}"


def current(ax: Any) -> Any:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.gca()


def axes(ax: Any, x_label: str, y_label: str) -> Any:
    ax = current(ax)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set(xlabel=x_label, ylabel=y_label)
    return ax


def legend(ax: Any, apart: Any = None, **options: Any) -> None:
    """What several fits have alike, such as a band, is listed once, in grey: last, or in the corner `apart`."""
    from matplotlib.legend import Legend

    entries: dict[Any, tuple[Any, str]] = {}
    for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
        key = label if getattr(handle, "is_accessory", False) else handle
        if key in entries:
            (handle := copy(handle)).set_color("0.4")
        entries[key] = handle, label
    main, others = ([entries[key] for key in entries if isinstance(key, str) == is_so] for is_so in (False, True))
    for earlier in [each for each in ax.artists if hasattr(each, "is_accessory")]:
        earlier.remove()
    if apart and main and others:
        second = ax.add_artist(
            Legend(ax, [each[0] for each in others], [each[1] for each in others], **_LEGEND, loc=apart)
        )
        second.is_accessory, second.zorder, others = True, _BEHIND_LINES, []
    if main or others:
        ax.legend(*zip(*main, *others, strict=True), **_LEGEND, **options).set_zorder(_BEHIND_LINES)


def accessory(artist: Any, label: str) -> None:
    """Name something that goes with a fit's line, such as its band."""
    artist.set_label(label)
    artist.is_accessory = True


def log_scale(axis: Any, within: Any = None) -> None:
    """A log axis with plain numbers, and few enough that they do not collide; only `within` two ends, if given."""
    from matplotlib import ticker

    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    low, high = axis.get_view_interval() if within is None else within
    decades = np.log10(high / low)
    few = ticker.LogLocator(subs=(1, 2, 5) if decades < 2.2 else (1,), numticks=7)
    axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]) if decades < 0.8 else few)
    if within is not None:
        ticks = axis.get_major_locator().tick_values(low, high)
        axis.set_major_locator(ticker.FixedLocator(ticks[(low <= ticks) & (ticks <= high)]))
        axis.set_minor_locator(ticker.NullLocator())
    is_plain = decades < 0.8 or 1e-4 < low < high < (1e5 if axis.axis_name == "x" and decades > 1.5 else 1e7)
    axis.set_major_formatter((lambda x, _: f"{x:,.10g}") if is_plain else ticker.LogFormatterSciNotation())
    axis.set_minor_formatter(ticker.NullFormatter())


def one_of(style: dict[str, Any], name: str, place: int) -> dict[str, Any]:
    """The user's keywords for one of a plot's several lines, which one label and one colour must not make alike."""
    from matplotlib import cbook, lines

    given = cbook.normalize_kwargs(style, lines.Line2D)
    label = name if given.get("label") is None else f"{given['label']}: {name}"
    dashes = {"linestyle": DASHES[place % len(DASHES)]} if given.get("color") is not None else {}
    return dashes | given | {"label": "_nolegend_" if given.get("label") == "_nolegend_" else label}


class Canvas:
    """Axes that may hold other fits already, and the look of the next. `style` has the keywords of a line."""

    def __init__(self, ax: Any, x_label: str, y_label: str, style: dict[str, Any]) -> None:
        from matplotlib import cbook, colors, lines

        self.ax = axes(ax, x_label, y_label)
        self.is_shared = self.ax.has_data()
        self._earlier = {"x": self.ax.get_xlim(), "y": self.ax.get_ylim()} if self.is_shared else {}
        given = cbook.normalize_kwargs(style, lines.Line2D)
        self._given = {name: value for name, value in given.items() if value is not None}
        taken = Counter(colors.to_hex(line.get_color()).upper() for line in self.ax.lines)
        free = min(COLOURS, key=taken.__getitem__)
        self.colour = self._given.get("color", free)
        self.shade = tuple(0.6 * each for each in colors.to_rgb(self.colour))  # for the data that go with the line
        self._dashes = "-" if "color" in self._given else DASHES[taken[free] % len(DASHES)]

    def label(self, default: str) -> str:
        return str(self._given.get("label", default))

    def line(self, x: Any, y: Any, label: str, note: str = "", **look: Any) -> None:
        """The plot's main line, which takes the user's keywords."""
        usual = {"color": self.colour, "linestyle": self._dashes, "linewidth": 1.6}
        label = self.label(label)
        label += note if label != "_nolegend_" else ""
        self.ax.plot(x, y, **usual | look | self._given | {"label": text(label)})

    def data(self, x: Any, y: Any, label: str, **look: Any) -> None:
        """The data that go with the main line."""
        accessory(self.ax.plot(x, y, color=self.shade, **{"linewidth": 1} | look)[0], label)

    def band(self, x: Any, low: Any, high: Any, label: str, **options: Any) -> None:
        accessory(self.ax.fill_between(x, low, high, color=self.colour, alpha=0.18, linewidth=0, **options), label)

    def is_log(self, name: str, suits: bool) -> bool:
        """Whether the axis "x" or "y" is to be logarithmic. The first fit on it decides, unless the user has."""
        return getattr(self.ax, f"get_{name}scale")() == "log" or (suits and not self.is_shared)

    def show(self, name: str, low: Any, high: Any, logarithmic: bool = False) -> None:
        """Bring a range of the axis "x" or "y" into view, and crop nothing that was there."""
        ends = np.array([low, high, *self._earlier.get(name, ())])
        ends = ends[ends > 0] if logarithmic else ends
        self.ax.set(**{f"{name}lim": (ends.min(), ends.max())})
        if logarithmic:
            log_scale(getattr(self.ax, f"{name}axis"))
