"""Run chunks of work through joblib, with a progress bar on a terminal."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from joblib.parallel import get_active_backend
from tqdm import tqdm


def run(function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]], total: int, n_jobs: int | None, what: str) -> Iterator[Any]:
    """`function(*task)` for each task, in order. Tasks are drawn as they are needed, so that memory stays bounded."""
    backend, _ = get_active_backend()
    if n_jobs is None and type(backend).__name__ == "DaskDistributedBackend":
        n_jobs = -1  # whoever names a cluster means to use it
    streams = getattr(backend, "supports_return_generator", False)
    results = Parallel(n_jobs, return_as="generator" if streams else "list")(delayed(function)(*task) for task in tasks)
    return iter(tqdm(results, total=total, desc=what, delay=2, leave=False, disable=None))


def generator(random_state: Any) -> np.random.Generator:
    """A generator from anything that scikit-learn or NumPy takes as a seed, without touching global state."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31, size=4)
    return np.random.default_rng(random_state)
