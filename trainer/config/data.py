"""The `data` section: where the logs are, and how to read them."""

import codecs
import os
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, WithJsonSchema, field_validator, model_validator

from lpvff.cdriver.packed import MAX_AXES
from lpvff.runtime.axis import MAX_SAMPLE_TIME, MIN_SAMPLE_TIME
from lpvff.trainer.settings import Number, Positive, Settings

MAX_LOGS = 500

Name = Annotated[str, Field(min_length=1, max_length=500, coerce_numbers_to_str=True)]
TimeUnit = Literal["s", "ms", "us", "µs", "ns"]


def _named(value: Any) -> Any:
    return {"column": value} if type(value) in (str, int) else value


def _listed(sources: Any) -> list[Any]:
    listed = list(sources) if isinstance(sources, (list, tuple)) else [sources]
    for source in listed:
        if not (isinstance(source, (str, os.PathLike)) or hasattr(source, "keys")):
            raise ValueError("each log must be a file name, a mapping of arrays or a data frame")
    return listed


_FILES = {"anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "string"}, "maxItems": MAX_LOGS}]}
Sources = Annotated[list[Any], Field(max_length=MAX_LOGS), BeforeValidator(_listed), WithJsonSchema(_FILES)]


class Channel(Settings):
    """A column of the logs."""

    column: Name
    gain: Number = 1.0
    """Multiplies the column. The controller works in the resulting units."""
    unit: Name | None = None
    """Of the result, for labels."""

    @field_validator("gain")
    @classmethod
    def _not_zero(cls, gain: float) -> float:
        if gain == 0:
            raise ValueError("must not be zero")
        return gain


class Position(Channel):
    """The column of a measured position."""

    wrap: Positive | None = None
    """The span at which it wraps, in the column's own units: 65536 for a 16-bit counter, or 360 for an angle."""


class Time(Settings):
    """The time column."""

    column: Name
    unit: TimeUnit | None = None
    """Left out, it is the unit that the file gives, or else seconds."""


TimeSetting = Time | Literal["none"] | None


class Dialect(Settings):
    """Settles what a file leaves ambiguous."""

    separator: Literal[",", ";", "\t", "|", " "] | None = None
    """A space stands for any run of white space."""
    decimal: Literal[".", ","] | None = None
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


def _per_axis(value: Any) -> Any:
    listed = value if isinstance(value, list) else [value]
    if not 1 <= len(listed) <= MAX_AXES:
        raise ValueError(f"lists {len(listed)} axes, and a model has from 1 to {MAX_AXES}")
    return listed


ChannelOrName = Annotated[Channel, BeforeValidator(_named, json_schema_input_type=Channel | str)]
PositionOrName = Annotated[Position, BeforeValidator(_named, json_schema_input_type=Position | str)]
Inputs = Annotated[
    list[ChannelOrName], BeforeValidator(_per_axis, json_schema_input_type=ChannelOrName | list[ChannelOrName])
]
Outputs = Annotated[
    list[PositionOrName], BeforeValidator(_per_axis, json_schema_input_type=PositionOrName | list[PositionOrName])
]
Names = Annotated[list[Name], BeforeValidator(_per_axis, json_schema_input_type=Name | list[Name])]


class _Common(Settings):
    """What all axes of a log share."""

    sample_time: Annotated[Number, Field(ge=MIN_SAMPLE_TIME, le=MAX_SAMPLE_TIME)] | None = None
    """In seconds. Left out, it comes from the time column."""
    time: Literal["none"] | Annotated[Time, BeforeValidator(_named, json_schema_input_type=Time | str)] | None = Field(
        default=None, union_mode="left_to_right"
    )
    """The time column. Left out, one named t or time is used if it is there. none ignores it."""
    format: Dialect = Dialect()
    mend: StrictBool = True
    """false leaves the faults that are found in a log as they are. They are still named."""


class Layout(_Common):
    """What a log holds of one axis. A model records this, so that `evaluate` reads later logs in the same way."""

    input: ChannelOrName
    output: PositionOrName


class Data(_Common):
    """The logs."""

    input: Inputs
    """u: the whole command to the machine, feedback included. A list for coupled axes, in the order of the outputs."""
    output: Outputs
    """y: the measured position. A list for coupled axes."""
    train: Annotated[Sources, Field(min_length=1)]
    """One or more logs, relative to the config."""
    validation: Sources = Field(default=[])
    """Logs to report the fit on. They play no part in any choice."""
    reference: Names | None = None
    """r, in the units of the output's column. Left out, r, or r1, r2, ..., is used if it follows the output."""
    keep: Annotated[list[tuple[Number, Number]], Field(min_length=1, max_length=MAX_LOGS)] | None = None
    """The stretches of each training log to use, as [[from, to], ...] in seconds."""
    lowpass: Positive | Literal["auto", "none"] | None = "auto"
    """The cut-off in Hz of a zero-phase filter on input and output alike."""

    @field_validator("keep")
    @classmethod
    def _in_order(cls, keep: list[tuple[float, float]] | None) -> list[tuple[float, float]] | None:
        if any(start >= stop for start, stop in keep or ()):
            raise ValueError("each stretch must be [from, to], and end after it starts")
        return keep

    @model_validator(mode="after")
    def _paired(self) -> Self:
        for key, listed in (("input", self.input), ("reference", self.reference or self.output)):
            if len(listed) != len(self.output):
                raise ValueError(
                    f"{key} lists {len(listed)} and output {len(self.output)}. Give one of each for each axis."
                )
        roles: dict[str, str] = {}
        for role, channels in (("input", self.input), ("output", self.output)):
            for name in (channel.column for channel in channels):
                if name in roles:
                    twice = (
                        "input and output are the same column" if roles[name] != role else f"{role} has a column twice"
                    )
                    raise ValueError(f"{twice}: {name!r}")
                roles[name] = role
        if self.reference and len(set(self.reference)) < len(self.reference):
            raise ValueError("reference has a column twice")
        return self

    @property
    def layouts(self) -> list[Layout]:
        """One for each axis."""
        common = {name: getattr(self, name) for name in _Common.model_fields}
        return [Layout(input=u, output=y, **common) for u, y in zip(self.input, self.output, strict=True)]
