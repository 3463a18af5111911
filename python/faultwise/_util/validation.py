"""Checks of arguments. Each takes the argument's keyword, which its error carries as `argument`."""

from __future__ import annotations

import math
import numbers
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeGuard

from faultwise._errors import Argument, ArgumentError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# Rates and times other than 0 lie within this factor of 1.
RANGE = 1e40


def number(name: str, value: Any) -> float:
    """`value` as a float. Text and booleans are no numbers."""
    if type(value) is float:
        return value
    try:
        if not isinstance(value, str | bytes | bool) and getattr(value, "ndim", 0) == 0:
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ArgumentError(Argument(name), f" must be a number, not {value!r}")


def number_or_numbers(name: str, value: Any) -> float | tuple[float, ...]:
    """One float, or a tuple of them with one per category."""
    if is_sequence(value):
        return tuple(number(name, item) for item in value)
    return number(name, value)


def per_category(name: str, value: Any, categories: int) -> tuple[float, ...]:
    """A value for each category; a single one serves them all."""
    values = number_or_numbers(name, value)
    if not isinstance(values, tuple):
        return (values,) * categories
    if len(values) != categories:
        raise ArgumentError(
            Argument(name), f" has {len(values)} values for {categories} categories"
        )
    return values


def is_sequence(value: Any) -> TypeGuard[Iterable[Any]]:
    is_iterable = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    return is_iterable and getattr(value, "ndim", 1) > 0


def probability(name: str, value: Any) -> float:
    if not 0 <= (checked := number(name, value)) <= 1:
        raise ArgumentError(Argument(name), f" must be from 0 to 1, not {value!r}")
    return abs(checked)


def nonnegative(name: str, value: Any) -> float:
    if not 0 <= (checked := number(name, value)) < math.inf:
        raise ArgumentError(Argument(name), f" must be finite and at least 0, not {value!r}")
    return abs(checked)


def positive(name: str, value: Any) -> float:
    if not 1 / RANGE <= (checked := number(name, value)) <= RANGE:
        raise ArgumentError(
            Argument(name), f" must be from {1 / RANGE:g} to {RANGE:g}, not {value!r}"
        )
    return checked


def is_integer(value: Any) -> bool:
    return type(value) is int or (
        isinstance(value, numbers.Integral) and not isinstance(value, bool)
    )


def whole_number(
    name: str, value: Any, least: int, most: int, demand: str = "be a whole number from {} to {}"
) -> int:
    if is_integer(value) and least <= int(value) <= most:
        return int(value)
    raise ArgumentError(Argument(name), f" must {demand.format(least, f'{most:,}')}, not {value!r}")


def tolerance(value: Any) -> float:
    if not 1e-10 <= (checked := number("rtol", value)) <= 0.1:
        raise ArgumentError(Argument("rtol"), f" must be from 1e-10 to 0.1, not {value!r}")
    return checked


def flag(name: str, value: Any) -> bool:
    is_numpy_bool = getattr(value, "dtype", None) == "bool" and value.ndim == 0
    if not (isinstance(value, bool) or is_numpy_bool):
        raise ArgumentError(Argument(name), f" must be true or false, not {value!r}")
    return bool(value)


def seed_of(value: Any) -> int:
    return whole_number("seed", value, 0, 2**64 - 1)


def optional_text(name: str, value: Any) -> str | None:
    if value is None or isinstance(value, str):
        return value
    raise ArgumentError(Argument(name), f" must be text, not {value!r}")


def choice(name: str, value: Any, known: Sequence[str]) -> str:
    if isinstance(value, str) and value in known:
        return value
    raise ArgumentError(Argument(name), f" must be one of {', '.join(known)}, not {value!r}")


def shape(name: str, value: Any) -> tuple[int, ...]:
    import numpy as np

    try:
        return tuple(np.shape(value))
    except ValueError:
        raise ArgumentError(Argument(name), " has rows of different lengths") from None


def array(name: str, value: Any, least: float, most: float) -> NDArray[np.float64]:
    """A copy, so that what was checked cannot change. The entries must be finite."""
    import numpy as np

    shape(name, value)
    given = np.asarray(value)
    if given.dtype.kind not in "fiu" or (isinstance(value, list) and bool in map(type, value)):
        items = np.asarray(value, dtype=object).flat
        given = np.array([number(name, item) for item in items]).reshape(given.shape)
    values = np.array(given, dtype=np.float64, order="C")
    highest = min(most, sys.float_info.max)
    if values.size and not least <= values.min() <= values.max() <= highest:
        at = np.argwhere(~((values >= least) & (values <= highest)))[0].tolist()
        demand = (
            f"from {least:g} to {most:g}" if most < math.inf else f"finite and at least {least:g}"
        )
        where = f" at index {', '.join(map(str, at))}" if at else ""
        raise ArgumentError(
            Argument(name), f" must be {demand}, not {float(values[tuple(at)])!r}{where}"
        )
    return values
