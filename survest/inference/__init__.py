"""Intervals, goodness of fit and tests. Most of it is reached through the methods of a fitted model."""

from survest.inference._likelihood_ratio import likelihood_ratio_test

__all__ = ["likelihood_ratio_test"]
