"""The `record` of a model file: how the model was trained, and how to read further logs for it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field

from lpvff.runtime.axis import AxisModel
from lpvff.runtime.errors import located
from lpvff.runtime.section import Section
from lpvff.trainer.effects.rigid_body import compacted
from lpvff.trainer.logs.experiment import Drive
from lpvff.trainer.logs.layout import Input, Layout, Output, unit_of
from lpvff.trainer.loop.closed_loop import ClosedLoopModel
from lpvff.trainer.loop.feedback import Feedback
from lpvff.trainer.loop.feedback_filter import FeedbackFilter
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.search.gain_values import LINEAR, confounded_gains, gains_of
from lpvff.trainer.validation.mistakes import validated
from lpvff.trainer.validation.settings import Number, Positive, Settings


class Entry(Settings):
    """A model that was judged."""

    na: int
    nb: int
    preview: int
    offset: bool
    lowpass: Positive | None
    caution: int = 1  # the prior's inflation
    error: Number
    name: str = ""  # of its class


class Step(Settings):
    """A model class that was tried."""

    name: str
    error: Number | None  # on the held-out moves; None if no stable model was found
    parameters: int
    kept: bool


class PlainGains(Settings):
    """The plain gains, which every model is compared with."""

    gains: dict[str, tuple[Number, Number]]  # in the log's units, each with its standard error
    delay: Number  # s
    model: dict[str, Any]  # as in a model file
    error: Number | None = None  # on the held-out moves
    confounded: list[str] = Field(default=[])  # the gains that the log cannot tell apart, fitted or not

    @classmethod
    def of(cls, fit: LeastSquaresFit, error: float | None = None) -> "PlainGains":
        has_free_delay = any(parameter.name == "delay" for parameter in fit.parameters)
        confounded, fit = confounded_gains(fit), compacted(fit) if has_free_delay else fit
        # The running sum of a velocity is the position of half a sample later.
        delay = (fit.structure.delay + (0.0 if fit.space.knows_position else 0.5)) * fit.space.sample_time
        gains = {
            name: (value, max(spread, confounded.get(name, 0.0))) for name, (value, spread) in gains_of(fit).items()
        }
        return cls(gains=gains, delay=delay, model=fit.model.to_dict(), error=error, confounded=list(confounded))

    @property
    def controller(self) -> AxisModel:
        with located("the model's record"):
            return AxisModel.from_section(Section(self.model, "physical.model."))


class TunedGains(Settings):
    """The gains to type into a drive, in the log's units."""

    values: dict[str, Number]  # from position to snap, coulomb and offset, and for gravity sin and cos
    preview: int
    coulomb_speed: Positive | None  # friction is coulomb · tanh(velocity / coulomb_speed)
    period: Positive | None  # of gravity
    if_compensated: "TunedGains | None" = None  # for a drive that makes up for the dead zone or the backlash itself


class Loop(Settings):
    """The closed loop of the training logs: see ClosedLoopModel."""

    inverse_plant: list[Number]
    feedback: list[Number]
    delay: Number
    b: list[Number] = Field(default=[])
    filter: tuple[list[Number], list[Number]] | None = None  # its numerator and its denominator

    @classmethod
    def of(cls, loop: ClosedLoopModel) -> "Loop":
        pid, found = loop.feedback.pid.tolist(), loop.feedback.filter
        fraction = (found.numerator.tolist(), found.denominator.tolist()) if found else None
        plant = loop.inverse_plant.tolist()
        return cls(inverse_plant=plant, feedback=pid, delay=loop.delay, b=list(loop.b), filter=fraction)

    @property
    def model(self) -> ClosedLoopModel:
        feedback = Feedback(
            np.array(self.feedback), FeedbackFilter(*map(np.array, self.filter)) if self.filter else None
        )
        return ClosedLoopModel(np.array(self.inverse_plant), feedback, self.delay, tuple(self.b))


class Forecast(Settings):
    """RMS tracking errors in the unit of y, on moves like the log's and with its disturbances."""

    logged: Number
    plain_gains: Number
    expected: Number  # with the model
    low: Number
    high: Number
    disturbance: Number  # the most of `expected` that no feedforward can remove


class Record(Settings):
    """How a model was trained. Every key has a default, so that a model that was built by hand has a record too."""

    version: str = ""
    data_hash: str = ""
    samples: int = 0
    layout: Layout = Layout(input=Input(column="u"), output=Output(column="y"))
    reference: str | None = None  # the column that the config named
    drive_gains: list[Number] = Field(default=[])  # what the drive adds by itself: see Drive.added
    units: dict[str, str] = Field(default={})  # as the files gave them
    output_range: tuple[Number, Number] = (0.0, 0.01)  # of y in the training logs
    smallest_moves: tuple[Number, Number] | None = None  # there: the shortest one, and the lowest top speed of one
    lowpass: Positive | None = None  # Hz
    settings: dict[str, Any] = Field(default={})  # the model and training sections
    selection: list[Entry] = Field(default=[])  # the chosen candidate, then the runners-up
    ladder: list[Step] = Field(default=[])  # from simple to complex
    physical: PlainGains | None = None
    tuned: TunedGains | None = None
    unused_period: Positive | None = None  # of a ripple that was found, and left out
    loop_known: bool = False  # whether held-out errors are weighted as tracking error
    loop: Loop | None = None
    resonances: list[Number] = Field(default=[])  # Hz, as the logs show them
    ringing: list[str] = Field(default=[])  # a warning, if they show a feedback loop with a high peak sensitivity
    excitation_apart: bool = False  # whether a run with an excitation served only to measure that loop
    optimism: Number = 1.0  # a network's held-out error before it was fitted to those moves, over that after
    forecast: Forecast | None = None
    parameters: dict[str, Number] = Field(default={})  # the model's own, named as plain gains, where u is a force
    least_gain: Number | None = None  # over plain gains, in the error in u on a new run
    noise: dict[str, list[Number]] | None = None
    cost: Number | None = None
    stop: str = ""
    history: list[tuple[int, Number]] = Field(default=[])  # iteration and cost
    notes: list[str] = Field(default=[])  # on the drive, which a verdict starts with
    warnings: list[str] = Field(default=[])

    @classmethod
    def of(cls, model: AxisModel) -> "Record":
        with located("the model's record"):
            return validated(cls, {key: value for key, value in model.record.items() if key in cls.model_fields})

    @property
    def is_linear(self) -> bool:
        """Returns whether no optimiser has fitted the model, so that it has no history.

        One that was built by hand counts.
        """
        return not self.history

    @property
    def is_open(self) -> bool:
        """Returns whether the config let the search add signals of its own."""
        return "auto" in self.settings.get("model", {}).get("scheduling", ["auto"])

    def cutoff(self, sample_time: float) -> float | None:
        """Returns the low-pass of training, in cycles per sample."""
        return self.lowpass and self.lowpass * sample_time


def drive_of(model: AxisModel) -> Drive:
    added = tuple(Record.of(model).drive_gains)
    return Drive(model.input_kind, model.output_kind, added, model.command_scale, model.command_zero)


def behind_drive(model: AxisModel, drive: Drive) -> AxisModel:
    """Returns the equation as the controller for that drive."""
    kinds: dict[str, Any] = {"input_kind": drive.input_kind, "output_kind": drive.output_kind}
    return replace(model, **kinds, command_scale=drive.scale, command_zero=drive.zero)


def learned_name(model: AxisModel) -> str:
    """Returns what the model's equation gives, which is what fits and plots are about."""
    if not model.commands_position:
        return "u"
    return "u − y" if model.command_scale == 1 else f"u − {model.command_scale:.6g} y"


@dataclass(frozen=True)
class Units:
    """The units for labels. They are empty where the logs gave none."""

    input: str
    output: str
    signals: list[str]
    position: str  # the output's, or for a velocity that of its integral

    @classmethod
    def of(cls, model: AxisModel) -> "Units":
        record = Record.of(model)
        output = unit_of(record.layout.output, record.units)
        position = output
        if output and model.output_kind == "velocity":
            position = output.removesuffix("/s") if output.endswith("/s") else f"({output} s)"
        derived = [position and position + per for per in ("", "/s", "/s²", "/s³", "/s⁴")]
        signals = [
            record.units.get(s.column, "") if s.column else "" if s.hysteresis else derived[s.order]
            for s in model.signals
        ]
        return cls(unit_of(record.layout.input, record.units), output, signals, position)

    def gain(self, name: str) -> str:
        return self.coefficient(f"a{LINEAR.index(name)}" if name in LINEAR else "c")

    def coefficient(self, name: str) -> str:
        power = int(name[1:] or 0)
        seconds = ("", "s", "s²", "s³", "s⁴")[power] if power < 5 else f"s^{power}"
        if name[0] != "a":
            return seconds if name[0] == "b" else self.input
        if self.input and self.input == self.position:
            return seconds
        return f"{self.input} {seconds}".strip() + f"/{self.position}" if self.input and self.output else ""
