"""Life-test censoring schemes. Each records a real test, censors a complete sample, or simulates a test."""

from survest.censoring._schemes import (
    GeneralizedProgressiveHybrid,
    Hybrid,
    Progressive,
    ProgressiveHybrid,
    TypeI,
    TypeII,
)

__all__ = ["GeneralizedProgressiveHybrid", "Hybrid", "Progressive", "ProgressiveHybrid", "TypeI", "TypeII"]
