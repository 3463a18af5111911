"""An analysis as text, as records and as charts."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from faultwise._system.result import Analysis, Change, Figures, each
from faultwise._system.structure import listing
from faultwise._util.text import printable
from faultwise.report.charts import Band, Bar, Bars, Chart, Curves
from faultwise.report.render.text import Records, columns

TITLE = "Analysis"
# Bounds that agree to this many parts get no columns of their own in a table.
_TIGHT = 2e-5
_BANDS = {"confidence": "95% confidence interval"}
_CLAIMS = {
    "independent": "IF INDEPENDENT",
    "classical": "IF PERMANENT",
    "koren_su": "KOREN-SU",
    "markov": "IF MARKOV",
    "if_sound": "IF ALL WERE NEW",
    "unavailability": "DOWN THEN",
}
# By `Analysis.measure`: the name of the figure, and the title of its chart.
_MEASURES = {
    None: ("failure probability", "The probability that the system has been down"),
    "unavailability": (
        "unavailability",
        "Unavailability: the probability that the system is down at that time",
    ),
    "failure_probability_without_repair": (
        "failure probability without repair",
        "The probability of failure if nothing were repaired",
    ),
    "top_event_probability": ("top event probability", "The probability of the top event"),
}
_CHECK_COLUMNS = ("trusted", "effective_samples", "largest_share")
_BOUNDS = {
    "rigorous": "rigorous bounds",
    "estimated": "estimated bounds",
    "confidence": "a 95% confidence interval",
}


def records(result: Analysis) -> Records:
    series = _series(result) | _state_series(result)
    if own := result.uncertainty:
        series |= {f"percentile_{key}": each(value) for key, value in own.percentiles.items()}
    labels = {"bound_kind": result.bound_kind, "method": result.method}
    if result.measure:
        labels["measure"] = result.measure
    checks: list[tuple[float, ...]] = [
        (check.trusted, check.effective_samples, check.largest_share) for check in result.simulation
    ]
    figures = list(zip(*series.values(), strict=True))
    rows = (
        (*row, *labels.values(), *check)
        for row, check in zip(figures, checks or [()] * len(figures), strict=True)
    )
    return [*series, *labels, *(_CHECK_COLUMNS if checks else ())], rows


def charts(result: Analysis) -> list[Chart]:
    series = _series(result)
    name, title = _MEASURES[result.measure]
    band = None
    if _spread(result) > _TIGHT:
        band = Band(_BANDS.get(result.bound_kind, "bounds"), series["lower"], series["upper"])
    if doubted := [check for check in result.simulation if not check.trusted]:
        is_partial = len(doubted) < len(result.simulation)
        title += f" (simulation not trusted{' at some times' * is_partial})"
        name = "estimate, or else upper bound" if is_partial else "upper bound"
        band = band and band._replace(label="bounds that hold")
    labels = {"failure_probability": name} | {k: v.lower() for k, v in _CLAIMS.items()}
    shown: dict[str, Sequence[float]] = {v: series[k] for k, v in labels.items() if k in series}
    ours = 1
    if not shown:
        title = "The chance of each state"
        shown = {k: each(v) for k, v in (result.probabilities or result.steady_state or {}).items()}
        ours = len(shown)
        shown |= {
            f"{k}, if Markov": each(v) for k, v in (result.markov_probabilities or {}).items()
        }
    if len(series.get("time", ())) > 1:
        first: Chart = Curves(
            title,
            f"time ({result.time_unit or 'h'})",
            series["time"],
            shown,
            is_log=True,
            ours=ours,
            band=band,
        )
    else:
        bars = [Bar(k, v[0], f"{v[0]:.3g}", k in list(shown)[:ours]) for k, v in shown.items()]
        if band:
            interval = band.lower[0], band.upper[0]
            text = f"{bars[0].text} ({interval[0]:.3g} to {interval[1]:.3g})"
            bars[0] = bars[0]._replace(text=text, interval=interval)
        first = Bars(title, bars)
    shares = {
        "The risk that replacing each part removes": [
            (c.name, c.share) for c in result.replacements
        ],
        "What drives the risk: the share that goes with each cause": [
            (c.name, c.share) for c in result.ranking
        ]
        or [(own.event, own.fussell_vesely) for own in result.importance],
    }
    return [
        first,
        *(Bars(k, [Bar(n, s, _share(s)) for n, s in own[:10]]) for k, own in shares.items() if own),
    ]


def lines(result: Analysis, top: int) -> list[str]:
    series = _series(result)
    parts = [
        [printable(result.name)] if result.name else [],
        _curve(result, series) if "failure_probability" in series else [],
        _states(result, "STATE", result.probabilities, result.steady_state),
        _states(result, "IF MARKOV", result.markov_probabilities, None),
        _changes(result, "CAUSE", "WITHOUT IT", result.ranking, top),
        _changes(result, "DIVERSIFY", "THEN", result.diversification, top),
        _changes(result, "REPLACE", "THEN", result.replacements, top),
        _uncertainty(result),
        _cut_sets(result),
        _importance(result, top),
        _remarks(result),
    ]
    return [line for own in parts if own for line in ("", *own)][1:]


def _series(result: Analysis) -> dict[str, tuple[float, ...]]:
    names = ("times", "failure_probability", "lower", "upper", *_CLAIMS)
    found = {name.removesuffix("s"): getattr(result, name) for name in names}
    return {name: each(values) for name, values in found.items() if values is not None}


def _state_series(result: Analysis) -> dict[str, tuple[float, ...]]:
    rows = len(each(result.times or 0.0))
    found = {f"probability_{k}": each(v) for k, v in (result.probabilities or {}).items()}
    found |= {f"steady_state_{k}": (v,) * rows for k, v in (result.steady_state or {}).items()}
    if result.steady_unavailability is not None:
        found["steady_unavailability"] = (result.steady_unavailability,) * rows
    return found


def _states(
    result: Analysis,
    title: str,
    over_time: Mapping[str, Figures] | None,
    steady: Mapping[str, float] | None,
) -> list[str]:
    """A column for each state, and a row for each time."""
    rows: list[tuple[str, Sequence[float]]] = []
    if over_time and result.times is not None:
        labels = (f"at {time:.8g} {result.time_unit}" for time in each(result.times))
        rows += zip(labels, zip(*map(each, over_time.values()), strict=True), strict=True)
    if steady:
        rows.append(("steady", list(steady.values())))
    names = list(over_time or steady or ())
    cells = [[label, *(f"{chance:.4e}" for chance in row)] for label, row in rows]
    return columns([title, *names], cells, right=names) if rows else []


def _spread(result: Analysis) -> float:
    """The widest gap between the bounds, as a share of the upper one."""
    pairs = zip(each(result.lower or 0.0), each(result.upper or 0.0), strict=True)
    # A bound that only says how tiny the answer is has no part in this.
    return max((upper - lower) / upper if upper > 1e-19 or lower else 0.0 for lower, upper in pairs)


def _curve(result: Analysis, series: dict[str, tuple[float, ...]]) -> list[str]:
    heading = _MEASURES[result.measure][0].upper()
    titles = {"time": f"TIME ({result.time_unit})", "failure_probability": heading}
    if _spread(result) > _TIGHT:
        titles |= {"lower": "LOWER", "upper": "UPPER"}
    titles |= _CLAIMS
    cells = {
        title: [f"{value:.8g}" if name == "time" else f"{value:.4e}" for value in series[name]]
        for name, title in titles.items()
        if name in series
    }
    if "independent" in series:
        pairs = zip(series["failure_probability"], series["independent"], strict=True)
        cells["TRUE/INDEPENDENT"] = [_ratio(true, claim) for true, claim in pairs]
    for row, check in enumerate(result.simulation):
        if not check.trusted:
            cells[heading][row] = f"at most {cells[heading][row]}"
            if "independent" in series:
                cells["TRUE/INDEPENDENT"][row] = "-"
    return columns(list(cells), zip(*cells.values(), strict=True), right=cells)


def _ratio(true: float, claim: float) -> str:
    if not claim:
        return "-"
    return f"{true / claim:,.0f}" if 100 <= true / claim < 1e7 else f"{true / claim:.3g}"


def _changes(
    result: Analysis, title: str, left: str, changes: Sequence[Change], top: int
) -> list[str]:
    if not changes:
        return []
    when = "" if result.times is None else f" AT {max(each(result.times)):.8g} {result.time_unit}"
    header = [title, f"RISK REMOVED{when}", left]
    shown = changes[: top or None]
    rows = [(c.name, _share(c.share), f"{c.failure_probability:.4e}") for c in shown]
    return columns(header, rows, header[1:]) + _more(len(changes) - len(shown))


def _more(count: int) -> list[str]:
    return [f"... and {count} more (--top 0 shows all)"] * (count > 0)


def _uncertainty(result: Analysis) -> list[str]:
    if (own := result.uncertainty) is None:
        return []
    series = {"MEAN": own.mean} | {f"{key}%": value for key, value in own.percentiles.items()}
    times = (
        [""]
        if result.times is None
        else [f"at {t:.8g} {result.time_unit}" for t in each(result.times)]
    )
    rows = zip(times, *([f"{x:.2e}" for x in each(row)] for row in series.values()), strict=True)
    return columns([f"OVER {own.samples:,} DRAWS", *series], rows, series)


def _cut_sets(result: Analysis) -> list[str]:
    rows = [
        (f"{own.probability:.4e}", " & ".join(own.events) or "(no event)")
        for own in result.cut_sets
    ]
    return columns(["PROBABILITY", "MINIMAL CUT SET"], rows, ["PROBABILITY"]) if rows else []


def _importance(result: Analysis, top: int) -> list[str]:
    if not (shown := result.importance[: top or None]):
        return []
    header = ["EVENT", "PROBABILITY", "BIRNBAUM", "FUSSELL-VESELY", "ACHIEVEMENT", "REDUCTION"]
    rows = [[own.event, *(f"{x:.4g}" for x in list(vars(own).values())[1:])] for own in shown]
    return [
        *columns(header, rows, header[1:]),
        *_more(len(result.importance) - len(shown)),
        "With the event certain the risk P is P1, and without it P0. The measures are P1 - P0, "
        "(P - P0)/P, P1/P and P/P0.",
    ]


def _share(share: float) -> str:
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{share:.1%}"


def _verdict(result: Analysis) -> str:
    scope = f" on the {_MEASURES[result.measure][0]} at these times" if result.measure else ""
    limit = f"the limit of {result.max_failure_probability:g}{scope}"
    worst = f"the upper bound reaches {max(each(result.upper or 0.0)):.4e}"
    if result.trusted:
        return f"{'Meets' if result.passes else 'MISSES'} {limit}: {worst}."
    return f"NOT SHOWN to meet {limit}: the simulation cannot be trusted, and {worst}."


def _remarks(result: Analysis) -> list[str]:
    lines = [f"WARNING: {warning}." for warning in result.warnings]
    if result.mission_time == math.inf:
        lines.append(f"The reliability never falls below {result.reliability}.")
    elif result.mission_time is not None:
        about = "about " * (_spread(result) > _TIGHT)
        about = "at least " if result.mission_time_trusted is False else about
        time = f"{about}{result.mission_time:.6g} {result.time_unit}"
        lines.append(f"Mission time at a reliability of {result.reliability}: {time}.")
    if result.steady_unavailability is not None:
        lines.append(f"Unavailability in the long run: {result.steady_unavailability:.4e}.")
    if (life := result.mean_time_to_failure) is not None:
        length = f"{life:.6g} {result.time_unit}" if life < math.inf else "infinite"
        lines.append(f"Mean time to failure: {length}.")
    if result.passes is not None:
        lines.append(_verdict(result))
    bounds = _BOUNDS.get(result.bound_kind, "no bounds")
    if not result.trusted:
        bounds = "bounds that do not rest on its estimate"
    elif 0 < _spread(result) <= _TIGHT:
        bounds += f" that differ by {_spread(result):.0e} of the answer"
    seed = "" if result.seed is None else f", seed {result.seed}"
    bounds = "" if result.upper is None else f", with {bounds}"
    lines.append(f"Method: {result.method}{seed}{bounds}.")
    if result.simulation:
        last = max(result.simulation, key=lambda check: check.time)
        if last.effective_samples:
            lines.append(
                f"Weights at the latest time: an effective sample size of "
                f"{last.effective_samples:,.0f} from {last.samples:,} missions; the largest has "
                f"{_share(last.largest_share)}."
            )
    lines += result.dependence
    if result.not_in_diagnosis:
        lines.append(
            f"Not in the diagnosis, so taken as sound: {listing(result.not_in_diagnosis)}."
        )
    if result.not_in_model:
        lines.append(
            f"Suspect in the diagnosis, but not in the model: {listing(result.not_in_model)}."
        )
    if result.assumptions:
        lines.append(f"Assumed: {'; '.join(result.assumptions)}.")
    return list(map(printable, lines))
