"""The `record` of a model file: how the model was trained, and how to read further logs for it."""

from dataclasses import dataclass
from typing import Any

from pydantic import Field

from lpvff.runtime.errors import located
from lpvff.runtime.model import Model
from lpvff.trainer.config import validated
from lpvff.trainer.config.data import Channel, Layout
from lpvff.trainer.settings import Number, Positive, Settings


class Entry(Settings):
    """A candidate of the search."""

    na: int
    nb: int
    preview: int
    offset: bool
    lowpass: Positive | None
    ignored: list[str]
    lag: int = 0
    caution: int = 1
    error: Number


class Record(Settings):
    """Every key has a default, so that a model that was built by hand has a record too."""

    version: str = ""
    data_hash: str = ""
    samples: int = 0
    layout: Layout = Layout(input=Channel(column="u"), output=Channel(column="y"))
    units: dict[str, str] = Field(default={})  # as the files gave them
    output_range: tuple[Number, Number] = (0.0, 0.01)  # of y in the training logs
    lowpass: Positive | None = None  # Hz
    settings: dict[str, Any] = Field(default={})  # the model and training sections
    selection: list[Entry] = Field(default=[])  # the chosen candidate, then the runners-up
    noise: dict[str, list[Number]] | None = None
    cost: Number | None = None
    stop: str = ""
    history: list[tuple[int, Number]] = Field(default=[])  # iteration and cost
    warnings: list[str] = Field(default=[])

    @classmethod
    def of(cls, model: Model) -> "Record":
        with located("the model's record"):
            return validated(cls, {key: value for key, value in model.record.items() if key in cls.model_fields})

    def cutoff(self, sample_time: float) -> float | None:
        """In cycles per sample."""
        return self.lowpass and self.lowpass * sample_time

    def unit(self, channel: Channel) -> str:
        return channel.unit or (self.units.get(channel.column, "") if channel.gain == 1 else "")


@dataclass(frozen=True)
class Units:
    """For labels. Empty where the logs gave none."""

    input: str
    output: str
    signals: list[str]

    @classmethod
    def of(cls, model: Model) -> "Units":
        record = Record.of(model)
        output = record.unit(record.layout.output)
        derived = [output and output + per for per in ("", "/s", "/s²")]
        signals = [derived[s.order] if s.column is None else record.units.get(s.column, "") for s in model.signals]
        return cls(record.unit(record.layout.input), output, signals)

    def coefficient(self, name: str) -> str:
        power = int(name[1:] or 0)
        seconds = ("", "s", "s²", "s³", "s⁴")[power] if power < 5 else f"s^{power}"
        if name[0] != "a":
            return seconds if name[0] == "b" else self.input
        return f"{self.input} {seconds}".strip() + f"/{self.output}" if self.input and self.output else ""
