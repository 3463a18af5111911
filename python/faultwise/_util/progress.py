"""Shows how far a long call has come, on a terminal.

It is written here because importing tqdm or rich takes longer than many whole runs.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from contextlib import ExitStack

_QUIET_SECONDS = 0.5


def progress_line(
    stack: ExitStack, describe: Callable[[int], str] = lambda done: f"read {done / 1e6:,.0f} MB"
) -> Callable[[int, int | None], None] | None:
    """A function to call with the work done and the total. The line is wiped as `stack` ends."""
    if sys.stderr is None or not sys.stderr.isatty():
        return None
    start, width = time.monotonic(), 0

    def write(text: str) -> None:
        nonlocal width
        if text or width:
            sys.stderr.write(f"\r{text:<{width}}\r")
            sys.stderr.flush()
        width = len(text)

    def report(done: int, total: int | None) -> None:
        if time.monotonic() - start > _QUIET_SECONDS:
            percent = f" ({min(done / total, 1):.0%})" if total else ""
            write(f"{describe(done)}{percent}")

    stack.callback(write, "")
    return report
