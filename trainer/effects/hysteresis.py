"""Friction with memory, and the hysteresis of a piezo or a magnet: states that follow the travel since a reversal."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from lpvff.runtime.signals import Signal
from lpvff.runtime.terms import Factor
from lpvff.trainer.effects.base import Effect
from lpvff.trainer.effects.friction import frictions, motions_with_room, speed_range, without_friction
from lpvff.trainer.regression.fit import LeastSquaresFit, best
from lpvff.trainer.regression.motion import Motion
from lpvff.trainer.regression.parameters import Parameter, octaves
from lpvff.trainer.regression.regressor import Regressor
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.space import Mix, SearchSpace
from lpvff.trainer.regression.structure import ModelStructure


def _width_range(space: SearchSpace) -> tuple[float, float]:
    """Returns the bounds on a state's width. A narrower state would learn the sensor's noise."""
    return min(max(space.resolution, 1e-6 * space.stroke), 0.01 * space.stroke), SETTINGS.widest_state * space.stroke


def _states(space: SearchSpace, mix: Mix) -> list[Regressor]:
    """Returns the states to start from, sharp and rounded ones."""
    widths = octaves(*_width_range(space), step=1.5)[:-1] if space.auto else []
    signals = [Signal(reference="position", hysteresis=w, rounding=r, mix=mix) for w, r in product(widths, (0.0, 1.0))]
    return [Regressor((Factor(signal),)) for signal in signals]


def found_states(structure: ModelStructure, space: SearchSpace) -> list[Signal]:
    return [signal for signal in structure.signals if signal.hysteresis and signal not in space.named]


def _curves(structure: ModelStructure, mix: Mix) -> list[Factor]:
    """Returns the friction curves of a motion, the sharpest first."""
    return sorted((f for f in frictions(structure, mix) if f.shape == "tanh"), key=lambda curve: curve.argument)


def _one_more(fit: LeastSquaresFit) -> Iterator[LeastSquaresFit]:
    """Yields the fit with a further state. On a log that hides its rests, a motion with curves gets none."""
    mixes = [m for m in motions_with_room(fit.structure) if not (fit.space.hides_rests and _curves(fit.structure, m))]
    if candidates := [state for mix in mixes for state in _states(fit.space, mix)]:
        yield fit.adding([fit.most_promising(candidates)])


def _in_place_of_curves(fit: LeastSquaresFit) -> Iterator[LeastSquaresFit]:
    """Yields a state in the place of the sharpest curve, or of all curves if the log hides its rests."""
    for mix in dict.fromkeys(factor.signal.mix for factor in frictions(fit.structure)):
        present, candidates = _curves(fit.structure, mix), _states(fit.space, mix)
        if present and candidates:
            replaced = present if fit.space.hides_rests else present[:1]
            state = fit.of(fit.structure.without(replaced)).most_promising(candidates).factors[0]
            yield fit.having(fit.structure.substituted(dict.fromkeys(replaced, state)).regressors)


def _split(fit: LeastSquaresFit, state: Signal) -> Iterator[LeastSquaresFit]:
    """Yields two or three sharp states in the place of one.

    One rounded state can stand in for three sharp ones so well that two gain nothing on it.
    """
    rest = fit.of(without_friction(fit.structure, Factor(state)))
    for ratios in () if state.stiction else ((1 / 2, 2), (1 / 3, 1, 3)):
        widths = np.clip(np.multiply(ratios, state.hysteresis or 0), *_width_range(fit.space)).tolist()
        parts = [Regressor((Factor(replace(state, hysteresis=width, rounding=0.0)),)) for width in widths]
        if state.mix in motions_with_room(rest.structure.having([*rest.regressors, *parts[1:]])):
            yield rest.adding(parts)


def with_stiction(fit: LeastSquaresFit, state: Signal) -> Iterator[LeastSquaresFit]:
    """Yields the state with a level that rises towards rest: beside the other friction, and in its place."""
    if state.stiction:
        return
    speeds = octaves(*speed_range(fit.space))
    laws = [replace(state, stiction=SETTINGS.most_stiction / 2, stribeck=speed) for speed in speeds]
    alone = fit.structure
    for other in (factor for factor in frictions(fit.structure, state.mix) if factor.signal != state):
        alone = without_friction(alone, other)
    for structure in dict.fromkeys([fit.structure, alone]):
        yield best(fit.of(structure.substituted({state: law})) for law in laws)


def stiction_parameters(state: Signal, space: SearchSpace) -> Iterator[Parameter]:
    if state.stiction:
        yield Parameter(state, "stiction", 0.0, SETTINGS.most_stiction, 1.0)
        yield Parameter(state, "stribeck", *speed_range(space))


class Hysteresis(Effect):
    name = "hysteresis"
    needs_reversals = True

    def regressors(self, fit: LeastSquaresFit) -> Iterator[Regressor]:
        """Yields each state, its change, which is the damping of the contact, and its cube, which shapes its loop.

        The cube can make friction push along the motion, so it takes varied moves to test it.
        """
        for signal in dict.fromkeys((*fit.space.named, *fit.structure.signals)):
            if signal.hysteresis:
                yield from (Regressor((Factor(signal),)), Regressor((Factor(signal, "change"),)))
                if not fit.space.has_few_moves:
                    yield Regressor((Factor(signal, argument=3),))

    def proposals(self, fit: LeastSquaresFit) -> Iterator[LeastSquaresFit]:
        yield from _one_more(fit)
        yield from _in_place_of_curves(fit)
        for state in found_states(fit.structure, fit.space):
            yield from _split(fit, state)
            yield from with_stiction(fit, state)
            if state.stiction:
                yield fit.of(fit.structure.substituted({state: replace(state, stiction=0.0, stribeck=None)}))

    def parameters(self, structure: ModelStructure, motion: Motion) -> Iterator[Parameter]:
        """Yields them without slopes. A state's derivative is a recursion as long as the state itself."""
        narrowest, widest = _width_range(motion.space)
        for state in found_states(structure, motion.space):
            # A model that is being refined may have a state from a longer stroke.
            yield Parameter(state, "hysteresis", narrowest, max(widest, state.hysteresis or 0))
            yield Parameter(state, "rounding", 0.0, 1.0, 1.0)
            yield from stiction_parameters(state, motion.space)
