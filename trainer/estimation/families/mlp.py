"""Networks."""

from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from lpvff.cdriver.function import PackedFunction
from lpvff.cdriver.library import MAX_LAYERS, Array
from lpvff.runtime.functions import Mlp
from lpvff.trainer.estimation.families.base import Family
from lpvff.trainer.validation.settings import Whole

MAX_HIDDEN = 256
_STEEPNESS = 3.0  # of a first-layer neuron, per unit of a feature
_SCREENING_WIDTH = 5  # the paper's: cheap, and enough to show whether a network gains


def _first_layer(features: int, width: int, random: np.random.Generator) -> Array:
    """Returns a first layer in which each neuron switches at its own place, with the places spread over the whole
    range.
    """
    directions = random.standard_normal((features, width))
    steepness = _STEEPNESS * random.uniform(0.7, 1.3, width)
    places = 2 * (np.arange(width) + random.uniform(size=width)) / width - 1
    if features:
        directions *= np.sign(directions[0]) / np.linalg.norm(directions, axis=0)
    return np.asarray(np.vstack([directions, -places]) * steepness * random.choice([-1, 1], width))


def _centred(layers: list[Array], activation: str, random: np.random.Generator) -> Array:
    """Returns the last layer, shifted so that each neuron is active over most of the range.

    A dead one never recovers.
    """
    sums = PackedFunction(layers, activation)(random.uniform(-1, 1, (200, len(layers[0]) - 1)))
    layer = layers[-1].copy()
    layer[-1] -= np.percentile(sums, 30, axis=0)
    return np.asarray(layer / np.maximum(sums.std(axis=0), 0.1))


class MlpFamily(Family):
    """A multilayer perceptron."""

    kind: Literal["mlp"] = "mlp"
    hidden: list[Annotated[Whole, Field(ge=1, le=MAX_HIDDEN)]] = Field(default=[8, 8], max_length=MAX_LAYERS - 1)
    """The width of each hidden layer."""
    activation: Literal["tanh", "relu", "silu"] = "tanh"
    """silu is smooth and unbounded."""

    def template(self, features: int, outputs: int, random: np.random.Generator) -> Mlp:
        hidden = self.hidden if features else []
        layers = [_first_layer(features, width, random) for width in hidden[:1]]
        for inputs, width in pairwise(hidden):
            weights = random.standard_normal((inputs, width)) * 1.5 / np.sqrt(inputs)
            layers.append(np.vstack([weights, 0.2 * random.standard_normal(width)]))
            if self.activation != "tanh":
                layers[-1] = _centred(layers, self.activation, random)
        return Mlp((*layers, np.zeros(([features, *hidden][-1] + 1, outputs))), self.activation)

    def screening(self) -> "MlpFamily":
        return self.model_copy(update={"hidden": [min(width, _SCREENING_WIDTH) for width in self.hidden[:2]]})
