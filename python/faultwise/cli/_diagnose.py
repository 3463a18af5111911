"""`faultwise diagnose`."""

from __future__ import annotations

import argparse

from faultwise import ArgumentError, diagnose
from faultwise.cli import _reading
from faultwise.diagnosis import Diagnosis
from faultwise.report import _diagnosis, _explanation

SUMMARY = "Say which parts are probably broken for good, from error logs and test results."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("verdicts").add_argument
    add(
        "--format",
        choices=("table", "json", "csv"),
        default="table",
        help="JSON and CSV are never cut short",
    )
    add("--top", type=int, default=20, metavar="N", help="rows in a table (default 20; 0 for all)")
    add("--explain", metavar="COMPONENT", help="show its evidence, and how the belief moved")
    add("--check", action="store_true", help="exit 1 if any part is to be watched or replaced")
    _reading.add_verdict_arguments(add)
    _reading.add_arguments(parser)


def run(options: argparse.Namespace) -> tuple[str, int]:
    if options.top < 0:
        raise ArgumentError("--top must be at least 0")
    result = diagnose(options.files, **_reading.keywords(options, "horizon", "state", "late"))
    remarks = _diagnosis.remarks(result)
    if not len(result) and options.format != "table":
        remarks.append(_diagnosis.nothing_found(result))
    _reading.tell(remarks)
    if options.explain is None:
        text = _diagnosis.render(result, options.format, options.top)
    else:
        explanation = result.explain(_full_name(result, options.explain))
        text = _explanation.render(explanation, options.format, options.top)
    return text, int(options.check and result._summary["actions"]["keep"] < len(result))


def _full_name(result: Diagnosis, name: str) -> str:
    """A piece of a name will do, if only one component has it."""
    having = [known for known in result._positions if name in known]
    return having[0] if len(having) == 1 else name
