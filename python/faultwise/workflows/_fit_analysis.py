"""From logs and tables of outages to a file for `analyze`. Its rates and times are in hours."""

from __future__ import annotations

from typing import Any

import numpy as np

from faultwise._durations import HOUR, MICROSECOND, format_duration
from faultwise._errors import ArgumentError, InputError
from faultwise._times import iso
from faultwise.diagnosis._lives import Histories, Lives
from faultwise.workflows import _censored, _correlations, _options, _outages
from faultwise.workflows._censored import Found, likelihood, maximise
from faultwise.workflows._fitted import WIDEST, Estimate, Fit
from faultwise.workflows._observed import observe
from faultwise.workflows._outages import Durations, Outages
from faultwise.workflows._reading import Reading
from faultwise.workflows._rulebook import Rulebook
from faultwise.workflows._toml import FORMAT, table_lines

_HOUR = HOUR // MICROSECOND
_SECOND = 1_000_000
_FEWEST_OUTAGES = 5
_YOURS = "  # put your own here"


def fit_analysis(
    source: Any,
    reading: Reading,
    book: Rulebook,
    fleet_size: Any,
    since: Any,
    target: str,
    end: str | None,
) -> Fit:
    if target == "intermittent" and fleet_size is None:
        raise ArgumentError("the onset of faults needs --fleet-size, as sound parts are in no log")
    if end is not None and "-" in (source if isinstance(source, list) else [str(source)]):
        raise ArgumentError("with --end the table is read twice, so it must be a file")
    observed = observe(source, reading, book, fleet_size, since, _SECOND)
    kind, lives = observed.only("a file for analyze")
    if lives.histories.by_runs:
        raise InputError("runs of tests have no durations: a file for analyze needs errors")
    notes = list(observed.notes)
    if end is None:
        outages = _outages.from_rounds(lives)
        notes.append(
            "without --end, a part counts as down through each run of failed rounds, "
            "so the durations are approximate"
        )
    else:
        until = iso(lives.histories.until or 0)
        changes = {"time": _options.text("end", end), "until": until, "strict": False}
        ends = Reading(reading.given | changes).diagnose(source, book, _SECOND)
        closing = Histories(ends._handle.histories(kind), lives.histories.length)
        outages = _outages.from_table(lives, closing, ends.skipped > 0)
    if (ended := np.count_nonzero(~outages.is_open)) < _FEWEST_OUTAGES:
        raise InputError(f"a fit needs at least {_FEWEST_OUTAGES} whole outages, not {ended}")
    found, lines = (_intermittent if target == "intermittent" else _semimarkov)(
        outages, lives, notes
    )
    estimates = tuple(
        Estimate(
            kind, name, None, *each, "correlation" in name or each.upper <= WIDEST * each.lower
        )
        for name, each in found.items()
    )
    if open_ := [each.name for each in estimates if not each.determined]:
        notes.append(f"the data do not determine {', '.join(open_)}: do not rely on the file's")
    parts = len(lives.histories.names) + int(lives.silent)
    head = [f"# Fitted to {len(outages.life):,} outages of {parts:,} parts. 95% intervals:"]
    head += [f"#   {each.name}: {each.lower:.4g} to {each.upper:.4g}" for each in estimates]
    head += [f"format = {FORMAT}", 'time_unit = "h"']
    text = "\n".join([*head, *lines, *table_lines(f"[mission]{_YOURS}", {"times": [24, 720]}), ""])
    data = {kind: {"parts": parts, "outages": len(outages.life)}}
    return Fit(target, estimates, {}, {}, data, tuple(notes), text)


def _hours(durations: Durations) -> Durations:
    return Durations(durations.low / _HOUR, durations.high / _HOUR)


def _mean(durations: Durations) -> float:
    """A first guess."""
    is_whole = np.isfinite(durations.high)
    middles = np.where(is_whole, (durations.low + durations.high) / 2, durations.low)
    return max(float(middles.sum()) / max(1, int(is_whole.sum())), 1e-9)


def _semimarkov(
    outages: Outages, lives: Lives, notes: list[str]
) -> tuple[dict[str, Found], list[str]]:
    found: dict[str, Found] = {}
    lines = table_lines("[process]", {"start": "up"})
    stays = {"up": _outages.up_times(outages, lives), "down": _outages.down_times(outages)}
    for (state, durations), following in zip(stays.items(), ("down", "up"), strict=True):
        hours = _hours(durations)
        shape, scale = maximise(likelihood(_censored.weibull, hours), [1, _mean(hours)])
        found |= {f"{state}_shape": shape, f"{state}_scale": scale}
        law = {"shape": shape.value, "scale": scale.value}
        lines += table_lines("[[transition]]", {"from": state, "to": following, "weibull": law})
    notes.append("the times up are those after an outage, so they are of parts that have failed")
    return found, lines


def _intermittent(
    outages: Outages, lives: Lives, notes: list[str]
) -> tuple[dict[str, Found], list[str]]:
    ups, downs = _hours(_outages.up_times(outages, lives)), _hours(_outages.down_times(outages))
    firsts, weights = _outages.first_times(outages, lives)
    first = likelihood(_censored.two_stages, _hours(firsts), weights)
    later = likelihood(_censored.exponential, ups)
    guess = len(np.unique(outages.life)) / float(weights @ _hours(firsts).low + 1)
    onset, activation = maximise(lambda a, b: first(a, b) + later(b), [guess, 1 / _mean(ups)])
    (recovery,) = maximise(likelihood(_censored.exponential, downs), [1 / _mean(downs)])
    found = {"onset": onset, "activation": activation, "recovery": recovery}
    fault = {name: each.value for name, each in found.items()}
    notes.append("each part is taken to have had no fault at the start, and to keep one for good")
    shared: list[str] = []
    if correlations := _correlations.measure(outages, lives):
        duration, transition, pairs = correlations
        found |= {"duration_correlation": duration, "transition_correlation": transition}
        length = lives.histories.length
        window = format_duration(length * MICROSECOND)
        notes.append(f"the correlations are between {pairs}, and for windows of {window}")
        if transition.lower > 0 and duration.value > 0:
            rates = activation.value, recovery.value, length / _HOUR
            fault["activation"], environment, (down, going) = _correlations.environment_for(
                *rates, duration.value, transition.value
            )
            shared = table_lines("[environment]", vars(environment))
            notes.append(
                "in the file, faults wake only in a shared [environment], and faster; it gives a "
                f"duration correlation of {down:.2g} and a transition correlation of {going:.2g}"
            )
    design = table_lines(f"[system]{_YOURS}", {"elements": 3, "needed": 2})
    return found, [*table_lines("[[fault]]", fault), *shared, *design]
