"""The loop of `faultwise watch`: read, judge, tell, save."""

from __future__ import annotations

import json
import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol

from faultwise import _core
from faultwise._errors import FaultwiseError, InputError
from faultwise.workflows.diagnose.incremental import followed_inputs
from faultwise.workflows.ingest import conversions
from faultwise.workflows.ingest.reading import Reader

_POLL_SECONDS = 0.1
# A mark may be this far ahead of the clock and count at once, as an error may.
_SKEW_SECONDS = 300


class Listener(Protocol):
    def changes(self, lines: list[str]) -> None: ...
    def remarks(self, account: dict[str, Any]) -> None: ...
    def problem(self, text: str) -> None: ...
    def status(self, of: Callable[[int], dict[str, Any]]) -> None: ...


class _Pace:
    """Work that is due every so many seconds, but may take only a tenth of the time."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._ended, self._took = seconds, -math.inf, 0.0

    def is_due(self, hurry: bool = False) -> bool:
        return time.monotonic() - self._ended >= max(9 * self._took, 0 if hurry else self._seconds)

    def postpone(self) -> None:
        self._ended = time.monotonic()

    @contextmanager
    def doing(self) -> Iterator[None]:
        began = time.monotonic()
        try:
            yield
        finally:
            self.postpone()
            self._took = self._ended - began


class _Marks:
    """One of the operator's tables, which is read again when it changes."""

    def __init__(self, name: str, path: str | None, reader: Reader) -> None:
        self._name, self._path, self._settings = name, path, reader.settings
        self._signature: object = None
        self._rows: list[tuple[str, int]] | None = None
        # The rows that the follower was last given, inside a list once it has been given any.
        self._applied: list[list[tuple[str, int]] | None] = []

    def apply(self, follower: _core.Follower) -> None:
        if self._path is not None and os.path.exists(self._path):
            stat = os.stat(self._path)
            signature = stat.st_ino, stat.st_size, stat.st_mtime_ns
            if signature != self._signature:
                self._rows = conversions.override_times(self._name, self._path, self._settings)
                self._signature = signature
        limit = (time.time() + _SKEW_SECONDS) * 1e6
        due = None if self._rows is None else [row for row in self._rows if row[1] <= limit]
        if self._applied != [due]:
            (follower.set_replaced if self._name == "replaced" else follower.set_cleared)(due)
            self._applied = [due]


class Watch:
    """`marks` has the paths of the tables `replaced` and `cleared`."""

    def __init__(
        self,
        follower: _core.Follower,
        source: list[str],
        reader: Reader,
        marks: dict[str, str | None],
        listener: Listener,
    ) -> None:
        self._follower, self._listener = follower, listener
        self._inputs = partial(followed_inputs, source, reader, marks.values())
        self._marks = [_Marks(name, path, reader) for name, path in marks.items()]
        self._has_folders = any(map(os.path.isdir, source))
        self._listing, self._judging = _Pace(0.5), _Pace(5)
        self._saving, self._telling = _Pace(5), _Pace(1)
        self._has_news = False
        self._health = {"save_failures": 0, "problems": 0}
        self.is_stopping = False
        with self._listing.doing():
            inputs = self._inputs()
            follower.follow(inputs)
        for path in (*(each.path for each in inputs), *marks.values()):
            if path is not None and not os.path.exists(path):
                listener.problem(f"{path}: it does not exist yet")
        for each in self._marks:
            each.apply(follower)
        self._judging.postpone()
        self._saving.postpone()

    def run(self, once: bool) -> None:
        """Until it is stopped, or nothing more can come; or if `once`, until it has caught up."""
        is_first = True
        while not self.is_stopping:
            has_more, problems = self._read()
            if problems and (once or (is_first and not self._status(0)["lines"]["read"])):
                raise InputError(problems[0])
            self._tell(has_more, problems)
            has_pipe, has_files = self._follower.is_open()
            if not has_more and not has_pipe and (once or not has_files):
                if problems:
                    raise InputError(problems[0])
                break
            if not self._follower.is_saved() and self._saving.is_due(hurry=self._has_news):
                self._save()
            is_first = False
            time.sleep(0 if has_more else _POLL_SECONDS)
        self._listener.remarks(json.loads(self._follower.remarks(True)))
        self._follower.save()
        self._listener.status(self._status)

    def _read(self) -> tuple[bool, list[str]]:
        problems = []
        chores: list[Callable[[_core.Follower], None]] = [each.apply for each in self._marks]
        if self._has_folders and self._listing.is_due():
            chores.append(self._list)
        for chore in chores:
            try:
                chore(self._follower)
            except (FaultwiseError, OSError) as error:
                problems.append(str(error))
        has_more, unread = self._follower.poll()
        return has_more, problems + unread

    def _list(self, follower: _core.Follower) -> None:
        with self._listing.doing():
            follower.follow(self._inputs())

    def _tell(self, has_more: bool, problems: list[str]) -> None:
        if not has_more:
            self._follower.catch_up()
        if not has_more or self._judging.is_due():
            with self._judging.doing():
                lines = self._follower.changes()
            self._listener.changes(lines)
            self._has_news |= bool(lines)
        self._listener.remarks(json.loads(self._follower.remarks(False)))
        for text in problems:
            self._listener.problem(text)
        self._health["problems"] = len(problems)
        if self._telling.is_due(hurry=self._has_news):
            with self._telling.doing():
                self._listener.status(self._status)

    def _save(self) -> None:
        self._has_news = False
        try:
            with self._saving.doing():
                self._follower.save()
        except InputError as error:
            self._health["save_failures"] += 1
            self._listener.problem(f"{error}; the state stays as it was, and will be tried again")

    def _status(self, most: int) -> dict[str, Any]:
        status: dict[str, Any] = json.loads(self._follower.status(most))
        return status | self._health | {"time": time.time()}
