"""Choose among families: with `FamilySearch`, or with scikit-learn's own searches."""

from survest.selection._scoring import WholeSample, criterion_scorer
from survest.selection._search import FamilySearch

__all__ = ["FamilySearch", "WholeSample", "criterion_scorer"]
