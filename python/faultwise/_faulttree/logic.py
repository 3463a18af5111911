"""A fault tree as it is read or written: events, gates and common-cause groups."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from faultwise import _core
from faultwise._faulttree.expressions import Expression


class Event(NamedTuple):
    name: str
    # A member of a group has none.
    probability: Expression | None
    where: str = ""


class Group(NamedTuple):
    name: str
    # "beta-factor", "MGL", "alpha-factor", "phi-factor", or "staggered" for such alpha factors.
    model: str
    members: tuple[int, ...]
    total: Expression
    factors: tuple[Expression, ...]
    # The total is a rate, which is shared out before it becomes a probability.
    is_rate: bool = False
    where: str = ""


@dataclass
class Logic:
    """An input is the index of an event, or the complement `~` of that of an earlier gate."""

    events: list[Event] = field(default_factory=list)
    # How many of which inputs each needs, and whether it is negated.
    gates: list[tuple[int, Sequence[int], bool]] = field(default_factory=list)
    groups: list[Group] = field(default_factory=list)
    top: int = -1

    def event(self, name: str, probability: Expression | None, where: str = "") -> int:
        self.events.append(Event(name, probability, where))
        return len(self.events) - 1

    def gate(self, at_least: int, inputs: Sequence[int], negated: bool = False) -> int:
        self.gates.append((min(at_least, len(inputs) + 1), inputs, negated))
        return ~(len(self.gates) - 1)

    def all(self, *inputs: int) -> int:
        return inputs[0] if len(inputs) == 1 else self.gate(len(inputs), inputs)

    def any(self, *inputs: int) -> int:
        return inputs[0] if len(inputs) == 1 else self.gate(1, inputs)

    def negation(self, of: int) -> int:
        return self.gate(1, [of], negated=True)

    def adopt(
        self, gates: Iterable[tuple[int, Sequence[int], bool]], events: Sequence[int]
    ) -> list[int]:
        """Adds gates whose `events` are these inputs here. Gives the inputs that their own numbers,
        as indices, stand for."""
        gates, first = list(gates), len(self.gates)
        inputs = [*events, *range(~(first + len(gates) - 1), ~first + 1)]
        self.gates += [
            (needed, [inputs[at] for at in own], negated) for needed, own, negated in gates
        ]
        return inputs

    def expressions(self) -> list[Expression]:
        """Those of the events and the groups."""
        expressions = [event.probability for event in self.events if event.probability is not None]
        for group in self.groups:
            expressions += [group.total, *group.factors]
        return expressions

    def to_core(self) -> _core.Gates:
        """There is an event even if none is used."""
        count = max(1, len(self.events))
        return _core.Gates(count, [*self.gates, (1, [self.top], False)])
