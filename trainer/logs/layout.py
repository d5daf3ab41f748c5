"""What a config says of a log: its columns, its clock and its dialect."""

import codecs
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, field_validator

from lpvff.runtime.axis import MAX_SAMPLE_TIME, MIN_SAMPLE_TIME, InputKind, OutputKind
from lpvff.trainer.validation.settings import Number, Positive, Settings

MAX_LOGS = 500

Name = Annotated[str, Field(min_length=1, max_length=500, coerce_numbers_to_str=True)]
TimeUnit = Literal["s", "ms", "us", "µs", "ns"]


def _named(value: Any) -> Any:
    return {"column": value} if type(value) in (str, int) else value


def _not_zero(gain: float) -> float:
    if gain == 0:
        raise ValueError("must not be zero")
    return gain


Gain = Annotated[Number, AfterValidator(_not_zero)]


class Logged(Settings):
    """A column of the logs."""

    column: Name
    """Its name, as `lpvff init` lists it. That name alone may stand in the place of this mapping."""
    latency: Annotated[Number, Field(ge=-1e4, le=1e4)] = 0.0
    """The seconds by which it was logged late."""


class Channel(Logged):
    """The column of the input or of the output."""

    unit: Name | None = None
    """The unit of the column times its gain, for labels."""
    wrap: Positive | None = None
    """The span at which it wraps, in the column's own units: 65536 for a 16-bit number, or 360 for an angle."""


class Input(Channel):
    """The column of the command to the drive."""

    gain: Gain | Annotated[str, Field(strict=True, min_length=1, max_length=500)] = 1.0
    """Multiplies the column. It is a number, or another column, such as the supply voltage for a duty cycle."""
    kind: Literal["auto"] | InputKind = "auto"
    """What u commands. A torque, a current or a voltage counts as a force. auto tells it from the log."""

    @property
    def scale(self) -> float:
        """Returns the gain if that is a number, and else 1."""
        return 1.0 if isinstance(self.gain, str) else self.gain


class Output(Channel):
    """The column of the measured motion."""

    gain: Gain = 1.0
    """Multiplies the column. The controller works in the resulting units."""
    kind: OutputKind = "position"
    """With velocity, the reference and the step's r are velocities too."""


class Time(Settings):
    """The time column."""

    column: Name
    """Its name, as `lpvff init` lists it. That name alone may stand in the place of this mapping."""
    unit: TimeUnit | None = None
    """Left out, it is the unit that the file gives, or else seconds."""


TimeSetting = Time | Literal["none"] | None


class Dialect(Settings):
    """Settles what a file leaves ambiguous."""

    separator: Literal[",", ";", "\t", "|", " "] | None = None
    """Between the cells. A space stands for any run of white space."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    encoding: Name | None = None
    """Such as cp1250."""
    sheet: Name | None = None
    """Of an Excel workbook."""

    @field_validator("encoding")
    @classmethod
    def _known(cls, encoding: str | None) -> str | None:
        try:
            if encoding and not isinstance(codecs.decode(b"", encoding), str):
                raise LookupError
        except (LookupError, TypeError, ValueError):
            raise ValueError(f"{encoding!r} is not a text encoding") from None
        return encoding


def unit_of(channel: Input | Output, units: Mapping[str, str]) -> str:
    """Returns the unit of a channel after its gain, or nothing if that is unknown. `units` are those of the files."""
    return channel.unit or (units.get(channel.column, "") if channel.gain == 1 else "")


LoggedOrName = Annotated[Logged, BeforeValidator(_named, json_schema_input_type=Logged | str)]
InputOrName = Annotated[Input, BeforeValidator(_named, json_schema_input_type=Input | str)]
OutputOrName = Annotated[Output, BeforeValidator(_named, json_schema_input_type=Output | str)]


class CommonLayout(Settings):
    """The settings that all axes of a log share."""

    sample_time: Annotated[Number, Field(ge=MIN_SAMPLE_TIME, le=MAX_SAMPLE_TIME)] | None = None
    """In seconds. Left out, it comes from the time column, which must else agree with it to 0.1 %."""
    time: Literal["none"] | Annotated[Time, BeforeValidator(_named, json_schema_input_type=Time | str)] | None = Field(
        default=None, union_mode="left_to_right"
    )
    """The time column. Left out, each channel has its own clock, such as a column t or time. none ignores it."""
    format: Dialect = Dialect()
    mend: StrictBool = True
    """false leaves the faults that are found in a log as they are. They are still named."""
    hold: StrictBool = False
    """true says that the logger wrote a value only when it changed, so that each holds until the next."""


class Layout(CommonLayout):
    """The columns of one axis in a log. A model records this, so that `evaluate` reads later logs in the same way."""

    input: InputOrName
    output: OutputOrName
    feedforward: Name | None = None
    """The column of the feedforward that was applied, if the config named one."""
    reference_latency: Number = 0.0
