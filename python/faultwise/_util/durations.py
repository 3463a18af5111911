"""Lengths of time."""

from __future__ import annotations

import re
from datetime import timedelta
from typing import Any

from faultwise._errors import Argument, ArgumentError
from faultwise._util.validation import number

MICROSECOND = timedelta(microseconds=1)
HOUR = timedelta(hours=1)

_MAX_DURATION = timedelta(days=36_525)
# The first spelling of each unit is the one that is written.
_UNITS = {
    "d day days": timedelta(days=1),
    "h hr hrs hour hours": HOUR,
    "min m mins minute minutes": timedelta(minutes=1),
    "s sec secs second seconds": timedelta(seconds=1),
    "ms millisecond milliseconds": timedelta(milliseconds=1),
    "us microsecond microseconds": MICROSECOND,
    "w week weeks": timedelta(weeks=1),
}
_TERM = r"(\d+(?:\.\d*)?(?:e[-+]?\d+)?|\.\d+)\s*([a-z]+)\s*"


def parse_duration(name: str, value: Any) -> timedelta:
    """Text such as "1h" or "1h 30min", a timedelta, or a number of seconds."""
    try:
        if isinstance(value, str):
            duration = _from_text(name, value)
        elif isinstance(value, timedelta):
            duration = timedelta(value.days, value.seconds, value.microseconds)
        elif getattr(getattr(value, "dtype", None), "kind", None) == "m":
            duration = int(value.astype("timedelta64[us]").astype("int64")) * MICROSECOND
        else:
            duration = timedelta(seconds=number(name, value))
    except ArgumentError:
        raise
    except (OverflowError, ValueError):
        duration = timedelta(0)
    if not MICROSECOND <= duration <= _MAX_DURATION:
        raise ArgumentError(
            Argument(name), f" must be between a microsecond and 100 years, not {value!r}"
        )
    return duration


def _from_text(name: str, text: str) -> timedelta:
    units = {word: unit for words, unit in _UNITS.items() for word in words.split()}
    lowered = text.strip().lower()
    terms = re.findall(_TERM, lowered) if len(lowered) < 100 else []
    # M is months to some and minutes to others, unless it stands beside hours or seconds.
    has_clock_unit = any(units.get(unit) in (HOUR, timedelta(seconds=1)) for _, unit in terms)
    if re.search(r"[\d.]\s*M(?![A-Za-z])", text) and not has_clock_unit:
        raise ArgumentError(
            Argument(name),
            f" {text!r} is ambiguous, as M may be months or minutes: "
            "write days or minutes, such as 180d or 6min",
            kind="ambiguous",
        )
    if not terms or re.sub(_TERM, "", lowered) or any(unit not in units for _, unit in terms):
        raise ArgumentError(
            Argument(name), f" must be a duration such as 30s, 10min, 1h or 1d, not {text!r}"
        )
    return sum((float(amount) * units[unit] for amount, unit in terms), timedelta(0))


def format_duration(duration: timedelta) -> str:
    """The duration in the largest unit that divides it."""
    words, unit = next((words, unit) for words, unit in _UNITS.items() if not duration % unit)
    return f"{duration // unit}{words.split()[0]}"
