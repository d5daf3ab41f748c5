"""lpvff check"""

from argparse import Namespace

from lpvff.cdriver.library import BUILD_NAME
from lpvff.runtime.model import Model
from lpvff.trainer.analysis.doubts import all_doubts
from lpvff.trainer.analysis.exercise import step_time
from lpvff.trainer.cli import NOT_DEPLOYABLE
from lpvff.trainer.cli.output import show
from lpvff.trainer.stability import Verdict, check_stability


def run(arguments: Namespace) -> int:
    model = Model.load(arguments.model)
    stability, seconds = check_stability(model), step_time(model)
    divisor = (
        f"proved to be at least {stability.least_divisor:.4g}" if stability.least_divisor else "no bound was proved"
    )
    is_deployable = model.deployable and stability.verdict is not Verdict.UNSTABLE
    lines = [
        "Deploy?     " + ("Nothing stands against it." if is_deployable else "Do not deploy it."),
        *(f"Doubt       {doubt}" for doubt in all_doubts(model)),
        f"Stability   {stability.describe()}",
        f"Poles       the largest frozen one has radius {stability.pole_radius:.7g}",
        f"Divisor     {divisor}",
        f"Timing      {seconds * 1e9:.0f} ns a step on this machine ({BUILD_NAME}), "
        f"{seconds / model.sample_time:.2g} of the sample time",
    ]
    figures = {
        "deployable": is_deployable,
        "step_time": seconds,
        "sample_time": model.sample_time,
        "warnings": model.hazards,
        "doubts": all_doubts(model),
    }
    show(arguments, "\n".join(lines), stability.to_dict() | figures)
    return 0 if is_deployable else NOT_DEPLOYABLE
