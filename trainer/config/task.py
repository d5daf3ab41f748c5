"""The `feedback` and `reference` sections."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError
from lpvff.runtime.feedback import Pid
from lpvff.runtime.reference import Limits, pose_to_pose
from lpvff.trainer.validation.settings import NotNegative, Number, Positive, Settings

Numbers = Annotated[list[Number], Field(min_length=1, max_length=10_000)]


class FeedbackSettings(Settings):
    """Either a bandwidth, or the gains of C(s) = (kp + ki/s + kd s) / (1 + s/ω), for a simulation.

    It acts on the error of the sample before. Coupled axes each get such a loop.
    """

    bandwidth: Positive | None = None
    """In Hz. Gives a lead filter with an integrator, for the plant's mass."""
    kp: Number | None = None
    """The proportional gain."""
    ki: Number = 0.0
    """The integral gain."""
    kd: Number = 0.0
    """The derivative gain."""
    rolloff: Positive | None = None
    """ω in Hz. Left out, a fifth of the sample rate."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.kp is None) == (self.bandwidth is None) or (self.bandwidth and len(self.model_fields_set) > 1):
            raise ValueError("give either bandwidth alone, or kp with ki, kd and rolloff")
        return self

    def build(self, mass: float, sample_time: float) -> Pid:
        if self.bandwidth is None:
            return Pid(self.kp or 0.0, self.ki, self.kd, self.rolloff or 0.2 / sample_time, sample_time)
        if self.bandwidth * sample_time > 0.25:
            raise InputError(f"feedback.bandwidth is too high for a sample rate of {1 / sample_time:g} Hz")
        return Pid.for_mass(mass, self.bandwidth, sample_time)


class ReferenceSettings(Settings):
    """Fourth-order moves from point to point, for a simulation."""

    points: Numbers | Annotated[list[Numbers], Field(min_length=1, max_length=10_000)]
    """The positions to stop at. For coupled axes, each is a list with a position for each axis."""
    velocity: Positive
    """The top speed."""
    acceleration: Positive
    """Its limit."""
    jerk: Positive
    """Its limit."""
    snap: Positive
    """Its limit."""
    dwell: NotNegative = 0.1
    """Seconds of rest at each point."""
    scheduling: dict[str, Number | Numbers] = Field(default={})
    """For each measured column, a constant, or values to ramp through evenly over the run."""

    def build(self, sample_time: float) -> tuple[Array, Array]:
        """Returns the (N, axes) reference and the (N, columns) ρ."""
        poses = [np.atleast_1d(point) for point in self.points]
        if len({len(pose) for pose in poses}) > 1:
            raise InputError("reference.points must each have one position for each axis")
        limits = Limits(self.velocity, self.acceleration, self.jerk, self.snap)
        r = pose_to_pose(np.array(poses), limits, sample_time, self.dwell)
        rho = np.empty((len(r), len(self.scheduling)))
        for i, values in enumerate(map(np.atleast_1d, self.scheduling.values())):
            rho[:, i] = np.interp(np.linspace(0, 1, len(r)), np.linspace(0, 1, len(values)), values)
        return r, rho
