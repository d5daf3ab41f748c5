"""The PI velocity loop of a drive that takes a position or a velocity.

Behind the loop Kv (1 + 1 / (Ti s)), a force f needs the command Ti s / (Kv (1 + Ti s)) f. Every force of the other
effects then passes that washout, and B gets its pole for the inertia and the viscous friction.
"""

from collections.abc import Iterator
from dataclasses import replace

from lpvff.trainer.effects.base import Effect
from lpvff.trainer.effects.friction import coulomb_curve, frictions
from lpvff.trainer.effects.rigid_body import rigid_regressors
from lpvff.trainer.regression.fit import LeastSquaresFit, best
from lpvff.trainer.regression.motion import Motion
from lpvff.trainer.regression.parameters import Parameter, octaves
from lpvff.trainer.regression.regressor import Regressor
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.structure import ModelStructure


def _time_range(motion: Motion) -> tuple[float, float]:
    """Returns the bounds on the integral time in samples. A drive's loop is no faster than the log."""
    return 1.0, max(SETTINGS.slowest_pole * motion.space.longest, 2.0)


class DriveLoop(Effect):
    name = "the drive's loop"

    def regressors(self, fit: LeastSquaresFit) -> list[Regressor]:
        """Returns each force both ways. A dead band of the input or a screw's pitch error does not pass the loop."""
        forces = [r for r in fit.regressors if r.is_force and r.tap is None and fit.structure.integral_time]
        return [replace(force, bypasses_loop=not force.bypasses_loop) for force in forces]

    def proposals(self, fit: LeastSquaresFit) -> Iterator[LeastSquaresFit]:
        """Yields the best loop of a scan, with friction behind it. With a loop, it yields the fit without one."""
        if fit.structure.integral_time:
            plain = [replace(regressor, bypasses_loop=False) for regressor in fit.regressors]
            yield fit.of(replace(fit.structure, integral_time=0.0).having(plain))
        elif fit.space.drive.input_kind != "force" and fit.space.takes_forces:
            friction = [] if frictions(fit.structure, ()) else coulomb_curve(fit.space)
            full = fit.adding([*rigid_regressors(fit.space), *friction])
            yield best(full.of(replace(full.structure, integral_time=t)) for t in octaves(*_time_range(fit.motion)))

    def parameters(self, structure: ModelStructure, motion: Motion) -> Iterator[Parameter]:
        if structure.integral_time:
            usual = SETTINGS.usual_integral_time * motion.space.usual_delay
            yield Parameter(None, "integral_time", *_time_range(motion), spread=usual)
