"""The vector θ that optimisers see: the weights without units, then each stretch's initial state."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lpvff.cdriver import kernels
from lpvff.cdriver.function import PackedFunction
from lpvff.cdriver.library import Array, padded
from lpvff.runtime.axis import Structure
from lpvff.runtime.functions import CoefficientFunction


@dataclass(frozen=True)
class PriorKnowledge:
    """The user's prior knowledge of the coefficients, by name. Values are in physical units."""

    constant: frozenset[str] = frozenset()
    fixed: Mapping[str, float] = field(default_factory=dict)

    def fixed_outputs(self, structure: Structure, sample_time: float) -> Array:
        """Returns the fixed coefficients of plain differences, and NaN for the others."""
        values = np.array([self.fixed.get(name, np.nan) for name in structure.names])
        return np.asarray(values * structure.per_sample(sample_time))


@dataclass(frozen=True, eq=False)
class Parameters:
    """An output of 1 from `template`, times its `output_scale`, moves û by about the RMS of u."""

    template: CoefficientFunction
    structure: Structure
    knowledge: PriorKnowledge
    output_scale: Array
    state_scale: Array  # (nb − 1,)
    stretches: int

    @cached_property
    def weights(self) -> int:
        return self.template.size

    @cached_property
    def scale(self) -> Array:
        """Returns the factors from θ to the values that the kernels take."""
        *hidden, last = self.template.layers
        ones = np.ones(sum(layer.size for layer in hidden))
        return np.concatenate([ones, np.tile(self.output_scale, len(last)), np.tile(self.state_scale, self.stretches)])

    @property
    def linear(self) -> bool:
        """Returns whether the coefficients are linear in θ."""
        return len(self.template.layers) == 1

    @cached_property
    def free(self) -> NDArray[np.intp]:
        """Returns the indices of the entries that training may change."""
        mask = np.ones(len(self.scale))
        last = self.layers(mask)[-1]
        for i, name in enumerate(self.structure.names):
            if name in self.knowledge.fixed:
                last[:, i] = 0
            elif name in self.knowledge.constant:
                last[:-1, i] = 0
        return np.flatnonzero(mask)

    def layers(self, theta: Array) -> list[Array]:
        """Returns each layer as a view of θ."""
        views, start = [], 0
        for layer in self.template.layers:
            views.append(theta[start : start + layer.size].reshape(layer.shape))
            start += layer.size
        return views

    def unpack(self, theta: Array) -> tuple[PackedFunction, Array]:
        """Returns the coefficients of plain differences, and the (stretches, nb − 1) initial states."""
        native = theta * self.scale
        states = native[self.weights :].reshape(self.stretches, len(self.state_scale))
        return self.template.with_layers(self.layers(native)).pack(), states

    def pack(self, layers: Sequence[Array], states: Array) -> Array:
        """Returns θ from layers without units, and initial states with them."""
        return np.concatenate([*(layer.ravel() for layer in layers), (states / self.state_scale).ravel()])

    def sensitivity(self, function: PackedFunction, features: Array, seeds: Array) -> Array:
        """Returns the (N, free) gradients by θ of the outputs at each row of `features`, times that row of `seeds`."""
        form, width = self.structure, padded(self.weights)

        def rows(mix: Array) -> Array:
            u = np.column_stack([np.zeros(len(mix)), -mix[:, form.b]])
            samples = kernels.Samples(np.ascontiguousarray(features), np.ascontiguousarray(mix[:, : form.na]), u)
            return kernels.rows(function, samples, kernels.row_buffer(len(mix), width), width)[:, : self.weights]

        # The kernel always counts the offset once. Seeds that dwarf it keep their digits when it is taken out.
        reach = np.abs(seeds * self.output_scale).max(axis=1, keepdims=True)
        size = 1e4 * self.output_scale[-1] / np.maximum(reach, 1e-200)
        total = rows(seeds * size) / size
        if form.offset:
            total += rows(0 * seeds) * (seeds[:, -1:] - 1 / size)
        return np.asarray((np.pad(total, ((0, 0), (0, len(self.scale) - self.weights))) * self.scale)[:, self.free])

    def scaled(self, function: CoefficientFunction, sample_time: float) -> Array:
        """Returns θ for a function in physical units, with zero initial states. It is the inverse of `physical`."""
        factors = self.structure.per_sample(sample_time) / self.output_scale
        return self.pack(function.scaled(factors).layers, np.zeros((self.stretches, len(self.state_scale))))

    def physical(self, theta: Array, sample_time: float) -> CoefficientFunction:
        layers = self.layers(theta * self.scale)
        layers[-1] /= self.structure.per_sample(sample_time)
        for i, name in enumerate(self.structure.names):
            # Exactly the user's number, whatever the scaling rounded.
            layers[-1][-1, i] = self.knowledge.fixed.get(name, layers[-1][-1, i])
        return self.template.with_layers(layers)
