"""The rigid body of a fit, which play splits into two."""

from dataclasses import dataclass

import numpy as np

from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.regressor import INERTIA, VISCOUS
from lpvff.trainer.regression.space import SearchSpace


def distances(space: SearchSpace) -> tuple[float, float]:
    """Returns the least play that the sensor could show, and the most that a working machine has."""
    return min(max(8 * space.resolution, 1e-5 * space.stroke), 1e-3 * space.stroke), 0.02 * space.stroke


@dataclass(frozen=True)
class Rigid:
    """Its mass and its friction, in the units of the log."""

    mass: float
    viscous: float
    friction: float
    delay: float
    sample_time: float
    band: float  # of the log, in cycles per sample

    @classmethod
    def of(cls, fit: LeastSquaresFit) -> "Rigid | None":
        """Returns None unless u acts as a force on a mass."""
        weights, sample_time = dict(zip(fit.regressors, fit.weights.tolist(), strict=True)), fit.space.sample_time
        if fit.space.drive.is_partial or fit.structure.b or weights.get(INERTIA, 0.0) <= 0:
            return None
        rubbing = [i for i, r in enumerate(fit.regressors) if r.is_force and r.factors[0].signal.order == 1]
        velocity = fit.motion.joined(map(np.gradient, fit.motion.paths))
        against = fit.motion.prediction(fit.structure, fit.weights, rubbing) * np.sign(velocity)
        friction = float(np.median(against[np.abs(velocity) >= velocity.std() / 2]))
        mass = weights[INERTIA] * sample_time**2
        viscous = float(np.clip(weights.get(VISCOUS, 0.0), 0, weights[INERTIA])) * sample_time
        delay = max(fit.structure.delay, 0.0) * sample_time
        return cls(mass, viscous, max(friction, 0.0), delay, sample_time, min(fit.motion.cutoff or 0.2, 0.2))
