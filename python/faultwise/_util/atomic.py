"""Writes files atomically: a reader finds the old content or the new, and never a part."""

from __future__ import annotations

import errno
import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from faultwise._errors import ArgumentError, InputError

_MAX_LINKS = 40


def output_path(value: Any) -> str:
    path = os.fspath(value) if isinstance(value, str | os.PathLike) else None
    if not isinstance(path, str) or not path or "\0" in path:
        raise ArgumentError(f"a file to write must be given by its path, not by {value!r}")
    return path


def descriptor(path: str) -> int | None:
    """The open file descriptor that a path such as /dev/stdout or /dev/fd/3 stands for."""
    for _ in range(_MAX_LINKS):
        folder, name = os.path.split(path)
        if name.isdecimal() and os.path.realpath(folder) == os.path.realpath("/dev/fd"):
            return int(name) if os.path.exists(path) else None
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    return None


def check_writable(path: str) -> None:
    """Raises the error that writing would, without changing the file."""
    with _os_errors_at(path):
        if not _is_stream(path, _status(path)):
            os.unlink(_create_temporary(os.path.realpath(path)))


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[str]:
    """Yields an empty temporary file, which takes the place of `path` if the block succeeds.

    A symbolic link is followed, and an existing file keeps its permissions. A device, a pipe or
    an open descriptor cannot be replaced, so its own path is yielded.
    """
    path = output_path(path)
    with _os_errors_at(path):
        existing = _status(path)
        if _is_stream(path, existing):
            yield path
            return
        target = os.path.realpath(path)
        temporary = _create_temporary(target, private=existing is not None)
        try:
            yield temporary
            with open(temporary, "ab") as file:
                os.fsync(file.fileno())
            if existing is not None:
                _copy_permissions(existing, temporary)
            os.replace(temporary, target)
        except BaseException:
            with suppress(OSError):
                os.unlink(temporary)
            raise
        _sync_folder(os.path.dirname(target))


def write(path: str | os.PathLike[str], content: str | bytes | Iterable[str]) -> None:
    """Writes bytes, or text or chunks of text as UTF-8."""
    chunks: Iterable[str | bytes] = [content] if isinstance(content, str | bytes) else content
    with replacing(path) as destination:
        # Opening a descriptor's path anew would lose its offset.
        number = descriptor(destination)
        with open(destination if number is None else os.dup(number), "wb") as file:
            file.writelines(
                chunk.encode(errors="backslashreplace") if isinstance(chunk, str) else chunk
                for chunk in chunks
            )


@contextmanager
def _os_errors_at(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(error.strerror, kind="unreadable", file=path) from None


def _status(path: str) -> os.stat_result | None:
    """None if the file is yet to be made. A folder or a read-only file is refused."""
    try:
        status = os.stat(path)
    except FileNotFoundError:
        if os.path.basename(path) in ("", os.curdir, os.pardir):
            raise
        return None
    if stat.S_ISDIR(status.st_mode):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
    if descriptor(path) is None and not os.access(path, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    return status


def _is_stream(path: str, status: os.stat_result | None) -> bool:
    return status is not None and (not stat.S_ISREG(status.st_mode) or descriptor(path) is not None)


def _create_temporary(target: str, private: bool = False) -> str:
    """It is hidden, so that whoever reads the folder passes over it."""
    path = os.path.join(os.path.dirname(target), f".faultwise-{os.urandom(6).hex()}.tmp")
    try:
        os.close(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if private else 0o666))
    except PermissionError as error:
        raise OSError(error.errno, f"{error.strerror} to create a file in its folder") from None
    return path


def _copy_permissions(source: os.stat_result, path: str) -> None:
    # Only root may give a file away, and some file systems have neither owners nor modes.
    if hasattr(os, "chown"):
        for user, group in ((-1, source.st_gid), (source.st_uid, -1)):
            with suppress(OSError):
                os.chown(path, user, group)
    with suppress(OSError):
        os.chmod(path, stat.S_IMODE(source.st_mode))


def _sync_folder(folder: str) -> None:
    # Not every system can open a folder, and there the rename lasts without it.
    with suppress(OSError):
        number = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(number)
        finally:
            os.close(number)
