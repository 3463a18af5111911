"""The evidence on one component, as text, as records and as a chart."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from faultwise._util.durations import format_duration
from faultwise._util.text import counted, printable
from faultwise.diagnosis import Evidence, Explanation
from faultwise.diagnosis._result import EVIDENCE_FIELDS
from faultwise.report.charts import Chart, Curves
from faultwise.report.render.text import Records, columns, minute, percent

TITLE = "Evidence"


def records(explanation: Explanation) -> Records:
    return EVIDENCE_FIELDS, (vars(step).values() for step in explanation.evidence)


def charts(explanation: Explanation) -> list[Chart]:
    return [belief_chart(explanation.component.component, explanation._course)]


def belief_chart(name: str, course: Mapping[str, Any]) -> Chart:
    x, beliefs, errors = zip(*course["points"], strict=True)
    label = {"date": "UTC", "run": "run", "round": "rounds since its first error"}[course["unit"]]
    series: dict[str, Sequence[float]] = {"chance of a permanent fault": beliefs}
    return Curves(name, label, x, series, is_dated=label == "UTC", errors=errors * any(errors))


def lines(explanation: Explanation, top: int) -> list[str]:
    part, rules = explanation.component, explanation._rules
    by_runs = part.kind == "test" or any(step.run for step in explanation.evidence)
    unit = "run" if by_runs else "round"
    serial = f", serial {part.serial}" if part.serial else ""
    lines = [printable(f"{part.component} ({part.kind}{serial}): {part.action}, {part.reason}"), ""]
    if explanation.evidence:
        lines += [*_steps(explanation.evidence, unit, top), ""]
    lines.append(
        f"Now, {counted(explanation.passed_since, f'clean {unit}')} later, "
        f"the chance of a permanent fault is {percent(part.p_permanent)}."
    )
    if len(explanation.categories) > 1:
        shares = ", ".join(f"{name} {percent(p)}" for name, p in explanation.categories.items())
        lines.append(f"By category: {shares}.")
    lines.append(f"The chance that it errs within {rules.ahead} is {percent(part.forecast)}.")
    choice = "Replacing" if part.expected_loss > 0 else "Keeping"
    saving = abs(part.expected_loss) / rules.costs.discard_healthy
    lines.append(
        f"{choice} it is expected to save {saving:.2g} times the cost of a needless replacement."
    )
    source = f"the preset for {part.kind}" if rules.source == "preset" else rules.source
    length = "" if by_runs else f", with rounds of {format_duration(rules.model._length)}"
    return [*lines, printable(f"Model: {source}{length}.")]


def _steps(evidence: tuple[Evidence, ...], unit: str, top: int) -> list[str]:
    """Of a long history, the first and the last steps."""
    header = ["WHEN", f"CLEAN {unit.upper()}S BEFORE", "ERRORS", "BEFORE", "AFTER", "CALLS FOR", ""]
    hidden = len(evidence) - top if top else 0
    head = top // 2
    shown = evidence[:head] + evidence[head + hidden :] if hidden > 0 else evidence
    lines = columns(header, (_row(step, step is evidence[0]) for step in shown), right=header[1:5])
    if hidden > 0:
        lines.insert(1 + head, f"... {hidden:,} more (--top 0 shows all)")
    return lines


def _row(step: Evidence, is_first: bool) -> list[str]:
    flags = {
        f"{step.uncorrected:,} uncorrected": step.uncorrected > 0,
        "out of service": step.fatal,
        "with its siblings, not counted": step.shared,
        "many errors": "many" in step.signs,
        "an address again": "repeated" in step.signs,
        "with many other parts": "crowded" in step.signs,
    }
    return [
        minute(step.time) if step.time else step.uptime or f"run {step.run}",
        "-" if is_first else f"{step.passed_before:,}",
        f"{step.errors:,}",
        percent(step.p_before),
        percent(step.p_after),
        step.action,
        ", ".join(text for text, applies in flags.items() if applies),
    ]
