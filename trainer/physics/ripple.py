"""Forces that repeat with position, such as cogging: their periods, their harmonics, and whether to keep them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lpvff.runtime.signals import Signal
from lpvff.trainer.physics import offers
from lpvff.trainer.physics.motion import Motion
from lpvff.trainer.physics.periods import MOST_HARMONICS, find_period, shortest_wave
from lpvff.trainer.physics.regression import Solution, select, tune
from lpvff.trainer.physics.sketch import Regressor, Scope

LINES_TUNED = 6  # harmonics that pin a period down, before the others are offered
_MOST_PERIODS = 3  # a motor, a screw and a gear; each costs the step a sine
_RIPPLE_GAIN = 2.0  # in RMS


def _band(motion: Motion) -> float:
    return motion.cutoff or 0.25


def harmonics(solution: Solution, most: int) -> Iterator[Regressor]:
    """Of each period that the stroke holds more than once. One above the band would get a weight that no row checks."""
    motion = solution.design.motion
    for signal in dict.fromkeys((*solution.scope.named, *solution.sketch.signals)):
        if signal.period:
            visible = signal.period / shortest_wave(motion.values(replace(signal, delay=0), 0), _band(motion))
            count = int(np.clip(visible, 1, most)) if signal.high - signal.low > signal.period else 1
            yield from (wave for number in range(1, count + 1) for wave in offers.harmonic(signal, number))


def with_all_harmonics(solution: Solution) -> Solution:
    """A sketch grows with its strongest harmonics alone, since hundreds would make every trial slow."""
    waves = list(harmonics(solution, MOST_HARMONICS))
    return select(solution, waves) if len(waves) > 2 * LINES_TUNED else solution


def ripples(signals: Sequence[Signal], scope: Scope) -> list[Signal]:
    """The periodic signals that were found from the data, and repeat within the stroke."""
    return [s for s in signals if s.period and s.period < scope.stroke and s not in scope.named]


def with_worthwhile_ripple(solution: Solution) -> Solution:
    """With all harmonics, or with no ripple at all.

    A ripple holds only while the encoder keeps its zero, and else doubles the error that it should remove. Unless the
    config asks for one, it must gain enough to be worth that condition.
    """
    whole, found = with_all_harmonics(solution), ripples(solution.sketch.signals, solution.scope)
    if not found or solution.scope.periods:
        return whole
    plain = tune(solution.of(solution.sketch.without({f for f in solution.sketch.factors if f.signal in found})))
    return whole if plain.squares > _RIPPLE_GAIN**2 * whole.squares else with_all_harmonics(plain)


def cogging(solution: Solution) -> Iterator[Solution]:
    """One more period."""
    sketch, motion = solution.sketch, solution.design.motion
    scope = motion.scope
    periods = sum(bool(s.period) and s not in scope.named for s in sketch.signals)
    most = max(scope.periods, _MOST_PERIODS * scope.auto)
    if periods < most and scope.takes_forces and solution.has_room():
        ahead = min(max(round(sketch.delay), 0), motion.preview)
        positions = [motion.trimmed(x) for x in motion.values(scope.position, ahead)]
        whole = with_all_harmonics(solution)
        known = [f.signal.period / f.argument for f in whole.sketch.factors if f.signal.period]
        if found := find_period(positions, motion.residuals(whole.sketch, whole.weights), _band(motion), known):
            period, lines = found
            signal = replace(scope.position, period=period)
            yield solution.adding([wave for line in lines[:LINES_TUNED] for wave in offers.harmonic(signal, line)])
            if len(lines) > 1 and periods + 1 < most and solution.has_room(2):  # two lines may fit one comb by chance
                signals = [replace(signal, period=period / line) for line in lines[:2]]
                yield solution.adding([wave for signal in signals for wave in offers.harmonic(signal, 1)])
