"""Forces that repeat with position, such as cogging: their periods, their harmonics, and whether to keep them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.adaptation import FULL_TURNS
from lpvff.runtime.signals import Signal
from lpvff.runtime.terms import Factor
from lpvff.trainer.effects.base import Effect
from lpvff.trainer.effects.periods import find_period, shortest_wave
from lpvff.trainer.effects.phase import with_known_phases
from lpvff.trainer.estimation.lowpass import lowpass
from lpvff.trainer.regression.band import HIGHEST_CUTOFF
from lpvff.trainer.regression.fit import LeastSquaresFit, select
from lpvff.trainer.regression.motion import Motion
from lpvff.trainer.regression.parameters import Parameter, Slope, through_factors
from lpvff.trainer.regression.regressor import Regressor, harmonic
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.space import SearchSpace
from lpvff.trainer.regression.structure import ModelStructure
from lpvff.trainer.regression.varpro import tune
from lpvff.trainer.regression.weighting import reweighted


def ripples(signals: Sequence[Signal], space: SearchSpace) -> list[Signal]:
    """Returns the periodic signals that were found from the data, and that repeat within the stroke."""
    return [s for s in signals if s.period and s.period < space.stroke and s not in space.named]


def periodic_signals(fit: LeastSquaresFit) -> list[Signal]:
    return [signal for signal in dict.fromkeys((*fit.space.named, *fit.structure.signals)) if signal.period]


def periods_left(fit: LeastSquaresFit) -> int:
    """Returns how many more periods may be found."""
    space = fit.space
    most = max(space.periods, SETTINGS.most_periods if space.auto else 0)
    if not space.knows_position:
        return 0
    return most - sum(signal not in space.named for signal in periodic_signals(fit))


def strongest_period(fit: LeastSquaresFit, carrier: Array | float = 1.0) -> tuple[Signal, list[int]] | None:
    """Returns the position with the period at which the residual times a `carrier` repeats, and its harmonics."""
    motion, rows = fit.motion, fit.regression.rows
    position = motion.values(fit.space.position, min(max(round(fit.structure.delay), 0), motion.preview))
    residual = lowpass(rows.window * fit.misfit, motion.cutoff, "even") * carrier
    known = [factor.signal.period / factor.argument for factor in fit.structure.factors if factor.signal.period]
    positions, residuals = ([x[part] for part in rows.stretches] for x in (position, residual))
    found = find_period(positions, residuals, motion.cutoff or HIGHEST_CUTOFF, known)
    return (replace(fit.space.position, period=found[0]), found[1]) if found else None


def _harmonics(fit: LeastSquaresFit, most: int) -> Iterator[Regressor]:
    """Yields those of each period that the stroke holds more than once. No row would check one above the band."""
    motion = fit.motion
    for signal in periodic_signals(fit):
        assert signal.period
        values = motion.values(replace(signal, delay=0), 0)
        visible = signal.period / shortest_wave(
            [values[part] for part in motion.parts], motion.cutoff or HIGHEST_CUTOFF
        )
        count = int(np.clip(visible, 1, most)) if signal.high - signal.low > signal.period else 1
        yield from (wave for number in range(1, count + 1) for wave in harmonic(signal, number))


def _with_all_harmonics(fit: LeastSquaresFit) -> LeastSquaresFit:
    waves = list(_harmonics(fit, SETTINGS.most_harmonics))
    return select(fit, waves) if len(waves) > 2 * SETTINGS.tuned_harmonics else fit


def _with_shortest_periods(fit: LeastSquaresFit) -> LeastSquaresFit:
    """Returns the same waves under their true period, where they are only every n-th harmonic of a longer one."""
    changes = dict[Signal | Factor, Signal | Factor]()
    for signal in ripples(fit.structure.signals, fit.space):
        assert signal.period
        waves = [factor for factor in fit.structure.factors if factor.signal == signal]
        if (common := math.gcd(*(round(wave.argument) for wave in waves))) > 1:
            shorter = replace(signal, period=signal.period / common)
            changes |= {wave: Factor(shorter, wave.shape, round(wave.argument) // common) for wave in waves}
    return fit.of(fit.structure.substituted(changes))


def _period_slope(signal: Signal) -> Slope:
    def slope(motion: Motion, structure: ModelStructure, weights: Array) -> Array:
        assert signal.period
        timing, slopes = structure.timing(motion.space), {}
        turning = -2 * np.pi * motion.delayed(signal, timing) / signal.period**2
        for wave in (factor for factor in structure.factors if factor.signal == signal):
            other = motion.factor(Factor(signal, "cos" if wave.shape == "sin" else "sin", wave.argument), timing)
            slopes[wave] = (wave.argument if wave.shape == "sin" else -wave.argument) * turning * other
        return through_factors(motion, structure, weights, slopes)

    return slope


class Ripple(Effect):
    name = "ripple"

    def regressors(self, fit: LeastSquaresFit) -> Iterator[Regressor]:
        return _harmonics(fit, SETTINGS.tuned_harmonics)

    def proposals(self, fit: LeastSquaresFit) -> Iterator[LeastSquaresFit]:
        """Yields one more period, and its two strongest lines as two periods, since they may share one by chance."""
        if periods_left(fit) <= 0 or not fit.space.takes_forces:
            return
        if found := strongest_period(_with_all_harmonics(fit)):
            signal, lines = found
            yield fit.adding(wave for line in lines[: SETTINGS.tuned_harmonics] for wave in harmonic(signal, line))
            if len(lines) > 1 and periods_left(fit) > 1:
                signals = [replace(signal, period=(signal.period or 0) / line) for line in lines[:2]]
                yield fit.adding(wave for each in signals for wave in harmonic(each, 1))

    def parameters(self, structure: ModelStructure, motion: Motion) -> Iterator[Parameter]:
        """Yields each period that was found. Its unit turns the highest harmonic by a quarter at the farthest point."""
        for signal in structure.signals:
            if (
                signal.period
                and signal.period not in (*FULL_TURNS, *motion.space.turns)
                and signal not in motion.space.named
            ):
                highest = max(factor.argument for factor in structure.factors if factor.signal == signal)
                turns = highest * max(-signal.low, signal.high, signal.period / 2) / signal.period
                longest = max(motion.space.stroke / (2 * SETTINGS.telling_turns[0]), signal.period)
                yield Parameter(
                    signal, "period", signal.period / 2, longest, signal.period / turns / 4, _period_slope(signal)
                )

    def finished(self, fit: LeastSquaresFit) -> LeastSquaresFit:
        """Returns the fit with all its harmonics, or with no ripple if that gains too little and was not asked for."""
        whole, found = _with_shortest_periods(_with_all_harmonics(fit)), ripples(fit.structure.signals, fit.space)
        if not found or fit.space.periods:
            return with_known_phases(whole)
        plain = tune(fit.of(fit.structure.without([f for f in fit.structure.factors if f.signal in found])))
        flat = reweighted(whole, np.ones_like)  # a weighting may hide all that is left but the ripple
        is_worthwhile = flat.of(plain.structure).squares > SETTINGS.ripple_gain**2 * flat.squares
        return with_known_phases(whole if is_worthwhile else _with_all_harmonics(plain))
