"""lpvff check"""

from argparse import Namespace

from lpvff.cdriver.library import BUILD_NAME
from lpvff.runtime.model import Model
from lpvff.trainer.analysis.command import unguarded_commands
from lpvff.trainer.analysis.doubts import all_doubts
from lpvff.trainer.analysis.exercise import step_time
from lpvff.trainer.cli import UNSTABLE
from lpvff.trainer.cli.output import show, warn
from lpvff.trainer.stability import Verdict, check_stability


def run(arguments: Namespace) -> int:
    model = Model.load(arguments.model)
    stability, seconds = check_stability(model), step_time(model)
    divisor = (
        f"proved to be at least {stability.least_divisor:.4g}" if stability.least_divisor else "no bound was proved"
    )
    lines = [
        *(f"Doubt       {doubt}" for doubt in all_doubts(model)),
        f"Stability   {stability.describe()}",
        f"Poles       the largest frozen one has radius {stability.pole_radius:.7g}",
        f"Divisor     {divisor}",
        f"Timing      {seconds * 1e9:.0f} ns a step on this machine ({BUILD_NAME}), "
        f"{seconds / model.sample_time:.2g} of the sample time",
    ]
    warnings = list(unguarded_commands(model))
    figures = {
        "step_time": seconds,
        "sample_time": model.sample_time,
        "warnings": warnings,
        "doubts": all_doubts(model),
    }
    show(arguments, "\n".join(lines), stability.to_dict() | figures)
    warn(warnings)
    return UNSTABLE if stability.verdict is Verdict.UNSTABLE else 0
