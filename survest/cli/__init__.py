"""The ``survest`` command."""

from survest.cli._main import main

__all__ = ["main"]
