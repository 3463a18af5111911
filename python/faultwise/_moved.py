"""Keeps the private modules that released pickles name importable under their old names."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "faultwise._analysis": "faultwise._system.result",
    "faultwise._mechanism": "faultwise._system.mechanism",
    "faultwise._structure": "faultwise._system.structure",
    "faultwise._faulttree.questions": "faultwise._faulttree.queries",
    "faultwise.correlated._development": "faultwise.correlated._activities",
    "faultwise.correlated._routes": "faultwise.correlated._representations",
    "faultwise.diagnosis._rules": "faultwise.diagnosis._policy",
    "faultwise.semimarkov._graph": "faultwise.semimarkov._embedded_chain",
    "faultwise.semimarkov._laws": "faultwise.semimarkov._distributions",
    "faultwise.workflows._fitted": "faultwise.workflows.fit.result",
    "faultwise.workflows._holdout": "faultwise.workflows.compare.holdout",
    "faultwise.workflows._replay": "faultwise.workflows.compare.replay",
}


class _Finder:
    """The last finder that Python asks, so other imports pay nothing for it."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_MOVED[module.__name__])


def install() -> None:
    sys.meta_path.append(_Finder())
