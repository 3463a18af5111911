"""A value with its bounds, and bounds alone."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

_T = TypeVar("_T")


class Bounded(NamedTuple, Generic[_T]):
    """A value with its lower and upper bound: three floats, or three arrays of one shape.

    Whatever holds it says if the bounds are rigorous, estimated, or a confidence interval.
    """

    value: _T
    lower: _T
    upper: _T

    def map(self, function: Callable[[_T], _T]) -> Bounded[_T]:
        """Applies `function` to all three. It must keep their order."""
        return Bounded(function(self.value), function(self.lower), function(self.upper))


class Bounds(NamedTuple, Generic[_T]):
    """A lower and an upper bound on a quantity that has no estimate."""

    lower: _T
    upper: _T
