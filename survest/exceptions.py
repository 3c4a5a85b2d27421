"""The errors and warnings that survest raises."""

from collections.abc import Iterable
from difflib import get_close_matches

__all__ = ["FitWarning", "NoEstimateError"]


class NoEstimateError(ValueError):
    """The data hold no estimate for this family. From a fitter it is lifelines' ``ConvergenceError`` too."""


class FitWarning(UserWarning):
    """A result needs care: the message says why, and what to do."""


class _MissingValueError(ValueError, TypeError):
    """lifelines raises ``TypeError`` for NaN, so programs that catch either keep working."""


def _unknown_name(what: str, name: object, known: Iterable[str]) -> ValueError:
    known = list(known)
    by_case = {each.lower(): each for each in known}
    nearest = get_close_matches(str(name).lower(), by_case, n=3, cutoff=0.5 if len(known) <= 12 else 0.0)
    hint = f" Did you mean {' or '.join(repr(by_case[each]) for each in nearest)}?" if nearest else ""
    choices = f" The choices are {', '.join(known)}." if len(known) <= 12 else ""
    return ValueError(f"Unknown {what} {name!r}.{hint}{choices}")
