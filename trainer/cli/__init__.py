"""The `lpvff` command."""

import sys
from collections.abc import Sequence

__all__ = ["main"]

NOT_DEPLOYABLE, MISTAKE, INTERRUPTED = 1, 2, 130  # exit statuses


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command and returns its exit status. All else is imported in here, since Ctrl-C may come during that."""
    try:
        from lpvff.trainer.cli.entry import run_command

        return run_command(argv)
    except (KeyboardInterrupt, ImportError) as error:
        # An extension module that is interrupted while it loads raises an ImportError from the interrupt.
        if not any(isinstance(cause, KeyboardInterrupt) for cause in (error, error.__cause__, error.__context__)):
            raise
        print("lpvff: interrupted", file=sys.stderr)
        return INTERRUPTED
