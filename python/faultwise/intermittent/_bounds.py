"""Closed-form bounds for intermittent faults, and an allowance for what importance sampling misses.

The failure probability is at least the unavailability, and at most what it would be if no fault
recovered. A fault's time to its first activation is hypoexponential (Koren and Su 1979, 3.3).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from faultwise._system.structure import Structure
from faultwise.intermittent._fault import Environment, Fault

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Floats = NDArray[np.float64]

# A state that fewer missions than this are expected to reach may go unseen.
_MIN_VISITS = 30


def _hypoexponential_cdf(first: float, second: float, times: Floats) -> Floats:
    """The distribution function of the sum of two exponential times, accurate when it is tiny."""
    import numpy as np

    slow, fast = sorted((first, second))
    if slow == math.inf:
        return np.ones(len(times))
    if fast == math.inf:
        return -np.expm1(-slow * times)
    a, b = slow * times, fast * times
    gap = np.maximum(b - a, 1e-300)
    series = a * b / 2 * (1 - (a + b) / 3 + (a * a + a * b + b * b) / 12)
    return np.where(b < 1e-4, series, -np.expm1(-a) + a * np.exp(-a) * np.expm1(-gap) / gap)


def _any_of(faults: Sequence[Fault], probabilities: Sequence[Floats], times: Floats) -> Floats:
    import numpy as np

    log_none = np.zeros(len(times))
    with np.errstate(divide="ignore"):
        for fault, probability in zip(faults, probabilities, strict=True):
            log_none += fault.count * np.log1p(-probability.clip(0, 1))
    return -np.expm1(log_none)


def unavailability(
    faults: Sequence[Fault], environment: Environment | None, times: Floats
) -> Floats:
    """A module's unavailability. Faults that wait for an environment are left out."""
    counted = [f for f in faults if environment is None or f.activation == math.inf]
    active = [
        _hypoexponential_cdf(f.onset, f.activation + f.recovery, times)
        / (1 + f.recovery / f.activation)
        for f in counted
    ]
    return _any_of(counted, active, times)


def unreliability(faults: Sequence[Fault], times: Floats) -> Floats:
    """The probability that a module has been down, with the environment always on."""
    return _any_of(
        faults, [_hypoexponential_cdf(f.onset, f.activation, times) for f in faults], times
    )


def activations(faults: Sequence[Fault], times: Floats) -> Floats:
    """An upper bound on the expected number of times that a module goes down."""
    total = 0 * times
    for fault in faults:
        ever = _hypoexponential_cdf(fault.onset, fault.activation, times)
        total += fault.count * ever * (1 + _cycle_rate(fault) * times)
    return total


def _cycle_rate(fault: Fault) -> float:
    """At most how often a fault that is present recovers."""
    return 0.0 if fault.activation == math.inf else min(fault.activation, fault.recovery)


def _largest_cut(structure: Structure, elements: int) -> int:
    """No minimal cut set has more elements than this."""
    sizes = [1] * elements
    for at_least, inputs in structure.listed:
        sizes.append(sum(sorted((sizes[index] for index in inputs), reverse=True)[:at_least]))
    return min(sizes[-1], len(structure.used))


def unforced_factors(
    faults: Sequence[Fault],
    elements: int,
    structure: Structure,
    environment: Environment | None,
    time: float,
    samples: int,
) -> list[float]:
    """About how many times too low a simulation may be, for each fault and last the environment.

    A branch forces activations only until the next recovery of any fault. A state that outlasts x
    recoveries is therefore forced for 1/(1 + x) of its length. The rest counts only in missions
    that reach it unforced, and there may be none.
    """
    factors = [1.0] * (len(faults) + 1)
    if time == 0:
        return factors
    numbers = [f.count * (elements if f.elements is None else len(f.elements)) for f in faults]
    present = [n * -math.expm1(-f.onset * time) for f, n in zip(faults, numbers, strict=True)]
    cycles = [
        _cycle_rate(f) if n and f.onset else 0.0 for f, n in zip(faults, numbers, strict=True)
    ]
    # Those that are present unforced, and as many more as a failure may need.
    cut = _largest_cut(structure, elements)
    recoveries = sum(n * rate for n, rate in zip(present, cycles, strict=True))
    absent = zip(numbers, present, cycles, strict=True)
    recoveries += max((rate * min(number - n, cut) for number, n, rate in absent), default=0)
    fraction_on = 1.0
    if environment is not None:
        on, off = environment.on, environment.off
        fraction_on = on / (on + off)
        if samples * on * time < _MIN_VISITS:
            # Being on from the start is forced.
            late = off * time / (1 + off * time)
            factors[-1] += late * recoveries * time / max(1, off * time)
        recoveries += min(on, off)
    followed = [
        (index, fault, time / max(1, fault.recovery * time))
        for index, fault in enumerate(faults)
        if numbers[index] and fault.onset and 0 < fault.activation < math.inf
        if fault.recovery or environment is not None
    ]
    lasting = sum(numbers[index] for index, _, sojourn in followed if recoveries * sojourn > 0.01)
    depth = min(cut - 1, lasting)
    for index, fault, sojourn in followed:
        # With a structure that tells elements apart, it may have to be one of them in particular.
        candidates = (
            present[index] if structure.needed else present[index] * fault.count / numbers[index]
        )
        rate = max(candidates, 1) * fault.activation * fraction_on
        missions = samples * rate * time
        for together in range(1, depth + 1):
            if min(missions, samples) < _MIN_VISITS:
                factors[index] = min(factors[index] * (1 + recoveries * sojourn / together), 1e300)
            missions *= min(rate * sojourn / together, 1)
    return factors
