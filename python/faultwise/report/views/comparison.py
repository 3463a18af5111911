"""A replay under several rules as text, as records and as charts."""

from __future__ import annotations

from dataclasses import fields

from faultwise._util.text import counted
from faultwise.report.charts import Bar, Bars, Chart
from faultwise.report.render.text import Records, columns
from faultwise.workflows.compare.replay import OURS, Comparison, Replay

TITLE = "The diagnosis beside threshold rules"


def records(result: Comparison) -> Records:
    rows = ((vars(rule) | {"flagged": len(rule.flagged)}).values() for rule in result.rules)
    return [field.name for field in fields(Replay)], rows


def charts(result: Comparison) -> list[Chart]:
    measures: dict[str, list[float | None]] = {
        "The cost of mistakes": [rule.cost for rule in result.rules],
        "Errors avoided": [rule.errors_avoided for rule in result.rules],
        "Parts flagged": [len(rule.flagged) for rule in result.rules],
    }
    names = [rule.rule for rule in result.rules]
    return [
        Bars(
            title,
            [Bar(n, v or 0, f"{v:,.10g}", n == OURS) for n, v in zip(names, own, strict=True)],
        )
        for title, own in measures.items()
        if None not in own
    ]


def lines(result: Comparison, top: int) -> list[str]:
    header = ["RULE", "FLAGGED", "IN VAIN", "ERRORS AVOIDED", "UNCORRECTED"]
    footer = [
        f"{counted(result.errors, 'error')} on {counted(result.parts, 'part')}. A part that is "
        "flagged IN VAIN never failed a round again."
    ]
    if result.faulty is not None:
        header += ["DISCARDED", "MISSED", "DELAY", "COST"]
        footer.append(
            f"{counted(result.faulty, 'part')} had a harmful fault. DISCARDED parts had none, and "
            "DELAY is the median."
        )

    def row(rule: Replay) -> list[str]:
        counts = len(rule.flagged), rule.in_vain, rule.errors_avoided, rule.uncorrected_avoided
        cells = [rule.rule, *(f"{count:,}" for count in counts)]
        if result.faulty is not None:
            delay = "-" if rule.delay_hours is None else f"{rule.delay_hours:,.1f} h"
            cells += [f"{rule.discarded:,}", f"{rule.missed:,}", delay, f"{rule.cost:,g}"]
        return cells

    return [*columns(header, map(row, result.rules), right=header[1:]), "", *footer]
