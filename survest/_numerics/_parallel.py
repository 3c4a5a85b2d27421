"""Run chunks of work through joblib, with a progress bar on a terminal."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from joblib.parallel import get_active_backend
from tqdm import tqdm


def run(
    function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]], total: int, n_jobs: int | None, what: str
) -> Iterator[Any]:
    """`function(*task)` for each task, in order. Tasks are drawn as they are needed, so that memory stays bounded."""
    backend, _ = get_active_backend()
    if n_jobs is None and type(backend).__name__ == "DaskDistributedBackend":
        n_jobs = -1  # whoever names a cluster means to use it
    streams = getattr(backend, "supports_return_generator", False)
    parallel = Parallel(n_jobs, return_as="generator" if streams else "list")
    results = parallel(delayed(_call)((function, *task)) for task in tasks)
    return iter(tqdm(results, total=total, desc=what, unit="task", delay=2, leave=False, disable=None))


def _call(task: tuple[Any, ...]) -> Any:
    """Dask sends a tuple with its task. A large argument of its own would be left on a worker, and lost with it."""
    return task[0](*task[1:])


def seeds(random_state: Any, count: int) -> list[int]:
    """A seed for each chunk of work, so that results do not depend on which worker takes it."""
    return generator(random_state).integers(2**63, size=count).tolist()


def generator(random_state: Any) -> np.random.Generator:
    """A generator from anything that scikit-learn or NumPy takes as a seed, without touching global state."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31, size=4)
    return np.random.default_rng(random_state)
