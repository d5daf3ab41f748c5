"""lpvff evaluate"""

from argparse import Namespace

from lpvff.runtime.model import Model
from lpvff.trainer.analysis.evaluation import evaluate
from lpvff.trainer.cli.output import show, warn
from lpvff.trainer.record import Record, Units
from lpvff.trainer.result import describe_fit


def run(arguments: Namespace) -> int:
    model = Model.load(arguments.model)
    fit, lowpass = evaluate(model, arguments.log), Record.of(model).lowpass
    scope = f" over {fit.dataset.count} samples" + (f", below {lowpass:.3g} Hz" if lowpass else "")
    figures = fit.to_dict() | {"lowpass": lowpass, "warnings": list(fit.warnings)}
    show(arguments, describe_fit("Fit", fit, Units.of(model).input) + scope, figures)
    warn(fit.warnings)
    return 0
