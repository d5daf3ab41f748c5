"""A piezo stage with hysteresis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

_SLIDERS = (0.15, 0.4, 1.0)  # their reach, as shares of the saturation voltage


@dataclass(frozen=True)
class Piezo:
    """A piezo stage for `SampledPlant`: a resonance behind a Prandtl-Ishlinskii hysteresis of three stop operators."""

    gain: float = 1e-6  # m/V
    resonance: float = 350.0  # Hz
    damping: float = 0.08
    hysteresis: float = 0.3  # the share of a small step that the sliders hold back
    saturation: float = 20.0  # V: the step after which all of them slide

    @property
    def fastest_rate(self) -> float:
        return 2 * math.pi * self.resonance

    @property
    def mass(self) -> float:
        """Returns the voltage for each unit of acceleration."""
        return 1 / (self.gain * self.fastest_rate**2)

    def at_rest(self, position: float) -> list[float]:
        """Returns the state: position, velocity, and the voltage at which each stop operator is relaxed."""
        return [position, 0.0, *[position / self.gain] * len(_SLIDERS)]

    def remembered(self, x: Sequence[float], u: float) -> list[float]:
        reaches = (share * self.saturation for share in _SLIDERS)
        return [*x[:2], *(min(max(rest, u - reach), u + reach) for rest, reach in zip(x[2:], reaches, strict=True))]

    def derivative(self, x: Sequence[float], u: float, rho: Sequence[float]) -> list[float]:
        held = self.hysteresis * (u - sum(self.remembered(x, u)[2:]) / len(_SLIDERS))
        rate = self.fastest_rate
        return [x[1], rate * (rate * (self.gain * (u - held) - x[0]) - 2 * self.damping * x[1]), *[0.0] * len(_SLIDERS)]
