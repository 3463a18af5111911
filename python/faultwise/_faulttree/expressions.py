"""The expressions of the Open-PSA format, worked out for many times or many draws at once."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from faultwise._errors import InputError

MANY = 10**9


@dataclass(frozen=True, eq=False)
class Operation:
    """One that is used in several places is worked out, or drawn, once."""

    name: str
    arguments: tuple[Expression, ...] = field(default=(), repr=False)
    # The file and line, for errors.
    where: str = ""


# A function gives the values for an array of times.
Expression: TypeAlias = float | Operation | Callable[[Any], Any]
TIME = Operation("system-mission-time")


def post_order(
    roots: Iterable[Expression], known: Container[Expression] = ()
) -> Iterator[Expression]:
    """Each operation and function once, after its arguments, leaving out those that are `known`."""
    seen: set[Expression] = set()
    stack = [(root, False) for root in roots][::-1]
    while stack:
        expression, is_expanded = stack.pop()
        if is_expanded:
            yield expression
        elif not (isinstance(expression, float) or expression in seen or expression in known):
            seen.add(expression)
            stack.append((expression, True))
            if isinstance(expression, Operation):
                stack += [(argument, False) for argument in reversed(expression.arguments)]


class Rule(NamedTuple):
    fewest: int
    most: int
    # For a deviate, its mean.
    value: Callable[..., Any]
    allows: Callable[..., Any] = lambda *_: True
    # From a generator, the number of draws and the arguments.
    draw: Callable[..., Any] | None = None


def _fold(step: Callable[[Any, Any], Any]) -> Rule:
    return Rule(1, MANY, lambda *values: functools.reduce(step, values))


def _glm(gamma: Any, failure: Any, repair: Any, time: Any) -> Any:
    pace = failure + repair
    return gamma * np.exp(-pace * time) - failure / np.maximum(pace, 1e-300) * np.expm1(
        -pace * time
    )


def _periodic_test(rate: Any, period: Any, first: Any, time: Any) -> Any:
    """At the moment of a test, it is as just before."""
    return -np.expm1(-rate * np.where(time <= first, time, period - np.mod(first - time, period)))


def _log_parameters(*given: Any) -> tuple[Any, Any]:
    """From the mean, the error factor and its level; or as they are."""
    if len(given) == 2:
        return given[0], given[1]
    mean, factor, level = given
    sigma = np.log(factor) / np.vectorize(NormalDist().inv_cdf)(level)
    return np.log(mean) - sigma**2 / 2, sigma


def _lognormal_allows(*given: Any) -> Any:
    if len(given) == 2:
        return given[1] >= 0
    return (given[0] > 0) & (given[1] >= 1) & (given[2] > 0.5) & (given[2] < 1)


def _bins(low: Any, *rest: Any) -> tuple[Any, Any]:
    """A histogram's edges and the shares of its bins, along the first axis."""
    given = np.array(np.broadcast_arrays(low, *rest))
    return np.concatenate([given[:1], given[1::2]]), given[2::2] / given[2::2].sum(axis=0)


def _histogram_mean(*given: Any) -> Any:
    edges, shares = _bins(*given)
    return (shares * (edges[1:] + edges[:-1]) / 2).sum(axis=0)


def _histogram_draw(random: Any, count: int, *given: Any) -> Any:
    edges, shares = _bins(np.broadcast_to(given[0], count), *given[1:])
    chosen = (random.random(count) > shares.cumsum(axis=0)[:-1]).sum(axis=0)
    return random.uniform(edges[chosen, np.arange(count)], edges[chosen + 1, np.arange(count)])


def _not_negative(*values: Any) -> Any:
    return functools.reduce(np.minimum, values) >= 0


_ALONE = {"neg": np.negative, "acos": np.arccos, "asin": np.arcsin, "atan": np.arctan}
_ALONE |= {n: getattr(np, n) for n in ("abs", "cos", "cosh", "exp", "log", "log10", "sin", "sinh")}
_ALONE |= {name: getattr(np, name) for name in ("tan", "tanh", "sqrt", "ceil", "floor")}
_PAIRS = {"mod": np.fmod, "pow": np.power, "eq": np.equal, "df": np.not_equal, "lt": np.less}
_PAIRS |= {"gt": np.greater, "leq": np.less_equal, "geq": np.greater_equal}

RULES: dict[str, Rule] = {
    **{name: Rule(1, 1, function) for name, function in _ALONE.items()},
    **{name: Rule(2, 2, function) for name, function in _PAIRS.items()},
    "add": _fold(np.add),
    "sub": _fold(np.subtract),
    "mul": _fold(np.multiply),
    "div": _fold(np.divide),
    "min": _fold(np.minimum),
    "max": _fold(np.maximum),
    "and": _fold(np.logical_and),
    "or": _fold(np.logical_or),
    "not": Rule(1, 1, np.logical_not),
    "mean": Rule(1, MANY, lambda *values: sum(values) / len(values)),
    "pi": Rule(0, 0, lambda: math.pi),
    "ite": Rule(3, 3, np.where),
    "exponential": Rule(2, 2, lambda rate, time: -np.expm1(-rate * time), _not_negative),
    "GLM": Rule(4, 4, _glm, lambda gamma, *rest: _not_negative(gamma, 1 - gamma, *rest)),
    "Weibull": Rule(
        4,
        4,
        lambda scale, shape, start, time: (
            -np.expm1(-((np.maximum(time - start, 0) / scale) ** shape))
        ),
        lambda scale, shape, *rest: (scale > 0) & (shape > 0) & _not_negative(*rest),
    ),
    "periodic-test": Rule(
        4, 4, _periodic_test, lambda *given: _not_negative(*given) & (given[1] > 0)
    ),
    "uniform-deviate": Rule(
        2,
        2,
        lambda low, high: (low + high) / 2,
        np.less_equal,
        lambda r, n, *own: r.uniform(*own, n),
    ),
    "normal-deviate": Rule(
        2, 2, lambda mean, _: mean, lambda _, sd: sd >= 0, lambda r, n, *own: r.normal(*own, n)
    ),
    "lognormal-deviate": Rule(
        2,
        3,
        lambda *own: own[0] if len(own) == 3 else np.exp(own[0] + own[1] ** 2 / 2),
        _lognormal_allows,
        lambda r, n, *own: r.lognormal(*_log_parameters(*own), n),
    ),
    "gamma-deviate": Rule(
        2, 2, np.multiply, lambda *own: np.minimum(*own) > 0, lambda r, n, *own: r.gamma(*own, n)
    ),
    "beta-deviate": Rule(
        2,
        2,
        lambda a, b: a / (a + b),
        lambda *own: np.minimum(*own) > 0,
        lambda r, n, *own: r.beta(*own, n),
    ),
    "histogram": Rule(
        3,
        MANY,
        _histogram_mean,
        lambda *own: (np.diff(_bins(*own)[0], axis=0) > 0).all() & (_bins(*own)[1] >= 0).all(),
        _histogram_draw,
    ),
}


class Values:
    """Works expressions out at some `times`, with each deviate at its mean. With a `random`
    generator it is for one time, and each deviate has `draws` values."""

    def __init__(
        self, times: Any, random: np.random.Generator | None = None, draws: int = 0
    ) -> None:
        self._times, self._random = times, random
        self.cases = draws or len(times)
        self._known: dict[Any, Any] = {TIME: times}
        self.has_deviates = self.has_time = False
        # The draws of a probability that lay outside 0 to 1.
        self.clipped = 0

    def of(self, expression: Expression) -> Any:
        if isinstance(expression, float):
            return expression
        self.has_time |= expression is TIME or callable(expression)
        if expression not in self._known:
            for node in post_order([expression], self._known):
                if isinstance(node, Operation):
                    self._known[node] = self._work(node)
                elif callable(node):
                    self._known[node] = node(self._times)
        return self._known[expression]

    def _work(self, operation: Operation) -> Any:
        rule, given = RULES[operation.name], list(map(self.of, operation.arguments))
        self.has_deviates |= rule.draw is not None
        if self._random is not None and operation.name in ("exponential", "GLM", "periodic-test"):
            self.clipped += int(np.count_nonzero(~np.asarray(_not_negative(*given))))
            given = [np.maximum(each, 0) for each in given]
        with np.errstate(all="ignore"):
            if not np.all(rule.allows(*given)):
                values = ", ".join(f"{np.ravel(each)[0]:g}" for each in given[:6])
                drawn = "some of its draws" if self._random else values
                raise InputError(f"{operation.where}: {operation.name} is not defined for {drawn}")
            if rule.draw and self._random:
                return rule.draw(self._random, self.cases, *given)
            return np.asarray(rule.value(*given), dtype=float)

    def probability(self, expression: Expression, what: str, most: float = 1.0) -> Any:
        """`what` begins with the file and the line."""
        if isinstance(expression, float) and 0 <= expression <= most:
            return expression
        values = np.asarray(self.of(expression))
        outside = ~((values >= 0) & (values <= most))
        if outside.any() and (self._random is None or np.isnan(values).any()):
            demand = "from 0 to 1" if most == 1 else "at least 0"
            raise InputError(f"{what} is {values[outside].flat[0]:g}, and must be {demand}")
        self.clipped += int(outside.sum())
        return np.clip(values, 0, most)
