"""Estimation methods. Pass one as ``method=``, by name or as an object whose arguments are then searchable."""

import sys as _sys

from survest.methods._distance import LeastSquares, MaximumSpacing, Percentile
from survest.methods._em import EM
from survest.methods._mle import MLE
from survest.methods._two_percentile import TwoPercentile
from survest.methods.bayes import _bayes, _e_bayes, _posterior, _priors
from survest.methods.bayes._bayes import Bayes
from survest.methods.bayes._e_bayes import EBayes
from survest.methods.bayes._priors import BetaPrior, GammaPrior

# Version 1 pickles name these modules here.
_sys.modules.update({each.__name__.replace(".bayes.", "."): each for each in (_bayes, _e_bayes, _posterior, _priors)})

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
