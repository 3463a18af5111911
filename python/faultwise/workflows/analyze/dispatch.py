"""Chooses the solver of a model file, and refuses the tables that it would ignore."""

from __future__ import annotations

from faultwise._system.result import Analysis
from faultwise.workflows.analyze.request import Request
from faultwise.workflows.analyze.schema import STATIC_ONLY, SystemFile


def solve(file: SystemFile, request: Request) -> Analysis:
    """By the first section with a solver that the file or the request calls for, else the last."""
    solvers = [(section, section.solve) for section in file.sections if section.solve is not None]
    chosen, solver = next(
        (pair for pair in solvers if file.present(pair[0]) or pair[0].is_requested(request)),
        solvers[-1],
    )
    needs_static = chosen.is_static or request.needs_tree or file.has_uncertainty
    for section in file.sections:
        if not (present := file.present(section)):
            continue
        name = present[0].name
        if needs_static and not section.is_static:
            raise file.error(f"{STATIC_ONLY}, with no {name}", name, kind="conflict")
        if section is not chosen and section.role not in chosen.reads:
            header = (file.present(chosen) or chosen.tables)[0].header
            cause = f"{name} has no defined meaning beside {header}"
            raise file.error(cause, name, kind="conflict")
    return solver(file, request)
