"""Run a command, and turn whatever goes wrong into one line."""

import os
import sys
from collections.abc import Sequence

from survest.cli._arguments import parse
from survest.cli._messages import respelled


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``survest`` command.

    Parameters
    ----------
    argv : list of str, optional
        The arguments. By default, those of the process.

    Returns
    -------
    int
        The exit status: 0 for a result, 1 for an error, 2 for wrong usage and 130 for an interrupt.
    """
    try:
        arguments = parse(sys.argv[1:] if argv is None else argv)
        from survest.cli._commands import run  # only now, so that --help need not wait for the scientific stack

        text, cautions = run(arguments)
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader has left, as `head` does; keep Python from complaining at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        _tell("error", _describe(error))
        return 1
    for message in cautions:
        _tell("warning", message)
    return 0


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error) if isinstance(error, ValueError | OSError) else f"{type(error).__name__}: {error}"


def _tell(kind: str, message: str) -> None:
    print(f"survest: {kind}: {respelled(message)}", file=sys.stderr)
