"""The whole config, and the messages for mistakes in it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

from pydantic import PrivateAttr, model_validator

from lpvff.runtime import yamlfile
from lpvff.runtime.errors import InputError, located
from lpvff.runtime.files import PathLike, read_bytes
from lpvff.trainer.config.data import Data
from lpvff.trainer.config.fitting import AdaptationSettings, ModelSettings, SafetySettings, Training
from lpvff.trainer.config.plants import PLANTS, PlantSettings
from lpvff.trainer.config.task import FeedbackSettings, ReferenceSettings
from lpvff.trainer.validation.mistakes import validated
from lpvff.trainer.validation.settings import Settings, by_kind

MAX_BYTES = 2**20
MAX_VALUES = 50_000

if TYPE_CHECKING:
    AnyPlant = PlantSettings
else:
    AnyPlant = by_kind(PLANTS)

T = TypeVar("T")


class Config(Settings):
    """A config for lpvff. Training needs data. Simulation needs plant, feedback and reference."""

    data: Data | None = None
    model: ModelSettings = ModelSettings()
    training: Training = Training()
    safety: SafetySettings = SafetySettings()
    adaptation: AdaptationSettings = AdaptationSettings()
    plant: AnyPlant | None = None
    """The simulated machine, for simulate and for the report's closed-loop plot."""
    feedback: FeedbackSettings | None = None
    reference: ReferenceSettings | None = None

    _path: Path | None = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _same_axes(self) -> Self:
        if self.data:
            count, named = len(self.data.output), [entry for entry in self.model.scheduling if entry != "auto"]
            for key, listed in self.safety.listed.items():
                if listed != count:
                    raise ValueError(f"safety.{key} lists {listed} axes, but data.output has {count}")
            reads_position = self.model.fixed.get("a0") or any(entry.signal.reads_position for entry in named)
            if reads_position and self.data.output[0].kind == "velocity":
                raise ValueError("the model cannot depend on position, since data.output.kind is velocity")
            if (last := max((entry.axis or 1 for entry in named), default=1)) > count:
                raise ValueError(f"model.scheduling names axis {last}, but data.output has {count}")
        return self

    @property
    def folder(self) -> Path:
        """Returns the folder that file names in the config are relative to."""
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
        """Returns the same config with other values in one section, checked like any others."""
        old: Settings = self.require(getattr(self, section), section, f"setting {', '.join(values)}")
        return self.model_copy(update={section: validated(type(old), dict(old) | values)})


ConfigSource = PathLike | Mapping[str, Any] | Config


def load_config(source: ConfigSource) -> Config:
    if isinstance(source, Config):
        return source
    if not isinstance(source, (str, os.PathLike)):
        with located("config"):
            return validated(Config, source, Config.model_fields)
    with located(source):
        config = validated(Config, yamlfile.parse(read_bytes(Path(source), MAX_BYTES), MAX_VALUES), Config.model_fields)
    config._path = Path(source)
    return config
