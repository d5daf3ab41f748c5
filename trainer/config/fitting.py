"""The `model`, `training`, `adaptation` and `safety` sections."""

import re
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from lpvff.cdriver.library import MAX_ORDER
from lpvff.cdriver.packed import MAX_AXES
from lpvff.runtime.adaptation import Adaptation
from lpvff.runtime.axis import MAX_PREVIEW
from lpvff.runtime.safety import Safety
from lpvff.runtime.signals import MAX_DELAY, MAX_SIGNALS, Signal
from lpvff.trainer.estimation.families import FAMILIES, Family, MlpFamily
from lpvff.trainer.estimation.methods import METHODS
from lpvff.trainer.logs.layout import Name
from lpvff.trainer.validation.settings import NotNegative, Number, Positive, Settings, Whole, by_kind

if TYPE_CHECKING:
    AnyFamily = Family
    MethodName = str
else:
    AnyFamily = by_kind(FAMILIES)
    MethodName = Literal[tuple(METHODS)]

Auto = Literal["auto"]
Order = Annotated[Whole, Field(ge=1, le=MAX_ORDER)]
Taps = Annotated[list[Number], Field(min_length=1, max_length=25)]


class Scheduling(Settings):
    """A scheduling signal."""

    column: Name | None = None
    """A measured column. The caller passes it to each step."""
    reference: Literal["position", "velocity", "acceleration"] | None = None
    """Worked out from the reference inside the step, and from the output in training."""
    delay: Annotated[Whole, Field(ge=0, le=MAX_DELAY)] = 0
    """In samples. Left out, a signal of the reference is timed to the machine's delay if the preview is auto."""
    period: Positive | Auto | None = None
    """The signal then enters as the sine and cosine of this period. For position, auto finds it from the data."""
    hysteresis: Positive | None = None
    """With position: a friction state in place of the signal, which saturates after this much travel."""
    axis: Annotated[Whole, Field(ge=1, le=MAX_AXES)] | None = None
    """Of coupled axes, the one whose reference is meant, counted from 1. Left out, each axis takes its own."""

    @property
    def signal(self) -> Signal:
        """Returns the signal, without a period that is still to be found."""
        period = None if self.period == "auto" else self.period
        return Signal(self.column, self.reference, self.delay, period, hysteresis=self.hysteresis)

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.axis and not self.reference:
            raise ValueError("axis goes with a signal of the reference")
        if self.signal != Signal(reference="position") and self.period == "auto":
            raise ValueError("period: auto goes with reference: position, and with no delay or hysteresis")
        return self


def _signals(value: Any) -> Any:
    listed = [value] if isinstance(value, (str, dict)) else value
    if not isinstance(listed, list):
        return listed
    return [{"column": item} if type(item) in (str, int) and item != "auto" else item for item in listed]


class ModelSettings(Settings):
    """The form of the controller."""

    scheduling: Annotated[
        list[Scheduling | Auto],
        Field(max_length=MAX_SIGNALS),
        BeforeValidator(_signals, json_schema_input_type=list[Scheduling | str] | Scheduling | str),
    ] = ["auto"]  # noqa: RUF012 (pydantic copies it)
    """What the coefficients depend on. auto stands for whichever signals of the reference help. A list without it means
    those signals and no others, and [] gives constant coefficients. A name alone is a measured column."""
    na: Order | Auto = "auto"
    """Terms in the reference: 3 reaches acceleration, 5 snap."""
    nb: Order | Auto = "auto"
    """Terms in u: one more than the controller has poles."""
    preview: Annotated[Whole, Field(ge=0, le=MAX_PREVIEW)] | Auto = "auto"
    """Samples by which the controller reads the reference ahead."""
    offset: StrictBool | Auto = "auto"
    """Whether there is a term c(ρ), for gravity, friction or cogging. false rules all of them out."""
    coefficients: AnyFamily = MlpFamily()
    """The function from ρ to the coefficients."""
    constant: list[str] = Field(default=[])
    """Coefficients that do not depend on ρ, such as [a4, b2]."""
    fixed: dict[str, Number] = Field(default={})
    """Coefficients with known values in physical units, such as {a0: 0}."""

    @property
    def named(self) -> list[Scheduling]:
        """Returns the signals that are given in full."""
        return [entry for entry in self.scheduling if entry != "auto" and entry.period != "auto"]

    @property
    def periods(self) -> int:
        """Returns how many periods are to be found."""
        return sum(entry != "auto" and entry.period == "auto" for entry in self.scheduling)

    def of_axis(self, index: int) -> Self:
        """Returns the settings as one axis sees them.

        Only signals of other axes keep their `axis`, and friction and cogging stay with their own.
        """
        entries: list[Scheduling | Auto] = []
        for entry in self.scheduling:
            if entry != "auto" and entry.axis == index + 1:
                own = entry.model_copy(update={"axis": None})
                if own not in self.scheduling:
                    entries.append(own)
            elif entry == "auto" or not (entry.axis and (entry.hysteresis or entry.period == "auto")):
                entries.append(entry)
        return self if entries == self.scheduling else self.model_copy(update={"scheduling": entries})

    def least_order(self, letter: str) -> int:
        """Returns the least na or nb that has all coefficients named under `constant` and `fixed`."""
        return 1 + max((int(name[1:]) for name in (*self.constant, *self.fixed) if name[0] == letter), default=0)

    @property
    def needs_offset(self) -> bool:
        return "c" in (*self.constant, *self.fixed)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.named)) < len(self.named):
            raise ValueError("a scheduling signal is listed twice")
        for name in (*self.constant, *self.fixed):
            if not re.fullmatch(r"a0|[ab][1-9][0-9]?|c", name):
                raise ValueError(f"there is no coefficient {name!r}. They are a0, a1, ..., b1, b2, ... and c.")
        for letter, order in (("a", self.na), ("b", self.nb)):
            if (least := self.least_order(letter)) > (MAX_ORDER if order == "auto" else order):
                raise ValueError(f"{letter}{least - 1} does not exist with n{letter}: {order}")
        if self.needs_offset and self.offset is False:
            raise ValueError("c does not exist with offset: false")
        return self


class Noise(Settings):
    """An ARMA model of coloured noise on u, estimated with the weights."""

    ar: Annotated[Whole, Field(ge=0, le=20)] = 2
    """Poles."""
    ma: Annotated[Whole, Field(ge=0, le=20)] = 2
    """Zeros."""

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not self.ar + self.ma:
            raise ValueError("needs ar or ma above zero")
        return self


class Filter(Settings):
    """A discrete filter, in powers of the delay q⁻¹."""

    numerator: Taps
    """Its coefficients, from that of q⁰."""
    denominator: Taps = Field(default=[1.0])
    """Likewise."""


class Training(Settings):
    """How the coefficient function and B are fitted. Only stability and workers also concern the terms of physics."""

    method: MethodName = "lm"
    """lm minimises the output error by Levenberg-Marquardt. lbfgs does so for a network that is too large for that.
    sk (Sanathanan-Koerner) approaches it, need not descend, and is biased by heavy noise. arx minimises the equation
    error, and needs a low-pass or nb: 1."""
    seed: Annotated[Whole, Field(ge=0, lt=2**64)] = 0
    """Of the first weights."""
    starts: Annotated[Whole, Field(ge=1, le=1000)] = 1
    """Random starts. The best is kept."""
    max_iterations: Annotated[Whole, Field(ge=0, le=10**6)] | None = None
    """Left out, 200, or 3000 for lbfgs. Training stops sooner when it no longer gains."""
    target_cost: NotNegative | None = None
    """Stop at this mean squared residual."""
    stability: Literal["check", "guaranteed"] = "check"
    """guaranteed gives a certified model, or fails."""
    noise: Noise | None = None
    weighting: Literal["loop"] | Filter | None = None
    """A filter on the residual, not with noise. loop takes it from the plant and feedback sections."""
    sk_start: Literal["lowpass", "one"] = "lowpass"
    """The filter B0 of SK's first round. one is the paper's choice."""
    workers: Annotated[Whole, Field(ge=1, le=1024)] | None = None
    """Threads. Left out, one for each core. The result is the same for any number."""
    cluster: Name | None = None
    """The address of a Dask scheduler, for networks and starts. It needs the extra dask, and lpvff on the workers."""

    @model_validator(mode="after")
    def _one_filter(self) -> Self:
        if self.noise and self.weighting:
            raise ValueError("noise and weighting both filter the residual. Choose one.")
        return self


Limits = tuple[Number, Number] | Literal["auto", "none"] | None
LimitsByAxis = Limits | Annotated[list[Limits], Field(min_length=1, max_length=MAX_AXES)]


def of_axis(limits: LimitsByAxis, axis: int) -> Limits:
    return limits[axis] if isinstance(limits, list) else limits


class AdaptationSettings(Settings):
    """How the factors follow a machine that changes. With this section, every export can adapt."""

    memory: Annotated[Number, Field(gt=0, lt=1e6)] = Adaptation.memory
    """The seconds of motion that the factors are fitted to. A longer one follows more slowly, and with less noise."""
    bound: Annotated[Number, Field(gt=0, le=1)] = Adaptation.bound
    """The most by which a factor may leave 1."""


class SafetySettings(Settings):
    """How the step function meets bad samples, and the limits on its output."""

    max_bridged: Whole = Safety.max_bridged
    """Bad samples in close succession that are bridged. One more latches a fault."""
    ramp_time: Number = Safety.ramp_time
    """Seconds for u to reach zero or a position command to stop after a fault, and for swapped weights to fade in."""
    output_limits: LimitsByAxis = "auto"
    """[lowest, highest] u, or none. auto is twice the largest |u| of the logs, both ways. Or one for each axis.
    They must include 0, unless they are the travel of a position command."""
    correction_limits: LimitsByAxis = "auto"
    """The same for what a position command adds to the reference. auto is twice the largest |u − y| of the logs."""

    @property
    def listed(self) -> dict[str, int]:
        """Returns the keys that give limits for each axis, and for how many."""
        return {key: len(limits) for key, limits in vars(self).items() if isinstance(limits, list)}

    def safety(self, axis: int) -> Safety:
        """Returns the safety settings of an axis, without those that come from the logs."""
        given = (of_axis(limits, axis) for limits in (self.output_limits, self.correction_limits))
        output, correction = (limits if isinstance(limits, tuple) else None for limits in given)
        return Safety(self.max_bridged, self.ramp_time, output, correction_limits=correction)

    @model_validator(mode="after")
    def _usable(self) -> Self:
        for axis in range(min(self.listed.values(), default=1)):
            self.safety(axis)
        return self
