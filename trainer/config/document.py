"""The whole config, and the messages for mistakes in it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
from pydantic import PrivateAttr, ValidationError, model_validator
from pydantic_core import ErrorDetails

from lpvff.runtime import yamlfile
from lpvff.runtime.errors import InputError, located, shown
from lpvff.runtime.files import PathLike, read_text
from lpvff.trainer.config.data import Data
from lpvff.trainer.config.fitting import ModelSettings, SafetySettings, Training
from lpvff.trainer.config.plants import PLANTS, PlantSettings
from lpvff.trainer.config.task import FeedbackSettings, ReferenceSettings
from lpvff.trainer.settings import Settings, by_kind

MAX_BYTES = 2**20
MAX_VALUES = 50_000

if TYPE_CHECKING:
    AnyPlant = PlantSettings
else:
    AnyPlant = by_kind(PLANTS)

S = TypeVar("S", bound=Settings)
T = TypeVar("T")


class Config(Settings):
    """A config for lpvff. Training needs data. Simulation needs plant, feedback and reference."""

    data: Data | None = None
    model: ModelSettings = ModelSettings()
    training: Training = Training()
    safety: SafetySettings = SafetySettings()
    plant: AnyPlant | None = None
    feedback: FeedbackSettings | None = None
    reference: ReferenceSettings | None = None

    _path: Path | None = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _same_axes(self) -> Self:
        if self.data:
            count, limits = len(self.data.output), self.safety.output_limits
            if isinstance(limits, list) and len(limits) != count:
                raise ValueError(f"safety.output_limits lists {len(limits)} axes, but data.output has {count}")
            if (last := max((e.axis or 1 for e in self.model.scheduling if e != "auto"), default=1)) > count:
                raise ValueError(f"model.scheduling names axis {last}, but data.output has {count}")
        return self

    @property
    def folder(self) -> Path:
        """What file names in the config are relative to."""
        return self._path.parent if self._path else Path()

    @property
    def log_files(self) -> list[Path]:
        sources = [*self.data.train, *self.data.validation] if self.data else []
        return [self.folder / source for source in sources if isinstance(source, (str, os.PathLike))]

    def require(self, section: T | None, name: str, purpose: str) -> T:
        if section is None:
            raise InputError(f"{self._path or 'config'}: {purpose} needs the section '{name}'. Add it.")
        return section

    def updated(self, section: str, **values: object) -> "Config":
        """The same config with other values in one section, checked like any others."""
        old: Settings = self.require(getattr(self, section), section, f"setting {', '.join(values)}")
        return self.model_copy(update={section: validated(type(old), dict(old) | values)})


ConfigSource = PathLike | Mapping[str, Any] | Config


def _plain(value: Any, depth: int = 0) -> Any:
    """What a Python caller passes, as YAML would give it. A section that is left empty counts as left out."""
    if depth > yamlfile.MAX_DEPTH:
        raise InputError(f"is nested more than {yamlfile.MAX_DEPTH} levels deep, which is the limit")
    if isinstance(value, Mapping):
        as_given = ("train", "validation", "arguments")
        items = [(key, item) for key, item in value.items() if item is not None or key not in _MAY_BE_EMPTY]
        return {key: item if key in as_given else _plain(item, depth + 1) for key, item in items}
    if isinstance(value, (list, tuple)):
        return [_plain(item, depth + 1) for item in value]
    return value.tolist() if isinstance(value, (np.generic, np.ndarray)) else value


_MAY_BE_EMPTY = frozenset({*Config.model_fields, "validation", "format", "constant", "fixed"})


def _place(error: ErrorDetails, content: Any) -> str:
    """The key path, without the names of union members that pydantic puts in between."""
    place = ""
    for step in error["loc"]:
        if isinstance(content, list) and isinstance(step, int):
            place, content = f"{place}[{step}]", content[step] if step < len(content) else None
        elif isinstance(content, dict) and step in content:
            place, content = f"{place}.{step}", content[step]
    return (f"{place}.{error['loc'][-1]}" if error["type"] == "missing" else place).lstrip(".")


def _explain(errors: list[ErrorDetails], content: Any) -> str:
    """The first mistake. A union fails once for each member: the member that got furthest tells most."""
    places = [_place(error, content) for error in errors]
    place = max((p for p in places if p.startswith(places[0])), key=len)
    here = [error for error, p in zip(errors, places, strict=True) if p == place]
    lead = f"{place}: " if place else ""
    for error in here:
        if error["type"] == "missing":
            return f"{place} is missing. Add it."
        if error["type"] in ("value_error", "kind"):
            return lead + error["msg"].removeprefix("Value error, ")
    wanted = ["a mapping" if e["type"] == "model_type" else e["msg"].removeprefix("Input should be ") for e in here]
    verb = "must be " if here[0]["msg"].startswith("Input should be") else ""
    return f"{lead}{verb}{', or '.join(dict.fromkeys(wanted))}, but is {shown(here[0]['input'])}"


def validated(cls: type[S], content: Any) -> S:
    content = _plain(content)
    try:
        return cls.model_validate(content)
    except ValidationError as error:
        raise InputError(_explain(error.errors(), content)) from None


def load_config(source: ConfigSource) -> Config:
    if isinstance(source, Config):
        return source
    if not isinstance(source, (str, os.PathLike)):
        with located("config"):
            return validated(Config, source)
    with located(source):
        config = validated(Config, yamlfile.parse(read_text(Path(source), MAX_BYTES), MAX_VALUES))
    config._path = Path(source)
    return config
