"""lpvff plan"""

from argparse import Namespace

from lpvff.trainer.cli.output import note, require_writable, show, warn
from lpvff.trainer.runs.planning import plan


def run(arguments: Namespace) -> int:
    require_writable(arguments.out)
    limits = arguments.stroke, arguments.velocity, arguments.acceleration
    moves = plan(*limits, arguments.sample_time, arguments.duration, arguments.excite)
    moves.save(arguments.out)
    show(arguments, moves.summary(), moves.to_dict())
    warn(moves.warnings)
    logged = "r, y, ff, and u with ff in it" if arguments.excite else "r, u and y"
    note(f"Saved {arguments.out}. Run it under feedback, and log {logged}.")
    return 0
