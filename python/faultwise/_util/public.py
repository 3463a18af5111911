"""Gives a public class its public module, so that tracebacks, help and pickles name that one."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import suppress
from inspect import get_annotations
from typing import TypeVar

_Class = TypeVar("_Class", bound=type)


def public(module: str) -> Callable[[_Class], _Class]:
    def publish(cls: _Class) -> _Class:
        # `typing.get_type_hints` would look their names up in the public module, which lacks them.
        with suppress(NameError):
            scope = vars(sys.modules[cls.__module__]) | {cls.__name__: cls}
            cls.__annotations__ = get_annotations(cls, globals=scope, locals={}, eval_str=True)
        cls.__module__ = module
        return cls

    return publish
