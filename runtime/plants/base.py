"""What the simulator asks of a plant."""

from collections.abc import Sequence
from typing import Any, Protocol


class Plant(Protocol):
    """A position and an input are numbers, or for coupled axes sequences of them."""

    def reset(self, position: Any, rho: Sequence[float]) -> None:
        """Puts the plant at rest at this position."""

    def step(self, u: Any, rho: Sequence[float]) -> Any:
        """Takes u(k), and returns y(k) as a log would show it."""
