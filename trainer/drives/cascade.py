"""Finds what a drive adds to u by itself, beside its feedback and the feedforward that it is given.

A cascade of a position loop and a velocity loop Kv (1 + 1 / (Ti s)) is a PID of r − y only if its velocity offset is
the reference's velocity. If the offset is `share` times that and comes `lag` seconds late, the drive also adds

    K r = Kv (s + 1 / Ti) (share − 1 − share · lag · s) r,

and the torque offset that the machine needs is F r − K r.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from lpvff.cdriver.library import Array
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.logs.moves import derivatives
from lpvff.trainer.loop.feedback import NOTICEABLE, UNEXPLAINED, estimate_feedback


@dataclass(frozen=True, eq=False)
class Cascade:
    """The law u − ff = C (r − y) + K r of a drive. Polynomials are by rising power of s, in radians a second."""

    feedback: Array  # the PID C, times s
    added: Array  # K, up to acceleration. A term that the log does not support is 0.
    sizes: Array  # the RMS of the reference's position, velocity and acceleration

    @property
    def velocity_offset(self) -> tuple[float, float] | None:
        """Returns the velocity offset's share and its lag in seconds, or None if K is not that of a cascade.

        One zero of K is z = 1 / Ti. With it, Kv = (Kp − Ki / z) / z must agree with the PID's Kd. That ratio is the
        better estimate, since filters and delays distort Kd most. A loop without an integrator has z = 0.
        """
        integral, proportional, derivative = self.feedback
        zeros = [-root.real for root in np.roots(self.added[::-1]) if root.real < 0 and not root.imag]
        loops = [(zero, (proportional - integral / zero) / zero) for zero in zeros]
        if abs(integral * derivative) < NOTICEABLE * proportional**2:
            loops.append((0.0, derivative))
        for zero, gain in loops:
            if abs(gain - derivative) < UNEXPLAINED * derivative:
                excess, early = np.pad(polynomial.polydiv(self.added, [gain * zero, gain])[0], (0, 1))[:2]
                return float(1 + excess), float(-early / (1 + excess)) if 1 + excess > UNEXPLAINED else 0.0
        return None


def estimate_cascade(logs: Logs) -> Cascade | None:
    """Returns the drive's law from logs with the reference, or None if a linear feedback and gains do not explain them.

    Where the logs lack the applied feedforward, `added` holds that too.
    """
    law = estimate_feedback(logs)
    references = np.hstack([derivatives(e.as_planned().y, 3, logs.sample_time) for e in logs.experiments])
    return None if law.added is None else Cascade(law.gains, law.added, references.std(axis=1))
