"""Tells a file that faultwise wrote earlier from a log, by its content."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Callable

# This much is read of each end of a file.
_WINDOW = 1 << 20
_CHECKPOINT = b"faultwise-checkpoint"
_STAMP = re.compile(
    rb'[^=#"]{0,40}\d\d:\d\d:\d\d|(<\d+>)?\[ *\d+\.\d+\]|\{.*"__REALTIME_TIMESTAMP"'
)


def matches(role: str, path: str) -> bool:
    """Whether the file is one that faultwise writes in this role, or is "any log"."""
    if role not in _SIGNATURES or not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            head = file.read(_WINDOW)
            file.seek(max(0, os.path.getsize(path) - _WINDOW))
            return _SIGNATURES[role](head, file.read(_WINDOW))
    except (OSError, ValueError, RecursionError):
        return False


def _is_log(head: bytes, tail: bytes) -> bool:
    """Compressed data, a journal, or text whose first lines mostly begin with a time stamp."""
    lines = head.splitlines()[:20]
    is_compressed = head.startswith((b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"\xfd7zXZ", b"BZh"))
    return is_compressed or 2 * sum(bool(_STAMP.match(line)) for line in lines) > len(lines)


def _is_report(head: bytes, tail: bytes) -> bool:
    footer = rb">faultwise [^<]+(</p>)?</footer>\s*</main>\s*</body>\s*</html>\s*\Z"
    return head.startswith(b"<!DOCTYPE html>\n") and re.search(footer, tail[-200:]) is not None


def _is_model(head: bytes, tail: bytes) -> bool:
    import tomllib

    content = tomllib.loads(head.decode()) if len(head) < _WINDOW else {}
    return "format" in content and ("model" in content or "mission" in content)


def _is_metrics(head: bytes, tail: bytes) -> bool:
    lines = [*head.splitlines()[:1], *tail.splitlines()[1:]]
    starts = (b"# HELP faultwise_", b"# TYPE faultwise_", b"faultwise_")
    return bool(lines) and all(line.startswith(starts) for line in lines)


def _is_watch_output(head: bytes, tail: bytes) -> bool:
    lines = [*head.splitlines()[:1], *tail.splitlines()[1:]]
    # Warnings are among them where standard error goes to the same file.
    remarks = (b"note: ", b"warning: ", b"faultwise: ")
    records = (json.loads(line) for line in lines if not line.startswith(remarks))
    keys = {"component", "action", "p_permanent"}
    return all(isinstance(record, dict) and keys <= record.keys() for record in records)


_SIGNATURES: dict[str, Callable[[bytes, bytes], bool]] = {
    "any log": _is_log,
    "report": _is_report,
    "model": _is_model,
    "metrics": _is_metrics,
    "standard output": _is_watch_output,
    "state": lambda head, _: head.startswith(_CHECKPOINT),
    # A kill may have cut it off anywhere.
    "state's temporary file": lambda head, _: _CHECKPOINT.startswith(head[: len(_CHECKPOINT)]),
    "state's lock": lambda head, _: not head,
}
