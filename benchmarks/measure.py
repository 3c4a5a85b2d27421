"""Timing, and the data that the benchmarks share."""

import time
import tracemalloc

import numpy as np


def seconds(*calls, budget=2.0, warm=False):
    """The median time of each call, after a first call unless `warm`. They take turns, so a slow spell hits all."""
    times = [[] for _ in calls]
    for call in () if warm else calls:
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


def require_same_maximum(ours, theirs):
    """A race counts only if both reach the same log-likelihood. A peer may stop a little short; survest may not."""
    if not theirs - 1e-6 - 1e-11 * abs(theirs) <= ours <= theirs + 0.01 + 1e-8 * abs(theirs):
        raise AssertionError(f"survest reached a log-likelihood of {ours:.6f}, and its peer {theirs:.6f}.")


def race(task, ours, peers, budget=2.0):
    """A row for each peer. `peers` maps a name to a fit and a target, and every fit returns its log-likelihood.

    A fit may return a function that gives it instead, so that working it out is not timed.
    """
    fits = [ours, *(fit for fit, _ in peers.values())]
    own, *others = (found() if callable(found := fit()) else found for fit in fits)
    for theirs in others:
        require_same_maximum(own, theirs)
    own, *others = seconds(*fits, budget=budget, warm=True)
    for (peer, (_, target)), theirs in zip(peers.items(), others, strict=True):
        yield faster(task, own, peer, theirs, target)


def print_table(rows):
    print("| Task | survest | Peer | Its figure | Ratio | Target |\n|---|--:|---|--:|--:|--:|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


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


def weibull_log_likelihood(times, events, scale, shape):
    z = shape * np.log(times / scale)
    return float(events @ (z + np.log(shape / times)) - np.exp(z).sum())


def weibull_sample(n, seed=0):
    """About a quarter of it is right-censored."""
    lifetimes, limits = np.random.default_rng(seed).weibull(1.5, (2, n)) * [[10], [20]]
    return np.minimum(lifetimes, limits), (lifetimes <= limits).astype(int)
