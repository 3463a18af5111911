"""The figures behind the presets, as a table, as JSON, as CSV and as a model file."""

from __future__ import annotations

import json
from collections.abc import Sequence

from faultwise._formats.toml import table_lines
from faultwise.diagnosis._policy import Figure, Rules
from faultwise.report.render.text import columns, csv_chunks


def render(presets: Sequence[Rules], form: str) -> str:
    if form == "json":
        return json.dumps({rules.kind: rules.to_dict() for rules in presets}, indent=1)
    if form == "toml":
        return "\n".join(["format = 1", *(line for rules in presets for line in _tables(rules))])
    rows = [(rules.kind, figure) for rules in presets for figure in rules.figures]
    if form == "csv":
        header = ("kind", *Figure._fields)
        return "".join(csv_chunks(header, ((kind, *figure) for kind, figure in rows)))
    cells = (
        [kind, name, f"{value:g}", unit, f"{basis}: {source}" if source else basis]
        for kind, (name, value, unit, basis, source) in rows
    )
    return "\n".join(columns(["KIND", "FIGURE", "VALUE", "UNIT", "BASIS"], cells, right={"VALUE"}))


def _tables(rules: Rules) -> list[str]:
    lines = []
    for table, content in (("model", rules.model.to_dict()), ("costs", rules.costs.to_dict())):
        header = f"[{table}.{rules.kind}]  # categories: {', '.join(rules.categories)}"
        lines += table_lines(header, content)
    return lines
