"""Checks of the arrays that callers give."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from faultwise._errors import ArgumentError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, DTypeLike, NDArray


def rectangular(name: str, values: Any, dtype: DTypeLike | None = None) -> NDArray[Any]:
    """An array, with no ragged rows and no masked values."""
    import numpy as np

    if np.ma.isMaskedArray(values) and np.ma.is_masked(values):
        raise ArgumentError(f"{name} must have no masked values")
    try:
        return np.asarray(values, dtype=dtype)
    except ValueError:
        raise ArgumentError(f"the rows of {name} must have one length") from None


def booleans(name: str, values: ArrayLike) -> NDArray[np.bool_]:
    """An array of booleans, from booleans or from zeros and ones."""
    array = rectangular(name, values)
    is_binary = array.dtype.kind == "b" or (
        array.dtype.kind in "iuf" and ((array == 0) | (array == 1)).all()
    )
    if not is_binary:
        raise ArgumentError(f"{name} must hold only booleans, or 0 and 1")
    return array.astype(bool, copy=False)
