"""The `lpvff` command."""

from lpvff.trainer.cli.entry import main

__all__ = ["main"]
