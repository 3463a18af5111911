"""`[[fault]]` and `[environment]`: intermittent faults, and what activates them together."""

from __future__ import annotations

from dataclasses import replace

from faultwise._system.result import Analysis
from faultwise.intermittent import Environment, Fault
from faultwise.workflows.analyze.request import Request
from faultwise.workflows.analyze.schema import Section, SystemFile, TableSpec
from faultwise.workflows.analyze.sections import mechanisms, system


def solve(file: SystemFile, request: Request) -> Analysis:
    if not file.tables("fault"):
        cause = "[environment] activates faults, but there is no [[fault]]"
        raise file.error(cause, "environment", kind="missing")
    causes, mission = mechanisms.read(file, may_be_empty=True), file.table("mission")
    faults, environment = [], None
    for index, table in enumerate(file.tables("fault")):
        with file.blame("fault", index=index):
            faults.append(Fault(**table))
            causes._elements.positions(table.get("elements", [0]))
    if table := file.table("environment"):
        with file.blame("environment"):
            environment = Environment(table["on"], table["off"])
    model, mttf = system.redundant(file, causes, faults, environment), None
    if mission.get("mean_time_to_failure"):
        mttf = model.mean_time_to_failure(rtol=request.rtol)
    with file.blame("system", "mission"):
        result = model.solve(
            system.times_or_mttf(mission, mttf),
            request.method,
            reliability=mission.get("reliability"),
            rtol=request.rtol,
            seed=request.seed,
        )
    return replace(result, mean_time_to_failure=mttf)


SECTION = Section(
    "faults",
    (
        TableSpec(
            "fault", ("onset", "activation", "recovery"), ("count", "elements"), repeated=True
        ),
        TableSpec("environment", ("on", "off")),
    ),
    solve,
    reads=("system", "mission", "causes"),
)
