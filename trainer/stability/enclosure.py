"""Bounds on a coefficient function that hold everywhere in a cell of the scheduling range.

Each number is carried as a first-order Taylor model: centre + slopes·ξ ± error, for every ξ in
[−1, 1]^signals. The error shrinks with the square of the cell's size.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from lpvff.cdriver.function import PackedFunction
from lpvff.cdriver.library import Array
from lpvff.runtime.signals import Signal

_ROUNDING = 2e-13  # relative: covers a sum of 512 products, here and in the step function


class Enclosure(NamedTuple):
    centre: Array  # (cells, width)
    slopes: Array  # (cells, signals, width)
    error: Array  # (cells, width)

    @property
    def radius(self) -> Array:
        return np.asarray(np.abs(self.slopes).sum(axis=1) + self.error)

    def take(self, columns: slice | list[int] | NDArray[np.intp]) -> "Enclosure":
        return Enclosure(*(part[..., columns] for part in self))

    def through(self, value: Array, slope: Array, curvature: Array | float) -> "Enclosure":
        """Applies a smooth function, given its value and slope at the centre and a bound on its second derivative."""
        error = np.abs(slope) * self.error + curvature * self.radius**2 / 2 + _ROUNDING * (1 + np.abs(value))
        return Enclosure(value, self.slopes * slope[:, None], error)

    def times(self, other: "Enclosure") -> "Enclosure":
        slopes = self.slopes * other.centre[:, None] + other.slopes * self.centre[:, None]
        error = self.error * np.abs(other.centre) + other.error * np.abs(self.centre) + self.radius * other.radius
        return Enclosure(self.centre * other.centre, slopes, error + _ROUNDING)

    def dense(self, layer: Array) -> "Enclosure":
        weights, bias = layer[:-1], layer[-1]
        error = (self.error + _ROUNDING * (np.abs(self.centre) + self.radius)) @ np.abs(weights)
        return Enclosure(self.centre @ weights + bias, self.slopes @ weights, error + _ROUNDING * np.abs(bias))


def _joined(parts: Sequence[Enclosure]) -> Enclosure:
    return Enclosure(*(np.concatenate(fields, axis=-1) for fields in zip(*parts, strict=True)))


def _tanh(x: Enclosure) -> Enclosure:
    value, nearest = np.tanh(x.centre), np.maximum(np.abs(x.centre) - x.radius, 0)
    smooth = x.through(value, 1 - value**2, np.minimum(0.77, 8 * np.exp(-2 * nearest)))
    low, high = np.tanh(x.centre - x.radius), np.tanh(x.centre + x.radius)
    wide = smooth.error > (high - low) / 2 + 2 * _ROUNDING  # the plain interval is then the better bound
    return Enclosure(
        np.where(wide, (low + high) / 2, value),
        np.where(wide[:, None], 0, smooth.slopes),
        np.where(wide, (high - low) / 2 + _ROUNDING, smooth.error),
    )


def _relu(x: Enclosure) -> Enclosure:
    """Applies ReLU. Across the kink, max(x, 0) = x/2 + |x|/2, and the second term lies in [0, 2·kink]."""
    crosses = np.abs(x.centre) < x.radius
    slope = np.where(crosses, 0.5, x.centre > 0)
    kink = np.where(crosses, (np.abs(x.centre) + x.radius) / 4, 0)
    return Enclosure(slope * x.centre + kink, x.slopes * slope[:, None], slope * x.error + kink)


def _silu(x: Enclosure) -> Enclosure:
    logistic, nearest = (1 + np.tanh(x.centre / 2)) / 2, np.maximum(np.abs(x.centre) - x.radius, 0)
    slope = logistic * (1 + x.centre * (1 - logistic))
    return x.through(x.centre * logistic, slope, np.minimum(0.5, (2 + nearest) * np.exp(-nearest)))


_ACTIVATIONS: dict[str, Callable[[Enclosure], Enclosure]] = {"tanh": _tanh, "relu": _relu, "silu": _silu}


def _features(signals: Sequence[Signal], centres: Array, halves: Array) -> Enclosure:
    cells = len(centres)
    parts = [Enclosure(np.empty((cells, 0)), np.empty((cells, len(signals), 0)), np.empty((cells, 0)))]
    for i, signal in enumerate(signals):
        gain = 2 / (signal.high - signal.low) if signal.period is None else 2 * math.pi / signal.period
        slopes = np.zeros((cells, len(signals), 1))
        slopes[:, i, 0] = gain * halves[:, i]
        error = np.full((cells, 1), _ROUNDING * (1 + gain * max(map(abs, signal.span))))
        exact = [value[:, None] for value in signal.features(centres[:, i])]
        x = Enclosure(exact[0], slopes, error)
        parts += [x] if signal.period is None else [x.through(*exact, 1), x.through(exact[1], -exact[0], 1)]  # type: ignore[call-arg]
    return _joined(parts)


def _basis(function: PackedFunction, x: Enclosure) -> Enclosure:
    """Returns the products of Chebyshev polynomials. On [−1, 1], Markov's inequality bounds T″ by n²(n² − 1)/3."""
    exponents = np.reshape(function.exponents, (-1, function.features))
    degrees, factors = np.arange(function.degree + 1), []
    for i in range(function.features):
        one = x.take([i] * len(degrees))
        series = np.eye(len(degrees))
        value, slope = (chebyshev.chebval(x.centre[:, i], c).T for c in (series, chebyshev.chebder(series)))
        table = one.through(value, slope, degrees**2 * (degrees**2 - 1) / 3)
        factors.append(table._replace(error=table.error + _ROUNDING * degrees).take(exponents[:, i]))
    terms = factors[0]
    for factor in factors[1:]:
        terms = terms.times(factor)
    return terms


def enclose(function: PackedFunction, signals: Sequence[Signal], centres: Array, halves: Array) -> Enclosure:
    """Returns bounds on the function's outputs over the cells centres ± halves, both (cells, signals) in physical
    units.
    """
    x = _features(signals, centres, halves)
    if function.degree:
        x = _basis(function, x)
    elif function.widths[0] == 0:
        x = x.take(slice(0))
    for layer in function.layers[:-1]:
        x = _ACTIVATIONS[function.activation](x.dense(layer))
    return x.dense(function.layers[-1])
