"""Files that the user asks for."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

from faultwise._errors import ArgumentError, InputError


def check_apart(output: Any, inputs: Iterable[Any]) -> None:
    """Refuses an output that is one of the inputs. Either may be `None`."""
    if output is not None and not isinstance(output, str | os.PathLike):
        raise ArgumentError(f"a file to write must be given by its path, not by {output!r}")
    given = [os.path.realpath(each) for each in inputs if each is not None]
    if output is not None and os.path.realpath(output) in given:
        raise ArgumentError(f"{os.fspath(output)}: writing it would overwrite an input")


def write(path: str | os.PathLike[str], text: str) -> None:
    try:
        with open(path, "w", encoding="utf-8", newline="\n") as file:
            file.write(text)
    except (OSError, ValueError) as error:
        raise InputError(f"{os.fspath(path)}: {getattr(error, 'strerror', error)}") from None
