"""lpvff repeat"""

from argparse import Namespace

from lpvff.trainer.cli.output import note, require_writable, show, warn
from lpvff.trainer.runs.repeating import repeat


def run(arguments: Namespace) -> int:
    require_writable(arguments.out, arguments.model, *arguments.logs)
    signal = repeat(arguments.model, arguments.logs, force=arguments.force)
    signal.save(arguments.out)
    show(arguments, signal.summary(), signal.to_dict())
    warn(signal.warnings)
    note(f"Saved {arguments.out}. Apply its u in the place of the controller's.")
    return 0
