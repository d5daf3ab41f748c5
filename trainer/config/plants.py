"""The `plant` section: one class for each kind."""

import importlib
import runpy
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from lpvff.cdriver.packed import MAX_AXES
from lpvff.runtime.errors import InputError
from lpvff.runtime.plants import (
    Dynamics,
    LpvIoPlant,
    Motor,
    Piezo,
    Plant,
    PositionDrive,
    SampledPlant,
    Stage,
    TwoLink,
    TwoMass,
)
from lpvff.trainer.logs.experiment import Drive
from lpvff.trainer.validation.settings import NotNegative, Number, Positive, Settings, Whole

Polynomials = Annotated[list[Number | Annotated[list[Number], Field(min_length=1)]], Field(max_length=30)]


class PlantSettings(Settings):
    @abstractmethod
    def build(self, sample_time: float, folder: Path) -> Plant: ...

    @property
    @abstractmethod
    def rigid_masses(self) -> list[float]:
        """Returns each axis' mass, for the mass feedforward and for feedback that is given by its bandwidth."""

    @property
    def lag(self) -> int:
        """Returns the preview that suits mass feedforward."""
        return 0

    @property
    def true_delay(self) -> float:
        """Returns the delay from u to y in samples. In a discrete plant, the second difference of y trails u by one."""
        return -1.0

    @property
    def has_gravity(self) -> bool:
        return False

    @property
    def signals_needed(self) -> int:
        return 0

    @property
    def drive(self) -> Drive | None:
        """Returns the kinds of its input and output, or None for a plant that may be anything."""
        return Drive()


class _Sampled(PlantSettings):
    delay: Annotated[Whole, Field(ge=0, le=10_000)] = 0
    """Whole samples, beside the hold."""
    encoder_step: NotNegative = 0.0
    """The resolution of the sensor."""
    noise: NotNegative = 0.0
    """The RMS of white sensor noise."""
    disturbance: NotNegative = 0.0
    """The RMS of a random force beside u."""
    seed: Annotated[Whole, Field(ge=0)] = 0
    """Of the noise and the disturbance."""

    def sampled(self, dynamics: Dynamics, sample_time: float) -> Plant:
        return SampledPlant(
            dynamics, sample_time, self.delay, self.encoder_step, self.noise, self.seed, self.disturbance
        )

    @property
    def lag(self) -> int:
        return self.delay + 1

    @property
    def true_delay(self) -> float:
        return self.delay + 0.5


class TwoMassSettings(PlantSettings):
    """The discrete example of Kon et al."""

    kind: Literal["two_mass"] = "two_mass"
    m1: Positive = TwoMass.m1
    """The mass that u drives."""
    m2: Positive = TwoMass.m2
    """The other mass."""
    k1: NotNegative = TwoMass.k1
    """The stiffness to the ground."""
    k2: Positive = TwoMass.k2
    """The stiffness between the masses."""
    d1: NotNegative = TwoMass.d1
    """The damping to the ground."""

    @property
    def system(self) -> TwoMass:
        return TwoMass(self.m1, self.m2, self.k1, self.k2, self.d1)

    def build(self, sample_time: float, folder: Path) -> Plant:
        return LpvIoPlant(self.system.coefficients, sample_time)

    @property
    def rigid_masses(self) -> list[float]:
        return [self.system.mass]

    @property
    def signals_needed(self) -> int:
        return 1


class ContinuousTwoMassSettings(_Sampled, TwoMassSettings):
    """The example of Kon et al. in continuous time, behind a hold, a delay and an encoder."""

    kind: Literal["two_mass_continuous"]  # type: ignore[assignment]

    def build(self, sample_time: float, folder: Path) -> Plant:
        return self.sampled(self.system, sample_time)


class StageSettings(_Sampled):
    """A rigid stage with friction. The defaults are those of the EMPS benchmark."""

    kind: Literal["stage"]
    mass: Positive = Stage.mass
    """The moving mass."""
    viscous: NotNegative = Stage.viscous
    """The friction for each unit of velocity."""
    coulomb: NotNegative = Stage.coulomb
    """The friction while it slides."""
    offset: Number = Stage.offset
    """A constant load."""

    def build(self, sample_time: float, folder: Path) -> Plant:
        return self.sampled(Stage(self.mass, self.viscous, self.coulomb, self.offset), sample_time)

    @property
    def rigid_masses(self) -> list[float]:
        return [self.mass]


class MotorSettings(_Sampled):
    """A direct drive with friction that has memory, cogging and gravity."""

    kind: Literal["motor"]
    mass: Positive = Motor.mass
    """The moving mass."""
    viscous: NotNegative = Motor.viscous
    """The friction for each unit of velocity."""
    coulomb: NotNegative = Motor.coulomb
    """The friction while it slides."""
    stiction: NotNegative = Motor.stiction
    """The friction at rest."""
    stribeck: Positive = Motor.stribeck
    """The speed at which half of the stiction's excess is left."""
    presliding: Positive = Motor.presliding
    """The travel in which friction builds up."""
    cogging: list[Number] = Field(default=list(Motor.cogging), max_length=100)
    """The amplitude of each harmonic."""
    pitch: Positive = Motor.pitch
    """The period of the cogging."""
    offset: Number = Motor.offset
    """A constant load."""
    gravity: Number = Motor.gravity
    """Times the cosine of the position."""

    @property
    def system(self) -> Motor:
        return Motor(**{name: getattr(self, name) for name in Motor.__annotations__})

    def build(self, sample_time: float, folder: Path) -> Plant:
        return self.sampled(self.system, sample_time)

    @property
    def rigid_masses(self) -> list[float]:
        return [self.mass]

    @property
    def has_gravity(self) -> bool:
        return bool(self.gravity)


class PositionDriveSettings(MotorSettings):
    """A motor behind a drive that takes a position. It needs no feedback, and its disturbance is a length."""

    kind: Literal["position_drive"]  # type: ignore[assignment]
    position_gain: Positive = PositionDrive.position_gain
    """In 1/s."""
    velocity_gain: Positive = PositionDrive.velocity_gain
    """Of the PI velocity loop, in units of force for each unit of velocity."""
    integral_time: Positive = PositionDrive.integral_time
    """Of that loop, in seconds."""

    def build(self, sample_time: float, folder: Path) -> Plant:
        drive = PositionDrive(self.system, self.position_gain, self.velocity_gain, self.integral_time)
        return self.sampled(drive, sample_time)

    @property
    def drive(self) -> Drive:
        return Drive("position")


class PiezoSettings(_Sampled):
    """A piezo stage with hysteresis. Give it feedback by ki, with kp: 0."""

    kind: Literal["piezo"]
    gain: Positive = Piezo.gain
    """The position for a u of 1."""
    resonance: Positive = Piezo.resonance
    """In Hz."""
    damping: NotNegative = Piezo.damping
    """The damping ratio of the resonance."""
    hysteresis: Annotated[Number, Field(ge=0, lt=1)] = Piezo.hysteresis
    """The share of a small step in u that has no effect."""
    saturation: Positive = Piezo.saturation
    """The step in u after which the hysteresis is spent."""

    @property
    def system(self) -> Piezo:
        return Piezo(**{name: getattr(self, name) for name in Piezo.__annotations__})

    def build(self, sample_time: float, folder: Path) -> Plant:
        return self.sampled(self.system, sample_time)

    @property
    def rigid_masses(self) -> list[float]:
        return [self.system.mass]


class TwoLinkSettings(_Sampled):
    """An arm of two uniform rods, with friction in its joints. Each pair is for the shoulder and the elbow."""

    kind: Literal["two_link"]
    masses: tuple[Positive, Positive] = TwoLink.masses
    """Of the rods."""
    lengths: tuple[Positive, Positive] = TwoLink.lengths
    """Of the rods."""
    payload: NotNegative = TwoLink.payload
    """The mass at the tip."""
    rotors: tuple[NotNegative, NotNegative] = TwoLink.rotors
    """The inertia of each motor, as its joint feels it."""
    viscous: tuple[NotNegative, NotNegative] = TwoLink.viscous
    """The friction for each unit of velocity."""
    coulomb: tuple[NotNegative, NotNegative] = TwoLink.coulomb
    """The friction while it slides."""
    presliding: Positive = TwoLink.presliding
    """The travel in which friction builds up."""
    gravity: Number = TwoLink.gravity
    """In m/s². 0 gives an arm in the horizontal plane."""
    top_speed: Positive = TwoLink.top_speed
    """In rad/s. It sets the integration step."""

    @property
    def system(self) -> TwoLink:
        return TwoLink(**{field.name: getattr(self, field.name) for field in fields(TwoLink)})

    def build(self, sample_time: float, folder: Path) -> Plant:
        return self.sampled(self.system, sample_time)

    @property
    def rigid_masses(self) -> list[float]:
        return self.system.inertias

    @property
    def has_gravity(self) -> bool:
        return bool(self.gravity)


class LpvIoSettings(PlantSettings):
    """A discrete plant A(ρ) y = B(ρ) u. A coefficient is a number, or a list: a polynomial in ρ by rising power."""

    kind: Literal["lpv_io"]
    a: Annotated[Polynomials, Field(min_length=1)]
    """From a0."""
    b: Polynomials = Field(default=[])
    """From b1."""
    mass: Positive
    """For the mass feedforward baseline."""

    @property
    def rigid_masses(self) -> list[float]:
        return [self.mass]

    @property
    def signals_needed(self) -> int:
        return int(any(isinstance(coefficient, list) for coefficient in (*self.a, *self.b)))

    def build(self, sample_time: float, folder: Path) -> Plant:
        def value(coefficient: float | list[float], rho: Sequence[float]) -> float:
            if isinstance(coefficient, list):
                return sum(factor * rho[0] ** power for power, factor in enumerate(coefficient))
            return coefficient

        return LpvIoPlant(lambda rho: ([value(a, rho) for a in self.a], [value(b, rho) for b in self.b]), sample_time)


class PythonSettings(PlantSettings):
    """Your own plant. The commands simulate and report run its code."""

    kind: Literal["python"]
    factory: Annotated[str, Field(pattern=r"^.+:\w+$")]
    """file.py:name or module:name, called as name(sample_time, **arguments)."""
    arguments: dict[str, Any] = Field(default={})
    """For the factory."""
    mass: Positive | Annotated[list[Positive], Field(min_length=1, max_length=MAX_AXES)]
    """For the mass feedforward baseline. Coupled axes have one each."""

    @property
    def rigid_masses(self) -> list[float]:
        return self.mass if isinstance(self.mass, list) else [self.mass]

    @property
    def drive(self) -> None:
        return None

    def build(self, sample_time: float, folder: Path) -> Plant:
        source, name = self.factory.rsplit(":", 1)
        try:
            is_file = source.endswith(".py")
            names = runpy.run_path(str(folder / source)) if is_file else vars(importlib.import_module(source))
            plant: Plant = names[name](sample_time, **self.arguments)
        except Exception as error:
            raise InputError(f"plant.factory: {self.factory} failed: {type(error).__name__}: {error}") from error
        if not (hasattr(plant, "reset") and hasattr(plant, "step")):
            raise InputError("plant.factory must return an object with reset(position, rho) and step(u, rho)")
        return plant


PLANTS: dict[str, type[PlantSettings]] = {
    "two_mass": TwoMassSettings,
    "two_mass_continuous": ContinuousTwoMassSettings,
    "stage": StageSettings,
    "motor": MotorSettings,
    "position_drive": PositionDriveSettings,
    "piezo": PiezoSettings,
    "two_link": TwoLinkSettings,
    "lpv_io": LpvIoSettings,
    "python": PythonSettings,
}
