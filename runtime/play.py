"""Play in the transmission between a motor and its load, and what a controller adds to u for it.

Both forms are in the units of u and y, and in seconds. `distance` is the whole play, and `advance` is the time by which
u must come before the motion.
"""

import math
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.cdriver.play import SUBSTEPS, Body, PackedPlay
from lpvff.runtime.errors import InputError
from lpvff.runtime.section import Section
from lpvff.runtime.signals import MAX_DELAY

FASTEST_CONTACT = 1.5  # rad a sample, and the highest viscous friction per mass: the step's four substeps bear both
CROSSING_FORCE = 0.1  # of the load's friction: the force from which the load is wholly on one side of the play


@dataclass(frozen=True)
class _Play:
    distance: float
    advance: float
    friction: float  # the dry friction of the body that the sensor does not read

    sensor: ClassVar[str]

    def check(self, sample_time: float) -> None:
        if not (1e-30 < self.distance < 1e30 and abs(self.advance) <= MAX_DELAY * sample_time and self.friction >= 0):
            raise InputError(
                f"play needs a positive distance, a friction of 0 or more, and an advance within {MAX_DELAY} samples"
            )

    def to_dict(self) -> dict[str, Any]:
        return {"sensor": self.sensor} | {name: float(value) for name, value in vars(self).items()}


@dataclass(frozen=True)
class Crossing(_Play):
    """The sensor reads the load, so the motor must cross the play whenever the force on the load changes sign.

    That force is the load's friction, which changes sign at a travel of `presliding` after a reversal, and on the
    same scale `inertia` times the acceleration and `viscous` times the velocity. The motor crosses along half a cosine
    of that `duration`, and the gains turn its path into u.
    """

    presliding: float
    duration: float
    inertia: float = 0.0
    viscous: float = 0.0
    position_gain: float = 0.0
    velocity_gain: float = 0.0
    acceleration_gain: float = 0.0

    sensor = "load"

    def check(self, sample_time: float) -> None:
        super().check(sample_time)
        if not (1e-30 < self.presliding < 1e30 and 0 <= self.inertia < 1e30 and 0 <= self.viscous < 1e30):
            raise InputError("play needs a positive presliding, and an inertia and a viscous friction of 0 or more")
        if not sample_time <= self.duration <= MAX_DELAY * sample_time:
            raise InputError(f"the duration of play must be from 1 to {MAX_DELAY} samples")

    @property
    def is_forced(self) -> bool:
        """Returns whether u is the force on the motor, and no loop of the drive stands between."""
        return bool(self.acceleration_gain)

    def preview(self, sample_time: float) -> int:
        """Returns the preview from which the motor crosses in time. With less, it starts as soon as it can."""
        return max(math.ceil((self.advance + self.duration / 2) / sample_time) + 2, 0)

    def step_response(self, sample_time: float, preview: int) -> Array:
        """Returns what is added to u after the step has seen the side of the play rise by 1.

        The motor's friction turns as soon as it sets off, and not half-way, where that of the other terms does.
        """
        samples = self.duration / sample_time
        start = max(preview - 1 - self.advance / sample_time - samples / 2, 1)
        since = np.arange(-1, math.ceil(start + samples) + 3) - start
        share = (1 - np.cos(np.pi * np.clip(since / samples, 0, 1))) / 2
        speed, acceleration = np.gradient(share, sample_time)[1:-1], np.diff(share, 2) / sample_time**2
        motion = self.position_gain * share[1:-1] + self.velocity_gain * speed + self.acceleration_gain * acceleration
        return np.asarray(self.distance / 2 * motion + self.friction * (np.clip(since + 0.5, 0, 1) - share)[1:-1])

    def pack(self, sample_time: float, preview: int) -> PackedPlay:
        taps = np.diff(self.step_response(sample_time, preview), prepend=0.0).tolist()
        return PackedPlay(
            taps, 0, 1 / self.presliding, self.viscous / sample_time, self.inertia / sample_time**2, 1 / CROSSING_FORCE
        )


@dataclass(frozen=True)
class LooseBody(_Play):
    """The sensor reads the motor. The step simulates the load within its play, and gives the force that it takes.

    `resonance` in Hz and the ratio `damping` are those of its `mass` on the stiffness of the contact. Its
    dry friction fades below `friction_speed`, or else sticks.
    """

    mass: float
    resonance: float
    damping: float
    viscous: float
    friction_speed: float = 0.0

    sensor = "motor"

    def check(self, sample_time: float) -> None:
        super().check(sample_time)
        fastest = FASTEST_CONTACT / sample_time
        if not (
            1e-30 < self.mass < 1e30
            and 0 <= self.viscous <= fastest * self.mass
            and 0 < self.damping <= 1
            and self.friction_speed >= 0
        ):
            raise InputError("play needs a positive mass, a damping up to 1, and a viscous friction that is not stiff")
        if not 0 < self.resonance <= fastest / math.tau:
            raise InputError(f"the resonance of play must be positive, and at most {fastest / math.tau:.4g} Hz")

    def preview(self, sample_time: float) -> int:
        return max(math.ceil(self.advance / sample_time) + 1, 0)

    def _unit(self, sample_time: float) -> float:
        """Returns the force that accelerates the body by half of the play in a sample squared."""
        return self.mass * self.distance / 2 / sample_time**2

    def _body(self, sample_time: float) -> Body:
        rate, viscous = math.tau * self.resonance * sample_time, self.viscous / self.mass * sample_time
        lost = self.friction / self.mass * sample_time / SUBSTEPS
        grip = lost / (lost + self.friction_speed) if lost else 0.0
        return Body(rate**2, 2 * self.damping * rate, self.friction / self._unit(sample_time), grip, viscous)

    def force(self, y: Array, sample_time: float, push: Array | float = 0.0) -> Array:
        """Returns the force that the body took in the sample before each, beyond that of its rigid motion with `y`."""
        unit, travel = self._unit(sample_time), np.diff(y, prepend=2 * y[0] - y[1]) / (self.distance / 2)
        return unit * self._body(sample_time).forces(travel, np.broadcast_to(push / unit, len(y)))

    def pack(self, sample_time: float, preview: int) -> PackedPlay:
        back = max(preview - 1 - self.advance / sample_time, 0)
        taps = self._unit(sample_time) * np.maximum(1 - np.abs(np.arange(math.ceil(back) + 1) - back), 0)
        return PackedPlay(taps.tolist(), 1, 2 / self.distance, load=self._body(sample_time))


Play = Crossing | LooseBody


def play_from_section(section: Section) -> Play:
    forms: dict[str, type[Play]] = {form.sensor: form for form in (Crossing, LooseBody)}
    form = forms[section.choice("sensor", forms)]
    names = [field.name for field in fields(form)]
    section.only("sensor", *names)
    return form(*map(section.number, names))
