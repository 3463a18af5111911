"""Libraries that only some users need."""

from __future__ import annotations

import importlib
from typing import Any

from faultwise._errors import FaultwiseError


class _MissingError(FaultwiseError, ImportError):
    pass


def library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise _MissingError(
            f"this needs a library: pip install {name.partition('.')[0]}"
        ) from error
