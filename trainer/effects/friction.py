"""Friction that depends on velocity alone. One tanh curve is Coulomb's, and the difference of two is Stribeck's."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.terms import Factor
from lpvff.trainer.effects.base import Effect
from lpvff.trainer.logs.least_squares import lengths
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.motion import Motion
from lpvff.trainer.regression.parameters import Parameter, Slope, octaves, through_factors
from lpvff.trainer.regression.regressor import INERTIA, SPRING, VISCOUS, Regressor, is_friction_curve
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.space import Mix, SearchSpace
from lpvff.trainer.regression.structure import ModelStructure
from lpvff.trainer.regression.timing import drives_friction

_SHARP = 0.1  # of the top speed: the widest curve that can stand for the sign of the velocity in a drive


def speed_range(space: SearchSpace) -> tuple[float, float]:
    """Returns the lowest and the highest velocity at which friction may change."""
    return SETTINGS.slowest_friction * space.speed, space.speed


def curves(space: SearchSpace, mix: Mix = ()) -> list[Regressor]:
    """Returns the friction curves of one motion, an octave apart from the sharpest on."""
    velocity = next((signal for signal in space.slides if signal.mix == mix), space.velocity)
    if not space.auto and velocity not in space.named:
        return []
    return [Regressor((Factor(velocity, "tanh", speed),)) for speed in octaves(*speed_range(space))]


def coulomb_curve(space: SearchSpace, mix: Mix = ()) -> list[Regressor]:
    """Returns the curve that Coulomb friction starts from, if the config allows one, at 2 % of the top speed."""
    return curves(space, mix)[4:5]


def frictions(structure: ModelStructure, mix: Mix | None = None) -> list[Factor]:
    """Returns the friction curves and the friction states of a structure: of one motion, or of all."""
    forces = [regressor.factors[0] for regressor in structure.regressors if regressor.is_force]
    rubbing = [f for f in forces if is_friction_curve(f) or (f.signal.hysteresis and f == Factor(f.signal))]
    return [factor for factor in dict.fromkeys(rubbing) if mix in (None, factor.signal.mix)]


def has_friction(structure: ModelStructure, space: SearchSpace) -> bool:
    return any(drives_friction(signal, space) for signal in structure.signals)


def motions_with_room(structure: ModelStructure) -> list[Mix]:
    """Returns the axis' own motion and all others that rub, as far as they may have one more curve or state."""
    mixes = dict.fromkeys([(), *(factor.signal.mix for factor in frictions(structure))])
    return [mix for mix in mixes if len(frictions(structure, mix)) < SETTINGS.most_frictions]


def without_friction(structure: ModelStructure, friction: Factor) -> ModelStructure:
    """Returns the structure without a curve, or without a state and all that goes with it."""
    if friction.signal.hysteresis:
        return structure.without([factor for factor in structure.factors if factor.signal == friction.signal])
    return structure.without([friction])


def _width_slope(curve: Factor) -> Slope:
    def slope(motion: Motion, structure: ModelStructure, weights: Array) -> Array:
        timing = structure.timing(motion.space)
        velocity = motion.delayed(curve.signal, timing)
        steepness = 1 - motion.factor(curve, timing) ** 2
        change = -steepness * np.clip(velocity, curve.signal.low, curve.signal.high) / curve.argument**2
        return through_factors(motion, structure, weights, {curve: change})

    return slope


def _push_near_rest(fit: LeastSquaresFit) -> Regressor | None:
    """Returns the curve or state that makes friction as a whole push along the motion near rest, if it does.

    On y such a push imitates presliding, and on a reference it does harm. Near rest the friction states hold what they
    had. Without any, the steepest curves decide.
    """
    weights = dict(zip(fit.regressors, fit.weights, strict=True))
    own = {f: weights.get(Regressor((f,)), 0.0) for f in frictions(fit.structure, ())}
    states = {factor: weight for factor, weight in own.items() if factor.signal.hysteresis}
    near_rest = states or {curve: weight / curve.argument for curve, weight in own.items()}
    sliding = sum(own.values())
    if sum(near_rest.values()) * sliding >= 0:
        return None
    return Regressor((min(near_rest, key=lambda factor: near_rest[factor] * sliding),))


def _any_push(fit: LeastSquaresFit) -> Regressor | None:
    """Returns the part of friction that most pushes along the motion, if any does.

    Parts of both signs can take any shape over one move, and so would fit the machine's other dynamics there. It takes
    varied moves to show whether such a part belongs to the friction's true shape. The sign of u is that of inertia,
    friction and any restoring spring together.
    """
    forces = defaultdict(float, zip(fit.regressors, fit.weights * lengths(fit.columns), strict=True))
    own = frictions(fit.structure, ())
    damping = [Factor(factor.signal, "change") for factor in own if factor.signal.hysteresis]
    parts = [Regressor((factor,)) for factor in (*own, *damping)]
    sign = sum(forces[regressor] for regressor in (*parts, VISCOUS, INERTIA)) + max(forces[SPRING], 0.0)
    parts += [] if fit.space.drive.is_partial else [VISCOUS]
    return min((part for part in parts if sign * forces[part] < 0), key=lambda part: sign * forces[part], default=None)


class CoulombFriction(Effect):
    name = "Coulomb friction"
    needs_reversals = True

    def proposals(self, fit: LeastSquaresFit) -> Iterator[LeastSquaresFit]:
        """Yields a first curve."""
        sharp = [curve for curve in curves(fit.space) if curve.factors[0].argument < _SHARP * fit.space.speed]
        if sharp and not frictions(fit.structure, ()):
            yield fit.adding([fit.most_promising(sharp)])

    def parameters(self, structure: ModelStructure, motion: Motion) -> Iterator[Parameter]:
        """Yields the width of each curve. A curve that is all the friction must stay sharp, or it would be viscous."""
        narrowest, widest = speed_range(motion.space)
        for curve in filter(is_friction_curve, structure.factors):
            is_alone = frictions(structure, curve.signal.mix) == [curve]
            most = max(_SHARP * widest, curve.argument) if is_alone else widest
            yield Parameter(curve, "argument", narrowest, most, slope=_width_slope(curve))

    def unphysical_terms(self, fit: LeastSquaresFit) -> list[Regressor]:
        """Returns the part of friction that most pushes along the motion, with all that goes with it."""
        worst = _any_push(fit) if fit.space.has_few_moves else _push_near_rest(fit)
        if worst and worst.factors and worst.factors[0] in frictions(fit.structure):
            return [r for r in fit.regressors if r not in without_friction(fit.structure, worst.factors[0]).regressors]
        return [worst] if worst else []


class FrictionCurves(Effect):
    name = "friction curves"
    needs_reversals = True

    def regressors(self, fit: LeastSquaresFit) -> list[Regressor]:
        """Returns each friction times the velocity, which lets viscous friction differ by direction."""
        return [Regressor((f,), order=1) for f in frictions(fit.structure, ())]

    def proposals(self, fit: LeastSquaresFit) -> Iterator[LeastSquaresFit]:
        """Yields one more curve, and the fit less each curve or state, whose work the others may take over.

        At rest a state holds its force and a curve has none. A log that hides its rests does not show how the two
        share the friction, so there a motion that has a state gets no curve.
        """
        space, present = fit.space, frictions(fit.structure)
        held = [factor.signal.mix for factor in present if factor.signal.hysteresis and space.hides_rests]
        if candidates := [c for mix in motions_with_room(fit.structure) if mix not in held for c in curves(space, mix)]:
            yield fit.adding([fit.most_promising(candidates)])
        if len(present) > 1:
            yield from (fit.of(without_friction(fit.structure, f)) for f in present if f.signal not in space.named)
