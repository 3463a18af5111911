"""`faultwise analyze`."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import faultwise
from faultwise._errors import ArgumentError, FaultwiseError
from faultwise.cli import _output

SUMMARY = "Find how reliable a redundant system really is, and what drives its risk."
_POINTS = 24


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="a model in TOML, or Open-PSA fault trees in XML")
    add("--diagnosis", metavar="FILE", help="the JSON of a diagnosis, for the risk as it stands")
    add("--times", type=_times, metavar="T,...", help="instead of the file's (in XML: 8760 hours)")
    add("--gate", metavar="NAME", help="the top event of a fault tree, if there are several")
    add(
        "--importance",
        action=argparse.BooleanOptionalAction,
        help="measure each event's importance (default: for fault trees)",
    )
    add(
        "--cut-sets",
        type=int,
        metavar="N",
        help="list the most probable (default: 10 for fault trees)",
    )
    add(
        "--samples",
        type=int,
        default=10_000,
        metavar="N",
        help="of uncertain inputs (default 10000)",
    )
    add("--export", metavar="FILE", help="also write a static model as an Open-PSA fault tree")
    _output.add_arguments(add, top=10)
    add(
        "--method",
        metavar="NAME",
        help="for faults: exact, bounds, simulation, koren-su or classical (default: the best)",
    )
    add("--rtol", type=float, default=1e-6, help="the relative tolerance (default 1e-6)")
    add("--seed", type=int, default=0, help="for simulations and samples (default 0)")
    add(
        "--check",
        action="store_true",
        help="exit with 1 if the upper bound passes max_failure_probability",
    )


def _times(text: str) -> list[float]:
    try:
        return [float(time) for time in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError("write numbers with commas between them") from None


def run(options: argparse.Namespace) -> tuple[Iterable[str], int]:
    _output.check(options)
    cli_only = ("run", "flags", "files", "format", "top", "check", "report")
    keywords = {name: value for name, value in vars(options).items() if name not in cli_only}
    result = faultwise.analyze(options.files, **keywords)
    if options.check and result.passes is None:
        raise ArgumentError(
            f"--check needs max_failure_probability in [mission] of {options.files[0]}"
        )
    curve = None if options.report is None else _curve(result, options, keywords)
    return _output.show(result, options, curve), int(options.check and not result.passes)


def _curve(
    result: faultwise.Analysis, options: argparse.Namespace, keywords: dict[str, Any]
) -> Any:
    """The same at enough times to draw, if there are too few and the model can be read again."""
    times = result.times if isinstance(result.times, tuple) else (result.times or 0,)
    if len(times) < _POINTS and max(times) > 0 and options.diagnosis is None:
        grid = [max(times) * (step / _POINTS) ** 2 for step in range(2, _POINTS + 1)]
        curve_only = {
            "importance": False,
            "cut_sets": 0,
            "samples": 0,
            "export": None,
            "times": grid,
        }
        with suppress(FaultwiseError):
            return faultwise.analyze(options.files, **dict[str, Any](keywords, **curve_only))
    return None
