"""What an analysis needs of a diagnosis, from the result or from its JSON."""

from __future__ import annotations

import json
import os
import sys
from pathlib import Path
from typing import Any, NamedTuple

from faultwise._errors import ArgumentError, InputError
from faultwise._formats.outputs import admit
from faultwise.diagnosis import Diagnosis
from faultwise.workflows.ingest.sources import named_file


class Belief(NamedTuple):
    # By the name of each state: ok, transient, and the categories.
    states: dict[str, float]
    action: str
    # Its action outlasts its belief, as a dead part is silent too.
    is_held: bool


def beliefs(source: Any) -> dict[str, Belief]:
    if isinstance(source, Diagnosis):
        return _read(source.to_dict())
    if not isinstance(source, str | os.PathLike):
        raise ArgumentError(
            f"diagnosis must be a Diagnosis or the path of its JSON, not {source!r}"
        )
    file = named_file(source)
    admit(source)
    try:
        data = sys.stdin.buffer.read() if file.path is None else Path(file.path).read_bytes()
        return _read(json.loads(data))
    except OSError as error:
        raise InputError(f"{file.name}: {error.strerror}") from None
    except json.JSONDecodeError as error:
        cause = f"it is not the JSON of diagnose --format json: {error.msg}"
        raise InputError(f"{file.name}, line {error.lineno}: {cause}") from None
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        cause = f"it is not the JSON of diagnose --format json ({error!r})"
        raise InputError(f"{file.name}: {cause}") from None


def _read(content: Any) -> dict[str, Belief]:
    found = {}
    for part in content["components"]:
        names, chances = content["models"][part["kind"]]["states"], list(map(float, part["states"]))
        if not (min(chances) >= 0 and abs(sum(chances) - 1) < 1e-6):
            raise ValueError(f"the states of {part['component']} do not add up to 1")
        if str(part["component"]) in found:
            raise ValueError(f"{part['component']} comes twice")
        is_held = str(part["reason"]).startswith(("held", "out of service"))
        states = dict(zip(names, chances, strict=True))
        found[str(part["component"])] = Belief(states, part["action"], is_held)
    return found
