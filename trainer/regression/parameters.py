"""The few parameters of a model structure that do not enter linearly."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.play import Play
from lpvff.runtime.signals import Signal
from lpvff.runtime.terms import Factor
from lpvff.trainer.regression.motion import Motion
from lpvff.trainer.regression.structure import ModelStructure

# The derivative of the prediction by a parameter's value, for a structure and its weights.
Slope = Callable[[Motion, ModelStructure, Array], Array]

_PROBE = 1e-4  # the step of a difference quotient, in units


@dataclass(frozen=True)
class Parameter:
    """The field `name` of a signal, of a factor, of the play, or else of the structure itself.

    Tuning moves it in units, over each of which a regressor changes by about its own size.
    """

    owner: Signal | Factor | Play | None
    name: str
    low: float
    high: float
    unit: float | None = None  # None for a parameter that moves by ratios, with e as its unit
    slope: Slope | None = None  # left out, it is a difference quotient of the regressors that the parameter changes
    spread: float = math.inf  # of a Gaussian prior around zero

    def value(self, structure: ModelStructure) -> float:
        return float(getattr(self.owner or structure, self.name))

    def moved(self, value: float, units: float) -> float:
        """Returns the value that many units on, within the bounds."""
        target = value * math.exp(units) if self.unit is None else value + units * self.unit
        return min(max(target, self.low), self.high)

    def sensitivity(self, motion: Motion, structure: ModelStructure, weights: Array) -> Array:
        """Returns how the prediction changes for each unit, at fixed weights."""
        value = self.value(structure)
        if self.slope:
            return (self.unit or value) * self.slope(motion, structure, weights)
        step = _PROBE if self.moved(value, _PROBE) < self.high else -_PROBE
        other = with_values(structure, [(self, self.moved(value, step))])
        before, after = (motion.identities(each, each.regressors) for each in (structure, other))
        changed = [i for i, r in enumerate(structure.regressors) if before[i] != after[i] and not r.initial]
        new, old = (motion.prediction(each, weights, changed) + motion.taken(each) for each in (other, structure))
        return (new - old) / step


def with_values(structure: ModelStructure, values: Sequence[tuple[Parameter, float]]) -> ModelStructure:
    """Returns the structure with each parameter set to its value."""
    fields: dict[Any, dict[str, Any]] = {}
    for parameter, value in values:
        fields.setdefault(parameter.owner, {})[parameter.name] = value
    own = fields.pop(None, {})
    if structure.play and structure.play in fields:
        own["play"] = replace(structure.play, **fields.pop(structure.play))
    owners = {owner: replace(owner, **changes) for owner, changes in fields.items()}
    return replace(structure.substituted(owners) if owners else structure, **own)


def through_factors(motion: Motion, structure: ModelStructure, weights: Array, slopes: Mapping[Factor, Array]) -> Array:
    """Returns the derivative of the prediction, by the product rule, from the derivatives of some of its factors."""
    timing, (direct, washed, filtered) = structure.timing(motion.space), np.zeros((3, len(motion.u)))
    for regressor, weight in zip(structure.regressors, weights, strict=True):
        for factor in (factor for factor in regressor.factors if factor in slopes):
            total = filtered if regressor.is_filtered else washed if regressor.passes_loop else direct
            total += weight * slopes[factor] * motion.product(regressor, timing, without=factor)
    return np.asarray(direct + motion.washed_out(washed, timing) + motion.through(structure.b, filtered))


def octaves(low: float, high: float, step: float = 1) -> list[float]:
    """Returns values from `low` to `high` that are at most `step` octaves apart, to scan a parameter with."""
    return list(np.geomspace(low, high, 1 + math.ceil(math.log2(high / low) / step)).tolist())
