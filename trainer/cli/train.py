"""lpvff train"""

import shlex
from argparse import Namespace

from lpvff.trainer.analysis.wording import labelled
from lpvff.trainer.cli import INTERRUPTED
from lpvff.trainer.cli.output import note, require_writable, show, warn
from lpvff.trainer.config import load_config
from lpvff.trainer.training import train


def run(arguments: Namespace) -> int:
    config = load_config(arguments.config)
    for key, paths in (("train", arguments.log), ("validation", arguments.validation)):
        if paths is not None:
            config = config.updated("data", **{key: [path.absolute() for path in paths]})
    require_writable(arguments.out, arguments.config, *config.log_files)
    result = train(config, seed=arguments.seed, progress=not arguments.verbose)
    result.model.save(arguments.out)
    report = shlex.join(
        ["lpvff", "report", str(arguments.out), "--config", str(arguments.config), "--out", "report.html"]
    )
    summary = result.summary(warnings=False, details=arguments.verbose)
    show(arguments, f"{summary}\n{labelled([('Next', report)])}", result.to_dict())
    warn(result.warnings)
    note(f"Saved {arguments.out}")
    return INTERRUPTED if result.interrupted else 0
