"""A comparison or a trial as a table, as JSON and as CSV."""

from __future__ import annotations

import json
from dataclasses import fields

from faultwise._text import counted
from faultwise.report._layout import as_csv, columns, percent
from faultwise.workflows._holdout import Interval, Skill, Trial
from faultwise.workflows._replay import Comparison, Replay


def render(result: Comparison | Trial, form: str) -> str:
    if form == "json":
        return json.dumps(result.to_dict(), indent=1)
    if isinstance(result, Trial):
        return _trial_csv(result) if form == "csv" else "\n".join(_trial(result))
    if form == "csv":
        rows = ((vars(rule) | {"flagged": len(rule.flagged)}).values() for rule in result.rules)
        return as_csv([field.name for field in fields(Replay)], rows)
    return "\n".join(_replays(result))


def _replays(result: Comparison) -> list[str]:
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


def ranged(measure: Interval | None, form: str) -> str:
    return "" if measure is None else "{} ({} to {})".format(*(format(x, form) for x in measure))


def verdict(trial: Trial, measure: Interval | None) -> str:
    """What an interval of the diagnosis's advantage shows."""
    if measure is None or not trial.conclusive:
        return "too small to tell"
    return "wins" if measure.lower > 0 else "loses" if measure.upper < 0 else "ties"


def closest(trial: Trial) -> tuple[Skill, Skill]:
    """The best rivals on the held-out cases, by average precision and by cost."""
    rivals = trial.rules[1:]
    return min(rivals, key=lambda r: r.lead or ()), min(rivals, key=lambda r: r.saving or ())


def _trial(trial: Trial) -> list[str]:
    header = ["RULE", "AVERAGE PRECISION", *(f"COST AT {r:g}" for r in trial.ratios), "TUNED TO"]
    rows = (
        [
            r.rule,
            ranged(r.average_precision, ".3f"),
            *(f"{c.value:.3f}" for c in r.costs),
            r.setting,
        ]
        for r in trial.rules
    )
    groups = ([percent(p), percent(true), f"{n:,}"] for n, p, true in trial.calibration)
    sharpest, cheapest = closest(trial)
    return [
        f"After an error, does the part err again or get replaced within {trial.horizon}?",
        f"Held out by {trial.holdout}: {counted(trial.cases, 'case')} on "
        f"{counted(trial.machines, 'machine')}, of which {trial.came_true:,} came true.",
        "",
        *columns(header, rows, right=header[2:-1]),
        "",
        *columns(["FORECAST", "CAME TRUE", "CASES"], groups, {"FORECAST", "CAME TRUE", "CASES"}),
        "",
        f"Lead over {sharpest.rule} in average precision: {ranged(sharpest.lead, '+.3f')}, "
        f"{verdict(trial, sharpest.lead)}.",
        f"Cost saved against {cheapest.rule}: {ranged(cheapest.saving, '+.1%')}, "
        f"{verdict(trial, cheapest.saving)}.",
        f"Error of calibration: {ranged(trial.calibration_error, '.3f')}.",
        "COST AT r is per case, if a needless flag costs 1 and a miss r. Intervals are of 95%.",
    ]


def _trial_csv(trial: Trial) -> str:
    names = [
        "average_precision",
        *(f"cost_at_{ratio:g}" for ratio in trial.ratios),
        "lead",
        "saving",
    ]
    rows = (
        [rule.rule, rule.setting, name, *measure]
        for rule in trial.rules
        for name, measure in zip(
            names, (rule.average_precision, *rule.costs, rule.lead, rule.saving), strict=True
        )
        if measure
    )
    return as_csv(["rule", "setting", "measure", *Interval._fields], rows)
