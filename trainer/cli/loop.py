"""lpvff loop"""

from argparse import Namespace

from lpvff.trainer.analysis.loop_figures import measure_loop
from lpvff.trainer.cli.output import note, require_writable, show, warn
from lpvff.trainer.config import load_config


def run(arguments: Namespace) -> int:
    config = load_config(arguments.config)
    if arguments.out:
        require_writable(arguments.out, arguments.config, *config.log_files)
    found = measure_loop(config)
    show(arguments, found.summary(), found.to_dict())
    warn(found.warnings)
    if arguments.out:
        from lpvff.trainer.report.page import write_loop_page  # Plotly is slow to import

        write_loop_page(found, arguments.out)
        note(f"Saved {arguments.out}")
    return 0
