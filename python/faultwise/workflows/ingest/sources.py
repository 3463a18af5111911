"""Finds the files to read, and the host that each belongs to."""

from __future__ import annotations

import errno
import os
import re
import stat
from collections.abc import Hashable, Iterable, Iterator
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

from faultwise._errors import ArgumentError, InputError
from faultwise._formats.outputs import admit
from faultwise._util.text import valid_text
from faultwise.workflows.ingest.containers import as_text


class Input(NamedTuple):
    name: str
    # None is standard input.
    path: str | None
    host: str | None
    # It was found in a folder, so it may be no log at all.
    found: bool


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

    With a `stack`, archives, spreadsheets and databases are turned into text, which lasts as long
    as that.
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
    inputs.sort(key=lambda each: (_natural(each.name), each.found))
    files = hosted(_without_links(inputs, pattern), host, pattern, stack)
    if pattern is not None and files and all(file.host is None for file in files):
        raise InputError(
            f"host_from_path '{pattern}' finds no host in any path, such as {files[0].name}"
        )
    return files


def _without_links(inputs: list[Input], pattern: str | None) -> list[Input]:
    """Keeps the first name of a file. Hard links count apart only if their hosts differ."""
    regex = None if pattern is None else _compile(pattern)
    names: dict[Hashable, list[Input]] = {}
    distinct = []
    for candidate in inputs:
        earlier = names.setdefault(_file_id(candidate.path), [])
        if not earlier or (regex and all(_are_hosts_apart(candidate, e, regex) for e in earlier)):
            earlier.append(candidate)
            distinct.append(candidate)
    return distinct


def _are_hosts_apart(first: Input, second: Input, regex: re.Pattern[str]) -> bool:
    if os.path.realpath(first.path or "") == os.path.realpath(second.path or ""):
        return False
    hosts = {_host(first, regex), _host(second, regex)}
    return len(hosts) == 2 and None not in hosts


def hosted(
    inputs: Iterable[Input], host: str | None, pattern: str | None, stack: ExitStack | None
) -> list[Input]:
    regex = None if pattern is None else _compile(pattern)
    named = (each._replace(host=_host(each, regex) if regex else host) for each in inputs)
    return [text for file in named for text in as_text(file, stack)] if stack else list(named)


def _natural(name: str) -> list[tuple[str, int, str]]:
    """Puts build-9 before build-10."""
    return [
        (text, len(digits.lstrip("0")), digits) for text, digits in re.findall(r"(\D*)(\d*)", name)
    ]


def _expand(given: Input) -> Iterator[Input]:
    """The input itself, or the files below a folder, without hidden ones and our own outputs."""
    if given.path is None or not os.path.isdir(given.path):
        admit(given.path or "-")
        yield given
        return
    paths = list(_files_below(given.path))
    if not paths:
        raise InputError(f"{given.name}: the folder holds no files")
    for path in paths:
        if admit(path, in_folder=True):
            yield Input(valid_text(path), path, None, True)


def _files_below(top: str) -> Iterator[str]:
    """Links to files are followed, and links to folders are not."""
    folders = [top]
    while folders:
        folder = folders.pop()
        try:
            with os.scandir(folder) as listing:
                entries = [entry for entry in listing if not entry.name.startswith(".")]
        except OSError as error:
            raise InputError(f"{valid_text(folder)}: {error.strerror}") from None
        for entry in entries:
            try:
                if entry.is_dir(follow_symlinks=False):
                    folders.append(entry.path)
                elif stat.S_ISREG(os.stat(entry.path).st_mode):
                    yield entry.path
            except OSError as error:
                # A link that leads nowhere, or a file that has just gone, holds nothing to read.
                if error.errno not in (errno.ENOENT, errno.ENOTDIR, errno.ELOOP):
                    raise InputError(f"{valid_text(entry.path)}: {error.strerror}") from None


def _file_id(path: str | None) -> Hashable:
    """The same for all the symbolic and hard links to a file."""
    if path is None:
        return None
    with suppress(OSError):
        status = os.stat(path)
        # Some network file systems number no inodes.
        if status.st_ino:
            return status.st_dev, status.st_ino
    return os.path.realpath(path)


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
