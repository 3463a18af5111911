"""The view of a diagnosis."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from faultwise._util.text import counted
from faultwise.diagnosis import Component, Diagnosis, Together
from faultwise.diagnosis._result import COMPONENT_FIELDS
from faultwise.report._numbers import minute, percent
from faultwise.report.blocks import (
    Bullets,
    Card,
    Cards,
    Column,
    Document,
    Heading,
    Notice,
    Omission,
    Paragraph,
    Records,
    Section,
    Table,
    View,
    notes,
    number_column,
)
from faultwise.report.charts import Bar, BarChart, Chart
from faultwise.report.render.text import notice_lines
from faultwise.report.views.explanation import posterior_chart

# In the order in which a diagnosis sorts its components.
_ACTIONS = ("replace", "watch", "keep")
# A part to keep needs no attention, so few of them are shown beside others.
_MAX_KEPT = 5
_MAX_NAMES_IN_GROUP = 4
_MAX_BARS, _MAX_CARDS, _PAGE_ROWS = 15, 24, 500
_COLUMNS = (
    Column("ACTION", "action"),
    Column("COMPONENT"),
    Column("KIND"),
    Column("PERMANENT", "number"),
    number_column("ERRORS", ","),
    Column("LAST ERROR"),
    Column("WHY", "prose"),
)


def _document(diagnosis: Diagnosis, top: int) -> Document:
    if not len(diagnosis):
        sections = [Section([Paragraph(nothing_found(diagnosis), "summary")])]
        return Document("Diagnosis", sections, _notices(diagnosis))
    return Document("Diagnosis", _sections(diagnosis, top), _notices(diagnosis))


def _sections(diagnosis: Diagnosis, top: int) -> Iterator[Section]:
    shown = len(diagnosis)
    if 0 < top < shown:
        shown = min(top, _suspects(diagnosis) + _MAX_KEPT)
    has_mild_faults: bool | None = None

    def rows() -> Iterator[Sequence[object]]:
        nonlocal has_mild_faults
        any_mild = False
        for part in diagnosis._first(shown):
            any_mild = any_mild or _is_mild(part)
            yield _row(part)
        has_mild_faults = any_mild

    yield Section([Table(_COLUMNS, rows, _omission(diagnosis, shown))], "By urgency")
    # The terminal has read the rows by now, which saves a pass over a large fleet.
    if has_mild_faults is None:
        has_mild_faults = any(map(_is_mild, diagnosis._first(shown)))
    legend = "PERMANENT is the chance of a fault that will not go away by itself."
    if has_mild_faults:
        legend += " Many are too mild to act on."
    yield Section([_totals(diagnosis), Paragraph(legend, "legend")])
    yield _common_causes(diagnosis.together, top)


def _is_mild(part: Component) -> bool:
    return part.action != "replace" and part.p_permanent > 0.5


def _action_counts(diagnosis: Diagnosis) -> dict[str, int]:
    return {action: diagnosis._summary["actions"][action] for action in _ACTIONS}


def _suspects(diagnosis: Diagnosis) -> int:
    return len(diagnosis) - _action_counts(diagnosis)["keep"]


def _row(part: Component) -> Sequence[object]:
    name = f"{part.component} ({part.serial})" if part.serial else part.component
    last = minute(part.last) if part.last else part.last_uptime or "-"
    probability = percent(part.p_permanent)
    if part.action != "keep" and part.p_permanent < part.peak / 2:
        probability = f"(was {percent(part.peak)}) {probability}"
    return part.action, name, part.kind, probability, part.errors, last, part.reason


def _omission(diagnosis: Diagnosis, shown: int) -> Omission | None:
    omitted, end = [], 0
    for action, count in _action_counts(diagnosis).items():
        end += count
        if (hidden := min(count, end - shown)) > 0:
            omitted.append(f"{hidden:,} to {action}")
    return Omission(f"... and {end - shown:,} more: {', '.join(omitted)}") if omitted else None


def _totals(diagnosis: Diagnosis) -> Paragraph:
    actions = (f"{count:,} to {action}" for action, count in _action_counts(diagnosis).items())
    when = f", judged at {minute(diagnosis.until)} UTC" if diagnosis.until else ""
    return Paragraph(
        f"{counted(len(diagnosis), 'component')}: {', '.join(actions)}. "
        f"{counted(diagnosis.events, 'error')} in {counted(diagnosis.lines, 'line')}{when}.",
        "summary",
    )


def _common_causes(groups: Sequence[Together], top: int) -> Section:
    if not groups:
        return Section([])
    items = []
    for group in groups[: top or None]:
        names = group.components[: _MAX_NAMES_IN_GROUP if top else None]
        unnamed = len(group.components) - len(names)
        items.append(
            f"{', '.join(names)}{f' and {unnamed:,} more' if unnamed else ''} "
            f"({group.joint_onsets:,} times, correlation {group.transition_correlation:.2f})"
        )
    hidden = len(groups) - len(items)
    omission = Omission(f"... and {hidden:,} more") if hidden else None
    heading = Heading("These fail together, and probably share a cause:")
    return Section([heading, Bullets(items, omission)])


def nothing_found(diagnosis: Diagnosis) -> str:
    lines = counted(diagnosis.lines, "line")
    if diagnosis.skipped:
        return (
            f"No hardware errors could be counted in {lines}, "
            f"but {diagnosis.skipped:,} that looked like errors could not be read."
        )
    return f"No hardware errors found in {lines}."


def _notices(diagnosis: Diagnosis) -> list[Notice]:
    texts = list(diagnosis.notes)
    if kinds := [kind for kind, policy in diagnosis._rules.items() if policy.source == "preset"]:
        texts.append(
            f"judged by the presets for {', '.join(kinds)}, "
            "whose figures are partly assumed (faultwise presets)"
        )
    return notes(texts) + _skipped_warning(diagnosis._summary)


def _skipped_warning(summary: Mapping[str, Any]) -> list[Notice]:
    if not summary["skipped"]:
        return []
    text = f"skipped {counted(summary['skipped'], 'line')} that looked like evidence:"
    examples = map("{file}, line {line}: {cause}: {text}".format_map, summary["skipped_examples"])
    return [Notice("warning", text, list(examples))]


def remarks(diagnosis: Diagnosis) -> list[str]:
    """Its notices, as lines for standard error."""
    return notice_lines(_notices(diagnosis))


def skipped(summary: Mapping[str, Any]) -> list[str]:
    """The warning on unreadable evidence, as lines for standard error."""
    return notice_lines(_skipped_warning(summary))


def _records(diagnosis: Diagnosis) -> Records:
    return Records(COMPONENT_FIELDS, (vars(part).values() for part in diagnosis))


def _charts(diagnosis: Diagnosis) -> list[Chart]:
    bars = [
        Bar(
            part.component,
            part.p_permanent,
            f"{percent(part.p_permanent)}, {part.action}",
            is_highlighted=part.action != "keep",
        )
        for part in diagnosis._first(_MAX_BARS)
    ]
    return [BarChart("The probability of a permanent fault, by urgency", bars)] if bars else []


def _cards(diagnosis: Diagnosis) -> Cards:
    suspects = _suspects(diagnosis)
    cards = [_card(diagnosis, part) for part in diagnosis._first(min(suspects, _MAX_CARDS))]
    if len(cards) < suspects:
        return Cards(f"The {len(cards)} most urgent of {suspects:,} suspects", cards)
    return Cards("Suspects", cards)


def _card(diagnosis: Diagnosis, part: Component) -> Card:
    serial = f", serial {part.serial}" if part.serial else ""
    facts = (
        f"Kind: {part.kind}{serial}. Permanent fault: {percent(part.p_permanent)}. "
        f"Another error within {diagnosis._rules[part.kind].ahead}: {percent(part.forecast)}."
    )
    reason = f"{part.reason[:1].upper()}{part.reason[1:]}."
    chart = posterior_chart(part.component, diagnosis._course(part.component))
    return Card(part.action, part.component, reason, facts, chart)


VIEW = View(Diagnosis, _document, _records, _charts, _cards, _PAGE_ROWS)
