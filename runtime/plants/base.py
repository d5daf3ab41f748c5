"""What the simulator asks of a plant."""

from collections.abc import Sequence
from typing import Protocol


class Plant(Protocol):
    def reset(self, position: float, rho: Sequence[float]) -> None:
        """Puts the plant at rest at this position."""

    def step(self, u: float, rho: Sequence[float]) -> float:
        """Takes u(k), and returns y(k) as a log would show it."""
