"""Runs a command, and turns a user's mistake into a message."""

import io
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module

from lpvff.runtime.errors import InputError
from lpvff.trainer.cli import MISTAKE
from lpvff.trainer.cli.output import decisions_shown, discard_output, warn
from lpvff.trainer.cli.parser import build_parser


def run_command(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may lack ρ and µ
    arguments = build_parser().parse_args(argv)
    try:
        with warnings.catch_warnings(), decisions_shown() if getattr(arguments, "verbose", False) else nullcontext():
            warnings.showwarning = lambda message, *_, **__: warn([str(message)])
            return int(import_module(f"lpvff.trainer.cli.{arguments.command}").run(arguments))
    except InputError as error:
        print(f"lpvff: error: {error}", file=sys.stderr)
        return MISTAKE
    except MemoryError:
        print("lpvff: error: out of memory. Use a shorter log or a smaller network.", file=sys.stderr)
        return MISTAKE
    except BrokenPipeError:  # as under `| head`
        discard_output()
        return 141
