"""The laws of a duration. All that the solver needs of one is its cumulative hazard."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from faultwise._errors import ArgumentError
from faultwise._util.validation import array, number, positive

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Floats = NDArray[np.float64]

_MAX_ROWS = 1000


class Law:
    def _total(self, ages: Floats) -> Floats:
        """The cumulative hazard."""
        raise NotImplementedError

    def _rate(self, ages: Floats) -> Floats:
        """The hazard."""
        raise NotImplementedError

    def _breaks(self) -> tuple[float, ...]:
        """The ages at which the hazard is not smooth."""
        return ()

    def _as_weibull(self, age: float) -> tuple[float, float] | None:
        """The shape and the scale, if what is left after `age` is a Weibull."""
        return None

    def _further(self, age: float, spans: Floats) -> Floats:
        """The hazard that builds up from `age` over each of the `spans`."""
        import numpy as np

        if age == 0:
            return self._total(spans)
        before = self._total(np.array([age]))[0]
        found: Floats = self._total(age + spans) - before
        # Where that difference cancels, the hazard is integrated.
        smooth = min((edge - age for edge in self._breaks() if edge > age), default=math.inf)
        short = (found < 1e-3 * before) & (spans < min(age / 10, smooth))
        nodes, weights = np.polynomial.legendre.leggauss(6)
        rates = self._rate(age + spans[short, None] * (nodes + 1) / 2)
        found[short] = rates @ weights * spans[short] / 2
        return found


@dataclass(frozen=True)
class Exponential(Law):
    """A constant hazard, which has no memory."""

    rate: float

    def __post_init__(self) -> None:
        vars(self).update(rate=positive("rate", self.rate))

    def _total(self, ages: Floats) -> Floats:
        return self.rate * ages

    def _as_weibull(self, age: float) -> tuple[float, float] | None:
        return 1.0, 1 / self.rate

    def _further(self, age: float, spans: Floats) -> Floats:
        return self._total(spans)


@dataclass(frozen=True)
class Weibull(Law):
    """It lasts beyond t with the chance `exp(−(t / scale)^shape)`."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        vars(self).update(shape=_shape("shape", self.shape), scale=positive("scale", self.scale))

    def _total(self, ages: Floats) -> Floats:
        return (ages / self.scale) ** self.shape

    def _rate(self, ages: Floats) -> Floats:
        return self.shape / ages * self._total(ages)

    def _as_weibull(self, age: float) -> tuple[float, float] | None:
        return None if age else (self.shape, self.scale)


@dataclass(frozen=True)
class Lognormal(Law):
    """Its logarithm is normal, with the mean `mu` and the standard deviation `sigma`."""

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        if not abs(mu := number("mu", self.mu)) <= 90:
            raise ArgumentError(
                f"mu is the mean of the logarithm, from -90 to 90, not {self.mu!r}", argument="mu"
            )
        vars(self).update(mu=mu, sigma=positive("sigma", self.sigma))

    def _total(self, ages: Floats) -> Floats:
        import numpy as np
        from scipy.special import log_ndtr

        return np.asarray(-log_ndtr(np.log(ages / math.exp(self.mu)) / -self.sigma))

    def _rate(self, ages: Floats) -> Floats:
        import numpy as np

        z = np.log(ages / math.exp(self.mu)) / self.sigma
        return np.exp(self._total(ages) - z * z / 2) / (ages * self.sigma * math.sqrt(math.tau))


@dataclass(frozen=True)
class Gamma(Law):
    """With a whole `shape`, so many exponential stages with the mean `scale` each."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        vars(self).update(shape=_shape("shape", self.shape), scale=positive("scale", self.scale))

    def _total(self, ages: Floats) -> Floats:
        from scipy.special import gammainc, gammaincc

        x = ages / self.scale
        return _hazard_of(gammainc(self.shape, x), gammaincc(self.shape, x))

    def _rate(self, ages: Floats) -> Floats:
        import numpy as np

        x = ages / self.scale
        return (
            np.exp(self.shape * np.log(x) - x - math.lgamma(self.shape) + self._total(ages)) / ages
        )


@dataclass(frozen=True)
class Fixed:
    """Exactly this long. At that very moment, the transition has happened."""

    delay: float

    def __post_init__(self) -> None:
        vars(self).update(delay=positive("delay", self.delay))


@dataclass(frozen=True, init=False)
class HazardTable(Law):
    """The hazard is `rates[i]` from `ages[i]` on. The ages rise from 0, and the last rate stays."""

    ages: tuple[float, ...]
    rates: tuple[float, ...]

    def __init__(self, ages: Iterable[float], rates: Iterable[float]) -> None:
        edges, heights = array("ages", ages, 0, 1e40), array("rates", rates, 0, 1e40)
        if edges.ndim != 1 or edges.shape != heights.shape or not 0 < edges.size <= _MAX_ROWS:
            raise ArgumentError(
                f"ages and rates must be lists of one length, up to {_MAX_ROWS:,}", argument="ages"
            )
        if edges[0] != 0 or (edges[1:] <= edges[:-1]).any():
            raise ArgumentError("ages must begin with 0, and rise", argument="ages")
        vars(self).update(ages=tuple(edges.tolist()), rates=tuple(heights.tolist()))

    def _breaks(self) -> tuple[float, ...]:
        return self.ages[1:]

    def _total(self, ages: Floats) -> Floats:
        return self._further(0, ages)

    def _further(self, age: float, spans: Floats) -> Floats:
        import numpy as np

        edges, rates = np.maximum(np.array(self.ages) - age, 0), np.array(self.rates)
        totals = np.append(0, np.cumsum(rates[:-1] * np.diff(edges)))
        row = np.searchsorted(edges, spans, side="right") - 1
        return np.asarray(totals[row] + rates[row] * (spans - edges[row]))


@dataclass(frozen=True)
class _Distribution(Law):
    frozen: Any

    def _breaks(self) -> tuple[float, ...]:
        return tuple(float(end) for end in self.frozen.support() if 0 < end < math.inf)

    def _total(self, ages: Floats) -> Floats:
        with warnings.catch_warnings(action="ignore"):
            return _hazard_of(self.frozen.cdf(ages), self.frozen.sf(ages))

    def _rate(self, ages: Floats) -> Floats:
        with warnings.catch_warnings(action="ignore"):
            found: Floats = self.frozen.pdf(ages) / self.frozen.sf(ages)
        return found


def _hazard_of(ended: Floats, lasting: Floats) -> Floats:
    import numpy as np

    found: Floats = np.where(ended < 0.5, -np.log1p(-ended.clip(0, 1)), -np.log(lasting.clip(0, 1)))
    return found


def _shape(name: str, value: Any) -> float:
    if not 0.05 <= (found := number(name, value)) <= 1e6:
        raise ArgumentError(f"{name} must be from 0.05 to 1e6, not {value!r}", argument=name)
    return found


def law_of(label: str, value: Any) -> Law | Fixed:
    """One of our distributions as it is, or one of SciPy's wrapped. `label` names it in errors."""
    if isinstance(value, Law | Fixed):
        return value
    if not all(hasattr(value, method) for method in ("cdf", "sf", "pdf", "support")):
        raise ArgumentError(
            f"{label} must be a distribution such as Weibull, or a frozen continuous one of "
            f"scipy.stats, not {value!r}",
            argument="transitions",
        )
    try:
        negative = float(value.cdf(0.0))
    except (TypeError, ValueError):
        negative = math.nan
    if math.isnan(negative):
        raise ArgumentError(
            f"{label} must be one distribution, with valid parameters", argument="transitions"
        )
    if negative > 1e-30:
        raise ArgumentError(
            f"{label} is negative with probability {negative:.3g}; truncate it at 0",
            argument="transitions",
        )
    return _Distribution(value)
