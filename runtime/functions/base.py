"""What all coefficient functions share: dense layers, the last of them linear.

C evaluates an optional Chebyshev basis and then such layers, so a new function of that form needs no C. A new
activation or basis needs its value in cdriver/core/, its slope in cdriver/host/backprop.h, and its bounds in
trainer/stability/enclosure.py.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from lpvff.cdriver.function import PackedFunction
from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError
from lpvff.runtime.section import Section


@dataclass(frozen=True, eq=False)
class CoefficientFunction(ABC):
    """A map from the features of ρ to the coefficients.

    Each layer is (inputs + 1, outputs), with the biases in its last row.
    """

    layers: tuple[Array, ...]

    @abstractmethod
    def pack(self) -> PackedFunction:
        """Returns the form that C evaluates."""

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """Returns `kind`, and all else but the layers that the model file must hold."""

    @classmethod
    @abstractmethod
    def from_section(cls, section: Section) -> Self: ...

    @property
    def size(self) -> int:
        return sum(layer.size for layer in self.layers)

    def rows_reading(self, feature: int) -> list[int]:
        """Returns the rows of the first layer through which this feature acts."""
        return [feature]

    def with_layers(self, layers: Sequence[Array]) -> Self:
        return replace(self, layers=tuple(layers))

    def scaled(self, factors: Array) -> Self:
        """Returns the same function with each output times its factor."""
        return self.with_layers([*self.layers[:-1], self.layers[-1] * factors])

    def to_dict(self) -> dict[str, Any]:
        layers = [{"weights": layer[:-1].tolist(), "bias": layer[-1].tolist()} for layer in self.layers]
        return self.settings() | {"layers": layers}


def read_layers(section: Section) -> tuple[Array, ...]:
    layers = []
    for number, entry in enumerate(section.sections("layers")):
        entry.only("weights", "bias")
        weights, bias = entry.array("weights", 2), entry.array("bias", 1)
        if len(weights) and weights.shape[1] != len(bias):
            raise InputError(f"layer {number} has {len(bias)} biases for rows of {weights.shape[1]} weights")
        layers.append(np.vstack([weights.reshape(len(weights), len(bias)), bias]))
    if not layers:
        raise InputError("coefficients.layers is empty")
    return tuple(layers)
