"""How the step function meets bad samples and rough references, and the limits on its output."""

from dataclasses import dataclass, fields
from typing import Any

from lpvff.cdriver.packed import WATCHED
from lpvff.runtime.errors import InputError
from lpvff.runtime.section import Section

HEADROOM = 2.0  # automatic limits, over what the logs reached
FAR_BEYOND = 20.0  # times the logs' peaks, from which r is rough: moves twice as quick have 16 times the snap

Limits = tuple[float, float]


def widened(low: float, high: float, centre: float = 0.0) -> Limits:
    """Returns automatic limits for a range, which lie HEADROOM times as far from `centre` as its farther end."""
    reach = HEADROOM * max(high - centre, centre - low)
    return centre - reach, centre + reach


@dataclass(frozen=True)
class Safety:
    max_bridged: int = 3  # bad samples in close succession that are bridged; one more latches a fault
    ramp_time: float = 0.05  # s, for u to reach zero after a fault, and for a swapped model to fade in
    output_limits: Limits | None = None  # for a position command, its travel
    peak_input: float | None = None  # the largest |u| of the logs, if the limits were made from it
    rough_above: tuple[float, ...] = ()  # |velocity| to |snap| of the reference; empty if they are not watched
    correction_limits: Limits | None = None  # of what a position command adds to the reference

    def __post_init__(self) -> None:
        if not 0 <= self.max_bridged <= 1000:
            raise InputError("safety.max_bridged must be from 0 to 1000")
        if not 0 <= self.ramp_time <= 60:
            raise InputError("safety.ramp_time must be from 0 to 60 s")
        for key, limits in (("output_limits", self.output_limits), ("correction_limits", self.correction_limits)):
            if limits and not limits[0] < limits[1]:
                raise InputError(f"safety.{key} must be [lowest, highest]")
        if len(self.rough_above) not in (0, WATCHED) or not all(size > 0 for size in self.rough_above):
            raise InputError("safety.rough_above must be a positive velocity, acceleration, jerk and snap")

    def require_fit_for(self, is_position: bool) -> None:
        """Raises InputError unless the limits suit a position command, or else an input that a fault ramps to 0."""
        low, high = self.output_limits or (0, 0)
        if not is_position and not low <= 0 <= high:
            raise InputError("safety.output_limits must be [lowest, highest] and include 0, where a fault ends")
        if not is_position and self.correction_limits:
            raise InputError("safety.correction_limits is for an input of the kind position. Use output_limits.")

    @property
    def logged_peaks(self) -> tuple[float, ...]:
        """Returns the largest |velocity| to |snap| in training, or zeros if they are not known."""
        return tuple(size / FAR_BEYOND for size in self.rough_above or (0.0,) * WATCHED)

    @property
    def as_configured(self) -> "Safety":
        """Returns the settings without those that came from the logs, which differ from one training to the next."""
        peak = self.peak_input
        is_automatic = peak is not None and self.output_limits == widened(-peak, peak)
        return Safety(self.max_bridged, self.ramp_time, None if is_automatic else self.output_limits)

    def to_dict(self) -> dict[str, Any]:
        limits = self.output_limits and [float(limit) for limit in self.output_limits]
        return {
            "max_bridged": self.max_bridged,
            "ramp_time": float(self.ramp_time),
            "output_limits": limits,
            **({"correction_limits": list(map(float, self.correction_limits))} if self.correction_limits else {}),
            **({} if self.peak_input is None else {"peak_input": float(self.peak_input)}),
            **({"rough_above": [float(size) for size in self.rough_above]} if self.rough_above else {}),
        }

    @classmethod
    def from_section(cls, section: Section) -> "Safety":
        section.only(*(field.name for field in fields(cls)))
        return cls(
            section.integer("max_bridged"),
            section.number("ramp_time"),
            section.pair("output_limits") if section.has("output_limits") else None,
            section.number("peak_input") if section.has("peak_input") else None,
            tuple(section.array("rough_above", 1).tolist()) if section.has("rough_above") else (),
            section.pair("correction_limits") if section.has("correction_limits") else None,
        )
