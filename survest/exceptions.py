"""The errors and warnings that survest raises."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

__all__ = ["FitWarning", "NoEstimateError"]


class NoEstimateError(ValueError):
    """The data hold no estimate for this family. From a fitter it is lifelines' ``ConvergenceError`` too."""


class FitWarning(UserWarning):
    """A result needs care: the message says why, and what to do."""


class _MissingValueError(ValueError, TypeError):
    """lifelines raises ``TypeError`` for NaN, so programs that catch either keep working."""


_IS_MUTED = ContextVar("muted", default=False)


@contextmanager
def _muted() -> Iterator[None]:
    """No `FitWarning` in this thread. The warning filters are shared by all threads, so they are left alone."""
    token = _IS_MUTED.set(True)
    try:
        yield
    finally:
        _IS_MUTED.reset(token)


def _warn(message: str) -> None:
    """A `FitWarning` that points to the caller's own line."""
    if message and not _IS_MUTED.get():
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("survest."):
            frame, level = frame.f_back, level + 1
        warnings.warn(message, FitWarning, stacklevel=level)


def _unknown_name(what: str, name: object, known: Iterable[str]) -> ValueError:
    known = list(known)
    by_case = {each.lower(): each for each in known}
    nearest = get_close_matches(str(name).lower(), by_case, n=3, cutoff=0.5 if len(known) <= 12 else 0.0)
    hint = f" Did you mean {' or '.join(repr(by_case[each]) for each in nearest)}?" if nearest else ""
    choices = f" The choices are {', '.join(known)}." if len(known) <= 12 else ""
    return ValueError(f"Unknown {what} {name!r}.{hint}{choices}")
