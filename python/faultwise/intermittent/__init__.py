"""N-modular redundancy with intermittent faults: Koren and Su (1979), and Malaiya (1982)."""

from faultwise.intermittent._fault import Environment, Fault, module_reliability
from faultwise.intermittent._pairs import (
    duplex_failure_probability,
    duration_correlation,
    permanent_duration_correlation,
    permanent_transition_correlation,
    rate_ratios,
    transition_correlation,
)
from faultwise.intermittent._redundant import Redundant

__all__ = [
    "Environment",
    "Fault",
    "Redundant",
    "duplex_failure_probability",
    "duration_correlation",
    "module_reliability",
    "permanent_duration_correlation",
    "permanent_transition_correlation",
    "rate_ratios",
    "transition_correlation",
]
