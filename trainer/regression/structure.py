"""A model structure: the regressors and the nonlinear parameters of a model, before its weights are known."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from lpvff.runtime.play import Crossing, Play
from lpvff.runtime.poles import with_rates
from lpvff.runtime.safety import Limits
from lpvff.runtime.signals import MAX_SIGNALS, Signal
from lpvff.runtime.terms import Factor
from lpvff.trainer.regression.regressor import HIGHEST_ORDER, Regressor
from lpvff.trainer.regression.space import SearchSpace
from lpvff.trainer.regression.timing import Timing


@lru_cache(maxsize=256)
def _denominator(resonance: float, damping: float, creep: float, integral_time: float) -> tuple[float, ...]:
    rates = [*(np.roots([1, 2 * damping, 1]) * resonance if resonance else ()), *([-1 / creep] if creep else [])]
    b = with_rates(rates)
    return tuple((np.convolve([1, *b], [1, integral_time])[1:] if integral_time else b).tolist())


@dataclass(frozen=True)
class ModelStructure:
    """Regressors and nonlinear parameters. Times are in samples, and a period or a width is a field of its signal."""

    regressors: tuple[Regressor, ...]
    delay: float = 0.0  # from u to y
    lead: float = 0.0  # samples²: see Signal.lead
    friction_lag: float = 0.0  # by which friction follows the motion
    resonance: float = 0.0  # rad a sample, of a pair of poles in 1/B; 0 for none
    damping: float = 0.1  # of that pair
    creep: float = 0.0  # the time constant of a real pole in 1/B; 0 for none
    integral_time: float = 0.0  # of a drive's PI loop, which forces pass and B has as a pole; 0 for none
    dead_zone: float = 0.0  # half of its width, in the unit of u
    skew: float = 0.0  # of the dead zone: its middle, in halves of its width
    play: Play | None = None  # in the units of the log
    compact: bool = False  # whether it takes no more differences and preview than its regressors need

    def having(self, regressors: Iterable[Regressor]) -> "ModelStructure":
        return replace(self, regressors=tuple(dict.fromkeys(regressors)))

    def without(self, factors: Collection[Factor]) -> "ModelStructure":
        """Returns the structure without the regressors that have any of these factors."""
        return self.having(r for r in self.regressors if not any(factor in factors for factor in r.factors))

    def substituted(self, changes: Mapping[Signal | Factor, Signal | Factor]) -> "ModelStructure":
        """Returns the same regressors in the same order, with some of their signals and factors exchanged."""

        def exchanged(factor: Factor) -> Factor:
            new = changes.get(factor) or changes.get(factor.signal) or factor
            return replace(factor, signal=new) if isinstance(new, Signal) else new

        new = {factor: exchanged(factor) for factor in self.factors}
        regressors = (
            replace(r, factors=tuple(new[f] for f in r.factors)) if any(new[f] is not f for f in r.factors) else r
            for r in self.regressors
        )
        return replace(self, regressors=tuple(regressors))

    @cached_property
    def factors(self) -> list[Factor]:
        return list(dict.fromkeys(factor for regressor in self.regressors for factor in regressor.factors))

    @cached_property
    def signals(self) -> list[Signal]:
        return list(dict.fromkeys(factor.signal for factor in self.factors))

    @property
    def highest(self) -> int:
        """Returns the order of the highest derivative that it reads."""
        return max([0, *(regressor.order or 0 for regressor in self.regressors), *(s.order for s in self.signals)])

    @property
    def b(self) -> tuple[float, ...]:
        """Returns b_1 and up, as coefficients of plain differences."""
        return _denominator(self.resonance, self.damping, self.creep, self.integral_time)

    @property
    def hides_reversals(self) -> bool:
        """Returns whether its fit leaves out the rows in which friction turns, and so cannot time or shape that."""
        return isinstance(self.play, Crossing)

    @property
    def dead_edges(self) -> Limits | None:
        return (self.dead_zone * (self.skew - 1), self.dead_zone * (self.skew + 1)) if self.dead_zone else None

    def timing(self, space: SearchSpace) -> Timing:
        """Returns differences that reach as far to each side of the delay as the highest derivative needs."""
        highest = self.highest if self.compact else HIGHEST_ORDER
        reach = self.delay + highest / 2
        na = space.na or (highest + 2 if reach % 1 or reach < 0 else highest + 1)
        preview = max(0, math.ceil(reach)) if space.preview is None else space.preview
        return Timing(na, preview, self.delay, self.lead, self.friction_lag, self.integral_time)

    def fits_the_step(self, space: SearchSpace) -> bool:
        """Returns whether the step has room for all its signals. Those that read other axes have room of their own."""
        own = {signal for signal in (*space.named, *self.signals) if not signal.mix}
        taps = {regressor.factors for regressor in self.regressors if regressor.tap is not None}
        return len(own) + min(len(taps), 1) <= MAX_SIGNALS
