"""What is known of intermittent faults without a simulation, and what a simulation may miss."""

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
_SEEN = 30


def _two_stages(first: float, second: float, times: Floats) -> Floats:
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


def down_now(faults: Sequence[Fault], environment: Environment | None, times: Floats) -> Floats:
    """A module's unavailability. Faults that wait for an environment are left out."""
    counted = [f for f in faults if environment is None or f.activation == math.inf]
    active = [
        _two_stages(f.onset, f.activation + f.recovery, times) / (1 + f.recovery / f.activation)
        for f in counted
    ]
    return _any_of(counted, active, times)


def down_ever(faults: Sequence[Fault], times: Floats) -> Floats:
    """The probability that a module has been down, with the environment always on."""
    return _any_of(faults, [_two_stages(f.onset, f.activation, times) for f in faults], times)


def activations(faults: Sequence[Fault], times: Floats) -> Floats:
    """An upper bound on the expected number of times that a module goes down."""
    total = 0 * times
    for fault in faults:
        ever = _two_stages(fault.onset, fault.activation, times)
        total += fault.count * ever * (1 + _cycle_rate(fault) * times)
    return total


def _cycle_rate(fault: Fault) -> float:
    """At most how often a fault that is present recovers."""
    return 0.0 if fault.activation == math.inf else min(fault.activation, fault.recovery)


def _largest_cut(structure: Structure, elements: int) -> int:
    """No minimal cut set has more elements than this."""
    sizes = [1] * elements
    for at_least, inputs in structure.listed:
        sizes.append(sum(sorted((sizes[at] for at in inputs), reverse=True)[:at_least]))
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
    that come to it by themselves, and there may be none.
    """
    factors = [1.0] * (len(faults) + 1)
    if time == 0:
        return factors
    numbers = [f.count * (elements if f.elements is None else len(f.elements)) for f in faults]
    present = [n * -math.expm1(-f.onset * time) for f, n in zip(faults, numbers, strict=True)]
    cycles = [
        _cycle_rate(f) if n and f.onset else 0.0 for f, n in zip(faults, numbers, strict=True)
    ]
    # Those that are present by chance, and as many more as a failure may need.
    cut = _largest_cut(structure, elements)
    recoveries = sum(n * rate for n, rate in zip(present, cycles, strict=True))
    absent = zip(numbers, present, cycles, strict=True)
    recoveries += max((rate * min(number - n, cut) for number, n, rate in absent), default=0)
    share_on = 1.0
    if environment is not None:
        on, off = environment.on, environment.off
        share_on = on / (on + off)
        if samples * on * time < _SEEN:
            # Being on from the start is forced.
            late = off * time / (1 + off * time)
            factors[-1] += late * recoveries * time / max(1, off * time)
        recoveries += min(on, off)
    followed = [
        (at, fault, time / max(1, fault.recovery * time))
        for at, fault in enumerate(faults)
        if numbers[at] and fault.onset and 0 < fault.activation < math.inf
        if fault.recovery or environment is not None
    ]
    lasting = sum(numbers[at] for at, _, stay in followed if recoveries * stay > 0.01)
    depth = min(cut - 1, lasting)
    for at, fault, stay in followed:
        # With a structure that tells elements apart, it may have to be one of them in particular.
        candidates = present[at] if structure.needed else present[at] * fault.count / numbers[at]
        rate = max(candidates, 1) * fault.activation * share_on
        missions = samples * rate * time
        for together in range(1, depth + 1):
            if min(missions, samples) < _SEEN:
                factors[at] = min(factors[at] * (1 + recoveries * stay / together), 1e300)
            missions *= min(rate * stay / together, 1)
    return factors
