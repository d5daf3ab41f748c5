"""The controller as a value: the equation of each axis, on one clock. Most machines have one."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lpvff.cdriver.chain import PackedChain
from lpvff.cdriver.library import Array
from lpvff.cdriver.packed import MAX_AXES, PackedModel
from lpvff.runtime import modelfile
from lpvff.runtime.axis import AxisModel, Structure
from lpvff.runtime.chain import Chain
from lpvff.runtime.csvfile import axis_names
from lpvff.runtime.errors import InputError, located
from lpvff.runtime.files import PathLike
from lpvff.runtime.poles import Denominator
from lpvff.runtime.safety import Safety
from lpvff.runtime.section import Section
from lpvff.runtime.signals import Signal, measured_columns

UNSTABLE = "The controller is unstable for some ρ. Do not deploy it. Train with stability: guaranteed."
_GRID = 2000  # operating points at which the frozen poles are checked before a model is deployed


@dataclass(frozen=True, eq=False)
class Model:
    """A trained feedforward controller of one axis or several: all that `Controller` needs, and that a model file
    holds.
    """

    axes: tuple[AxisModel, ...]

    def __post_init__(self) -> None:
        if not 1 <= len(self.axes) <= MAX_AXES:
            raise InputError(f"a model has from 1 to {MAX_AXES} axes")
        shared = {(a.sample_time, a.structure.preview, a.safety.max_bridged, a.safety.ramp_time) for a in self.axes}
        if len(shared) > 1:
            raise InputError("all axes must have the same sample_time, preview, max_bridged and ramp_time")
        if len({axis.output_kind for axis in self.axes}) > 1:
            raise InputError("the references of all axes must be positions, or all velocities")
        if len({axis.adaptation is None for axis in self.axes}) > 1:
            raise InputError("all axes must have an adaptation, or none")
        if any(len(signal.mix) not in (0, len(self.axes)) for signal in self.signals):
            raise InputError(f"a signal's mix must have one weight for each of the {len(self.axes)} axes")
        if (chain := self.chain) and (
            max(chain.joints) >= len(self.axes) or {s.chain for s in self.signals} - {chain, None}
        ):
            raise InputError(f"a model has one chain, whose joints must be among its {len(self.axes)} axes")

    @classmethod
    def of(cls, *axes: AxisModel) -> "Model":
        """Combines axes into one model.

        An axis that needs less preview than another reads the reference that much later.
        """
        preview = max(axis.structure.preview for axis in axes)
        return cls(tuple(axis.with_preview(preview) for axis in axes))

    @property
    def sample_time(self) -> float:
        return self.axes[0].sample_time

    @property
    def preview(self) -> int:
        return self.axes[0].structure.preview

    @property
    def takes_velocity(self) -> bool:
        """Returns whether the references are velocities, as in a speed loop."""
        return self.axes[0].output_kind == "velocity"

    def positions(self, r: Array) -> Array:
        """Returns the r of the equation for these references: themselves, or the integral of velocities."""
        return np.cumsum(r, axis=0) * self.sample_time if self.takes_velocity else r

    @property
    def factor_bounds(self) -> dict[str, float]:
        """Returns the name of each factor of the adaptation, with its bound.

        Those of coupled axes end in the axis' number.
        """
        pairs = zip(axis_names("", len(self.axes)), (axis.adaptation for axis in self.axes), strict=True)
        return {name + number: own.bound for number, own in pairs if own for name in own.names}

    def require_adaptation(self) -> None:
        """Raises InputError unless the model can adapt, and warns if its training advised against that."""
        if not self.factor_bounds:
            raise InputError(
                "this model cannot adapt: its file does not split u into physical parts. Train it again, with the "
                "config's model section left out."
            )
        for caution in dict.fromkeys(axis.adaptation.caution for axis in self.axes if axis.adaptation):
            if caution:
                warnings.warn(caution, stacklevel=3)

    @cached_property
    def hazards(self) -> list[str]:
        """Returns the reasons for which the model may not be deployed, each with its remedy. A sound model has none."""
        is_stable = all(Denominator(axis).looks_stable(_GRID) for axis in self.axes)
        found = [] if is_stable else [UNSTABLE]
        for number, axis in enumerate(self.axes, 1):
            for text in axis.hazards:
                is_of_all = all(text in other.hazards for other in self.axes)
                found.append(text if is_of_all else f"Axis {number}: {text}")
        return list(dict.fromkeys(found))

    @property
    def deployable(self) -> bool:
        return not self.hazards

    def require_deployable(self, force: bool) -> None:
        """Raises InputError if the model can do harm, unless the caller forces it. Each way to a machine asks."""
        if not (force or self.deployable):
            raise InputError(
                f"Do not deploy this model. {' '.join(self.hazards)} To use it anyway, at your own risk, give --force, "
                "or force=True in Python."
            )

    def without_adaptation(self) -> "Model":
        return Model(tuple(replace(axis, adaptation=None) for axis in self.axes))

    @property
    def signals(self) -> tuple[Signal, ...]:
        """Returns the scheduling signals of each axis in turn."""
        return tuple(signal for axis in self.axes for signal in axis.signals)

    @property
    def columns(self) -> tuple[str, ...]:
        """Returns the measured scheduling columns, in the order in which `rho` holds them."""
        return measured_columns(self.signals)

    @property
    def chain(self) -> Chain | None:
        return next((signal.chain for signal in self.signals if signal.chain), None)

    @property
    def size(self) -> int:
        """Returns the number of weights."""
        return sum(axis.size for axis in self.axes)

    @property
    def axis(self) -> AxisModel:
        """Returns the only axis, and refuses a model of several."""
        if len(self.axes) > 1:
            raise InputError(f"this is for a model of one axis, and the model has {len(self.axes)}")
        return self.axes[0]

    @property
    def structure(self) -> Structure:
        return self.axis.structure

    @property
    def safety(self) -> Safety:
        return self.axis.safety

    @property
    def record(self) -> Mapping[str, Any]:
        return self.axis.record

    def pack(self) -> PackedModel:
        differences, safety = max(axis.differences for axis in self.axes), self.axes[0].safety
        axes = [axis.pack(index, len(self.axes), differences, self.columns) for index, axis in enumerate(self.axes)]
        ramp = max(1, round(safety.ramp_time / self.sample_time))
        chain = self.chain.pack(self.sample_time) if self.chain else PackedChain()
        velocity_step = float(self.sample_time) if self.takes_velocity else 0.0
        return PackedModel(axes, differences, len(self.columns), safety.max_bridged, ramp, velocity_step, chain)

    def to_dict(self) -> dict[str, Any]:
        """Returns the content of the model file. A single axis stands at the top."""
        axes = [axis.to_dict() for axis in self.axes]
        return axes[0] if len(axes) == 1 else {"axes": axes} | ({"chain": self.chain.to_dict()} if self.chain else {})

    @classmethod
    def from_section(cls, top: Section) -> "Model":
        if "axes" not in top.content:
            return cls((AxisModel.from_section(top),))
        top.only("axes", "chain")
        chain = Chain.from_section(top.section("chain")) if top.has("chain") else None
        return cls(tuple(AxisModel.from_section(axis, chain) for axis in top.sections("axes")))

    def save(self, path: PathLike) -> None:
        """Writes the model file.

        Parameters
        ----------
        path
            An existing file is replaced whole or not at all.

        Raises
        ------
        InputError
            If it cannot be written.
        """
        modelfile.write(path, self.to_dict())

    @classmethod
    def load(cls, path: PathLike, *, verify: bool = True) -> "Model":
        """Reads a model file.

        Parameters
        ----------
        path
            Of any released format.
        verify
            False skips the checksum, to accept a deliberate edit.

        Returns
        -------
        Model
            With every number as it was saved.

        Raises
        ------
        InputError
            If the file is missing, damaged, edited or of a newer format.
        """
        with located(path):
            return cls.from_section(modelfile.read(Path(path), verify))
