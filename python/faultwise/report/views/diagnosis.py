"""A diagnosis as text, as records and as a chart."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from faultwise._util.text import counted, printable
from faultwise.diagnosis import Component, Diagnosis, Together
from faultwise.diagnosis._result import COMPONENT_FIELDS
from faultwise.report.charts import Bar, Bars, Chart
from faultwise.report.render.text import Records, aligned, column_widths, minute, percent

TITLE = "Diagnosis"
_ACTIONS = ("replace", "watch", "keep")
# A part to keep needs no attention, so few of them are shown beside others.
_MOST_KEPT = 5
_MOST_NAMED = 4


def lines(diagnosis: Diagnosis, top: int) -> Iterable[str]:
    return _table(diagnosis, top) if len(diagnosis) else [nothing_found(diagnosis)]


def records(diagnosis: Diagnosis) -> Records:
    return COMPONENT_FIELDS, (vars(part).values() for part in diagnosis)


def charts(diagnosis: Diagnosis) -> list[Chart]:
    bars = [
        Bar(
            part.component,
            part.p_permanent,
            f"{percent(part.p_permanent)}, {part.action}",
            part.action != "keep",
        )
        for part in diagnosis._first(15)
    ]
    return [Bars("The chance of a permanent fault, by urgency", bars)] * bool(bars)


def nothing_found(diagnosis: Diagnosis) -> str:
    lines = counted(diagnosis.lines, "line")
    if diagnosis.skipped:
        return (
            f"No hardware errors could be counted in {lines}, "
            f"but {diagnosis.skipped:,} that looked like errors could not be read."
        )
    return f"No hardware errors found in {lines}."


def _table(diagnosis: Diagnosis, top: int) -> Iterator[str]:
    actions = diagnosis._summary["actions"]
    suspects = actions["replace"] + actions["watch"]
    most = len(diagnosis) if top == 0 or len(diagnosis) <= top else min(top, suspects + _MOST_KEPT)
    left, has_mild_faults = dict(actions), False
    header = ["ACTION", "COMPONENT", "KIND", "PERMANENT", "ERRORS", "LAST ERROR", "WHY"]

    def tallied_rows() -> Iterator[list[str]]:
        nonlocal has_mild_faults
        for part in diagnosis._first(most):
            left[part.action] -= 1
            has_mild_faults |= part.action != "replace" and part.p_permanent > 0.5
            yield _row(part)

    # Two passes, so that the rows are never all in memory.
    widths = column_widths(header, tallied_rows())
    yield from aligned(header, map(_row, diagnosis._first(most)), widths, {"PERMANENT", "ERRORS"})
    if any(left.values()):
        rest = ", ".join(f"{left[name]:,} to {name}" for name in _ACTIONS if left[name])
        yield f"... and {sum(left.values()):,} more: {rest} (--top 0 shows all)"
    totals = ", ".join(f"{actions[name]:,} to {name}" for name in _ACTIONS)
    when = f", judged at {minute(diagnosis.until)} UTC" if diagnosis.until else ""
    yield ""
    yield (
        f"{counted(len(diagnosis), 'component')}: {totals}. "
        f"{counted(diagnosis.events, 'error')} in {counted(diagnosis.lines, 'line')}{when}."
    )
    mild = " Many are too mild to act on." if has_mild_faults else ""
    yield f"PERMANENT is the chance of a fault that will not go away by itself.{mild}"
    if groups := diagnosis.together:
        yield from ["", "These fail together, and probably share a cause:"]
        yield from (_group(group, top) for group in groups[: top or None])
        if 0 < top < len(groups):
            yield f"  ... and {len(groups) - top:,} more (--top 0 shows all)"


def _group(group: Together, top: int) -> str:
    names = group.components[: _MOST_NAMED if top else None]
    more = len(group.components) - len(names)
    return printable(
        f"  {', '.join(names)}{f' and {more:,} more' if more else ''} "
        f"({group.joint_onsets:,} times, correlation {group.transition_correlation:.2f})"
    )


def _row(part: Component) -> list[str]:
    name = f"{part.component} ({part.serial})" if part.serial else part.component
    last = minute(part.last) if part.last else part.last_uptime or "-"
    chance = percent(part.p_permanent)
    if part.action != "keep" and part.p_permanent < part.peak / 2:
        chance = f"(was {percent(part.peak)}) {chance}"
    return [part.action, name, part.kind, chance, f"{part.errors:,}", last, part.reason]


def remarks(diagnosis: Diagnosis) -> list[str]:
    """What the user should know beside the result."""
    lines = [f"note: {note}" for note in diagnosis.notes]
    presets = [kind for kind, rules in diagnosis._rules.items() if rules.source == "preset"]
    if presets:
        lines.append(
            f"note: judged by the presets for {', '.join(presets)}, "
            "whose figures are partly assumed (faultwise presets)"
        )
    return lines + skipped(diagnosis._summary)


def skipped(account: Mapping[str, Any]) -> list[str]:
    head = f"warning: skipped {counted(account['skipped'], 'line')} that looked like evidence:"
    example = "  {file}, line {line}: {cause}: {text}".format_map
    return [head, *map(example, account["skipped_examples"])] if account["skipped"] else []
