"""Censored lifetimes and the rules that they must meet."""

from survest.data._lifetimes import Lifetimes

__all__ = ["Lifetimes"]
