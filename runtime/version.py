"""The installed version of lpvff."""

from importlib import metadata

VERSION = metadata.version("lpvff")
