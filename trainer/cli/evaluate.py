"""lpvff evaluate"""

from argparse import Namespace

from lpvff.runtime.model import Model
from lpvff.trainer.analysis.evaluation import evaluate
from lpvff.trainer.analysis.standing import Standing
from lpvff.trainer.cli.output import show, warn
from lpvff.trainer.record import Record, Units
from lpvff.trainer.result import describe_fit, labelled


def run(arguments: Namespace) -> int:
    model = Model.load(arguments.model)
    fit, record = evaluate(model, arguments.log), Record.of(model)
    standing, warnings = Standing(model, fit, "given"), list(fit.warnings)
    scope = f" over {fit.dataset.count} samples" + (f", below {record.lowpass:.3g} Hz" if record.lowpass else "")
    lines = [*standing.lines(), ("Fit", describe_fit(fit, Units.of(model).input) + scope)]
    if not record.physical:
        lines.append(("Note", "The file holds no physical model, so one was fitted to this log, which flatters it."))
    show(
        arguments,
        labelled(lines),
        standing.to_dict() | fit.to_dict() | {"lowpass": record.lowpass, "warnings": warnings},
    )
    warn(warnings)
    return 0
