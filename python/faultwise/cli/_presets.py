"""`faultwise presets`."""

from __future__ import annotations

import argparse
from collections.abc import Iterable

from faultwise._util.durations import parse_duration
from faultwise.diagnosis._policy import KINDS
from faultwise.diagnosis._presets import preset_rules

SUMMARY = "Show the figures behind the presets, each marked as cited or assumed."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("kinds", nargs="*", metavar="KIND", help=f"{', '.join(KINDS)} (default: all)")
    add("--round", default="1h", metavar="LENGTH", help="the length of a round (default 1h)")
    add(
        "--format",
        choices=("table", "markdown", "json", "csv", "toml"),
        default="table",
        help="toml is a model file to edit",
    )


def run(options: argparse.Namespace) -> tuple[Iterable[str], int]:
    from faultwise.report.views import presets as _presets

    length = parse_duration("round", options.round)
    presets = [preset_rules(kind, length) for kind in dict.fromkeys(options.kinds or KINDS)]
    return [_presets.render(presets, options.format)], 0
