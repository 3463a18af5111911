"""A fault tree: basic events, k-out-of-n gates and common-cause failure (CCF) groups."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from faultwise import _core
from faultwise._faulttree.expressions import Expression
from faultwise._faulttree.location import UNKNOWN, Location


class BasicEvent(NamedTuple):
    name: str
    # None for a member of a CCF group.
    probability: Expression | None
    location: Location = UNKNOWN


class CcfGroup(NamedTuple):
    name: str
    # "beta-factor", "MGL", "alpha-factor", "phi-factor", or "staggered": alpha factors under
    # staggered testing.
    model: str
    members: tuple[int, ...]
    total: Expression
    factors: tuple[Expression, ...]
    # The total is a rate, which is split among the CCF events before it becomes a probability.
    is_rate: bool = False
    location: Location = UNKNOWN


@dataclass
class FaultTree:
    """An input is the index of an event, or the complement `~` of that of an earlier gate."""

    events: list[BasicEvent] = field(default_factory=list)
    # Each is k, the n inputs of which k must occur, and whether the output is negated.
    gates: list[tuple[int, Sequence[int], bool]] = field(default_factory=list)
    groups: list[CcfGroup] = field(default_factory=list)
    top: int = -1

    def event(self, name: str, probability: Expression | None, location: Location = UNKNOWN) -> int:
        self.events.append(BasicEvent(name, probability, location))
        return len(self.events) - 1

    def gate(self, at_least: int, inputs: Sequence[int], negated: bool = False) -> int:
        self.gates.append((min(at_least, len(inputs) + 1), inputs, negated))
        return ~(len(self.gates) - 1)

    def all(self, *inputs: int) -> int:
        return inputs[0] if len(inputs) == 1 else self.gate(len(inputs), inputs)

    def any(self, *inputs: int) -> int:
        return inputs[0] if len(inputs) == 1 else self.gate(1, inputs)

    def negation(self, operand: int) -> int:
        return self.gate(1, [operand], negated=True)

    def graft(
        self, gates: Iterable[tuple[int, Sequence[int], bool]], events: Sequence[int]
    ) -> list[int]:
        """Adds another tree's gates, with `events` as the inputs that replace its basic events.

        Returns a list that maps each input of that tree to an input of this one.
        """
        gates, first = list(gates), len(self.gates)
        inputs = [*events, *range(~(first + len(gates) - 1), ~first + 1)]
        self.gates += [
            (at_least, [inputs[child] for child in children], negated)
            for at_least, children, negated in gates
        ]
        return inputs

    def expressions(self) -> list[Expression]:
        """The expressions of the basic events and the CCF groups."""
        expressions = [event.probability for event in self.events if event.probability is not None]
        for group in self.groups:
            expressions += [group.total, *group.factors]
        return expressions

    def to_core(self) -> _core.Gates:
        """The core needs at least one basic event, even if no gate uses it."""
        count = max(1, len(self.events))
        gates: list[_core._Gate] = [
            {"at_least": at_least, "inputs": inputs, "negated": negated}
            for at_least, inputs, negated in [*self.gates, (1, [self.top], False)]
        ]
        return _core.Gates(count, gates)
