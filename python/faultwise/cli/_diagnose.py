"""`faultwise diagnose`."""

from __future__ import annotations

import argparse
from collections.abc import Iterable

from faultwise import diagnose
from faultwise.cli import _output, _reading
from faultwise.diagnosis import Diagnosis
from faultwise.report.views import diagnosis as _diagnosis

SUMMARY = "Say which parts are probably broken for good, from error logs and test results."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("verdicts").add_argument
    _output.add_arguments(add, top=20)
    add(
        "--explain",
        action=_reading.Once,
        metavar="COMPONENT",
        help="show its evidence, and how the probability moved",
    )
    add("--check", action="store_true", help="exit 1 if any part is to be watched or replaced")
    _reading.add_verdict_arguments(add)
    _reading.add_arguments(parser)


def run(options: argparse.Namespace) -> tuple[Iterable[str], int]:
    _output.check(options)
    result = diagnose(options.files, **_reading.keywords(options, "horizon", "state", "late"))
    remarks = _diagnosis.remarks(result)
    if not len(result) and options.format in ("json", "csv"):
        remarks.append(_diagnosis.nothing_found(result))
    _output.tell(remarks)
    shown = (
        result if options.explain is None else result.explain(_full_name(result, options.explain))
    )
    text = _output.show(shown, options)
    return text, int(options.check and result._summary["actions"]["keep"] < len(result))


def _full_name(result: Diagnosis, name: str) -> str:
    """A piece of a name will do, if only one component has it."""
    matches = [known for known in result._positions if name in known]
    return matches[0] if len(matches) == 1 else name
