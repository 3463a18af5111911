"""A result of each type, made once, for the tests of the renderers."""

import functools

import pandas as pd
from conftest import ROOT
from fleets import ONE, draw, table

import faultwise as fw

EXAMPLES = ROOT / "examples"
HOSTILE = (
    "</h3><script>document.title='run'</script><img src=x onerror=alert(1)>$\\x$\"'&amp;"
    + "W" * 200
)


def _fleet():
    return table(draw(ONE, 200, 400, seed=0)[1])


_MAKERS = {
    "diagnosis": lambda: fw.diagnose(EXAMPLES / "kern.log"),
    "explanation": lambda: sample("diagnosis").explain(sample("diagnosis").components[0].component),
    "test-runs": lambda: fw.diagnose(
        pd.DataFrame({"test": HOSTILE, "result": ["pass", "fail", "fail", "pass"]})
    ),
    "test-explanation": lambda: sample("test-runs").explain(HOSTILE),
    "fit": lambda: fw.fit(_fleet(), categories=1),
    "comparison": lambda: fw.compare(_fleet()),
    "trial": lambda: fw.compare(_fleet(), holdout="time", horizon="24h"),
    "analysis-with-diagnosis": lambda: fw.analyze(
        EXAMPLES / "cluster.toml", diagnosis=sample("diagnosis")
    ),
} | {
    path.name: functools.partial(fw.analyze, path, samples=100)
    for path in sorted(EXAMPLES.iterdir())
    if path.suffix in (".toml", ".xml") and path.stem != "bluegene"
}
NAMES = list(_MAKERS)


@functools.cache
def sample(name):
    return _MAKERS[name]()
