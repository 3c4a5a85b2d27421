"""The one life test of which every scheme is a special case."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from survest._numerics._parallel import generator
from survest.data import Lifetimes, _checks
from survest.data._batch import Batch
from survest.data._lifetimes import as_lifetimes, trusted


class Plan(NamedTuple):
    """removals[i] survivors leave at failure i + 1 of m. The test stops at max(earliest, min(X_m, latest))."""

    removals: np.ndarray
    earliest: float = 0.0
    latest: float = np.inf

    @property
    def n(self) -> int:
        return len(self.removals) + int(self.removals.sum())


class Scheme:
    """A life test. Whatever is withdrawn, or still on test at the stop, is right-censored; there is a row per unit."""

    @property
    def _plan(self) -> Plan:
        raise NotImplementedError

    def observe(self, failure_times: ArrayLike) -> Lifetimes:
        """Record a real test from its failure times alone; the scheme says what became of the other units."""
        removals, earliest, latest = plan = self._plan
        times = np.sort(_checks.numbers(failure_times, "failure_times"))
        m, seen = len(removals), len(times)
        if seen > m + removals[-1]:
            self._refuse(f"it has {seen} failures, but only {m + removals[-1]} units are there to fail")
        if seen and times[-1] > latest:
            self._refuse(f"it has a failure at {times[-1]:g}, after the test must have stopped, at {latest:g}")
        if seen > m and times[-1] > earliest:
            end = max(times[m - 1], earliest)
            self._refuse(f"it has {seen} failures, but the test stops at {end:g}, with failure {m} in hand")
        if seen < m and latest == np.inf:
            self._refuse(f"it has {seen} failures, but the test runs until there are {m}")
        stop = latest if seen < m else max(earliest, times[m - 1])
        withdrawn = np.repeat(times[: m - 1], removals[: min(seen, m - 1)])
        durations = np.concatenate([times, withdrawn, np.full(plan.n - seen - len(withdrawn), stop)])
        order = np.argsort(durations, kind="stable")
        return self._stamped(Lifetimes(durations[order], order < seen))

    def apply(self, lifetimes: ArrayLike | Lifetimes, random_state: Any = None) -> Lifetimes:
        """Censor a complete sample as this test would have. The rows keep their order."""
        complete = as_lifetimes(lifetimes)
        if not complete.event_observed.all() or complete.entry.any() or (complete.weights != 1).any():
            raise ValueError(
                "A scheme censors a complete sample: one exact lifetime per unit, with no entry or weights."
            )
        if len(complete) != self._plan.n:
            raise ValueError(f"{self!r} puts {self._plan.n} units on test, but the sample has {len(complete)}.")
        return self._stamped(self._run(complete.lower[None], generator(random_state)).lifetimes())

    def simulate(self, distribution: Any, random_state: Any = None) -> Lifetimes:
        """Run one test on lifetimes drawn from a distribution."""
        return self._stamped(run_tests(self, distribution, 1, generator(random_state)).lifetimes())

    def _run(self, lifetimes: np.ndarray, random: np.random.Generator) -> Batch:
        """One test on each row. One that never ends has an infinite time."""
        removals, earliest, latest = self._plan
        order = np.argsort(lifetimes, axis=1, kind="stable")
        times = np.take_along_axis(lifetimes, order, axis=1)
        rows, kept = np.arange(len(times))[:, None], np.ones(times.shape, dtype=bool)
        leaving = times.copy()

        def failure(number: Any) -> np.ndarray:
            return (kept.cumsum(axis=1) >= number).argmax(axis=1)[:, None]

        for index in np.flatnonzero(removals[:-1]):
            at = failure(index + 1)
            tickets = np.where(kept & (np.arange(times.shape[1]) > at), random.random(times.shape), np.inf)
            chosen = np.argpartition(tickets, removals[index] - 1, axis=1)[:, : removals[index]]
            kept[rows, chosen], leaving[rows, chosen] = False, times[rows, at]

        stop = np.maximum(earliest, np.minimum(times[rows, failure(len(removals))], latest))
        failed = kept & (times <= stop) & ((kept.cumsum(axis=1) <= len(removals)) | (times <= earliest))
        back = np.argsort(order, axis=1)
        return Batch.right_censored(np.minimum(leaving, stop)[rows, back], failed[rows, back])

    def _stamped(self, lifetimes: Lifetimes) -> Lifetimes:
        return trusted(lifetimes.lower, lifetimes.upper, scheme=self)

    def _refuse(self, reason: str) -> None:
        raise ValueError(f"This record cannot have come from {self!r}: {reason}.")


def units_of(scheme: Scheme) -> int:
    return scheme._plan.n


def run_tests(scheme: Scheme, law: Any, count: int, random: np.random.Generator, tries: int = 1) -> Batch:
    """Many tests. With more `tries`, one that never ends is run again: a real record is of a test that ended."""

    def run() -> Batch:
        return scheme._run(law.rvs(size=(count, units_of(scheme)), random_state=random), random)

    batch = run()
    while (endless := np.isinf(batch.lower).any(axis=1)).any():
        if not (tries := tries - 1):
            raise ValueError(
                "The test never ends, because too many units never fail. Give it a time limit, as TypeI(n, time) or "
                "Hybrid(n, failures, time) do."
            )
        again = run()
        batch.lower[endless], batch.upper[endless] = again.lower[endless], again.upper[endless]
    return batch
