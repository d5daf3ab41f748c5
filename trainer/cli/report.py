"""lpvff report"""

from argparse import Namespace

from lpvff.trainer.cli.output import note, require_writable, show
from lpvff.trainer.config import load_config
from lpvff.trainer.report import write_report


def run(arguments: Namespace) -> int:
    config = load_config(arguments.config)
    require_writable(arguments.out, arguments.model, arguments.config, *config.log_files)
    show(arguments, "\n".join(write_report(arguments.model, config, arguments.out)))
    note(f"Saved {arguments.out}")
    return 0
