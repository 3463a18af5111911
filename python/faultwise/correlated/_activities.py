"""Where columns come from: flaws in shared activities flow downstream (thesis, chapter 3)."""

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
    """Work done once for all the elements of its `flaw`, which has one strength for them all."""

    stage: str
    aspect: str
    flaw: Mechanism
    sideways: float


def mechanisms(activities: Sequence[Activity]) -> list[Mechanism]:
    """For each activity, the column over all elements that its flaw can reach."""
    sharing = {
        (each.stage, each.aspect, element): each.flaw.elements
        for each in activities
        for element in each.flaw.elements
    }
    found = []
    for activity in activities:
        reach, flaw = _reach(activity, sharing), activity.flaw
        found.append(
            replace(
                flaw,
                elements=tuple(reach),
                probability=tuple(flaw.probability[0] * share for share in reach.values()),
                rate=tuple(flaw.rate[0] * share for share in reach.values()),
                dormant_rate=(0.0,) * len(reach),
            )
        )
    return found


def _reach(
    source: Activity, sharing: dict[tuple[str, str, str], tuple[str, ...]]
) -> dict[str, float]:
    """For each element, the chance that the flaw gets into its production, by the best path."""

    def join(shares: dict[str, float], more: dict[str, float], factor: float) -> None:
        for element, share in more.items():
            if share * factor > shares.get(element, 0.0):
                shares[element] = share * factor

    cells: dict[tuple[str, str], dict[str, float]] = {cell: {} for cell in _FLOW}
    cells[source.stage, source.aspect] = dict.fromkeys(source.flaw.elements, 1.0)
    produced = dict.fromkeys(source.flaw.elements, 1.0)
    for index, (stage, aspect) in enumerate(_FLOW):
        shares: dict[str, float] = {}
        for element, share in sorted(cells[stage, aspect].items(), key=lambda item: -item[1]):
            if element not in shares:
                shares |= dict.fromkeys(sharing.get((stage, aspect, element), [element]), share)
        if stage == "production":
            join(produced, shares, 1.0)
            continue
        join(cells[STAGES[STAGES.index(stage) + 1], aspect], shares, 1.0)
        if _FLOW[index + 1][0] == stage:
            join(cells[_FLOW[index + 1]], shares, source.sideways)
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
        for each in activities:
            later = STAGES.index(each.stage) >= STAGES.index(chosen.stage)
            if not later or each.aspect != chosen.aspect:
                changed.append(each)
                continue
            rest = tuple(element for element in each.flaw.elements if element not in apart)
            groups = [(element,) for element in each.flaw.elements if element in apart]
            changed += [
                replace(each, flaw=replace(each.flaw, elements=group))
                for group in [*groups, rest]
                if group
            ]
        yield chosen, changed
