"""Reads only what is new in files, by a state that holds the evidence and the places read to."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from faultwise import _core
from faultwise._errors import ArgumentError, InputError
from faultwise._util.durations import MICROSECOND, parse_duration
from faultwise.diagnosis import Diagnosis
from faultwise.workflows.ingest.containers import refuse_unfollowable
from faultwise.workflows.ingest.policies import Rulebook
from faultwise.workflows.ingest.reading import Reading
from faultwise.workflows.ingest.sources import Input, named_file


@contextmanager
def following(
    reading: Reading, book: Rulebook, state: Any, late: Any, by_log: bool
) -> Iterator[_core.Follower]:
    """A follower, which has the state to itself until the block ends."""
    if state is not None and not (isinstance(state, str | os.PathLike) and named_file(state).path):
        raise ArgumentError(f"state must be the path of a file, not {state!r}")
    follower = _core.Follower(
        reading.prepare(book, marked=False),
        book.to_core(),
        state=state,
        late=parse_duration("late", "7d" if late is None else late) // MICROSECOND,
        by_log=by_log,
        models=[json.dumps([r.model.to_dict(), r.costs.to_dict()]) for r in book.rules.values()],
        options=reading.stored_options(book),
    )
    with closing(follower):
        yield follower


def followed_inputs(source: Any, reading: Reading, marks: Iterable[Any] = ()) -> list[Input]:
    """Without the tables of labels and of `marks`, which may lie in a folder among them."""
    given = (*marks, *(reading.given[name] for name in ("labels", "replaced", "cleared")))
    tables = {os.path.realpath(path) for path in given if isinstance(path, str | os.PathLike)}
    inputs = reading.inputs(source, None)
    for file in inputs:
        refuse_unfollowable(file)
    return [
        file
        for file in inputs
        if not (tables and file.found and os.path.realpath(file.path or "") in tables)
    ]


def diagnose_on(source: Any, reading: Reading, book: Rulebook, state: Any, late: Any) -> Diagnosis:
    """The state is written only if all goes well."""
    with following(reading, book, state, late, by_log=True) as follower:
        inputs = followed_inputs(source, reading)
        for file in inputs:
            if file.path is not None and not os.path.exists(file.path):
                raise InputError(f"{file.name}: No such file or directory")
        follower.set_replaced(None if reading.given["replaced"] is None else reading.replaced)
        follower.set_cleared(None if reading.given["cleared"] is None else reading.cleared)
        follower.follow(inputs)
        has_more = True
        while has_more or follower.is_open()[0]:
            has_more, problems = follower.poll()
            if problems:
                raise InputError(problems[0])
        follower.catch_up()
        diagnosis = reading.result(follower.diagnose(reading.until), book)
        follower.save()
        return diagnosis
