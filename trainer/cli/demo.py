"""lpvff demo"""

from argparse import Namespace
from importlib import resources

from lpvff.runtime.csvfile import write_csv
from lpvff.runtime.files import write_text
from lpvff.trainer.analysis.closed_loop import simulate
from lpvff.trainer.cli.output import INTERRUPTED, note, show, warn
from lpvff.trainer.cli.simulate import tracking_figures, tracking_table
from lpvff.trainer.report import write_report
from lpvff.trainer.report.picture import write_picture
from lpvff.trainer.synthetic import paper_log
from lpvff.trainer.training import train


def run(arguments: Namespace) -> int:
    out = arguments.out
    config, logs = out / "two_mass.yaml", {"train": paper_log(seed=0), "validation": paper_log(seed=1)}
    write_text(config, (resources.files("lpvff.configs") / config.name).read_text(encoding="utf-8"))
    for name, log in logs.items():
        write_csv(out / f"two_mass_{name}.csv", log.columns)

    result = train(config, progress=True)
    result.model.save(out / "model.yaml")
    runs = simulate(config, result.model)
    assert result.validation is not None
    ratios = result.cost / logs["train"].noise_variance, result.validation.cost / logs["validation"].noise_variance
    floor = f"Noise floor cost over noise variance: {ratios[0]:.3f} in training, {ratios[1]:.3f} in validation"
    figures = result.to_dict() | {"validation_over_noise": ratios[1], "tracking": tracking_figures(runs)}
    show(arguments, f"{result.summary(warnings=False)}\n{floor}\n\n{tracking_table(runs, 'm')}", figures)
    warn(result.warnings)

    write_picture(result.model, runs, out / "demo.png")
    write_report(result.model, config, out / "report.html")
    note(f"\nSaved in {out}: model.yaml, demo.png, report.html, and the config and logs that made them")
    return INTERRUPTED if result.interrupted else 0
