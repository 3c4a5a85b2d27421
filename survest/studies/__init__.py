"""Thousands of fits at once: simulation studies, and fleets of groups."""

from survest.studies._groups import fit_groups
from survest.studies._simulate import simulate

__all__ = ["fit_groups", "simulate"]
