"""lpvff plan"""

from argparse import Namespace

from lpvff.trainer.cli.output import note, require_writable, show, warn
from lpvff.trainer.runs.planning import plan


def run(arguments: Namespace) -> int:
    require_writable(arguments.out)
    moves = plan(
        arguments.stroke, arguments.velocity, arguments.acceleration, arguments.sample_time, arguments.duration
    )
    moves.save(arguments.out)
    show(arguments, moves.summary(), moves.to_dict())
    warn(moves.warnings)
    note(f"Saved {arguments.out}. Run it under feedback, and log r, u and y.")
    return 0
