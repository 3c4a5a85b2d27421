"""Lifetimes from tables, as people save them."""

from survest.io._read import read_lifetimes

__all__ = ["read_lifetimes"]
