"""lpvff evaluate"""

import math
from argparse import Namespace

from lpvff.runtime.model import Model
from lpvff.trainer.analysis.assessment import Assessment, axis_lines
from lpvff.trainer.analysis.evaluation import evaluate
from lpvff.trainer.analysis.result import describe_fit
from lpvff.trainer.analysis.wording import labelled, number, quantity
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


def _settled(time: float | None, band: str) -> str:
    if time is None:
        return "No move of this run ends in a rest, so it shows no settling time."
    if math.isinf(time):
        return f"After some move, the error was still beyond ±{band} when the rest ended."
    return f"After every move, the error stays within ±{band} from {quantity(time, 's')} on."


def _lines(assessment: Assessment, settle: float | None) -> list[tuple[str, str]]:
    record, fit = assessment.record, assessment.fit
    scope = f" over {fit.dataset.count} samples" + (f", below {record.lowpass:.3g} Hz" if record.lowpass else "")
    lines = [*assessment.lines(), *assessment.details(), ("Fit", describe_fit(fit, assessment.model) + scope)]
    if fit.wrong_scale:
        lines = [("Verdict", f"{fit.wrong_scale} This log says nothing of the model."), *lines[1:]]
    elif fit.tracking_error is not None and fit.peak_error is not None:
        unit = Units.of(assessment.model).output
        peak = f"Its peak error is {quantity(fit.peak_error, unit, 2)}."
        lines[2:2] = [
            ("Measured", f"{_measured(fit.tracking_error, record.forecast, unit)} {peak}"),
            *([("Settling", _settled(fit.settling_time, quantity(settle, unit)))] if settle else []),
        ]
    if not record.physical:
        lines.append(("Note", "The file holds no plain gains, so they were fitted to this log, which flatters them."))
    return lines


def run(arguments: Namespace) -> int:
    model = Model.load(arguments.model)
    fit = evaluate(model, arguments.log, arguments.settle)
    standings = [Assessment(axis, own, "given") for axis, own in zip(model.axes, fit.axes, strict=True)]
    measured = "tracking_error", "peak_error", "settling_time"
    each = [
        own.to_dict()
        | own.fit.to_dict()
        | {"lowpass": own.record.lowpass}
        | {key: getattr(own.fit, key) for key in measured}
        for own in standings
    ]
    figures = each[0] if len(each) == 1 else fit.to_dict() | {"axes": each, "contour_error": fit.contour_error}
    lines = axis_lines(model, [_lines(own, arguments.settle) for own in standings])
    if fit.contour_error is not None:
        distance = quantity(fit.contour_error, Units.of(model.axes[0]).output, 2)
        lines.append(("Contour", f"If the two axes draw a path, they leave the planned one by up to {distance}."))
    show(arguments, labelled(lines), figures | {"warnings": fit.warnings})
    warn(fit.warnings)
    return 0
