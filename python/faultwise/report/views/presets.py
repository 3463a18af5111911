"""The figures behind the presets, as a table, as JSON, as CSV and as a model file."""

from __future__ import annotations

import json
from collections.abc import Sequence

from faultwise._formats.toml import Table, dumps
from faultwise.diagnosis._policy import Figure, Rules
from faultwise.report.render.text import columns, csv_chunks


def render(presets: Sequence[Rules], form: str) -> str:
    if form == "json":
        return json.dumps({rules.kind: rules.to_dict() for rules in presets}, indent=1)
    if form == "toml":
        return dumps(table for rules in presets for table in _tables(rules)).rstrip("\n")
    rows = [(rules.kind, figure) for rules in presets for figure in rules.figures]
    if form == "csv":
        header = ("kind", *Figure._fields)
        return "".join(csv_chunks(header, ((kind, *figure) for kind, figure in rows)))
    cells = (
        [kind, name, f"{value:g}", unit, f"{basis}: {source}" if source else basis]
        for kind, (name, value, unit, basis, source) in rows
    )
    return "\n".join(columns(["KIND", "FIGURE", "VALUE", "UNIT", "BASIS"], cells, right={"VALUE"}))


def _tables(rules: Rules) -> list[Table]:
    comment = f"categories: {', '.join(rules.categories)}"
    return [
        Table(("model", rules.kind), rules.model.to_dict(), comment),
        Table(("costs", rules.kind), rules.costs.to_dict(), comment),
    ]
