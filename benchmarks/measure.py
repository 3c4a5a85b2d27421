"""Timing, and the data that the benchmarks share."""

import time
import tracemalloc

import numpy as np


def seconds(*calls, budget=2.0):
    """The median time of each call, after a first call each. They take turns, so that a slow spell hits them all."""
    times = [[] for _ in calls]
    for call in calls:
        call()
    for _ in range(3):
        for call, own in zip(calls, times, strict=True):
            end = time.perf_counter() + budget / 3 / len(calls)
            while (start := time.perf_counter()) < end:
                call()
                own.append(time.perf_counter() - start)
    return [float(np.median(each)) for each in times]


def peak_bytes(call):
    """The most memory that a call holds at once, and its result."""
    tracemalloc.start()
    result = call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak, result


def duration(value):
    return f"{value:.3g} s" if value >= 1 else f"{1e3 * value:.3g} ms"


def faster(task, ours, peer, theirs, target=None):
    """A row of the table, from two times."""
    ratio = theirs / ours
    verdict = "" if target is None else f"≥ {target}×{'' if ratio >= target else ', missed'}"
    return (
        task,
        duration(ours),
        peer,
        duration(theirs),
        f"{ratio:.{2 if ratio < 10 else 1 if ratio < 100 else 0}f}×",
        verdict,
    )


def within(task, ours, peer, theirs, limit, show=lambda size: f"{size / 1e6:.0f} MB"):
    """A row of the table, for a figure that must stay under a multiple of another."""
    return (
        task,
        show(ours),
        peer,
        show(theirs),
        f"{ours / theirs:.2f}×",
        f"≤ {limit}×{', missed' if ours > limit * theirs else ''}",
    )


def weibull_sample(n, seed=0):
    """About a quarter of it is right-censored."""
    lifetimes, limits = np.random.default_rng(seed).weibull(1.5, (2, n)) * [[10], [20]]
    return np.minimum(lifetimes, limits), (lifetimes <= limits).astype(int)
