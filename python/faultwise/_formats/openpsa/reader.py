"""Reads the fault trees of the Open-PSA Model Exchange Format."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from faultwise._errors import InputError
from faultwise._faulttree.expressions import MANY, RULES, TIME, Expression, Operation
from faultwise._faulttree.logic import Group, Logic
from faultwise._formats.xml import Element, Files
from faultwise._system.structure import listing, suggestion

_REFERENCES = ("event", "gate", "basic-event", "house-event")
# The fewest and the most inputs.
_FORMULAS = dict.fromkeys(("and", "or", "nand", "nor", "xor", "atleast", "cardinality"), (1, MANY))
_FORMULAS |= {"not": (1, 1), "imply": (2, 2), "iff": (2, 2)}
_MODELS = ("beta-factor", "MGL", "alpha-factor", "phi-factor")
_ROLES = ("public", "private")
_MAX_PATH = 1000
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}


class _Definition(NamedTuple):
    """`name` is the full path of one that is private."""

    name: str
    kind: str
    element: Element
    scope: str


class Model:
    """All that some files define. Whatever is not supported is refused, used or not."""

    def __init__(self, paths: Sequence[str]) -> None:
        files = Files("opsa-mef", ("label", "attributes"))
        self._events: dict[str, _Definition] = {}
        self._parameters: dict[str, _Definition] = {}
        self._expressions: dict[Element, Expression] = {}
        self._first, self._units = paths[0], set[str]()
        for path in paths:
            self._define(files.content(path), "", is_private=False)
        self.sha256 = files.sha256.hexdigest()
        defined = {id(own): own for own in self._events.values()}.values()
        self._gates = [own for own in defined if own.kind == "gate"]
        self._inputs = {
            own.element: list(self._references(_only(own.element), own.scope))
            for own in self._gates
        }
        for definition in (*self._parameters.values(), *defined):
            element = definition.element
            if element.tag in ("define-parameter", "define-basic-event") and element.children:
                self._value(definition)
        self._groups: dict[Element, Group] = {}
        for definition in defined:
            element = definition.element
            if element.tag == "define-CCF-group" and element not in self._groups:
                self._groups[element] = self._group(definition)

    def assumptions(self) -> list[str]:
        other = sorted(self._units & {"years", "years-1", "fit"})
        return [f"units such as {listing(other)} are labels, and are not converted"] * bool(other)

    def _define(self, elements: list[Element], scope: str, is_private: bool) -> None:
        for own in elements:
            kind = own.tag.removeprefix("define-")
            role = own.attributes.get("role", "").lower()
            if role and role not in _ROLES:
                own.refuse(f"role must be public or private, not '{own.get('role')}'")
            private = role == "private" if role else is_private
            if len(scope) + len(own.attributes.get("name", "")) > _MAX_PATH:
                own.refuse(f"its full path is longer than the limit of {_MAX_PATH:,} characters")
            if own.tag == "model-data":
                self._define(own.children, scope, is_private)
            elif own.tag in ("define-fault-tree", "define-component"):
                self._define(own.children, f"{scope}{own.get('name')}.", private)
            elif own.tag == "define-CCF-group":
                for member in _part(own, "members").children:
                    self._add(self._events, member.get("name"), "basic-event", own, scope, private)
            elif own.tag in ("define-gate", "define-basic-event", "define-house-event"):
                self._add(self._events, own.get("name"), kind, own, scope, private)
            elif own.tag == "define-parameter":
                self._add(self._parameters, own.get("name"), kind, own, scope, private)
                self._units.add(own.attributes.get("unit", "").lower())
            else:
                own.refuse(f"<{own.tag}> is not supported: only fault trees are read")

    @staticmethod
    def _add(
        known: dict[str, _Definition],
        name: str,
        kind: str,
        element: Element,
        scope: str,
        is_private: bool,
    ) -> None:
        own = _Definition(scope + name if is_private else name, kind, element, scope)
        for key in {own.name, scope + name}:
            if known.setdefault(key, own) is not own:
                element.refuse(f"'{name}' is defined already, at {known[key].element.where}")

    @staticmethod
    def _find(known: Mapping[str, _Definition], reference: Element, scope: str) -> _Definition:
        """In the reference's own container, or else by a public name or a full path.

        The containers around it are not searched: a private name is local to the innermost one.
        """
        name, kind = reference.get("name"), reference.attributes.get("type", reference.tag)
        candidates = [known[key] for key in (scope + name, name) if key in known]
        for candidate in candidates:
            if kind in ("event", candidate.kind):
                return candidate
        if candidates:
            reference.refuse(f"'{name}' is a {candidates[0].kind}, and not a {kind}")
        if paths := [path for path in known if path.endswith(f".{name}")]:
            reference.refuse(
                f"the {reference.tag} '{name}' is not visible here; "
                f"write its full path: {listing(paths)}"
            )
        names = [key for key, definition in known.items() if key == definition.name]
        hint = f"; {suggestion(name, names)}" if names else ""
        return reference.refuse(f"the {reference.tag} '{name}' is not defined{hint}")

    def _references(self, formula: Element, scope: str) -> Iterator[_Definition]:
        if formula.tag in _REFERENCES:
            yield self._find(self._events, formula, scope)
        elif formula.tag in _FORMULAS:
            _count(formula, *_FORMULAS[formula.tag])
            for own in formula.children:
                yield from self._references(own, scope)
        elif formula.tag != "constant":
            formula.refuse(f"<{formula.tag}> is not supported in a gate")

    def _value(self, definition: _Definition) -> Expression:
        """Parameters are read before what uses them, without recursion, as chains can be long."""
        stack, in_progress = [(definition, False)], set()
        while stack:
            current, is_ready = stack.pop()
            element = current.element
            if is_ready:
                self._expressions[element] = self._expression(_only(element), current.scope)
            elif element not in self._expressions:
                if element in in_progress:
                    element.refuse(f"'{current.name}' is defined by itself")
                in_progress.add(element)
                stack.append((current, True))
                stack += [
                    (self._find(self._parameters, reference, current.scope), False)
                    for reference in element.descendants("parameter")
                ]
        return self._expressions[definition.element]

    def _expression(self, own: Element, scope: str) -> Expression:
        if own.tag in ("float", "int"):
            return _number(own, "value")
        if own.tag in ("bool", "constant"):
            return float(_truth(own))
        if own.tag == "parameter":
            return self._value(self._find(self._parameters, own, scope))
        if own.tag == TIME.name:
            self._units.add(own.attributes.get("unit", "").lower())
            return TIME
        if own.tag == "switch":
            *cases, last = _count(own, 1, MANY)
            found = self._expression(last, scope)
            for case in reversed(cases):
                pair = (self._expression(each, scope) for each in _count(case, 2, 2))
                found = Operation("ite", (*pair, found), case.where)
            return found
        if own.tag not in RULES:
            own.refuse(f"<{own.tag}> is not supported in an expression")
        parts = own.children
        if own.tag == "histogram":
            parts = parts[:1] + [
                each for bin_ in _count(own, 2, MANY)[1:] for each in _count(bin_, 2, 2)
            ]
        elif own.tag == "periodic-test" and len(parts) in (5, 11):
            own.refuse(f"<periodic-test> with {len(parts)} arguments is not supported, only with 4")
        else:
            _count(own, *RULES[own.tag][:2])
        return Operation(own.tag, tuple(self._expression(each, scope) for each in parts), own.where)

    def _group(self, member: _Definition) -> Group:
        """Its members are left to be filled in."""
        own, scope = member.element, member.scope
        model, count = own.get("model"), len(_count(_part(own, "members"), 2, MANY))
        if model not in _MODELS:
            own.refuse(f"the model '{model}' is not supported; {suggestion(model, _MODELS)}")
        given = [
            f for part in own.children for f in (part.children if part.tag == "factors" else [part])
        ]
        first = {"beta-factor": count, "MGL": 2}.get(model, 1)
        factors: dict[float, Expression] = {}
        for factor in (each for each in given if each.tag not in ("members", "distribution")):
            if factor.tag != "factor":
                factor.refuse(f"<{factor.tag}> is not supported in a group")
            level = (
                _number(factor, "level") if "level" in factor.attributes else first + len(factors)
            )
            level = first if model == "beta-factor" and not factors else level
            if level in factors:
                factor.refuse(f"the level {level:g} has a factor already")
            factors[level] = self._expression(_only(factor), scope)
        levels = range(first, first + len(factors))
        if not factors or sorted(factors) != list(levels) or levels[-1] > count:
            own.refuse(f"its factors must have the levels from {first} on, up to {count} at most")
        values = tuple(factors[level] for level in levels)
        constants = [each for each in values if isinstance(each, float)]
        if (
            model == "phi-factor"
            and len(constants) == len(values)
            and abs(sum(constants) - 1) > 1e-3
        ):
            own.refuse(f"its factors must add up to 1, not {sum(constants):g}")
        total = self._expression(_only(_part(own, "distribution")), scope)
        return Group(own.get("name"), model, (), total, values, where=own.where)

    def top(self, name: str | None) -> _Definition:
        if not self._gates:
            raise InputError(f"{self._first}: it defines no gate")
        if name is None:
            used = {each.element for inputs in self._inputs.values() for each in inputs}
            tops = [own for own in self._gates if own.element not in used] or self._gates[:1]
            if len(tops) > 1:
                names = listing([own.name for own in tops], 12)
                raise InputError(
                    f"{self._first}: it has several top gates: choose from {names} with --gate"
                )
            return tops[0]
        if name not in self._events or self._events[name].kind != "gate":
            hint = suggestion(name, [own.name for own in self._gates])
            raise InputError(f"{self._first}: it has no gate '{name}'; {hint}")
        return self._events[name]

    def logic(self, top: _Definition, given: Mapping[str, Expression]) -> Logic:
        """What leads to the `top`. The events that are `given` take those probabilities."""
        logic, inputs = Logic(), dict[str, int]()
        pending, is_open = [(top, False)], set()
        while pending:
            own, is_ready = pending.pop()
            if is_ready:
                found = iter([inputs[each.name] for each in self._inputs[own.element]])
                inputs[own.name] = _formula(logic, _only(own.element), found)
            elif own.name in inputs:
                continue
            elif own.kind != "gate":
                self._leaf(own, logic, inputs, given)
            elif own.name in is_open:
                own.element.refuse(f"the gate '{own.name}' leads back to itself")
            else:
                is_open.add(own.name)
                pending += [
                    (own, True),
                    *((each, False) for each in self._inputs[own.element][::-1]),
                ]
        logic.top = inputs[top.name]
        return logic

    def _leaf(
        self,
        own: _Definition,
        logic: Logic,
        inputs: dict[str, int],
        given: Mapping[str, Expression],
    ) -> None:
        element = own.element
        if own.kind == "house-event":
            holds = bool(element.children) and _truth(_only(element))
            inputs[own.name] = logic.gate(int(not holds), [])
        elif element in self._groups:
            names = [
                self._find(self._events, m, own.scope).name
                for m in _part(element, "members").children
            ]
            if taken := [name for name in names if name in given]:
                element.refuse(
                    f"'{taken[0]}' is in this group, so it can take no other probability"
                )
            inputs |= {name: logic.event(name, None) for name in names}
            logic.groups.append(
                self._groups[element]._replace(members=tuple(map(inputs.__getitem__, names)))
            )
        elif own.name in given or element.children:
            probability = given[own.name] if own.name in given else self._value(own)
            inputs[own.name] = logic.event(own.name, probability, element.where)
        else:
            element.refuse(f"the basic event '{own.name}' has no probability")


def _formula(logic: Logic, own: Element, references: Iterator[int]) -> int:
    if own.tag in _REFERENCES:
        return next(references)
    if own.tag == "constant":
        return logic.gate(int(not _truth(own)), [])
    inputs = [_formula(logic, each, references) for each in own.children]
    if own.tag in ("xor", "iff"):
        odd = inputs[0]
        for other in inputs[1:]:
            odd = logic.all(logic.any(odd, other), logic.gate(2, [odd, other], negated=True))
        return odd if own.tag == "xor" else logic.negation(odd)
    if own.tag == "imply":
        return logic.any(logic.negation(inputs[0]), inputs[1])
    if own.tag not in ("atleast", "cardinality"):
        return logic.gate(len(inputs) if "and" in own.tag else 1, inputs, own.tag[0] == "n")
    least, most = (
        _number(own, "min"),
        _number(own, "max") if own.tag == "cardinality" else len(inputs),
    )
    if least % 1 or most % 1 or not 0 <= least <= min(most, len(inputs)):
        own.refuse(f"<{own.tag}> asks for {least:g} to {most:g} of {len(inputs)} inputs")
    enough = logic.gate(int(least), inputs)
    return (
        enough
        if most >= len(inputs)
        else logic.all(enough, logic.gate(int(most) + 1, inputs, True))
    )


def _count(own: Element, fewest: int, most: int) -> list[Element]:
    if not fewest <= len(own.children) <= most:
        wanted = (
            f"at least {fewest}" if most == MANY else " or ".join(map(str, {fewest: 0, most: 0}))
        )
        own.refuse(f"<{own.tag}> holds {len(own.children)} elements, and needs {wanted}")
    return own.children


def _only(own: Element) -> Element:
    return _count(own, 1, 1)[0]


def _part(own: Element, tag: str) -> Element:
    found = [each for each in own.children if each.tag == tag]
    return found[0] if len(found) == 1 else own.refuse(f"<{own.tag}> needs one <{tag}>")


def _number(own: Element, key: str) -> float:
    try:
        value = float(own.get(key).replace("_", "?"))
    except ValueError:
        value = math.nan
    return (
        value
        if math.isfinite(value)
        else own.refuse(f"{key} is '{own.get(key)}', which is no number")
    )


def _truth(own: Element) -> bool:
    value = _TRUTHS.get(own.get("value").lower())
    return own.refuse("value must be true or false") if value is None else value
