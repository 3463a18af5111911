"""Says which causes are independent in each element and which are common: both list elements."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from faultwise._system.mechanism import Mechanism
from faultwise._system.structure import listing


def of_faults(labels: Sequence[str]) -> list[str]:
    """For the faults that are in more than one element."""
    if not labels:
        return []
    return [
        f"Faults that are independent in each element, and not shared: {_once(labels)}. A cause "
        "that hits its elements together is a [[mechanism]] with correlation = 1."
    ]


def of_mechanisms(mechanisms: Iterable[Mechanism]) -> list[str]:
    several = [mechanism for mechanism in mechanisms if len(mechanism.elements) > 1]
    independent = [mechanism.label for mechanism in several if not mechanism.correlation]
    shared = [
        m.label if m.correlation == 1 else f"{m.label} (correlation {m.correlation:g})"
        for m in several
        if m.correlation
    ]
    sentences = []
    if shared:
        sentences.append(
            f"Mechanisms shared by their elements: {_once(shared)}. "
            "With correlation = 0, each element is hit on its own."
        )
    if independent:
        sentences.append(
            f"Mechanisms independent in each element: {_once(independent)}. "
            "With correlation = 1, they are hit together."
        )
    return sentences


def _once(labels: Sequence[str]) -> str:
    return listing(list(dict.fromkeys(labels)), 12)
