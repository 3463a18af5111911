"""Finds the files to read, and the host that each belongs to."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import Any, NamedTuple, NoReturn

from faultwise._errors import ArgumentError, InputError

_SQLITE = b"SQLite format 3\0"


class Input(NamedTuple):
    name: str
    # None is standard input.
    path: str | None
    host: str | None
    # It was found in a folder, so it may be no log at all.
    found: bool


def valid_text(text: str) -> str:
    """Text that came from a path or an argument, with any bytes that are not UTF-8 escaped."""
    return text.encode(errors="backslashreplace").decode()


def named_file(path: str | os.PathLike[str]) -> Input:
    text = os.fspath(path)
    if text == "-":
        return Input("standard input", None, None, False)
    if "\0" in text:
        raise ArgumentError(f"{text!r} is no path")
    return Input(valid_text(text), text, None, False)


def gather(
    source: Any, host: str | None, pattern: str | None, stack: ExitStack | None
) -> list[Input]:
    """Each file once, in the natural order of names.

    With a `stack`, a database is turned into a listing, which lasts as long as that.
    """
    if host is not None and pattern is not None:
        raise ArgumentError("give host or host_from_path, not both")
    several = isinstance(source, Iterable) and not isinstance(source, str | bytes | dict)
    paths = list(source) if several else [source]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise ArgumentError(
            "the source must be one or more paths, or a pandas, polars or Arrow table"
        )
    inputs = [each for path in paths for each in _expand(named_file(path))]
    unique: dict[str | None, Input] = {}
    for each in sorted(inputs, key=lambda each: (_natural(each.name), each.found)):
        unique.setdefault(each.path and os.path.realpath(each.path), each)
    return hosted(unique.values(), host, pattern, stack)


def hosted(
    inputs: Iterable[Input], host: str | None, pattern: str | None, stack: ExitStack | None
) -> list[Input]:
    regex = None if pattern is None else _compile(pattern)
    named = (each._replace(host=_host(each, regex) if regex else host) for each in inputs)
    return [_as_text(each, stack) if stack else each for each in named]


def _natural(name: str) -> list[tuple[str, int, str]]:
    """Puts build-9 before build-10."""
    return [
        (text, len(digits.lstrip("0")), digits) for text, digits in re.findall(r"(\D*)(\d*)", name)
    ]


def _expand(given: Input) -> Iterator[Input]:
    if given.path is None or not os.path.isdir(given.path):
        yield given
        return

    def fail(error: OSError) -> NoReturn:
        raise InputError(f"{error.filename}: {error.strerror}")

    found = False
    for folder, folders, files in os.walk(given.path, onerror=fail):
        folders[:] = [name for name in folders if not name.startswith(".")]
        for path in (os.path.join(folder, name) for name in files if not name.startswith(".")):
            if os.path.isfile(path):
                found = True
                yield Input(valid_text(path), path, None, True)
    if not found:
        raise InputError(f"{given.name}: the folder holds no files")


def _compile(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern)
    except (re.error, TypeError) as error:
        raise ArgumentError(f"host_from_path is no regular expression: {error}") from None


def _host(each: Input, regex: re.Pattern[str]) -> str | None:
    match = regex.search(each.name)
    host = match and match["host" if "host" in regex.groupindex else min(regex.groups, 1)]
    if not host and not each.found:
        raise ArgumentError(
            f"{each.name}: host_from_path '{regex.pattern}' finds no host in this path"
        )
    return host or None


def begins_with(each: Input, magic: bytes) -> bool:
    try:
        if each.path is None or not os.path.isfile(each.path):
            return False
        with open(each.path, "rb") as file:
            return file.read(len(magic)) == magic
    except OSError as error:
        raise InputError(f"{each.name}: {error.strerror}") from None


def _as_text(each: Input, stack: ExitStack) -> Input:
    """The input itself, unless it is a database: then its listing."""
    if each.path is None or not begins_with(each, _SQLITE):
        return each

    from faultwise.workflows._rasdaemon import listing

    path = listing(each.name, each.path, stack)
    if path is None and not each.found:
        raise InputError(f"{each.name}: it is a database, but not one of rasdaemon's")
    return each if path is None else each._replace(path=str(path))
