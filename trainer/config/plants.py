"""The `plant` section: one class for each kind."""

import importlib
import runpy
from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from lpvff.runtime.errors import InputError
from lpvff.runtime.plants import Dynamics, LpvIoPlant, Plant, SampledPlant, Stage, TwoMass
from lpvff.trainer.settings import NotNegative, Number, Positive, Settings, Whole

Polynomials = Annotated[list[Number | Annotated[list[Number], Field(min_length=1)]], Field(max_length=30)]


class PlantSettings(Settings):
    @abstractmethod
    def build(self, sample_time: float, folder: Path) -> Plant: ...

    @property
    @abstractmethod
    def rigid_mass(self) -> float:
        """For the mass feedforward baseline, and for feedback that is given by its bandwidth."""

    @property
    def lag(self) -> int:
        """The preview that suits mass feedforward."""
        return 0

    @property
    def signals_needed(self) -> int:
        return 0


class _Sampled(PlantSettings):
    delay: Annotated[Whole, Field(ge=0, le=10_000)] = 0
    """Whole samples, beside the hold."""
    encoder_step: NotNegative = 0.0
    noise: NotNegative = 0.0
    """The RMS of white sensor noise."""
    seed: Annotated[Whole, Field(ge=0)] = 0

    def sampled(self, dynamics: Dynamics, sample_time: float) -> Plant:
        return SampledPlant(dynamics, sample_time, self.delay, self.encoder_step, self.noise, self.seed)

    @property
    def lag(self) -> int:
        return self.delay + 1


class TwoMassSettings(PlantSettings):
    """The discrete example of Kon et al."""

    kind: Literal["two_mass"] = "two_mass"
    m1: Positive = TwoMass.m1
    m2: Positive = TwoMass.m2
    k1: NotNegative = TwoMass.k1
    k2: Positive = TwoMass.k2
    d1: NotNegative = TwoMass.d1

    @property
    def system(self) -> TwoMass:
        return TwoMass(self.m1, self.m2, self.k1, self.k2, self.d1)

    def build(self, sample_time: float, folder: Path) -> Plant:
        return LpvIoPlant(self.system.coefficients, sample_time)

    @property
    def rigid_mass(self) -> float:
        return self.system.mass

    @property
    def signals_needed(self) -> int:
        return 1


class ContinuousTwoMassSettings(_Sampled, TwoMassSettings):
    """The same system in continuous time, behind a hold, a delay and an encoder."""

    kind: Literal["two_mass_continuous"]  # type: ignore[assignment]

    def build(self, sample_time: float, folder: Path) -> Plant:
        return self.sampled(self.system, sample_time)


class StageSettings(_Sampled):
    """A rigid stage with friction. The defaults are those of the EMPS benchmark."""

    kind: Literal["stage"]
    mass: Positive = Stage.mass
    viscous: NotNegative = Stage.viscous
    coulomb: NotNegative = Stage.coulomb
    offset: Number = Stage.offset

    def build(self, sample_time: float, folder: Path) -> Plant:
        return self.sampled(Stage(self.mass, self.viscous, self.coulomb, self.offset), sample_time)

    @property
    def rigid_mass(self) -> float:
        return self.mass


class _WithMass(PlantSettings):
    mass: Positive
    """For the mass feedforward baseline."""

    @property
    def rigid_mass(self) -> float:
        return self.mass


class LpvIoSettings(_WithMass):
    """A discrete plant A(ρ) y = B(ρ) u. A coefficient is a number, or a list: a polynomial in ρ by rising power."""

    kind: Literal["lpv_io"]
    a: Annotated[Polynomials, Field(min_length=1)]
    """From a0."""
    b: Polynomials = Field(default=[])
    """From b1."""

    @property
    def signals_needed(self) -> int:
        return int(any(isinstance(coefficient, list) for coefficient in (*self.a, *self.b)))

    def build(self, sample_time: float, folder: Path) -> Plant:
        def value(coefficient: float | list[float], rho: Sequence[float]) -> float:
            if isinstance(coefficient, list):
                return sum(factor * rho[0] ** power for power, factor in enumerate(coefficient))
            return coefficient

        return LpvIoPlant(lambda rho: ([value(a, rho) for a in self.a], [value(b, rho) for b in self.b]), sample_time)


class PythonSettings(_WithMass):
    """Your own plant. Simulating runs its code."""

    kind: Literal["python"]
    factory: Annotated[str, Field(pattern=r"^.+:\w+$")]
    """file.py:name or module:name, called as name(sample_time, **arguments)."""
    arguments: dict[str, Any] = Field(default={})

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
    "lpv_io": LpvIoSettings,
    "python": PythonSettings,
}
