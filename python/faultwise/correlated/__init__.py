"""Common-cause failure in redundant systems: the correlated mechanisms of Weinstein (1972)."""

from faultwise._system.mechanism import Mechanism
from faultwise.correlated._measures import (
    Improvement,
    check_correlations,
    correlation_from_linear,
    improvement,
    linear_correlation,
    split,
)
from faultwise.correlated._mechanisms import Mechanisms

__all__ = [
    "Improvement",
    "Mechanism",
    "Mechanisms",
    "check_correlations",
    "correlation_from_linear",
    "improvement",
    "linear_correlation",
    "split",
]
