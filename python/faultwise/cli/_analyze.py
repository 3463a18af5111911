"""`faultwise analyze`."""

from __future__ import annotations

import argparse

from faultwise._errors import ArgumentError

SUMMARY = "Find how reliable a redundant system really is, and what drives its risk."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="a model in TOML, or Open-PSA fault trees in XML")
    add("--diagnosis", metavar="FILE", help="the JSON of a diagnosis, for the risk as it stands")
    add("--times", type=_times, metavar="T,...", help="instead of the file's (in XML: 8760 hours)")
    add("--gate", metavar="NAME", help="the top of a fault tree, if there are several")
    add(
        "--importance",
        action=argparse.BooleanOptionalAction,
        help="measure each event's importance (default: for fault trees)",
    )
    add(
        "--cut-sets", type=int, metavar="N", help="list the likeliest (default: 10 for fault trees)"
    )
    add(
        "--samples",
        type=int,
        default=10_000,
        metavar="N",
        help="of uncertain inputs (default 10000)",
    )
    add("--export", metavar="FILE", help="also write a static model as an Open-PSA fault tree")
    add("--format", choices=("table", "json", "csv"), default="table", help="(default: table)")
    add(
        "--top", type=int, default=10, metavar="N", help="rows of a ranking (default 10; 0 for all)"
    )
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
        return [float(each) for each in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError("write numbers with commas between them") from None


def run(options: argparse.Namespace) -> tuple[str, int]:
    # The other commands start sooner without these.
    from faultwise.report import _analysis
    from faultwise.workflows._analyze import analyze

    if options.top < 0:
        raise ArgumentError("--top must be at least 0")
    own = ("run", "files", "format", "top", "check", "report")
    result = analyze(options.files, **{k: v for k, v in vars(options).items() if k not in own})
    if options.check and result.passes is None:
        raise ArgumentError(
            f"--check needs max_failure_probability in [mission] of {options.files[0]}"
        )
    status = int(options.check and not result.passes)
    return _analysis.render(result, options.format, options.top), status
