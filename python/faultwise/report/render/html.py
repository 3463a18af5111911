"""Results as HTML: a page that needs no network and runs no script, or a notebook's cell."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from importlib import resources
from typing import Any

from faultwise._core import VERSION
from faultwise.diagnosis import Component, Diagnosis
from faultwise.report.charts import Chart
from faultwise.report.formats import form_of
from faultwise.report.render.svg import drawn, text
from faultwise.report.render.text import Row, percent
from faultwise.report.views import diagnosis as _diagnosis
from faultwise.report.views import explanation as _explanation

_MOST_CARDS, _MOST_ROWS, _BRIEF_ROWS = 24, 500, 10
# A longer cell may wrap.
_LONG = 40


def page(result: Any, curve: Any = None) -> str:
    """`curve` is the same analysis at more times, to draw instead."""
    form = form_of(result)
    charts = list(form.charts(result))
    if curve is not None:
        charts[:1] = form.charts(curve)[:1]
    name = getattr(result, "name", None)
    title = text(f"{form.TITLE}: {name}" if name else form.TITLE)
    notes = [f"note: {note}" for note in getattr(result, "notes", ())]
    if isinstance(result, Diagnosis):
        body, notes = _suspects(result), _diagnosis.remarks(result)
    else:
        body = _body(charts, [line for line in form.lines(result, 50) if line != name])
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta name="color-scheme" content="light dark"><title>{title}</title>{_style()}</head>'
        f'<body style="margin:1em"><main class="faultwise"><h1>{title}</h1>\n{body}\n'
        f"<footer>{_blocks(notes)}<p>faultwise {VERSION}</p></footer></main></body></html>\n"
    )


def brief(result: Any) -> str:
    form = form_of(result)
    charts = [] if isinstance(result, Diagnosis) else form.charts(result)[:1]
    return (
        f'{_style()}<div class="faultwise">{_body(charts, form.lines(result, _BRIEF_ROWS))}</div>'
    )


def _style() -> str:
    return f"<style>{resources.files(__package__).joinpath('page.css').read_text('utf-8')}</style>"


def _body(charts: Sequence[Chart], lines: Iterable[str]) -> str:
    return "\n".join([*map(drawn, charts), _blocks(lines)])


def _blocks(lines: Iterable[str]) -> str:
    """The rows among the lines become tables, and the rest paragraphs."""
    blocks = []
    for _, own in itertools.groupby(lines, lambda line: isinstance(line, Row) and id(line.right)):
        group = list(own)
        if rows := [line for line in group if isinstance(line, Row)]:
            cells = (f"<tr>{''.join(_cells(row))}</tr>" for row in rows)
            blocks.append(f'<div class="scroll"><table>{"".join(cells)}</table></div>')
        else:
            hint = " (--top 0 shows all)"
            blocks += [f"<p>{text(line.removesuffix(hint))}</p>" for line in group if line]
    return "\n".join(blocks)


def _cells(row: Row) -> Iterator[str]:
    tag = "th" if row.is_header else "td"
    for cell, is_right in zip(row.cells, row.right, strict=True):
        style = ' class="right"' if is_right else ' class="long"' * (len(cell) > _LONG)
        yield f"<{tag}{style}>{text(cell)}</{tag}>"


def _suspects(diagnosis: Diagnosis) -> str:
    if not len(diagnosis):
        return _blocks([_diagnosis.nothing_found(diagnosis)])
    actions = diagnosis._summary["actions"]
    suspects = actions["replace"] + actions["watch"]
    shown = diagnosis._slice(0, min(suspects, _MOST_CARDS))
    cards = "\n".join(_card(diagnosis, part) for part in shown)
    heading = (
        "Suspects"
        if suspects == len(shown)
        else f"The {len(shown)} most urgent of {suspects:,} suspects"
    )
    lines = list(_diagnosis.lines(diagnosis, _MOST_ROWS))
    totals = lines.pop(lines.index("") + 1)
    return (
        f"<p>{text(totals)}</p>"
        + f'<h2>{heading}</h2><div class="cards">{cards}</div>' * bool(shown)
        + f"<h2>By urgency</h2>{_blocks(lines)}"
    )


def _card(diagnosis: Diagnosis, part: Component) -> str:
    serial = f", serial {part.serial}" if part.serial else ""
    facts = (
        f"Kind: {part.kind}{serial}. Permanent fault: {percent(part.p_permanent)}. "
        f"Another error within {diagnosis._rules[part.kind].ahead}: {percent(part.forecast)}."
    )
    chart = _explanation.belief_chart(part.component, diagnosis._course(part.component))
    return (
        f'<article><h3><mark class="{part.action}">{part.action}</mark>'
        f"<span>{text(part.component)}</span></h3>"
        f"<p>{text(part.reason[:1].upper() + part.reason[1:])}.</p>"
        f'<p class="note">{text(facts)}</p>'
        f"{drawn(chart, has_title=False)}</article>"
    )
