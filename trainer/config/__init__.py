"""The config: one definition that both checks it and gives its JSON Schema."""

from lpvff.trainer.config.document import Config, ConfigSource, load_config

__all__ = ["Config", "ConfigSource", "load_config"]
