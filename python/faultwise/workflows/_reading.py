"""Reads logs and tables as the user's options say."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

from faultwise import _core
from faultwise._errors import ArgumentError
from faultwise._progress import progress_line
from faultwise._times import instant
from faultwise.diagnosis import Diagnosis
from faultwise.workflows import _frames, _options
from faultwise.workflows._inputs import gather
from faultwise.workflows._rulebook import Rulebook

# The arguments of `diagnose` that say how to read its input.
OPTIONS = (
    *("component", "time", "result", "count", "address", "where", "uncorrected", "fatal", "failed"),
    *("kind", "host", "host_from_path", "labels", "replaced", "cleared", "until", "year"),
    *("timezone", "date_order", "boot_time", "strict"),
)


class Reading:
    """Checked options."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        for name in sorted(given.keys() - set(OPTIONS)):
            raise ArgumentError(f"there is no option called {name!r}")
        self.given = given = dict.fromkeys(OPTIONS) | dict(given)
        year = given["year"]
        if year is not None and not (isinstance(year, int) and 1970 <= year <= 2900):
            raise ArgumentError(f"year must be a whole number from 1970 to 2900, not {year!r}")
        self.settings = _core.Settings(
            kind=self._text("kind"),
            timezone=self._text("timezone"),
            date_order=self._text("date_order"),
            year=year,
        )
        self.settings.set_columns(
            component=_options.columns(given["component"]),
            time=self._text("time"),
            result=self._text("result"),
            count=self._text("count"),
            address=_options.columns(given["address"]),
            failed=None if given["failed"] is None else _options.values(given["failed"]),
            filters=_options.selections("where", given["where"]),
            uncorrected=_options.selection("uncorrected", given["uncorrected"]),
            fatal=_options.selection("fatal", given["fatal"]),
        )
        self.until = self.instant("until", given["until"])
        self._boot_time = self.instant("boot_time", given["boot_time"])
        self._labels = _options.labels(given["labels"])
        self.replaced = _options.marks("replaced", given["replaced"], self.settings, self.until)
        self.cleared = _options.marks("cleared", given["cleared"], self.settings, self.until)

    def _text(self, name: str) -> str | None:
        return _options.text(name, self.given[name])

    def instant(self, name: str, value: Any) -> int | None:
        return None if value is None else instant(name, value, self.settings)

    def diagnose(self, source: Any, book: Rulebook, tick: int | None = None) -> Diagnosis:
        """With a `tick`, the evidence is kept in full, from before replacements too."""
        settings, host = self.settings, self._text("host")
        settings.set_patterns([_options.pattern(table) for table in book.patterns])
        settings.set_times(until=self.until, boot_time=self._boot_time, tick=tick)
        replaced = {} if tick else dict(self.replaced)
        settings.set_overrides(labels=self._labels, replaced=replaced, cleared=dict(self.cleared))
        by_kind = [each.to_core() for each in book.rules.values()]
        if _frames.is_frame(source):
            handle = _frames.diagnose(source, host, settings, by_kind)
        else:
            with ExitStack() as stack:
                inputs = gather(source, host, self.given["host_from_path"], stack)
                handle = _core.diagnose_files(inputs, settings, by_kind, progress_line(stack))
        diagnosis = Diagnosis._of(handle, book.rules)
        if self.given["strict"]:
            _options.refuse_skipped(diagnosis)
        return diagnosis
