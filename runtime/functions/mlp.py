"""The multilayer perceptron."""

from dataclasses import dataclass
from typing import Any, Self

from lpvff.cdriver.function import ACTIVATIONS, PackedFunction
from lpvff.runtime.functions.base import CoefficientFunction, read_layers
from lpvff.runtime.section import Section


@dataclass(frozen=True, eq=False)
class Mlp(CoefficientFunction):
    activation: str = "tanh"

    def pack(self) -> PackedFunction:
        return PackedFunction(self.layers, self.activation)

    def settings(self) -> dict[str, Any]:
        return {"kind": "mlp", "activation": self.activation}

    @classmethod
    def from_section(cls, section: Section) -> Self:
        section.only("kind", "activation", "layers")
        return cls(read_layers(section), section.choice("activation", ACTIVATIONS))
