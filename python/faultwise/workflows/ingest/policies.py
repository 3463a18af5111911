"""Settles the model and the costs of each kind of component."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from faultwise import _core
from faultwise._errors import ArgumentError, InputError
from faultwise._util.durations import HOUR, format_duration, parse_duration
from faultwise.diagnosis import Costs, Model
from faultwise.diagnosis._policy import KINDS, Rules, check_kind
from faultwise.diagnosis._presets import preset_rules


def _by_kind(name: str, value: Any, expected: type) -> dict[str, Any]:
    if value is None:
        return {}
    by_kind = dict(value) if isinstance(value, Mapping) else dict.fromkeys(KINDS, value)
    for kind, each in by_kind.items():
        check_kind(kind)
        if not isinstance(each, expected):
            raise ArgumentError(
                f"{name} must be a {expected.__name__}, or one per kind, not {each!r}"
            )
    return by_kind


class Rulebook(NamedTuple):
    # Of every kind, in order.
    rules: dict[str, Rules]
    # The [[pattern]] tables of a model file.
    patterns: list[dict[str, str]]

    def to_core(self) -> list[_core.Rules]:
        return [each.to_core() for each in self.rules.values()]

    def check_horizon(self, kinds: Iterable[str]) -> None:
        """A forecast is for whole rounds, so it cannot look less far than one."""
        for kind in kinds:
            horizon, length = self.rules[kind].horizon, self.rules[kind].model._length
            if horizon is not None and horizon < length:
                raise ArgumentError(
                    f"horizon must be at least one round, which for {kind} is "
                    f"{format_duration(length)}, not {format_duration(horizon)}"
                )

    def given_kinds(self) -> list[str]:
        """The kinds whose model is the user's, and no preset."""
        return [kind for kind, rules in self.rules.items() if rules.source != "preset"]


def rulebook(model: Any, costs: Any, round: Any, horizon: Any = None) -> Rulebook:
    source = "given"
    patterns: list[dict[str, str]] = []
    ahead = None if horizon is None else parse_duration("horizon", horizon)
    all_costs: dict[str, Costs] = _by_kind("costs", costs, Costs)
    from_file = isinstance(model, str | os.PathLike)
    if from_file:
        from faultwise.workflows.ingest.model_file import read_model_file

        source, models, file_costs, patterns = read_model_file(model)
        all_costs = file_costs | all_costs
    else:
        models = _by_kind("model", model, Model)
    lengths = {each._length for kind, each in models.items() if kind != "test" or len(models) == 1}
    length = next(iter(lengths)) if len(lengths) == 1 else HOUR
    if round is not None:
        length = parse_duration("round", round)
        if other := min(lengths - {length}, default=None):
            raise ArgumentError(
                f"the round is {format_duration(length)}, but the model's probabilities are for "
                f"rounds of {format_duration(other)}" + (f" ({source})" if from_file else "")
            )

    def rules(kind: str) -> Rules:
        if kind in models:
            return Rules(kind, models[kind], all_costs.get(kind, Costs()), source)
        preset = preset_rules(kind, length)
        own = all_costs.get(kind)
        # A list of costs that was given for all kinds is meant for the categories that it fits.
        is_general = sum(each is own for each in all_costs.values()) > 1
        is_list = own is not None and isinstance(own.keep_faulty, tuple)
        if own is None or (is_general and is_list and (models or kind == "test")):
            return preset
        return _with_costs(preset, own)

    try:
        book = Rulebook({kind: replace(rules(kind), horizon=ahead) for kind in KINDS}, patterns)
    except ArgumentError as error:
        raise (InputError(f"{source}: {error}") if from_file else error) from None
    # Kinds with longer rounds are checked once it is known that the input has them.
    book.check_horizon([min(KINDS, key=lambda kind: book.rules[kind].model._length)])
    return book


def _with_costs(preset: Rules, costs: Costs) -> Rules:
    """A single `keep_faulty` is that of the harmful categories. Harmless ones stay harmless."""
    own = preset.costs.keep_faulty
    if isinstance(own, tuple) and isinstance(costs.keep_faulty, float):
        each = [costs.keep_faulty if cost > 0 else -costs.discard_healthy for cost in own]
        costs = replace(costs, keep_faulty=each)
    figures = tuple(figure for figure in preset.figures if "keep_faulty" not in figure.name)
    return replace(preset, costs=costs, figures=figures)
