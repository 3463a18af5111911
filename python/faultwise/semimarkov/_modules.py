"""Like modules side by side, each following its own copy of a process."""

from __future__ import annotations

import copy
import functools
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from faultwise import _core
from faultwise._errors import ArgumentError, LimitError
from faultwise._system import mission as _mission
from faultwise._system.bounds import Bounds
from faultwise._system.mission import (
    SAMPLES,
    Curve,
    Voter,
    VoterSpec,
    as_times,
    ranged_times,
    shaped,
)
from faultwise._system.mission_time import MissionSearch
from faultwise._system.result import Analysis, curve_fields, figures
from faultwise._system.simulation import Simulation, guarded
from faultwise._system.structure import Elements, Structure
from faultwise._util import validation as _arguments
from faultwise._util.limits import limits
from faultwise._util.validation import RANGE
from faultwise.semimarkov._bounds import ModuleBounds
from faultwise.semimarkov._distributions import Exponential
from faultwise.semimarkov._embedded_chain import Start
from faultwise.semimarkov._process import Down, Process

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from faultwise.semimarkov._distributions import Floats

_MAX_LUMPED = 100
# The probabilities that are held at once, in cases times modules.
_BATCH = 4_000_000


class Modules:
    """Independent modules, each of which is down while its `process` is in a state of `down`.

    `needed`, `fails_when`, `voter` and `coverage` are as in `faultwise.intermittent.Redundant`.

    >>> from faultwise.semimarkov import Fixed, Weibull
    >>> part = Process({("up", "down"): Weibull(0.7, 100), ("down", "up"): Fixed(2)})
    >>> f"{Modules(part, elements=3, needed=2, down='down').unavailability():.4g}"
    '0.0007183'
    """

    def __init__(
        self,
        process: Process,
        elements: int | Iterable[str],
        needed: int | None = None,
        *,
        down: Down = None,
        start: Start = None,
        age: float = 0,
        fails_when: str | None = None,
        voter: VoterSpec = None,
        coverage: float = 1.0,
    ) -> None:
        if not isinstance(process, Process):
            raise ArgumentError(f"process must be a Process, not {process!r}", argument="process")
        self._process, self._down = process, process._down(down)
        self._start = process.states[0] if start is None else copy.copy(start), age
        process._started(*self._start)
        self._elements = Elements(elements)
        self._structure = Structure.of(self._elements, needed, fails_when)
        self._voter = Voter.of(voter)
        self._coverage = _arguments.probability("coverage", coverage)

    def _system_probability(self, module: Floats, coverage: float) -> Curve:
        """From each probability that one module is down, to that of the structure."""
        import numpy as np

        count, rows = len(self._elements), []
        with limits() as within:
            plan = _core.Listed([list(range(count))], self._structure.gates, within)
            for batch in np.array_split(module, 1 + len(module) * count // _BATCH):
                cases = [np.full(count, probability) for probability in batch]
                rows += plan.solve(cases, [0.0], coverage, within)[0]
        return Curve.of(rows, "", "")

    def _combined(self, module: Curve) -> Curve:
        """The same for a curve with its bounds."""
        import numpy as np

        system = self._system_probability(np.concatenate(module[:3]), self._coverage)
        value, lower, upper = (
            np.split(system_row, 3)[at] for at, system_row in enumerate(system[:3])
        )
        return module._replace(value=value, lower=lower, upper=upper)

    def _at_once(self, times: Floats, rtol: float, stopped: Iterable[int] = ()) -> Curve:
        started = self._process._started(*self._start, frozenset(stopped))
        # The structure can multiply a relative error by the number of modules.
        fine = rtol / len(self._elements)
        return self._voter.after(
            self._combined(self._process._chance_of(started, self._down, times, fine)), times
        )

    def unavailability(self, times: ArrayLike | None = None, *, rtol: float = 1e-6) -> Any:
        """The chance that the system is down at each time, or else in the long run.

        A voter that has failed stays down.
        """
        import numpy as np

        if self._coverage < 1:
            raise ArgumentError(
                "coverage leaves open how long the system stays down; leave it out",
                kind="conflict",
                argument="coverage",
            )
        rtol = _arguments.tolerance(rtol)
        if times is not None:
            asked = ranged_times(times)
            return shaped(self._at_once(asked.reshape(-1), rtol).value, asked)
        fine = max(rtol / len(self._elements), 1e-10)
        shares = list(self._process.steady_state(*self._start, rtol=fine).values())
        each = np.array([min(sum(shares[state] for state in self._down), 1)])
        curve = self._combined(Curve(each, each, each, "", ""))
        return float(self._voter.after(curve, np.array([1e300])).value[0])

    @functools.cached_property
    def _lumped(self) -> Process | None:
        """With no memory, the numbers of modules in each state are a process of their own."""
        needed, first = self._structure.needed, self._process._states.start(*self._start)
        [(start, _), *others] = first
        if not self._process._is_markov() or needed is None or others or start in self._down:
            return None
        count = len(self._elements)
        censuses = [tuple(count * (state == start) for state in range(len(self._process.states)))]
        rates: dict[tuple[str, str], float] = {}
        for census in censuses:
            if len(censuses) >= _MAX_LUMPED:
                return None
            for state, own in enumerate(self._process._exits):
                for to, law in own if census[state] else ():
                    after = tuple(n - (s == state) + (s == to) for s, n in enumerate(census))
                    kept = self._coverage if to in self._down and state not in self._down else 1
                    kept *= count - sum(after[s] for s in self._down) >= needed
                    censuses += [after] if kept and after not in censuses else []
                    for target, share in ((str(after), kept), ("failed", 1 - kept)):
                        rate = share * census[state] * vars(law)["rate"]
                        rates[str(census), target] = rates.get((str(census), target), 0) + rate
        laws = {pair: Exponential(rate) for pair, rate in rates.items() if rate >= 1 / RANGE}
        return Process(laws) if any(target == "failed" for _, target in laws) else None

    def _exact(self, times: Floats, rtol: float) -> Curve | None:
        exits = self._process._exits
        is_final = all(to in self._down for state in self._down for to, _ in exits[state])
        if is_final or self._structure.needed == len(self._elements):
            return self._at_once(times, rtol, self._down)
        if (lumped := self._lumped) is None:
            return None
        curve = lumped._chance_of(lumped._started(None, 0), lumped._down("failed"), times, rtol)
        return self._voter.after(curve, times)

    def _simulated(self, times: Floats, seed: int) -> Curve:
        import numpy as np

        started, gates = self._process._started(*self._start), self._structure.gates
        is_down = [state in self._down for state, _ in started.origins]
        points, places = np.unique(times, return_inverse=True)
        with limits() as within:
            simulated = started.core.simulate(
                started.start,
                is_down,
                gates,
                self._coverage,
                points.tolist(),
                (seed, SAMPLES),
                within,
            )
        rows, unforced_upper, repeats = map(np.array, zip(*simulated, strict=True))
        (floor, ceiling), failures = ModuleBounds(
            started,
            self._process._started(*self._start, self._down),
            self._down,
            self._system_probability,
            len(self._elements),
            self._coverage,
        ).at(points)
        safe_upper = np.minimum(unforced_upper, failures - repeats)
        simulation = Simulation(
            rows[places], Bounds(floor[places], ceiling[places]), safe_upper[places]
        )
        return guarded(simulation, times, self._voter)

    def failure_probability(self, times: ArrayLike, *, rtol: float = 1e-6) -> Any:
        """The chance of having been down at least once.

        That is exact in series, without repair, and for small models with no memory.
        """
        asked = ranged_times(times)
        if (curve := self._exact(asked.reshape(-1), _arguments.tolerance(rtol))) is None:
            raise LimitError("no exact route covers these modules; solve() simulates them")
        return shaped(curve.value, asked)

    def solve(
        self,
        times: ArrayLike | None = None,
        *,
        reliability: float | None = None,
        rtol: float = 1e-6,
        seed: int = 0,
    ) -> Analysis:
        """The full result, beside what modules with no memory would give. It may be simulated."""
        rtol, seed = _arguments.tolerance(rtol), _arguments.seed_of(seed)
        notes = _mission.assumptions(self._voter, self._coverage)
        notes += ["the modules are independent", *self._structure.assumptions(self._elements)]
        fields: dict[str, Any] = {"method": "renewal equation", "bound_kind": "estimated"}

        def solve(points: Floats, modules: Modules = self) -> Curve:
            return modules._exact(points, rtol) or modules._simulated(points, seed)

        if reliability is not None:
            is_exact = self._exact(as_times([0]), rtol) is not None
            search = MissionSearch(
                lambda time: solve(as_times([time])), self._process._scale(), rtol / 10
            )
            mission = search.exact(reliability) if is_exact else search.approximate(reliability)
            fields |= mission.fields()
            notes += mission.assumptions()
            times = mission.default_times(times)
        if times is None or self._coverage == 1:
            with suppress(*([] if times is None else [LimitError])):
                fields["steady_unavailability"] = self.unavailability(rtol=rtol)
        if times is not None:
            asked = ranged_times(times)
            fields |= curve_fields(solve(points := asked.reshape(-1)), asked)
            if self._coverage == 1:
                fields["unavailability"] = figures(self._at_once(points, rtol).value, asked)
            with suppress(LimitError):
                if not self._process._is_markov():
                    markov = solve(points, self._forgetful())
                    fields["markov"] = figures(markov.value, asked) if markov.is_trusted() else None
        is_simulated = fields["method"] == "simulation"
        return Analysis(**fields, assumptions=tuple(notes), seed=seed if is_simulated else None)

    def _forgetful(self) -> Modules:
        twin = copy.copy(self)
        twin._process = self._process.markov()
        vars(twin).pop("_lumped", None)
        return twin
