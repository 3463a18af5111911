"""The view of the evidence on one component."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from faultwise._util.durations import format_duration
from faultwise._util.text import counted
from faultwise.diagnosis import Evidence, Explanation
from faultwise.diagnosis._result import EVIDENCE_FIELDS
from faultwise.diagnosis._signs import SIGNS
from faultwise.report._numbers import minute, percent
from faultwise.report.blocks import (
    Column,
    Document,
    Omission,
    Paragraph,
    Records,
    Section,
    Table,
    View,
    number_column,
)
from faultwise.report.charts import Chart, LineChart

_X_LABELS = {"date": "UTC", "run": "run", "round": "rounds since its first error"}


def _document(explanation: Explanation, top: int) -> Document:
    part, evidence = explanation.component, explanation.evidence
    unit = "run" if part.kind == "test" or any(step.run for step in evidence) else "round"
    serial = f", serial {part.serial}" if part.serial else ""
    verdict = f"{part.component} ({part.kind}{serial}): {part.action}, {part.reason}"
    sections = [
        Section([Paragraph(verdict, "summary")]),
        Section([_history(evidence, unit, top)] if evidence else [], f"Failed {unit}s"),
        Section(list(map(Paragraph, _outlook(explanation, unit))), "Outlook"),
    ]
    return Document("Evidence", sections)


def _history(evidence: tuple[Evidence, ...], unit: str, top: int) -> Table:
    """Of a long history, the first and the last steps."""
    columns = (
        Column("WHEN"),
        Column(f"CLEAN {unit.upper()}S BEFORE", "number"),
        number_column("ERRORS", ","),
        Column("BEFORE", "number", percent),
        Column("AFTER", "number", percent),
        Column("CALLS FOR", "action"),
        Column("", "prose"),
    )
    shown, omission = evidence, None
    if 0 < top < len(evidence):
        head, hidden = top // 2, len(evidence) - top
        shown = evidence[:head] + evidence[head + hidden :]
        omission = Omission(f"... {hidden:,} more", after=head)
    return Table(columns, lambda: (_row(step, step is evidence[0]) for step in shown), omission)


def _row(step: Evidence, is_first: bool) -> Sequence[object]:
    remarks = {
        f"{step.uncorrected:,} uncorrected": step.uncorrected > 0,
        "out of service": step.fatal,
        "with its siblings, not counted": step.shared,
        **{SIGNS[sign].label: True for sign in step.signs},
    }
    return (
        minute(step.time) if step.time else step.uptime or f"run {step.run}",
        "-" if is_first else f"{step.passed_before:,}",
        step.errors,
        step.p_before,
        step.p_after,
        step.action,
        ", ".join(text for text, applies in remarks.items() if applies),
    )


def _outlook(explanation: Explanation, unit: str) -> list[str]:
    part, policy = explanation.component, explanation._rules
    sentences = [
        f"Now, {counted(explanation.passed_since, f'clean {unit}')} later, "
        f"the chance of a permanent fault is {percent(part.p_permanent)}."
    ]
    if len(explanation.categories) > 1:
        shares = ", ".join(f"{name} {percent(p)}" for name, p in explanation.categories.items())
        sentences.append(f"By category: {shares}.")
    choice = "Replacing" if part.expected_loss > 0 else "Keeping"
    saving = abs(part.expected_loss) / policy.costs.discard_healthy
    source = f"the preset for {part.kind}" if policy.source == "preset" else policy.source
    length = "" if unit == "run" else f", with rounds of {format_duration(policy.model._length)}"
    return [
        *sentences,
        f"The chance that it errs within {policy.ahead} is {percent(part.forecast)}.",
        f"{choice} it is expected to save {saving:.2g} times the cost of a needless replacement.",
        f"Model: {source}{length}.",
    ]


def _records(explanation: Explanation) -> Records:
    return Records(EVIDENCE_FIELDS, (vars(step).values() for step in explanation.evidence))


def _charts(explanation: Explanation) -> list[Chart]:
    return [posterior_chart(explanation.component.component, explanation._course)]


def posterior_chart(name: str, trajectory: Mapping[str, Any]) -> Chart:
    """The posterior probability of a permanent fault over time, above the errors."""
    x, posteriors, errors = zip(*trajectory["points"], strict=True)
    return LineChart(
        name,
        _X_LABELS[trajectory["unit"]],
        x,
        {"probability of a permanent fault": posteriors},
        is_dated=trajectory["unit"] == "date",
        errors=errors if any(errors) else (),
    )


VIEW = View(Explanation, _document, _records, _charts)
