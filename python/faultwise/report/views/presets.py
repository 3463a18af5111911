"""The figures behind the presets. They are no result, and can also be shown as a model file."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Literal, assert_never

from faultwise._formats import toml
from faultwise.diagnosis._policy import Figure, Rules
from faultwise.report.blocks import Column, Document, Records, Section, Table, number_column
from faultwise.report.render import csv, text

_COLUMNS = (
    Column("KIND"),
    Column("FIGURE"),
    number_column("VALUE", "g"),
    Column("UNIT"),
    Column("BASIS", "prose"),
)


def render(
    presets: Sequence[Rules], output_format: Literal["table", "json", "csv", "markdown", "toml"]
) -> str:
    match output_format:
        case "table":
            return "\n".join(text.lines(_document(presets)))
        case "markdown":
            from faultwise.report.render import markdown

            return "\n".join(markdown.lines(_document(presets)))
        case "csv":
            return "\n".join(csv.lines(_records(presets)))
        case "json":
            return json.dumps({preset.kind: preset.to_dict() for preset in presets}, indent=1)
        case "toml":
            return toml.dumps(_toml_tables(presets)).rstrip("\n")
        case _:
            assert_never(output_format)


def _document(presets: Sequence[Rules]) -> Document:
    rows = [
        (preset.kind, name, value, unit, f"{basis}: {source}" if source else basis)
        for preset in presets
        for name, value, unit, basis, source in preset.figures
    ]
    return Document("Presets", [Section([Table(_COLUMNS, lambda: rows)])])


def _records(presets: Sequence[Rules]) -> Records:
    rows = ((preset.kind, *figure) for preset in presets for figure in preset.figures)
    return Records(("kind", *Figure._fields), rows)


def _toml_tables(presets: Sequence[Rules]) -> Iterator[toml.Table]:
    for preset in presets:
        comment = f"categories: {', '.join(preset.categories)}"
        yield toml.Table(("model", preset.kind), preset.model.to_dict(), comment)
        yield toml.Table(("costs", preset.kind), preset.costs.to_dict(), comment)
