"""The view of a trial on held-out data."""

from __future__ import annotations

from faultwise._system.bounds import Bounded
from faultwise._util.text import counted
from faultwise.report._numbers import percent
from faultwise.report.blocks import (
    Column,
    Document,
    Paragraph,
    Records,
    Section,
    Table,
    View,
    notes,
    number_column,
)
from faultwise.report.charts import Bar, BarChart, Chart, LineChart
from faultwise.workflows.compare.holdout import Skill, Trial


def format_interval(measure: Bounded[float] | None, format_spec: str) -> str:
    if measure is None:
        return ""
    return "{} ({} to {})".format(*(format(value, format_spec) for value in measure))


def verdict(trial: Trial, advantage: Bounded[float] | None) -> str:
    """What the confidence interval of the diagnosis's advantage shows."""
    if advantage is None or not trial.conclusive:
        return "too small to tell"
    return "wins" if advantage.lower > 0 else "loses" if advantage.upper < 0 else "ties"


def best_baselines(trial: Trial) -> tuple[Skill, Skill]:
    """On the held-out cases: by average precision, and by cost."""
    baselines = trial.rules[1:]
    return (
        min(baselines, key=lambda skill: skill.lead or ()),
        min(baselines, key=lambda skill: skill.saving or ()),
    )


def _document(trial: Trial, top: int) -> Document:
    question = (
        f"After an error, does the part err again or get replaced within {trial.horizon}?",
        f"Held out by {trial.holdout}: {counted(trial.cases, 'case')} on "
        f"{counted(trial.machines, 'machine')}, of which {trial.came_true:,} came true.",
    )
    most_precise, cheapest = best_baselines(trial)
    answer = (
        f"Lead over {most_precise.rule} in average precision: "
        f"{format_interval(most_precise.lead, '+.3f')}, {verdict(trial, most_precise.lead)}.",
        f"Cost saved against {cheapest.rule}: "
        f"{format_interval(cheapest.saving, '+.1%')}, {verdict(trial, cheapest.saving)}.",
        f"Error of calibration: {format_interval(trial.calibration_error, '.3f')}.",
    )
    legend = "COST AT r is per case, if a needless flag costs 1 and a miss r. Intervals are of 95%."
    sections = [
        Section([Paragraph(text, "summary") for text in question]),
        Section([_skills(trial)], "By rule"),
        Section([_calibration(trial)], "Calibration by group of forecasts"),
        Section(
            [*(Paragraph(text, "summary") for text in answer), Paragraph(legend, "legend")],
            "Definitions",
        ),
    ]
    title = "The diagnosis beside tuned rules, on held-out data"
    return Document(title, sections, notes(trial.notes))


def _skills(trial: Trial) -> Table:
    columns = (
        Column("RULE"),
        Column("AVERAGE PRECISION", format=lambda measure: format_interval(measure, ".3f")),
        *(number_column(f"COST AT {ratio:g}", ".3f") for ratio in trial.ratios),
        Column("TUNED TO"),
    )
    rows = [
        (skill.rule, skill.average_precision, *(cost.value for cost in skill.costs), skill.setting)
        for skill in trial.rules
    ]
    return Table(columns, lambda: rows)


def _calibration(trial: Trial) -> Table:
    columns = (
        Column("FORECAST", "number", percent),
        number_column("CAME TRUE", ".1%"),
        number_column("CASES", ","),
    )
    rows = [(forecast, observed, cases) for cases, forecast, observed in trial.calibration]
    return Table(columns, lambda: rows)


def _records(trial: Trial) -> Records:
    costs = (f"cost_at_{ratio:g}" for ratio in trial.ratios)
    names = ["average_precision", *costs, "lead", "saving"]
    rows = (
        [skill.rule, skill.setting, name, *measure]
        for skill in trial.rules
        for name, measure in zip(
            names, (skill.average_precision, *skill.costs, skill.lead, skill.saving), strict=True
        )
        if measure
    )
    return Records(["rule", "setting", "measure", *Bounded._fields], rows)


def _charts(trial: Trial) -> list[Chart]:
    def bar(skill: Skill) -> Bar:
        value, lower, upper = skill.average_precision
        return Bar(skill.rule, value, f"{value:.3f}", skill.lead is None, (lower, upper))

    charts: list[Chart] = [
        BarChart("Average precision, with 95% intervals", list(map(bar, trial.rules)))
    ]
    if len(trial.calibration) > 1:
        _, forecasts, observed = zip(*trial.calibration, strict=True)
        series = {"observed frequency": observed, "perfect calibration": forecasts}
        charts.append(LineChart("Calibration", "forecast probability", forecasts, series))
    return charts


VIEW = View(Trial, _document, _records, _charts)
