"""What a model needs in order to follow a machine that changes: the physical parts of its u, and how fast they may."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from lpvff.cdriver.adaptation import PackedAdaptation, Part
from lpvff.cdriver.library import Array
from lpvff.cdriver.terms import FORCE, ONE, Entry
from lpvff.runtime.errors import InputError
from lpvff.runtime.section import Section
from lpvff.runtime.signals import derivative_weights
from lpvff.runtime.terms import Term

INERTIA, VISCOUS, DRY, LOAD, OFFSET = FACTORS = ("inertia", "viscous_friction", "dry_friction", "load", "offset")
DIFFERENCES = 4  # of the reference, up to jerk, from which a part's derivative is interpolated to the delay
FULL_TURNS = (2 * math.pi, 360.0)  # in radians and in degrees: periods that are known exactly

_SMOOTHINGS = 30  # time constants of the low-pass in one memory
_SWINGS = 2.0  # times its bound that a factor may move in one memory
_MARGIN = 0.2  # by which u may lie beyond the widest change of the machine, before its sign or its unit is doubted
_LEAST_POWER = 0.05  # of a part's mean square in training: with less of it in the memory, its factor slows down


def factor_of(term: Term) -> str | None:
    """Returns the factor that scales a term, or None for a ripple and for FIR taps."""
    signals = [factor.signal for factor in term.factors]
    if term.is_friction:
        return DRY
    if term.taps or not signals:
        return None
    order = int(np.flatnonzero(term.a)[0]) if any(term.a) else 0
    order += sum(signal.order for signal in signals if not (signal.clamped or signal.chain))
    if order:  # an acceleration, or the square of a velocity, goes with an inertia
        return VISCOUS if order == 1 else INERTIA
    first = signals[0]
    is_ripple = first.period and first.period not in FULL_TURNS and first.period < first.high - first.low
    return None if is_ripple and not first.mix else LOAD


@dataclass(frozen=True)
class Adaptation:
    """Gains are on the position, the velocity and the acceleration of the reference, in physical units."""

    sizes: Mapping[str, float]  # of each factor: the RMS of its part of u in training. That of the offset is the part.
    gains: tuple[float, ...]  # the constant ones, which belong to the load, the viscous friction and the inertia
    constant: float  # the constant force, which belongs to the load
    inverse_plant: tuple[float, ...]  # gains from the tracking error to the input that was lacking
    added: tuple[float, ...]  # the gains of what the drive adds to u by itself
    delay: float  # s, from u to y
    band: float  # Hz, up to which the tracking error is more than noise
    rest_speed: float  # below which the factors hold still
    memory: float = 1.5  # s
    bound: float = 0.5  # the most by which a factor may leave 1
    caution: str = ""  # why it should not be used on this machine, if so
    is_requested: bool = False  # whether the config asked for it, so that every export has it

    def __post_init__(self) -> None:
        if OFFSET not in self.sizes or set(self.sizes) - set(FACTORS) or not min(self.sizes.values()) > 0:
            raise InputError(f"adaptation.sizes must have the offset, and a positive size for each of {FACTORS}")
        if {len(self.gains), len(self.inverse_plant), len(self.added)} != {3}:
            raise InputError("the gains of the adaptation are on position, velocity and acceleration")
        if not (0 < self.memory < 1e6 and 0 < self.bound <= 1 and self.band > 0 and self.rest_speed >= 0):
            raise InputError("adaptation.memory must be a positive time in seconds, and its bound from 0 to 1")

    @property
    def names(self) -> list[str]:
        return [name for name in FACTORS if name in self.sizes]

    def _on_differences(self, gains: Sequence[float], back: float, sample_time: float) -> list[Entry]:
        """Returns the entries for these gains, `back` samples before the sample that the differences are of."""
        weights: Array = sum(
            (
                gain / sample_time**order * derivative_weights(order, DIFFERENCES, back)
                for order, gain in enumerate(gains)
            ),
            np.zeros(DIFFERENCES),
        )
        return [Entry(weight, ONE, order) for order, weight in enumerate(weights.tolist()) if weight]

    def pack(
        self,
        of_terms: Sequence[tuple[Term, list[Entry]]],
        sample_time: float,
        preview: int,
        lag: int,
        form: tuple[bool, bool],
    ) -> PackedAdaptation:
        """Returns the adaptation as the C step reads it.

        `form` says whether the drive has a PI loop, and whether the reference is a velocity.
        """
        (has_loop, takes_velocity), size = form, self.sizes[OFFSET]
        back, parts, entries = preview - lag - self.delay / sample_time, [], list[Entry]()
        own = {name: np.eye(3)[order] * self.gains for order, name in enumerate((LOAD, VISCOUS, INERTIA))}
        constants = {LOAD: self.constant, OFFSET: size}
        for name in self.names:
            mine = self._on_differences(own.get(name, np.zeros(3)).tolist(), back, sample_time)
            mine += [Entry(float(constants[name]), ONE, FORCE)] if constants.get(name) else []
            mine += [entry for term, its in of_terms if factor_of(term) == name for entry in its]
            power = _LEAST_POWER * (self.sizes[name] / size) ** 2
            parts.append(Part(len(entries), len(mine), int(has_loop and name == INERTIA), power))
            entries += mine
        added = self._on_differences(self.added, preview - lag, sample_time)
        inverse_plant = np.array(self.inverse_plant) / sample_time ** np.arange(3)
        forgetting = min(sample_time / self.memory, 1 / _SMOOTHINGS)
        change = max(self.bound, Adaptation.bound)  # a narrow bound does not make a usual change implausible
        return PackedAdaptation(
            parts=[*parts, Part(len(entries), len(added), 0, 0.0)],
            entries=[*entries, *added],
            preview=preview,
            inverse_plant=tuple((np.append(inverse_plant[1:], 0) if takes_velocity else inverse_plant).tolist()),
            error_rate=min(2 * math.pi * self.band * sample_time, 1.0),
            most_error=min(1e6 * size / (float(np.abs(inverse_plant).max()) or 1.0), 1e15),
            least_travel=self.rest_speed * sample_time,
            size=float(size),
            bound=float(self.bound),
            most_change=_SWINGS * self.bound * forgetting,
            smoothing=_SMOOTHINGS * forgetting,
            forgetting=forgetting,
            least_ratio=max((1 - change) * (1 - _MARGIN), _MARGIN),
            most_ratio=(1 + change) * (1 + _MARGIN),
        )

    def to_dict(self) -> dict[str, Any]:
        content = {key: list(value) if isinstance(value, tuple) else value for key, value in vars(self).items()}
        return content | {"sizes": dict(self.sizes)}

    @classmethod
    def from_section(cls, section: Section) -> "Adaptation":
        section.only(*(field.name for field in fields(cls)))
        sizes, caution = section.section("sizes"), section.content.get("caution")
        gains, inverse_plant, added = (
            tuple(section.array(key, 1).tolist()) for key in ("gains", "inverse_plant", "added")
        )
        numbers = {key: section.number(key) for key in ("delay", "band", "rest_speed", "memory", "bound")}
        return cls(
            {name: sizes.number(name) for name in sizes.content},
            gains,
            section.number("constant"),
            inverse_plant,
            added,
            **numbers,
            caution=section.text("caution") if caution else "",
            is_requested=section.flag("is_requested"),
        )
