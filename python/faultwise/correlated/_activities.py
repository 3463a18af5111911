"""Common-cause failures from shared development activities (Weinstein 1972, chapter 3).

A flaw propagates to later stages, and so becomes one mechanism over all the elements it reaches.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from faultwise._system.mechanism import Mechanism

STAGES = ("specification", "design", "production")
ASPECTS = ("procedure", "software", "firmware", "hardware")

# Each cell, after all that can influence it. Specifications flow from the procedure towards the
# hardware, and designs flow back. One production does not influence another.
_FLOW = [
    (stage, aspect)
    for stage in STAGES
    for aspect in (reversed(ASPECTS) if stage == "design" else ASPECTS)
]


@dataclass(frozen=True)
class Activity:
    """Work done once for all the elements of its `flaw`, at one probability or rate for all."""

    stage: str
    aspect: str
    flaw: Mechanism
    sideways: float


def mechanisms(activities: Sequence[Activity]) -> list[Mechanism]:
    """For each activity, the mechanism over all elements that its flaw can reach."""
    sharing = {
        (activity.stage, activity.aspect, element): activity.flaw.elements
        for activity in activities
        for element in activity.flaw.elements
    }
    mechanisms = []
    for activity in activities:
        reach, flaw = _reach(activity, sharing), activity.flaw
        mechanisms.append(
            replace(
                flaw,
                elements=tuple(reach),
                probability=tuple(
                    flaw.probability[0] * probability for probability in reach.values()
                ),
                rate=tuple(flaw.rate[0] * probability for probability in reach.values()),
                dormant_rate=(0.0,) * len(reach),
            )
        )
    return mechanisms


def _reach(
    source: Activity, sharing: dict[tuple[str, str, str], tuple[str, ...]]
) -> dict[str, float]:
    """Per element, the probability that the flaw reaches its production, by the likeliest path."""

    def join(reached: dict[str, float], more: dict[str, float], factor: float) -> None:
        for element, probability in more.items():
            if probability * factor > reached.get(element, 0.0):
                reached[element] = probability * factor

    cells: dict[tuple[str, str], dict[str, float]] = {cell: {} for cell in _FLOW}
    cells[source.stage, source.aspect] = dict.fromkeys(source.flaw.elements, 1.0)
    produced = dict.fromkeys(source.flaw.elements, 1.0)
    for index, (stage, aspect) in enumerate(_FLOW):
        reached: dict[str, float] = {}
        for element, probability in sorted(cells[stage, aspect].items(), key=lambda item: -item[1]):
            if element not in reached:
                reached |= dict.fromkeys(
                    sharing.get((stage, aspect, element), [element]), probability
                )
        if stage == "production":
            join(produced, reached, 1.0)
            continue
        join(cells[STAGES[STAGES.index(stage) + 1], aspect], reached, 1.0)
        if _FLOW[index + 1][0] == stage:
            join(cells[_FLOW[index + 1]], reached, source.sideways)
    return produced


def diversified(activities: Sequence[Activity]) -> Iterator[tuple[Activity, list[Activity]]]:
    """Each shared activity, and the activities if it were done separately for each element.

    Separate specifications need separate designs, so the later stages of its aspect split too.
    """
    for chosen in activities:
        apart = chosen.flaw.elements
        if len(apart) < 2:
            continue
        changed = []
        for activity in activities:
            later = STAGES.index(activity.stage) >= STAGES.index(chosen.stage)
            if not later or activity.aspect != chosen.aspect:
                changed.append(activity)
                continue
            rest = tuple(element for element in activity.flaw.elements if element not in apart)
            groups = [(element,) for element in activity.flaw.elements if element in apart]
            changed += [
                replace(activity, flaw=replace(activity.flaw, elements=group))
                for group in [*groups, rest]
                if group
            ]
        yield chosen, changed
