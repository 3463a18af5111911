"""Reads logs and tables as the user's options say."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from typing import Any

from faultwise import _core
from faultwise._errors import ArgumentError
from faultwise._util.progress import progress_line
from faultwise._util.times import instant, iso
from faultwise._util.validation import flag, is_integer, whole_number
from faultwise.diagnosis import Diagnosis
from faultwise.workflows.ingest import frames as _frames
from faultwise.workflows.ingest import options as _options
from faultwise.workflows.ingest import parquet as _parquet
from faultwise.workflows.ingest.policies import Rulebook
from faultwise.workflows.ingest.sources import Input, gather

# The arguments of `diagnose` that say how to read its input.
OPTIONS = (
    *("component", "time", "result", "count", "address", "where", "uncorrected", "fatal", "failed"),
    *("kind", "host", "host_from_path", "labels", "replaced", "cleared", "until", "year"),
    *("timezone", "date_order", "boot_time", "strict"),
)


class Reading:
    """Checked options. `filters` select rows, as well as those of `where`."""

    def __init__(
        self, given: Mapping[str, Any], filters: Iterable[tuple[str, list[str], bool]] = ()
    ) -> None:
        if unknown := given.keys() - set(OPTIONS):
            raise ArgumentError(f"there is no option called {min(unknown)!r}")
        self.given = given = dict.fromkeys(OPTIONS) | dict(given)
        year = given["year"]
        if year is not None:
            year = whole_number("year", year, 1970, 2900, "be a whole number from 1970 to 2900")
        strict = given["strict"]
        if strict is not None and not (is_integer(strict) and strict in (0, 1)):
            flag("strict", strict)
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
            filters=[*_options.selections("where", given["where"]), *filters],
            uncorrected=_options.selection("uncorrected", given["uncorrected"]),
            fatal=_options.selection("fatal", given["fatal"]),
        )
        self.until = self.instant("until", given["until"])
        self.host = self._text("host")
        self._boot_time = self.instant("boot_time", given["boot_time"])
        self._labels = _options.labels(given["labels"])
        self.replaced = _options.marks("replaced", given["replaced"], self.settings, self.until)
        self.cleared = _options.marks("cleared", given["cleared"], self.settings, self.until)

    def _text(self, name: str) -> str | None:
        return _options.text(name, self.given[name])

    def instant(self, name: str, value: Any) -> int | None:
        return None if value is None else instant(name, value, self.settings)

    def portable(self) -> dict[str, Any]:
        """The options with the files that they name read, for another machine."""
        marks = {"replaced": self.replaced, "cleared": self.cleared}
        dates = {name: {key: iso(time) for key, time in rows} for name, rows in marks.items()}
        return self.given | dates | {"labels": self._labels}

    def stored_options(self, book: Rulebook) -> dict[str, str]:
        """The options that shape a state, as it keeps them. Their spelling must not change."""
        given = self.given

        def selections(name: str) -> str:
            chosen = _options.selections(name, given[name])
            spelt = (
                f"{column}{'!=' if is_excluded else '='}{','.join(sorted(values))}".lower()
                for column, values, is_excluded in chosen
            )
            return " ".join(sorted(spelt))

        columns = ("component", "time", "count", "address")
        options = {
            **{name: " ".join(_options.columns(given[name])).lower() for name in columns},
            **{name: selections(name) for name in ("where", "uncorrected", "fatal")},
            **{name: str(given[name] or "").lower() for name in ("kind", "date_order", "year")},
            "timezone": "" if str(given["timezone"]).upper() == "UTC" else given["timezone"],
            "boot_time": "" if self._boot_time is None else str(self._boot_time),
            "patterns": json.dumps(list(book.patterns), sort_keys=True) if book.patterns else "",
        }
        return {name: value for name, value in options.items() if value}

    def prepare(
        self, book: Rulebook, tick: int | None = None, marked: bool = True
    ) -> _core.Settings:
        """With a `tick`, the evidence is kept in full. It is `marked` by the operator's tables."""
        self.settings.set_patterns([_options.pattern(table) for table in book.patterns])
        self.settings.set_times(until=self.until, boot_time=self._boot_time, tick=tick)
        replaced, cleared = (dict(own if marked else ()) for own in (self.replaced, self.cleared))
        self.settings.set_overrides(labels=self._labels, replaced=replaced, cleared=cleared)
        return self.settings

    def inputs(self, source: Any, stack: ExitStack | None) -> list[Input]:
        return gather(source, self.host, self.given["host_from_path"], stack)

    def diagnose(self, source: Any, book: Rulebook, tick: int | None = None) -> Diagnosis:
        settings, rules = self.prepare(book, tick, marked=tick is None), book.to_core()
        if _frames.is_frame(source):
            if self.given["host_from_path"] is not None:
                raise ArgumentError("host_from_path needs files, and a data frame has no path")
            return self.result(_frames.diagnose(source, self.host, settings, rules), book)
        with ExitStack() as stack:
            inputs = self.inputs(source, stack)
            if _parquet.holds(inputs):
                handle = _parquet.diagnose(inputs, self.host, settings, rules)
            else:
                handle = _core.diagnose_files(inputs, settings, rules, progress_line(stack))
        return self.result(handle, book)

    def result(self, handle: _core.Diagnosis, book: Rulebook) -> Diagnosis:
        diagnosis = Diagnosis._of(handle, book.rules)
        book.check_horizon(diagnosis._rules)
        if self.given["strict"]:
            _options.refuse_skipped(diagnosis._summary)
        return diagnosis
