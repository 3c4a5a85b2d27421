"""A subject as the plots see it: the data's steps, the times worth showing, and the law beside them."""

from __future__ import annotations

from typing import Any

import numpy as np

from survest.families import Distribution
from survest.inference._empirical import Empirical, within
from survest.plotting._canvas import Canvas, current, number, text
from survest.plotting._subject import Subject, subject_of


def thinned(times: np.ndarray, step: int) -> np.ndarray:
    """Fewer times, for a curve that is dear. The first are all kept, since it may bend sharply there."""
    return np.unique(np.r_[times[: 3 * step], times[::step], times[-1]])


class Steps:
    """A nonparametric survival curve, which falls from `before` to `after` somewhere between `start` and `end`.

    It begins at its origin, at the height `top`. Across a later gap it falls as the subject's law does.
    """

    def __init__(self, subject: Subject, curve: Empirical, top: float = 1.0) -> None:
        assert subject.data is not None
        self.name, self.start, self.end, self.origin = curve.name, curve.start, curve.end, curve.origin
        self.left_out, self.gaps = curve.gaps, curve.gaps[curve.gaps[:, 1] > self.origin]
        self._data, self._top, self._law = subject.data[subject.data.weights > 0], top, subject.law
        self._own = np.r_[1.0, curve.survival]
        self.last = self._data.durations.max()
        carried = self._carried(self.end)
        self.before, self.after = self._own[:-1] * carried, self._own[1:] * carried

    @property
    def starts_unseen(self) -> bool:
        """Whether the first failures lie anywhere back to time 0, which a log axis cannot show."""
        return bool(len(self.start) and self.start[0] == 0 < self.end[0])

    def _carried(self, times: np.ndarray) -> np.ndarray:
        if self._law is None or not len(self.gaps):
            return np.full(len(times), self._top)
        passed, inside = np.searchsorted(self.gaps[:, 1], times), within(self.gaps, times)
        losses = np.r_[0.0, np.nancumsum(np.diff(self._law.logsf(self.gaps))[:, 0])][passed]
        losses[inside] += np.nan_to_num(self._law.logsf(times[inside]) - self._law.logsf(self.gaps[passed[inside], 0]))
        return self._top * np.exp(losses)

    def at(self, times: np.ndarray) -> np.ndarray:
        """Survival just after each time, on a straight line through each cell."""
        cells = np.searchsorted(self.end, times, "right")
        start, end = (np.r_[each, np.inf][cells] for each in (self.start, self.end))
        share = np.divide(times - start, end - start.clip(max=times), out=np.zeros(len(times)), where=times > start)
        return self._carried(times) * (self._own[cells] + share * np.diff(self._own, append=0.0)[cells])

    def exposure(self) -> np.ndarray:
        """The area under the curve, up to the end of each cell."""
        low, high = self.gaps.T
        edges = np.unique(np.r_[self.origin, self.start, self.end, np.linspace(low, high, 30).ravel()])
        edges = edges[edges >= self.origin]
        areas = np.cumsum(np.diff(edges) * self.at(0.5 * (edges[1:] + edges[:-1])))
        return np.interp(self.end, edges, np.r_[0.0, areas])

    def is_seen(self, edges: np.ndarray) -> np.ndarray:
        """Whether most of each bin lies outside the gaps."""
        return within(self.gaps, np.linspace(edges[:-1], edges[1:], 9)).mean(axis=0) < 0.5

    def some(self, count: int) -> np.ndarray:
        """At most about this many of the steps, with both tails in full."""
        size, tail = len(self.end), count // 10
        rows = np.r_[:tail, np.linspace(0, size - 1, count - 2 * tail).astype(int), size - tail : size]
        return np.unique(rows[(rows >= 0) & (rows < size)])

    def require_failures(self) -> None:
        if not len(self.end):
            raise ValueError("The data have no failures to plot.")

    def points(self) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the estimated share that has failed by each."""
        self.require_failures()
        rows = self.some(500)
        survival = np.where(self.start < self.end, self.after, 0.5 * (self.before + self.after))[rows]
        return self.end[rows][survival > 0], 1 - survival[survival > 0]

    def path(self) -> tuple[np.ndarray, np.ndarray]:
        """The corners of the curve, with a break at each gap."""
        rows = self.some(2000)
        low, high = self.gaps.T
        times = np.r_[self.origin, high, np.ravel([self.start[rows], self.end[rows]], "F"), low, (low + high) / 2]
        falls = np.ravel([self.before[rows], self.after[rows]], "F")
        levels = np.r_[self._top, self.at(high), falls, self.at(low), low * np.nan]
        order = np.argsort(times, kind="stable")
        return np.r_[times[order], self.last], np.r_[levels[order], self.at(np.array([self.last]))]

    def marks(self) -> tuple[np.ndarray, np.ndarray]:
        """Where units were censored: no more than the eye can tell apart, on a plain axis or a log one."""
        times = np.unique(self._data.lower[(self._data.upper == np.inf) & (self._data.lower > self.origin)])
        times = times[~within(self.gaps, times)]
        if len(times) > 300:
            wanted = np.r_[np.linspace(times[0], times[-1], 150), np.geomspace(times[0], times[-1], 150)]
            times = np.unique(times[np.searchsorted(times[:-1], wanted)])
        return times, self.at(times)


class View:
    """With late entry, the law and the steps are both conditional on survival to the `origin`."""

    def __init__(self, thing: Any, conditional: bool = True) -> None:
        self.subject = subject = subject_of(thing)
        self.law, curve = subject.law, subject.empirical
        self.origin = 0.0 if curve is None or (self.law is not None and not conditional) else curve.origin
        self.given = f", given survival to {number(self.origin)}" if self.origin else ""
        self.steps = None
        if curve is None:
            assert self.law is not None
            shares = np.array([0.002, 0.5, 0.995]) * self.law.cdf(np.inf)
            self._early, self._middle, self._late = self.law.ppf(shares).clip(1e-300, 1e300)
            return
        top = 1.0 if conditional or self.law is None else self.law.sf(curve.origin)
        self.steps = steps = Steps(subject, curve, top)
        self._middle = self._late = steps.last or 1.0
        self._early = self._late / 10
        if len(steps.end):
            self._early = steps.end[0]
            self._middle = steps.end[np.argmax(steps.after <= 0.5 * (steps.before[0] + steps.after[-1]))]

    @property
    def span(self) -> np.ndarray:
        """The first failure and the last time, or the times between which most of a law lies."""
        return np.array([self._early, self._late])

    def canvas(self, ax: Any, y_label: str, style: dict[str, Any]) -> Canvas:
        """Axes over time, under the name of the data's column."""
        name = self.subject.time_name
        ax = current(ax)
        return Canvas(ax, (ax.get_xlabel() or "Time") if name is None else text(name), y_label, style)

    def log_survival(self, times: np.ndarray, law: Distribution | None = None) -> np.ndarray:
        """Of the subject's law or another, given survival to the origin."""
        law = law or self.law
        assert law is not None
        return np.minimum(law.logsf(times) - law.logsf(self.origin), 0.0)

    def spans_decades(self, until: float | None = None) -> bool:
        """Whether a plain time axis would squeeze most of the failures against its left end."""
        return bool(min(self._late, until or np.inf) > 15 * self._middle)

    def grid(self, logarithmic: bool, until: float | None = None) -> np.ndarray:
        """Times across the data, or across most of the law, or up to `until`."""
        early, late = self._early, self._late
        span, origin = (late - early) or late, 0.0 if self.steps is None else self.steps.origin
        if logarithmic:
            stretch = max(np.exp(0.05 * (np.log(late) - np.log(early))), 1.0 + 0.05 * span / late)
            first = max(early / stretch, origin)
            return np.geomspace(first if not until or until > first else until / 10, until or late * stretch, 300)
        first = max(early - 0.5 * span, origin)
        return np.linspace(first if not until or until > first else 0.0, until or late + 0.03 * span, 301)[1:]

    def time_axis(self, canvas: Canvas, until: float | None = None) -> tuple[np.ndarray, bool]:
        """Set the axis. Give times to draw curves at, and whether they are on a log scale."""
        is_log = canvas.is_log("x", self.spans_decades(until))
        times = self.grid(is_log, until)
        canvas.show("x", times[0] if is_log else max(2 * times[0] - times[1], 0.0), times[-1], is_log)
        if canvas.is_shared and not is_log and self.spans_decades(until):
            times = np.union1d(times, self.grid(True, times[-1]))
        return times, is_log
