"""An approximation with no bounds must not pass a limit that the true probability misses."""

import json
import math
from dataclasses import replace

import pytest
from conftest import close
from hypothesis import given, settings
from hypothesis import strategies as st

from faultwise import cli
from faultwise.intermittent import Fault, Redundant

# One module whose fault takes two exponential stages to act: F(t) = 1 − (1 + t)·exp(−t). The
# classical model has the same mean, so F(t) = 1 − exp(−t/2), which is lower from t = 2.51 on.
MODULE = """format = 1
system = { elements = 1, needed = 1 }
fault = [{ onset = 1, activation = 1, recovery = 5 }]
[mission]
times = [1, 4]
max_failure_probability = %s
"""


@pytest.mark.parametrize(
    ("limit", "status", "warns"), [(0.85, 1, False), (0.88, 1, True), (0.92, 0, False)]
)
def test_the_classical_model_passes_only_with_a_bound(write, capsys, limit, status, warns):
    path = str(write(MODULE % limit))
    command = ["analyze", path, "--method", "classical", "--check"]
    assert cli.main([*command, "--format", "json"]) == status
    result = json.loads(capsys.readouterr().out)
    assert result["failure_probability"][1] == close(1 - math.exp(-2), 1e-9)
    assert result["exact_upper"] == close(1 - 5 * math.exp(-4), 1e-6)
    assert result["passes"] is (status == 0)
    assert ("can understate" in "".join(result.get("warnings", []))) is warns
    cli.main(command)
    assert ("NOT SHOWN" in capsys.readouterr().out) is warns


def test_a_truncated_chain_supports_a_pass_that_recovery_earns():
    tmr = Redundant(3, 2, [Fault(0.01, 1, 100, count=10)])
    result = tmr.solve(1, "koren-su")
    assert result.exact_upper == close(1.88269047e-4, 2e-3)
    assert replace(result, max_failure_probability=3e-4).passes


def test_a_stored_approximation_with_no_bound_does_not_pass():
    result = Redundant(3, 2, [Fault(0.01, 1, 100)]).solve(1, "classical")
    assert replace(result, max_failure_probability=0.5, exact_upper=None).passes is False


RATES = st.floats(-2, 2).map(lambda exponent: 10**exponent)


@settings(max_examples=20, derandomize=True)
@given(RATES, RATES, RATES, RATES, st.sampled_from([1, 0.9]), st.sampled_from([1, 1000]))
def test_the_bound_holds(onset, activation, recovery, time, coverage, max_states):
    model = Redundant(3, 2, [Fault(onset, activation, recovery, 2)], voter=1e-4, coverage=coverage)
    result = model.solve([time, time / 2], "classical", max_states=max_states)
    assert model.failure_probability(time) * (1 - 2e-6) <= result.exact_upper <= 1
