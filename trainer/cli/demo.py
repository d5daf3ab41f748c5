"""lpvff demo"""

from argparse import Namespace
from importlib import resources
from pathlib import Path

from lpvff.runtime.csvfile import write_csv
from lpvff.runtime.files import write_text
from lpvff.trainer.cli import INTERRUPTED
from lpvff.trainer.cli.output import note, show, warn
from lpvff.trainer.cli.simulate import tracking_figures, tracking_table
from lpvff.trainer.config import load_config
from lpvff.trainer.report import write_report
from lpvff.trainer.report.picture import write_picture
from lpvff.trainer.search.record import Units
from lpvff.trainer.simulation.closed_loop import simulate
from lpvff.trainer.simulation.synthetic import MOVES, machine_log, paper_log
from lpvff.trainer.training import train

_LOGS = ("train", "validation")


def _write_logs(config: Path) -> list[float]:
    """Returns the variance of the noise on u in each, where it is known."""
    variances = []
    for seed, name in enumerate(_LOGS):
        path = config.with_name(f"{config.stem}_{name}.csv")
        if config.stem in MOVES:
            machine_log(load_config(config), MOVES[config.stem], seed).save(path)
        else:
            write_csv(path, (log := paper_log(seed)).columns)
            variances.append(log.noise_variance)
    return variances


def run(arguments: Namespace) -> int:
    out = arguments.out
    config = out / f"{arguments.machine}.yaml"
    write_text(config, (resources.files("lpvff.configs") / config.name).read_text(encoding="utf-8"))
    variances = _write_logs(config)

    result = train(config, progress=True)
    result.model.save(out / "model.yaml")
    runs = simulate(config, result.model, expert=arguments.machine in MOVES)
    text, figures = (
        result.summary(warnings=False, details=False),
        result.to_dict() | {"tracking": tracking_figures(runs)},
    )
    if variances and result.validation:
        ratios = result.cost / variances[0], result.validation.cost / variances[1]
        text += f"\nNoise floor cost over noise variance: {ratios[0]:.3f} in training, {ratios[1]:.3f} in validation"
        figures["validation_over_noise"] = ratios[1]
    show(arguments, f"{text}\n\n{tracking_table(runs, Units.of(result.model.axes[0]).output or 'm')}", figures)
    warn(result.warnings)

    write_picture(result.model, runs, out / "demo.png")
    write_report(result.model, config, out / "report.html")
    note(f"\nSaved in {out}: model.yaml, demo.png, report.html, and the config and logs that made them")
    return INTERRUPTED if result.interrupted else 0
