"""The options that say how to read logs and tables, which several commands share."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any

from faultwise.diagnosis._policy import KINDS
from faultwise.workflows.ingest.reading import OPTIONS

FLEET = ("fleet_size", "since", "seed")


class Once(argparse.Action):
    """For an option that looks as if it could be repeated: the last value would hide the others."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        if getattr(namespace, self.dest) not in (None, values):
            raise argparse.ArgumentError(self, "it can be given only once")
        setattr(namespace, self.dest, values)


def keywords(options: argparse.Namespace, *others: str) -> dict[str, Any]:
    """These options and some others, as the arguments of a workflow."""
    names = {*OPTIONS, "model", "round", *others}
    return {name: value for name, value in vars(options).items() if name in names}


def add_arguments(parser: argparse.ArgumentParser, ends: bool = True) -> None:
    """Some are only for a reading that `ends`."""
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a log, table, test report or folder, compressed or not; - is standard input",
    )

    add = parser.add_argument_group("evidence").add_argument
    add(
        "--model",
        action=Once,
        metavar="FILE",
        help="models, costs and patterns, in TOML (default: the presets)",
    )
    add(
        "--kind",
        action=Once,
        choices=KINDS,
        type=str.lower,
        metavar="KIND",
        help=f"of a table's components, or the one to keep from logs: {', '.join(KINDS)}",
    )
    add(
        "--round",
        metavar="LENGTH",
        help="errors within one round are one piece of evidence (default 1h)",
    )
    add(
        "--replaced",
        action=Once,
        metavar="FILE",
        help="a table of component and time: start its history afresh",
    )
    if ends:
        add(
            "--until",
            metavar="TIME",
            help="leave out what is later (default: the last time in the input)",
        )
        add(
            "--strict",
            action="store_true",
            help="exit 2 if a line that looks like evidence cannot be read",
        )

    add = parser.add_argument_group(
        "tables", "Columns are detected where only one reading is plausible."
    ).add_argument
    add(
        "--component",
        action="append",
        metavar="COL",
        help="names the part; repeat it to join columns",
    )
    add("--time", action=Once, metavar="COL", help="holds dates or epoch times")
    if ends:
        add(
            "--result",
            action=Once,
            metavar="COL",
            help="holds pass or fail: each row is a run of a test",
        )
        add(
            "--failed",
            action=Once,
            metavar="VALUES",
            help="the results that are failures, such as red,amber",
        )
    add("--count", action=Once, metavar="COL", help="holds the number of errors")
    add(
        "--address",
        action="append",
        metavar="COL",
        help="says where an error was, to tell repeats; bank,row joins two columns",
    )
    add(
        "--where",
        action="append",
        metavar="COL=VALUES",
        help="use only these rows; != excludes, and * is anything but a blank",
    )
    add("--uncorrected", action=Once, metavar="COL=VALUES", help="the rows of uncorrected errors")
    add(
        "--fatal",
        action=Once,
        metavar="COL=VALUES",
        help="the rows of errors that took a part out of service",
    )

    add = parser.add_argument_group("names and times").add_argument
    add("--host", action=Once, metavar="NAME", help="the host of lines that name none")
    add(
        "--host-from-path",
        action=Once,
        metavar="PATTERN",
        help="find that host in the path, as in 'logs/([^/]+)/'",
    )
    add(
        "--labels",
        action=Once,
        metavar="FILE",
        help="a table of component and label, to show labels instead",
    )
    add("--year", type=int, help="in which logs without years begin (default: by the file's age)")
    add(
        "--timezone",
        metavar="ZONE",
        help="of times without one: Europe/Berlin, +02:00 or local (default UTC)",
    )
    add(
        "--date-order",
        choices=("dmy", "mdy", "ymd"),
        type=str.lower,
        help="for dates such as 03/04/26",
    )
    add("--boot-time", metavar="TIME", help="when the machine booted, to turn uptimes into dates")


def add_verdict_arguments(add: Callable[..., object]) -> None:
    add(
        "--cleared",
        action=Once,
        metavar="FILE",
        help="a table of component and time: lift its holds",
    )
    add("--horizon", metavar="LENGTH", help="how far the forecast looks (default 30d, or one run)")
    add("--state", metavar="FILE", help="keep the evidence here, and read only what is new")
    add("--late", metavar="LENGTH", help="how far errors may lag what was read before (default 7d)")


def add_fleet_arguments(add: Callable[..., object]) -> None:
    add(
        "--fleet-size",
        action=Once,
        type=_fleet_size,
        metavar="N",
        help="parts in service, as logs lack those that never erred: 400, or memory=6400,disk=800",
    )
    add("--since", metavar="TIME", help="when observation began (default: at the first error)")
    add("--seed", type=int, default=0, help="deals out the machines that are held out")


def _fleet_size(text: str) -> int | dict[str, int]:
    try:
        if "=" not in text:
            return int(text.replace(",", ""))
        pairs = (each.split("=") for each in text.split(","))
        return {kind.strip().lower(): int(size) for kind, size in pairs}
    except ValueError:
        raise argparse.ArgumentTypeError("write 400, or memory=6400,disk=800") from None
