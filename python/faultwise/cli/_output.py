"""The options that say how a result is shown, which several commands share."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Iterable
from typing import Any

from faultwise._errors import ArgumentError
from faultwise._text import printable
from faultwise.report._forms import render
from faultwise.workflows._outputs import check_apart, write

_READ = ("model", "replaced", "cleared", "labels", "state", "truth", "diagnosis")


def add_arguments(add: Callable[..., object], top: int | None = None) -> None:
    add("--format", choices=("table", "json", "csv"), default="table", help="(default: table)")
    if top is not None:
        add(
            "--top",
            type=int,
            default=top,
            metavar="N",
            help=f"rows in a table (default {top}; 0 for all)",
        )
    add("--report", metavar="FILE", help="also write the result as one HTML page")


def check(options: argparse.Namespace) -> None:
    """Before the work is done."""
    given = vars(options)
    if given.get("top", 0) < 0:
        raise ArgumentError("--top must be at least 0")
    for name in ("report", "output", "export"):
        check_apart(given.get(name), [*options.files, *map(given.get, _READ)])


def tell(remarks: Iterable[str]) -> None:
    for remark in remarks:
        print(printable(remark), file=sys.stderr)


def show(result: Any, options: argparse.Namespace, curve: Any = None) -> str:
    """Writes any report, and gives the text to print."""
    if options.report is not None:
        from faultwise.report._pages import page

        write(options.report, page(result, curve))
    return render(result, options.format, getattr(options, "top", 0))
