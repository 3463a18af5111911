"""A structure with its spares, voter and coverage, evaluated for a model and its variants."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from faultwise._errors import ArgumentError
from faultwise._system import mission as _mission
from faultwise._system.mission import SeriesVoter
from faultwise._system.mission_time import MissionSearch
from faultwise._system.result import Change, ranked
from faultwise._system.structure import Elements, Structure, listing
from faultwise._util.validation import probability, seed_of, whole_number
from faultwise.correlated import _standby
from faultwise.correlated._representations import TOLERANCE, Listed, Part, Solver, Table

if TYPE_CHECKING:
    from faultwise.correlated._representations import Floats


@dataclass(frozen=True)
class Query:
    structure: Structure
    active: int | None
    voter: SeriesVoter
    coverage: float
    seed: int

    @classmethod
    def of(
        cls,
        elements: Elements,
        needed: Any,
        fails_when: Any,
        active: Any,
        voter: Any,
        coverage: Any,
        seed: Any = 0,
    ) -> Query:
        structure = Structure.of(elements, needed, fails_when)
        if active is not None:
            if structure.needed is None:
                raise ArgumentError(
                    "active goes with needed, and not with fails_when",
                    kind="conflict",
                    argument="active",
                )
            active = whole_number("active", active, structure.needed, len(elements))
        covered = probability("coverage", coverage)
        return cls(structure, active, SeriesVoter.of(voter), covered, seed_of(seed))

    def has_spares(self, model: Listed | Table) -> bool:
        return self.active not in (None, len(model.elements))

    def solver(self, model: Listed | Table) -> Solver:
        if self.has_spares(model) and self.active and self.structure.needed:
            needed = self.structure.needed
            return _standby.solver(
                model.listed(), self.active, needed, self.coverage, self.voter, self.seed
            )
        solve = model.solver(self.structure, self.coverage)
        return lambda times: self.voter.added_to(solve(times), times)

    def times(self, model: Listed | Table, times: Any) -> Floats:
        """The times to solve for: those given, or 0 where time makes no difference."""
        listed = model.mechanisms if isinstance(model, Listed) else ()
        if self.active is None and any(any(mechanism.dormant_rate) for mechanism in listed):
            raise ArgumentError(
                "active must say how many elements run, as some lie dormant",
                kind="missing",
                argument="active",
            )
        if times is None and model.rates():
            raise ArgumentError(
                "times are needed, since a mechanism has a rate", kind="missing", argument="times"
            )
        if times is None and self.voter.rate:
            raise ArgumentError(
                "voter is a rate, which needs times; a fixed probability is {probability = ...}",
                argument="voter",
            )
        return _mission.as_times(0 if times is None else times).reshape(-1)

    def mission_search(self, model: Listed | Table) -> MissionSearch:
        solve = self.solver(model)
        rates = [*model.rates(), self.voter.rate] if self.voter.rate else model.rates()
        if not rates:
            raise ArgumentError(
                "reliability asks for a mission time, but nothing has a rate",
                argument="reliability",
            )
        # By then every mechanism with a rate has acted, even if each spare waits for the last.
        latest = 50 * (len(model.elements) if self.has_spares(model) else 1) / min(rates)
        return MissionSearch(
            lambda time: solve(self.times(model, time)),
            first_guess=0.1 / max(rates),
            rtol=1e-10,
            probability_rtol=TOLERANCE,
            latest=latest,
        )

    def changes(self, parts: Iterable[Part], time: Floats, risk: float) -> tuple[Change, ...]:
        """What each variant leaves of the `risk`, the best first."""
        remaining = ((*part[:2], float(self.solver(part[2])(time).value[0])) for part in parts)
        return ranked(remaining, risk, TOLERANCE)

    def assumptions(self, model: Listed | Table) -> list[str]:
        sentences = _mission.assumptions(self.voter, self.coverage)
        if harmless := model.harmless():
            sentences.append(f"no mechanism reaches {listing(harmless)}, which cannot fail")
        sentences += self.structure.assumptions(model.elements)
        if self.has_spares(model):
            sentences.append("spares are switched in at once, in the order of the elements")
            if any(any(m.rate) and not any(m.dormant_rate) for m in model.listed().mechanisms):
                sentences.append("a mechanism with no dormant_rate does not wear a waiting spare")
        return sentences
