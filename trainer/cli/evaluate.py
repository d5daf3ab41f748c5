"""lpvff evaluate"""

from argparse import Namespace

from lpvff.runtime.model import Model
from lpvff.trainer.analysis.assessment import Assessment, axis_lines
from lpvff.trainer.analysis.evaluation import evaluate
from lpvff.trainer.analysis.result import describe_fit, labelled
from lpvff.trainer.analysis.wording import number, quantity
from lpvff.trainer.cli.output import show, warn
from lpvff.trainer.search.record import Forecast, Units


def _measured(error: float, forecast: Forecast | None, unit: str) -> str:
    text = f"This run has an RMS tracking error of {quantity(error, unit, 2)}."
    if not forecast:
        return text
    if error <= forecast.high:
        return f"{text} That is {'within' if error >= forecast.low else 'below'} the forecast for the model."
    if error > forecast.logged / 2:
        return f"{text} That is like the training log's, so the run was made without the model, or the model failed."
    return (
        f"{text} That is {number(error / forecast.expected, 2)} times the forecast. If the run was made with the "
        "model, its moves are harder than the log's, or the machine has changed: try lpvff refine."
    )


def _lines(assessment: Assessment) -> list[tuple[str, str]]:
    record, fit = assessment.record, assessment.fit
    scope = f" over {fit.dataset.count} samples" + (f", below {record.lowpass:.3g} Hz" if record.lowpass else "")
    lines = [*assessment.lines(), *assessment.details(), ("Fit", describe_fit(fit, assessment.model) + scope)]
    if fit.wrong_scale:
        lines = [("Verdict", f"{fit.wrong_scale} This log says nothing of the model."), *lines[1:]]
    elif fit.tracking_error is not None:
        lines.insert(2, ("Measured", _measured(fit.tracking_error, record.forecast, Units.of(assessment.model).output)))
    if not record.physical:
        lines.append(("Note", "The file holds no plain gains, so they were fitted to this log, which flatters them."))
    return lines


def run(arguments: Namespace) -> int:
    model = Model.load(arguments.model)
    fit = evaluate(model, arguments.log)
    standings = [Assessment(axis, own, "given") for axis, own in zip(model.axes, fit.axes, strict=True)]
    each = [
        own.to_dict() | own.fit.to_dict() | {"lowpass": own.record.lowpass, "tracking_error": own.fit.tracking_error}
        for own in standings
    ]
    figures = each[0] if len(each) == 1 else fit.to_dict() | {"axes": each}
    show(arguments, labelled(axis_lines(model, list(map(_lines, standings)))), figures | {"warnings": fit.warnings})
    warn(fit.warnings)
    return 0
