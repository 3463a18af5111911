"""Reads `[[fault]]` and `[environment]` tables."""

from __future__ import annotations

from faultwise.correlated import Mechanisms
from faultwise.intermittent import Environment, Fault, Redundant
from faultwise.workflows.analyze.schema import SystemFile


def read(file: SystemFile, mechanisms: Mechanisms) -> Redundant:
    faults, environment = [], None
    for index, table in enumerate(file.tables("fault")):
        with file.blame("fault", index=index):
            faults.append(Fault(**table))
            mechanisms._elements.positions(table.get("elements", [0]))
    if table := file.table("environment"):
        with file.blame("environment"):
            environment = Environment(table["on"], table["off"])
    options = file.system_options()
    if "active" in options:
        cause = "active is for spares, which go with neither [[fault]] nor mean_time_to_failure"
        raise file.error(cause, "system", "active")
    with file.blame("system"):
        return Redundant(
            mechanisms.elements,
            faults=faults,
            environment=environment,
            mechanisms=mechanisms,
            **options,
        )
