"""lpvff evaluate"""

from argparse import Namespace

from lpvff.runtime.model import Model
from lpvff.trainer.analysis.evaluation import evaluate
from lpvff.trainer.analysis.result import describe_fit, labelled
from lpvff.trainer.analysis.standing import Standing, axis_lines
from lpvff.trainer.cli.output import show, warn


def _lines(standing: Standing) -> list[tuple[str, str]]:
    record, fit = standing.record, standing.fit
    scope = f" over {fit.dataset.count} samples" + (f", below {record.lowpass:.3g} Hz" if record.lowpass else "")
    lines = [*standing.lines(), ("Fit", describe_fit(fit, standing.model) + scope)]
    if not record.physical:
        lines.append(("Note", "The file holds no physical model, so one was fitted to this log, which flatters it."))
    return lines


def run(arguments: Namespace) -> int:
    model = Model.load(arguments.model)
    fit = evaluate(model, arguments.log)
    standings = [Standing(axis, own, "given") for axis, own in zip(model.axes, fit.axes, strict=True)]
    each = [own.to_dict() | own.fit.to_dict() | {"lowpass": own.record.lowpass} for own in standings]
    figures = each[0] if len(each) == 1 else fit.to_dict() | {"axes": each}
    show(arguments, labelled(axis_lines(model, list(map(_lines, standings)))), figures | {"warnings": fit.warnings})
    warn(fit.warnings)
    return 0
