"""What all the plots share: axes, colours, and the data's own survival curve."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from survest.data import Lifetimes
from survest.data._batch import Batch
from survest.families import Distribution
from survest.inference._empirical import Empirical, product_limit
from survest.inference._fit import Fit

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("-", "--", "-.", ":")
MODEL, DATA, GUIDE = COLOURS[0], "0.15", "0.6"
POINTS = {"linestyle": "none", "marker": "o", "markersize": 3.5, "markerfacecolor": "none", "color": DATA}


def text(words: Any) -> str:
    """Users' words, with nothing that matplotlib would read as a formula."""
    return str(words).replace("$", r"\$")


def axes(ax: Any, x_label: str, y_label: str) -> Any:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.gca()
    ax.spines[["top", "right"]].set_visible(False)
    ax.set(xlabel=x_label, ylabel=y_label)
    return ax


def legend(ax: Any, **options: Any) -> None:
    ax.legend(frameon=False, fontsize="small", **options)


def log_scale(axis: Any) -> None:
    """A log axis with plain numbers, and few enough that they do not collide."""
    from matplotlib import ticker

    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    low, high = axis.get_view_interval()
    decades = np.log10(high / low)
    few = ticker.LogLocator(subs=(1, 2, 5) if decades < 2.2 else (1,), numticks=7)
    axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]) if decades < 0.8 else few)
    if decades < 0.8 or 1e-4 < low < high < 1e5:
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def univariate(model: Any) -> Fit:
    fit = model._fitted
    if fit.columns is not None:
        raise ValueError("This plot is for a fit without covariates. For a regression, use plot_cox_snell.")
    return fit


class Steps(NamedTuple):
    """A nonparametric survival curve, which falls from `before` to `after` somewhere between `start` and `end`."""

    name: str
    start: np.ndarray
    end: np.ndarray
    before: np.ndarray
    after: np.ndarray
    first: float  # the earliest entry
    last: float

    @classmethod
    def of(cls, data: Lifetimes, law: Distribution | None = None) -> Steps:
        """With late entry the data begin at the first entry, so the curve starts from the law's value there."""
        data = data[data.weights > 0]
        if data._is_right_censored:
            (end,), (after,) = product_limit(Batch.of(data))
            name, start = "Kaplan–Meier", end
        else:
            curve = Empirical.of(data)
            name, start, end, after = curve.name, curve.start, curve.end, curve.survival
        falls = np.flatnonzero((np.diff(after, prepend=1.0) < -1e-9) & (end < np.inf))
        if not len(falls):
            raise ValueError("The data have no failures to plot.")
        falls = falls[np.diff(end[falls], append=np.inf) > 0]
        top = 1.0 if law is None else law.sf(data.entry.min())
        levels = top * np.r_[1.0, after[falls]]
        return cls(name, start[falls], end[falls], levels[:-1], levels[1:], data.entry.min(), data.durations.max())

    def some(self, count: int) -> np.ndarray:
        """At most about this many of the steps, with both tails in full."""
        size, tail = len(self.end), count // 10
        rows = np.r_[:tail, np.linspace(0, size - 1, count - 2 * tail).astype(int), size - tail : size]
        return np.unique(rows.clip(0, size - 1))

    def points(self) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the estimated share that has failed by each."""
        rows = self.some(500)
        survival = np.where(self.start < self.end, self.after, 0.5 * (self.before + self.after))[rows]
        return self.end[rows][survival > 1e-9], 1 - survival[survival > 1e-9]

    def path(self) -> tuple[np.ndarray, np.ndarray]:
        rows = self.some(2000)
        times = np.r_[self.first, np.ravel([self.start[rows], self.end[rows]], "F"), self.last]
        return times, np.r_[self.before[0], self.after[rows]].repeat(2)

    @property
    def spans_decades(self) -> bool:
        """Whether a plain time axis would squeeze most of the failures against its left end."""
        middle = self.end[np.argmax(self.after <= 0.5 * (self.before[0] + self.after[-1]))]
        return bool(self.last > 15 * middle)

    def grid(self, logarithmic: bool) -> np.ndarray:
        """Times across the data."""
        span = (self.last - self.end[0]) or self.last
        if logarithmic:
            stretch = max((self.last / self.end[0]) ** 0.05, 1.0 + 0.05 * span / self.last)
            return np.geomspace(self.end[0] / stretch, self.last * stretch, 300)
        return np.linspace(max(self.end[0] - 0.5 * span, 0.0), self.last + 0.03 * span, 301)[1:]

    def draw(self, ax: Any) -> np.ndarray:
        """Draw the curve, set the time axis, and give times to draw other curves at."""
        times = self.grid(self.spans_decades)
        path, survival = self.path()
        ax.plot(np.maximum(path, times[0]), survival, color=DATA, linewidth=1, label=self.name)
        self.set_time_axis(ax, times)
        # With few failures among many units, all that happens is close to 1.
        low = self.after[-1]
        ax.set_ylim(*((0, 1.02) if low < 0.7 else (1 - 2 * (1 - low), 1 + 0.04 * (1 - low))))
        ax.ticklabel_format(axis="y", useOffset=False)
        return times

    def set_time_axis(self, ax: Any, times: np.ndarray) -> None:
        ax.set_xlim(times[0] if self.spans_decades or times[0] > 0.01 * times[-1] else 0, times[-1])
        if self.spans_decades:
            log_scale(ax.xaxis)
