"""Estimation methods. Pass one as ``method=``, by name or as an object whose arguments are then searchable."""

from survest.methods._bayes import Bayes
from survest.methods._distance import LeastSquares, MaximumSpacing, Percentile
from survest.methods._e_bayes import EBayes
from survest.methods._em import EM
from survest.methods._mle import MLE
from survest.methods._priors import BetaPrior, GammaPrior
from survest.methods._two_percentile import TwoPercentile

__all__ = [
    "EM",
    "MLE",
    "Bayes",
    "BetaPrior",
    "EBayes",
    "GammaPrior",
    "LeastSquares",
    "MaximumSpacing",
    "Percentile",
    "TwoPercentile",
]
