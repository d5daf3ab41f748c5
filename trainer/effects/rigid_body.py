"""A rigid body behind a delay: an offset, a spring, viscous friction and inertia, and jerk and snap for its flexing."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.trainer.effects.base import Effect
from lpvff.trainer.logs.least_squares import lengths
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.motion import Motion
from lpvff.trainer.regression.parameters import Parameter
from lpvff.trainer.regression.regressor import HIGHEST_ORDER, INERTIA, JERK, OFFSET, SNAP, SPRING, VISCOUS, Regressor
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.space import SearchSpace
from lpvff.trainer.regression.structure import ModelStructure
from lpvff.trainer.regression.varpro import tune


def rigid_regressors(space: SearchSpace) -> list[Regressor]:
    """Returns them all, but for the spring on a log that passes each position once and would show a drift as one."""
    spring = [SPRING] if space.revisits or space.na else []
    return [OFFSET, *spring, VISCOUS, INERTIA, JERK, SNAP]


def _delay_slope(motion: Motion, structure: ModelStructure, weights: Array) -> Array:
    """Returns the derivative by the delay.

    A longer delay moves the whole prediction earlier, so it is the derivative by time.
    """
    moving = [index for index, r in enumerate(structure.regressors) if r.tap is None and not r.initial]
    prediction = motion.prediction(structure, weights, moving)
    return np.concatenate([np.gradient(prediction[part]) for part in motion.parts])


def _support(fit: LeastSquaresFit, regressor: Regressor) -> float:
    """Returns what a regressor gains, in noise variances, with the logged reference as its instrumental variable.

    It is infinite where y has less than half of the planned motion, since the reference then says little.
    """
    assert fit.regression.planned
    others = fit.dropping([regressor])
    columns = [
        regression.columns(fit.structure, [regressor]) for regression in (fit.regression.planned, fit.regression)
    ]
    asked, moved = others.unexplained(np.vstack(columns))
    if not asked @ moved > (asked @ asked) / 2:
        return np.inf
    along = np.sign(fit.weights[fit.regressors.index(regressor)]) * (asked @ others.residual)
    return float(max(along, 0) ** 2 / (asked @ asked) / fit.noise)


def _confirmed(fit: LeastSquaresFit) -> LeastSquaresFit:
    """Returns the fit without the terms in jerk and snap that the logged reference does not support.

    The higher derivatives of y are mostly motion that nobody asked for, such as the lurch at breakaway. A term in
    them can fit that very well, and then does harm on a reference, which has none of it.
    """
    before = fit
    while fit.regression.planned and len(fit.regressors) > 1:
        support = {regressor: _support(fit, regressor) for regressor in fit.regressors if regressor.derivative > 2}
        if min(support.values(), default=np.inf) >= SETTINGS.term_penalty:
            break
        fit = fit.dropping([min(support, key=support.__getitem__)])
    return fit if fit is before else tune(fit)


def compacted(fit: LeastSquaresFit) -> LeastSquaresFit:
    """Returns the fit with the fewest differences and the least preview that do as well, at a whole delay if it can."""
    structure = replace(fit.structure, compact=True)
    whole = max(round(structure.delay + structure.highest / 2), 0) - structure.highest / 2
    for option in (fit.of(replace(structure, delay=whole)), fit.of(structure)):
        has_preview = option.structure.timing(fit.space).preview <= fit.motion.preview
        if has_preview and option.squares <= fit.squares + SETTINGS.parameter_penalty * fit.noise:
            return option
    return fit


class RigidBody(Effect):
    name = "rigid body"

    def regressors(self, fit: LeastSquaresFit) -> list[Regressor]:
        return rigid_regressors(fit.space)

    def proposals(self, fit: LeastSquaresFit) -> Iterator[LeastSquaresFit]:
        """Yields the fit without jerk, since inertia at another delay may do its work."""
        if JERK in fit.regressors and len(fit.regressors) > 1:
            yield fit.dropping([JERK])

    def parameters(self, structure: ModelStructure, motion: Motion) -> Iterator[Parameter]:
        if not (structure.compact or structure.hides_reversals):
            longest = motion.preview - HIGHEST_ORDER / 2 if motion.space.preview is None else motion.preview
            yield Parameter(None, "delay", -HIGHEST_ORDER / 2, longest, 1.0, _delay_slope, motion.space.usual_delay)

    def unphysical_terms(self, fit: LeastSquaresFit) -> list[Regressor]:
        """Returns a negative inertia, unless it is only one part of the whole, or the sign of u is reversed.

        The sign of u is that of inertia, friction and any restoring spring together.
        """
        accelerating = [r for r in fit.regressors if r.derivative == 2 or r.tap is not None]
        if accelerating != [INERTIA] or fit.regression.held.terms or fit.space.drive.is_partial:
            return []
        forces = dict(zip(fit.regressors, fit.weights * lengths(fit.columns), strict=True))
        resisting = [r for r in forces if r.is_force and len(r.factors) == 1 and r.factors[0].signal.order == 1]
        total = sum(forces.get(regressor, 0.0) for regressor in (INERTIA, VISCOUS, *resisting)) + max(
            forces.get(SPRING, 0.0), 0
        )
        return [INERTIA] if forces[INERTIA] < 0 < total else []

    def finished(self, fit: LeastSquaresFit) -> LeastSquaresFit:
        return compacted(_confirmed(fit))
