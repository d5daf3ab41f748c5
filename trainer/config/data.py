"""The `data` section: where the logs are, and how to read them."""

import os
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, field_validator, model_validator

from lpvff.cdriver.packed import MAX_AXES
from lpvff.trainer.logs.layout import MAX_LOGS, CommonLayout, InputOrName, Layout, LoggedOrName, Name, OutputOrName
from lpvff.trainer.validation.settings import Number, Positive


def _listed(sources: Any) -> list[Any]:
    listed = list(sources) if isinstance(sources, (list, tuple)) else [sources]
    for source in listed:
        if not (isinstance(source, (str, os.PathLike)) or hasattr(source, "keys")):
            raise ValueError("each log must be a file name, a mapping of arrays or a data frame")
    return listed


_FILES = {"anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "string"}, "maxItems": MAX_LOGS}]}
Sources = Annotated[list[Any], Field(max_length=MAX_LOGS), BeforeValidator(_listed), WithJsonSchema(_FILES)]


def _per_axis(value: Any) -> Any:
    listed = value if isinstance(value, list) else [value]
    if not 1 <= len(listed) <= MAX_AXES:
        raise ValueError(f"lists {len(listed)} axes, and a model has from 1 to {MAX_AXES}")
    return listed


Inputs = Annotated[
    list[InputOrName], BeforeValidator(_per_axis, json_schema_input_type=InputOrName | list[InputOrName])
]
Outputs = Annotated[
    list[OutputOrName], BeforeValidator(_per_axis, json_schema_input_type=OutputOrName | list[OutputOrName])
]
References = Annotated[
    list[LoggedOrName], BeforeValidator(_per_axis, json_schema_input_type=LoggedOrName | list[LoggedOrName])
]
Names = Annotated[list[Name], BeforeValidator(_per_axis, json_schema_input_type=Name | list[Name])]


class Data(CommonLayout):
    """The logs."""

    input: Inputs
    """u: the whole command to the machine, feedback included. A list for coupled axes, in the order of the outputs."""
    output: Outputs
    """y: the measured position or velocity. A list for coupled axes."""
    train: Annotated[Sources, Field(min_length=1)]
    """One or more logs, relative to the config. Each gets its own initial state."""
    validation: Sources = Field(default=[])
    """Logs to report the fit on. They play no part in any choice."""
    reference: References | None = None
    """r, in the units of the output's column. Left out, r, or r1, r2, ..., is used if it follows the output."""
    feedforward: Names | None = None
    """The feedforward that was applied, in the units of the input's column. Left out, ff, or ff1, ff2, ..., is used."""
    keep: Annotated[list[tuple[Number, Number]], Field(min_length=1, max_length=MAX_LOGS)] | None = None
    """The stretches of each training log to use, as [[from, to], ...]. Seconds count as in the log's time column.
    Dates, and logs without time, count from the first sample."""
    lowpass: Positive | Literal["auto", "none"] | None = "auto"
    """The cut-off in Hz of a zero-phase filter on input and output alike, in training only. Or auto, or none."""

    @field_validator("keep")
    @classmethod
    def _in_order(cls, keep: list[tuple[float, float]] | None) -> list[tuple[float, float]] | None:
        if any(start >= stop for start, stop in keep or ()):
            raise ValueError("each stretch must be [from, to], and end after it starts")
        return keep

    @model_validator(mode="after")
    def _paired(self) -> Self:
        for key, listed in (("input", self.input), ("reference", self.reference), ("feedforward", self.feedforward)):
            if listed and len(listed) != len(self.output):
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
        if self.references and len(set(self.references)) < len(self.references):
            raise ValueError("reference has a column twice")
        if taken := [channel.gain for channel in self.input if channel.gain in roles]:
            raise ValueError(f"the gain {taken[0]!r} must be another column than the input and the output")
        if any(output.wrap and output.kind == "velocity" for output in self.output):
            raise ValueError("wrap is for an output of the kind position")
        if len({output.kind for output in self.output}) > 1:
            raise ValueError("the outputs must all be positions, or all velocities")
        if self.output[0].kind == "velocity" and any(channel.kind == "position" for channel in self.input):
            raise ValueError("an input of the kind position needs an output of the kind position")
        return self

    @property
    def references(self) -> list[str] | None:
        """Returns the columns that `reference` names."""
        return [channel.column for channel in self.reference] if self.reference else None

    @property
    def layouts(self) -> list[Layout]:
        """Returns a layout for each axis."""
        common = {name: getattr(self, name) for name in CommonLayout.model_fields}
        unnamed: list[str | None] = [None] * len(self.input)
        latencies = [channel.latency for channel in self.reference] if self.reference else [0.0] * len(self.input)
        channels = zip(self.input, self.output, self.feedforward or unnamed, latencies, strict=True)
        return [
            Layout(input=u, output=y, feedforward=ff, reference_latency=late, **common) for u, y, ff, late in channels
        ]
