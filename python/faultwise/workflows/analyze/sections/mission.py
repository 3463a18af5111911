"""`[mission]`: the times, the target reliability, and the limit on the failure probability."""

from __future__ import annotations

from faultwise._util.validation import flag, probability
from faultwise.workflows.analyze.schema import Section, SystemFile, TableSpec


def read_limit(file: SystemFile) -> float | None:
    """Also checks `mean_time_to_failure`, which the solvers then take as a boolean."""
    mission = file.table("mission")
    with file.blame("mission"):
        limit = mission.get("max_failure_probability")
        limit = None if limit is None else probability("max_failure_probability", limit)
        flag("mean_time_to_failure", mission.get("mean_time_to_failure", False))
    return limit


_KEYS = ("times", "reliability", "max_failure_probability", "mean_time_to_failure")
SECTION = Section("mission", (TableSpec("mission", optional=_KEYS),), is_static=True)
