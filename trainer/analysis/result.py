"""What training returns."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lpvff.runtime.axis import AxisModel
from lpvff.runtime.model import Model
from lpvff.trainer.analysis.assessment import Assessment, Line, axis_lines
from lpvff.trainer.analysis.description import signal_in_words
from lpvff.trainer.analysis.doubts import TONES, advice, by_axis
from lpvff.trainer.analysis.evaluation import AxisEvaluation, Evaluation
from lpvff.trainer.analysis.wording import labelled
from lpvff.trainer.estimation.monitor import Stop
from lpvff.trainer.search.record import Record, Units, learned_name
from lpvff.trainer.stability import Stability, Verdict, check_axis


def describe_fit(fit: AxisEvaluation, model: AxisModel) -> str:
    size = f"{fit.rms:.4g} {Units.of(model).input}".strip()
    name = learned_name(model)
    share = f"{fit.relative:.2%} of {name}" if fit.input_spread else f"{name} is constant in this log"
    return f"cost {fit.cost:.4g}, RMS residual {size} ({share})"


@dataclass(frozen=True, eq=False)
class AxisResult:
    model: AxisModel
    cost: float  # the mean squared residual on the training logs, after the low-pass
    history: Sequence[float]  # the cost at the start, then after each iteration
    training: AxisEvaluation
    validation: AxisEvaluation | None
    _checked: Stability | None = None

    @property
    def iterations(self) -> int:
        return len(self.history) - 1

    @property
    def warnings(self) -> list[str]:
        return list(self.model.record["warnings"])

    @property
    def interrupted(self) -> bool:
        return bool(self.model.record["stop"] == Stop.INTERRUPTED)

    @cached_property
    def stability(self) -> Stability:
        """Returns the stability verdict. It is computed on first use, unless training had to."""
        return self._checked or check_axis(self.model)

    @property
    def assessment(self) -> Assessment:
        return Assessment(self.model, self.validation or self.training, "validation" if self.validation else "training")

    @property
    def verdict(self) -> str:
        """Returns the doubts about the model, and how it compares with plain gains."""
        return self.assessment.verdict

    def to_dict(self) -> dict[str, Any]:
        record = self.model.record
        return {
            **self.assessment.to_dict(),
            **vars(self.model.structure),
            "lowpass": record["lowpass"],
            "sample_time": self.model.sample_time,
            "parameters": self.model.size,
            "cost": self.cost,
            "iterations": self.iterations,
            "stop": record["stop"],
            "training": self.training.to_dict(),
            "validation": self.validation and self.validation.to_dict(),
            **self.stability.to_dict(),
            "selection": record["selection"],
            "warnings": self.warnings,
        }

    def details(self) -> list[Line]:
        model, record = self.model, Record.of(self.model)
        form, lowpass = model.structure, "none" if record.lowpass is None else f"{record.lowpass:.3g} Hz"
        structure = f"na {form.na}, nb {form.nb}, preview {form.preview}, offset {str(form.offset).lower()}"
        iterations = f", {self.iterations} iterations" if record.history else ""
        fits = {"Training": self.training, "Validation": self.validation}
        return [
            *self.assessment.details(),
            ("Chosen" if record.selection else "Model", f"{structure}, lowpass {lowpass}"),
            ("Signals", "; ".join(signal_in_words(signal, model) for signal in model.uncoupled.signals) or "none"),
            ("Fit", f"{model.size} parameters{iterations}, {record.stop}"),
            *((name, describe_fit(fit, model)) for name, fit in fits.items() if fit),
            ("Stability", self.stability.describe()),
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of training.

    Printing it gives a summary. For coupled axes, costs are means, and `axes` has each one's.
    """

    model: Model
    axes: Sequence[AxisResult]

    @property
    def cost(self) -> float:
        return sum(axis.cost for axis in self.axes) / len(self.axes)

    @property
    def iterations(self) -> int:
        return max(axis.iterations for axis in self.axes)

    @property
    def history(self) -> list[float]:
        steps = range(self.iterations + 1)
        return [sum(axis.history[min(i, axis.iterations)] for axis in self.axes) / len(self.axes) for i in steps]

    @property
    def training(self) -> Evaluation:
        return Evaluation([axis.training for axis in self.axes])

    @property
    def validation(self) -> Evaluation | None:
        fits = [axis.validation for axis in self.axes if axis.validation]
        return Evaluation(fits) if fits else None

    @property
    def warnings(self) -> list[str]:
        return by_axis(self.model.axes, [axis.warnings for axis in self.axes])

    @property
    def interrupted(self) -> bool:
        return any(axis.interrupted for axis in self.axes)

    @property
    def stability(self) -> Stability:
        return Stability.of([axis.stability for axis in self.axes])

    @property
    def verdict(self) -> str:
        return " ".join(by_axis(self.model.axes, [[axis.verdict] for axis in self.axes]))

    @property
    def deployable(self) -> bool:
        """Returns whether the model may go to a machine, which is so unless the verdict says "Do not deploy"."""
        return self.model.deployable and self.stability.verdict is not Verdict.UNSTABLE

    def to_dict(self) -> dict[str, Any]:
        if len(self.axes) == 1:
            return {"deployable": self.deployable} | self.axes[0].to_dict()
        return {
            "deployable": self.deployable,
            "verdict": self.verdict,
            "preview": self.model.preview,
            "sample_time": self.model.sample_time,
            "parameters": self.model.size,
            "cost": self.cost,
            "iterations": self.iterations,
            "training": self.training.to_dict(),
            "validation": self.validation and self.validation.to_dict(),
            **self.stability.to_dict(),
            "warnings": self.warnings,
            "axes": [axis.to_dict() for axis in self.axes],
        }

    @property
    def _advice(self) -> str:
        better = max((axis.assessment.tone for axis in self.axes), key=TONES.index)
        verdict = self.stability.verdict
        line, _ = advice(self.model, better, verdict is Verdict.UNSTABLE, bool(self.warnings))
        stable = {
            Verdict.CERTIFIED: " The feedforward controller is proved stable. That does not cover the feedback loop.",
            Verdict.FROZEN_STABLE: " The feedforward controller is stable only while ρ moves slowly.",
        }
        return line if line.startswith("Do not") else line + stable[verdict]

    def _lines(self, warnings: bool, details: bool = True) -> list[Line]:
        each = [[*axis.assessment.lines(), *(axis.details() if details else ())] for axis in self.axes]
        warned = [("Warning", warning) for warning in self.warnings if warnings]
        return [("Deploy?", self._advice), *axis_lines(self.model, each), *warned]

    def summary(self, warnings: bool = True, details: bool = True) -> str:
        """Returns whether to deploy the model, what it will gain and what was found, and with `details` how."""
        return labelled(self._lines(warnings, details))

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        cells = [map(html.escape, line) for line in self._lines(warnings=True)]
        rows = "".join(f'<tr><th>{name}</th><td style="text-align:left">{text}</td></tr>' for name, text in cells)
        return f"<table>{rows}</table>"
