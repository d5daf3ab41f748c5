"""How the step function meets bad samples, and the limits on its output."""

from dataclasses import dataclass
from typing import Any

from lpvff.runtime.errors import InputError
from lpvff.runtime.section import Section


@dataclass(frozen=True)
class Safety:
    max_bridged: int = 3  # bad samples in close succession that are bridged; one more latches a fault
    ramp_time: float = 0.05  # s, for u to reach zero after a fault, and for a swapped model to fade in
    output_limits: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.max_bridged <= 1000:
            raise InputError("safety.max_bridged must be from 0 to 1000")
        if not 0 <= self.ramp_time <= 60:
            raise InputError("safety.ramp_time must be from 0 to 60 s")
        low, high = self.output_limits or (-1, 1)
        if not low <= 0 <= high or low == high:
            raise InputError("safety.output_limits must be [lowest, highest] and include 0, where a fault ends")

    def to_dict(self) -> dict[str, Any]:
        limits = self.output_limits and [float(limit) for limit in self.output_limits]
        return {"max_bridged": self.max_bridged, "ramp_time": float(self.ramp_time), "output_limits": limits}

    @classmethod
    def from_section(cls, section: Section) -> "Safety":
        section.only("max_bridged", "ramp_time", "output_limits")
        limits = section.pair("output_limits") if section.has("output_limits") else None
        return cls(section.integer("max_bridged"), section.number("ramp_time"), limits)
