"""What training returns."""

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lpvff.runtime.model import Model
from lpvff.trainer.analysis.evaluation import Evaluation
from lpvff.trainer.analysis.standing import HOMING, Standing
from lpvff.trainer.estimation.monitor import Stop
from lpvff.trainer.record import Record, Units
from lpvff.trainer.stability import Stability, check_stability


def labelled(lines: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"{label:<12}{text}" for label, text in lines)


def describe_fit(fit: Evaluation, unit: str) -> str:
    return f"cost {fit.cost:.4g}, RMS residual {f'{fit.rms:.4g} {unit}'.strip()} ({fit.relative:.2%} of u)"


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Printing it gives a summary."""

    model: Model
    cost: float  # the mean squared residual on the training logs, after the low-pass
    history: Sequence[float]  # the cost at the start, then after each iteration
    training: Evaluation
    validation: Evaluation | None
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
        """Worked out when it is first asked for, unless training had to."""
        return self._checked or check_stability(self.model)

    @property
    def _standing(self) -> Standing:
        return Standing(self.model, self.validation or self.training, "validation" if self.validation else "training")

    @property
    def verdict(self) -> str:
        """What speaks against the model, and how it compares with the physical model."""
        return self._standing.verdict

    def to_dict(self) -> dict[str, Any]:
        record = self.model.record
        return {
            **self._standing.to_dict(),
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

    def _lines(self, warnings: bool) -> list[tuple[str, str]]:
        model, record, unit = self.model, Record.of(self.model), Units.of(self.model).input
        form, lowpass = model.structure, "none" if record.lowpass is None else f"{record.lowpass:.3g} Hz"
        structure = f"na {form.na}, nb {form.nb}, preview {form.preview}, offset {str(form.offset).lower()}"
        iterations = f", {self.iterations} iterations" * bool(record.history)
        fits = {"Training": self.training, "Validation": self.validation}
        return [
            *self._standing.lines(),
            ("Chosen" if record.selection else "Model", f"{structure}, lowpass {lowpass}"),
            ("Signals", ", ".join(signal.label for signal in model.signals) or "none"),
            *[("Needs", HOMING)] * model.needs_homing,
            ("Fit", f"{model.size} parameters{iterations}, {record.stop}"),
            *((name, describe_fit(fit, unit)) for name, fit in fits.items() if fit),
            ("Stability", self.stability.describe()),
            *(("Warning", warning) for warning in self.warnings if warnings),
        ]

    def summary(self, warnings: bool = True) -> str:
        return labelled(self._lines(warnings))

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        cells = [map(html.escape, line) for line in self._lines(warnings=True)]
        rows = "".join(f'<tr><th>{name}</th><td style="text-align:left">{text}</td></tr>' for name, text in cells)
        return f"<table>{rows}</table>"
