"""Reads `[[mechanism]]`, `[[group]]` and `[[activity]]` tables."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from faultwise._errors import ArgumentError
from faultwise.correlated import Mechanisms
from faultwise.workflows.analyze.schema import SystemFile
from faultwise.workflows.analyze.uncertainty import at_mean

_TABLES = ("mechanism", "group", "activity")
_GROUPS: dict[str, Callable[..., Mechanisms]] = {
    "beta": Mechanisms.from_beta_factor,
    "greek_letters": Mechanisms.from_greek_letters,
    "alpha_factors": Mechanisms.from_alpha_factors,
}


def read(file: SystemFile, may_be_empty: bool = False) -> Mechanisms:
    if not file.table("system"):
        raise file.error("it needs a [system] table with elements, and needed or fails_when")
    with file.blame("system"):
        model = Mechanisms(file.table("system")["elements"])
    count = sum(len(file.tables(name)) for name in _TABLES)
    if not count and not file.tables("fault") and not may_be_empty:
        raise file.error("nothing in it can fail; add a [[mechanism]] or a [[fault]]")
    for index, table in enumerate(file.tables("mechanism")):
        with file.blame("mechanism", index=index):
            model.add(**at_mean(table))
    for index, table in enumerate(file.tables("activity")):
        with file.blame("activity", index=index):
            model.add_activity(**table)
    for index, table in enumerate(file.tables("group")):
        with file.blame("group", index=index):
            name = table.pop("name", None)
            group = _group(at_mean(table), model)
            # Alone, a group goes by size, which has no need to write its columns out.
            if count == 1 and group.elements == model.elements:
                return group
            model.add_group(group, name)
    return model


def _group(table: dict[str, Any], model: Mechanisms) -> Mechanisms:
    kinds = [kind for kind in _GROUPS if kind in table]
    if len(kinds) != 1:
        raise ArgumentError(f"one of {', '.join(_GROUPS)} must be given, and only one")
    if "staggered" in table and kinds != ["alpha_factors"]:
        raise ArgumentError("staggered goes with alpha_factors only")
    positions = model._elements.positions(table.pop("elements", model.elements))
    return _GROUPS[kinds[0]](model._elements.named(sorted(positions)), **table)
