"""A probability or a rate in a model file, which may be uncertain."""

from __future__ import annotations

from typing import Any

import numpy as np

from faultwise._errors import ArgumentError
from faultwise._faulttree.expressions import RULES, TIME, Expression, Operation, Values
from faultwise._util.validation import nonnegative, number, probability

# The keys of each law, and the arguments that follow them.
_LAWS = {
    "lognormal": (("mean", "error_factor"), (0.95,)),
    "beta": (("alpha", "beta"), ()),
    "gamma": (("shape", "scale"), ()),
    "uniform": (("low", "high"), ()),
}


def strength(key: str, value: Any) -> Expression:
    """`key` is probability or rate."""
    check = probability if key == "probability" else nonnegative
    if not isinstance(value, dict):
        return check(key, value)
    law, given = next(iter(value.items()), ("", None))
    if len(value) != 1 or law not in _LAWS:
        raise ArgumentError(f"{key} must be a number, or one of the laws {', '.join(_LAWS)}")
    keys, rest = _LAWS[law]
    if not isinstance(given, dict) or set(given) != set(keys):
        form = ", ".join(f"{own} = ..." for own in keys)
        raise ArgumentError(f"{key} must be written as {{ {law} = {{ {form} }} }}")
    arguments = (*(number(key, given[own]) for own in keys), *rest)
    if not np.isfinite(arguments).all() or not RULES[f"{law}-deviate"].allows(*arguments):
        raise ArgumentError(f"{key} has no {law} law with these figures")
    found = Operation(f"{law}-deviate", arguments)
    check(key, mean(found))
    return found


def mean(expression: Expression) -> float:
    return float(Values(np.zeros(1)).of(expression))


def chance(key: str, expression: Expression) -> Expression:
    """That of having struck by the end of the mission."""
    return expression if key == "probability" else Operation("exponential", (expression, TIME))


def is_uncertain(table: dict[str, Any]) -> bool:
    return any(isinstance(table.get(key), dict) for key in ("probability", "rate"))


def at_mean(table: dict[str, Any]) -> dict[str, Any]:
    keys = (key for key in ("probability", "rate") if isinstance(table.get(key), dict))
    return table | {key: mean(strength(key, table[key])) for key in keys}
