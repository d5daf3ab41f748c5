"""lpvff refine"""

from argparse import Namespace

from lpvff.trainer.cli.output import note, require_writable, show, warn
from lpvff.trainer.runs.refining import refine


def run(arguments: Namespace) -> int:
    require_writable(arguments.out, *arguments.logs)
    refined = refine(arguments.model, arguments.logs)
    refined.model.save(arguments.out)
    show(arguments, refined.summary(), refined.to_dict())
    warn(refined.warnings)
    note(f"Saved {arguments.out}")
    return 0
