"""The library's errors and warnings, in the command's terms."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

_NO_GLYPH = "The plots' font lacks some letters of your names, so they show as boxes."


def respelled(message: str) -> str:
    """One line, in which effect='hazard' is --effect hazard."""
    message = " ".join(message.split()).replace("`fixed`", "--fixed")
    return re.sub(r"(?<![(\w])(effect|family|method|criterion)='(\w+)'", r"--\1 \2", message)


@contextmanager
def collected() -> Iterator[list[str]]:
    """The warnings of a block, each once. The list is filled when the block ends."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield messages
    texts = (str(each.message) for each in caught)
    messages += dict.fromkeys(_NO_GLYPH if re.search(r"Glyph \d+ .*missing", text) else text for text in texts)


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Say which part of the data the warnings of a block are about."""
    with collected() as messages:
        yield
    for message in messages:
        warnings.warn(f"{subject}: {message}", stacklevel=1)


@contextmanager
def in_rows(numbers: Sequence[Any]) -> Iterator[None]:
    """The library counts rows from 0, but the reader of an error has a file, whose rows have these numbers."""
    try:
        yield
    except ValueError as error:
        message = re.sub(r"row (\d+) \(counting from 0\)", lambda row: f"row {numbers[int(row[1])]}", str(error))
        message = re.sub(r"(?<=outcome) y\b| of X\b", "", message).replace("Drop it from X, or leave", "Leave")
        error.args = (message.replace("X lacks", "The file lacks"),)
        raise
