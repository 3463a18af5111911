"""Is this part broken, or was that a glitch? And how reliable is a redundant system really?

`diagnose` reads error logs and test results, and says for each component how likely it is to be
permanently faulty, and whether to replace it. The model behind it is in `faultwise.diagnosis`.

`fit` learns that model from the same logs, and `compare` replays them under it and under the usual
threshold rules.

`analyze` solves the system in a model file. Shared causes are in `faultwise.correlated`, faults
that come and go in `faultwise.intermittent`, and times with memory in `faultwise.semimarkov`.
"""

import importlib as _importlib
import typing as _typing

from faultwise import diagnosis
from faultwise._core import VERSION as _VERSION
from faultwise._errors import ArgumentError, FaultwiseError, InputError, LimitError
from faultwise.workflows._diagnose import diagnose

if _typing.TYPE_CHECKING:
    from faultwise import correlated, intermittent, semimarkov
    from faultwise._analysis import Analysis
    from faultwise.workflows._analyze import analyze
    from faultwise.workflows._compare import compare
    from faultwise.workflows._fit import fit
    from faultwise.workflows._fitted import Fit
    from faultwise.workflows._holdout import Trial
    from faultwise.workflows._replay import Comparison
else:

    def __getattr__(name: str) -> object:
        """Loads the rest on first use, so that a diagnosis starts without it."""
        if name in ("correlated", "intermittent", "semimarkov"):
            return _importlib.import_module(f"faultwise.{name}")
        homes = {
            "Analysis": "_analysis",
            "Comparison": "workflows._replay",
            "Fit": "workflows._fitted",
            "Trial": "workflows._holdout",
        } | {call: f"workflows._{call}" for call in ("analyze", "compare", "fit")}
        if name not in homes:
            raise AttributeError(f"module 'faultwise' has no attribute {name!r}")
        return getattr(_importlib.import_module(f"faultwise.{homes[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


__version__ = _VERSION
__all__ = [
    "Analysis",
    "ArgumentError",
    "Comparison",
    "FaultwiseError",
    "Fit",
    "InputError",
    "LimitError",
    "Trial",
    "analyze",
    "compare",
    "correlated",
    "diagnose",
    "diagnosis",
    "fit",
    "intermittent",
    "semimarkov",
]
