"""The signs of evidence that a failed round may show. The core's table defines them."""

from __future__ import annotations

from typing import NamedTuple

from faultwise import _core


class Sign(NamedTuple):
    name: str
    # The argument of `Model` that holds its threshold, if it has one.
    threshold_argument: str | None
    # For a fit, with {} for the threshold.
    description: str
    # For an explanation.
    label: str
    # It cannot be measured on a share of the fleet.
    needs_fleet: bool

    @property
    def arguments(self) -> list[str]:
        """The arguments of `Model` that are given together."""
        shares = [f"permanent_{self.name}", f"transient_{self.name}"]
        return shares if self.threshold_argument is None else [*shares, self.threshold_argument]


SIGNS = {fields["name"]: Sign(**fields) for fields in _core.signs()}
# The filter takes an uncorrected error as an outcome of the round, but it is given and fitted as a
# sign is.
ALL_SIGNS = {
    "uncorrected": Sign("uncorrected", None, "uncorrected errors", "uncorrected", False),
    **SIGNS,
}
