"""Converts a static system into a fault tree: elements, their causes of failure, and a voter."""

from __future__ import annotations

from faultwise._faulttree.expressions import Expression, Operation
from faultwise._faulttree.location import Location
from faultwise._faulttree.logic import CcfGroup, FaultTree
from faultwise._system.mechanism import Mechanism
from faultwise._system.mission import SeriesVoter, assumptions
from faultwise._system.structure import Elements, Structure, listing
from faultwise.workflows.analyze.uncertainty import mission_probability


class TreeBuilder:
    def __init__(self, elements: Elements, location: Location) -> None:
        self.tree, self.elements, self._location = FaultTree(), elements, location
        # For each element, the inputs of the OR gate that fails it.
        self.causes: dict[str, list[int]] = {name: [] for name in elements.names}
        self._uses: dict[str, int] = {}

    def event(self, name: str, expression: Expression | None) -> int:
        uses = self._uses[name] = self._uses.get(name, 0) + 1
        return self.tree.event(
            name if uses == 1 else f"{name} ({uses})", expression, self._location
        )

    def mechanism(self, mechanism: Mechanism, uncertain: Expression | None = None) -> None:
        """`uncertain` replaces the probability or rate of all its elements."""
        tree, label, correlation = self.tree, mechanism.label, mechanism.correlation
        key, values = (
            ("rate", mechanism.rate)
            if any(mechanism.rate)
            else ("probability", mechanism.probability)
        )
        probabilities = {
            value: mission_probability(key, uncertain or value)
            for value in sorted(values, reverse=True)
        }
        if len(mechanism.elements) == 1:
            self.causes[mechanism.elements[0]].append(self.event(label, probabilities[values[0]]))
            return
        # The common cause is comonotonic: if it fails an element, it fails every more probable one.
        common: dict[float, int] = {}
        previous = None
        for value in probabilities if correlation else ():
            reached = [
                name
                for name, other in zip(mechanism.elements, values, strict=True)
                if other == value
            ]
            if previous is None:
                common[value] = self.event(label, probabilities[value])
            else:
                conditional = Operation(
                    "div",
                    (probabilities[value], Operation("max", (probabilities[previous], 1e-300))),
                )
                further = self.event(
                    f"{label}: on to {listing(reached, 4)}", Operation("min", (conditional, 1.0))
                )
                common[value] = tree.all(common[previous], further)
            previous = value
        is_common = (
            self.event(f"{label}: acts as one", correlation) if 0 < correlation < 1 else None
        )
        for name, value in zip(mechanism.elements, values, strict=True):
            if correlation < 1:
                independent = self.event(f"{label}: {name} alone", probabilities[value])
                self.causes[name].append(
                    independent
                    if is_common is None
                    else tree.all(tree.negation(is_common), independent)
                )
            if correlation > 0:
                self.causes[name].append(
                    common[value] if is_common is None else tree.all(is_common, common[value])
                )

    def group(
        self,
        label: str,
        names: tuple[str, ...],
        model: str,
        total: Expression,
        factors: tuple[float, ...],
        is_rate: bool,
    ) -> None:
        """A common-cause failure group of the elements with these `names`."""
        members = tuple(self.event(name, None) for name in names)
        for name, member in zip(names, members, strict=True):
            self.causes[name].append(member)
        self.tree.groups.append(
            CcfGroup(label, model, members, total, factors, is_rate, self._location)
        )

    def finish(self, structure: Structure, voter: SeriesVoter, coverage: float) -> list[str]:
        """Adds the structure function and the top event. Returns the assumptions."""
        tree = self.tree
        failures = [tree.any(*causes) for causes in self.causes.values()]
        inputs = list(failures)
        for at_least, children in structure.listed:
            inputs.append(tree.gate(at_least, [inputs[child] for child in children]))
        top_inputs = [inputs[-1]]
        for key, value in (("rate", voter.rate), ("probability", voter.probability)):
            if value:
                top_inputs.append(self.event("voter", mission_probability(key, value)))
        if coverage < 1:
            for name, failure in zip(self.elements.names, failures, strict=True):
                top_inputs.append(tree.all(failure, self.event(f"{name} uncovered", 1 - coverage)))
        tree.top = tree.any(*top_inputs)
        notes = assumptions(voter, coverage) + structure.assumptions(self.elements)
        if infallible := [name for name, causes in self.causes.items() if not causes]:
            notes.append(f"nothing reaches {listing(infallible)}, which cannot fail")
        return notes
