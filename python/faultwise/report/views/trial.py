"""A trial on held-out data as text, as records and as charts."""

from __future__ import annotations

from faultwise._util.text import counted
from faultwise.report.charts import Bar, Bars, Chart, Curves
from faultwise.report.render.text import Records, columns, percent
from faultwise.workflows.compare.holdout import Interval, Skill, Trial

TITLE = "The diagnosis beside tuned rules, on held-out data"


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


def lines(trial: Trial, top: int) -> list[str]:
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
    groups = ([percent(p), f"{true:.1%}", f"{n:,}"] for n, p, true in trial.calibration)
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


def records(trial: Trial) -> Records:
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
    return ["rule", "setting", "measure", *Interval._fields], rows


def charts(trial: Trial) -> list[Chart]:
    def bar(rule: Skill) -> Bar:
        value, lower, upper = rule.average_precision
        return Bar(rule.rule, value, f"{value:.3f}", rule.lead is None, (lower, upper))

    _, forecasts, outcomes = zip(*trial.calibration, strict=True)
    return [
        Bars("Average precision, with 95% intervals", list(map(bar, trial.rules))),
        Curves("Calibration", "forecast", forecasts, {"came true": outcomes, "ideal": forecasts}),
    ]
