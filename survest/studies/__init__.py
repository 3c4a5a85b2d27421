"""Work at scale: simulation studies, fleets of groups, and one fit across a cluster."""

from survest.studies._groups import fit_groups
from survest.studies._partitioned import fit_partitioned
from survest.studies._simulate import simulate

__all__ = ["fit_groups", "fit_partitioned", "simulate"]
