"""Lifetime families, the transforms that compose them, and their distributions."""

from survest.families._catalogue import get_family, list_families
from survest.families._composites import FirstOf, Mixture, Shifted
from survest.families._distribution import Distribution
from survest.families._family import Family
from survest.families._transforms import (
    Cure,
    Exponentiated,
    GQLogarithmic,
    Inverse,
    Kumaraswamy,
    MarshallOlkin,
    PowerSeries,
    ProportionalHazards,
)

__all__ = [
    "Cure",
    "Distribution",
    "Exponentiated",
    "Family",
    "FirstOf",
    "GQLogarithmic",
    "Inverse",
    "Kumaraswamy",
    "MarshallOlkin",
    "Mixture",
    "PowerSeries",
    "ProportionalHazards",
    "Shifted",
    "get_family",
    "list_families",
]
