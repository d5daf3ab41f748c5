"""What training returns."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lpvff.runtime.model import Model
from lpvff.trainer.analysis.evaluation import Evaluation
from lpvff.trainer.estimation.monitor import Stop
from lpvff.trainer.record import Entry, Record, Units
from lpvff.trainer.stability import Stability, check_stability


def describe_entry(entry: Entry) -> str:
    lowpass = "none" if entry.lowpass is None else f"{entry.lowpass:.3g} Hz"
    return (
        f"na {entry.na}, nb {entry.nb}, preview {entry.preview}, offset {str(entry.offset).lower()}, lowpass {lowpass}"
        + (f", reference signals delayed by {entry.lag}" if entry.lag else "")
        + (f", prior {entry.caution} times stronger" if entry.caution > 1 else "")
        + (f", without {', '.join(entry.ignored)}" if entry.ignored else "")
    )


def describe_fit(name: str, fit: Evaluation, unit: str) -> str:
    return f"{name:<12}cost {fit.cost:.4g}, RMS residual {f'{fit.rms:.4g} {unit}'.strip()} ({fit.relative:.2%} of u)"


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Printing it gives a summary."""

    model: Model
    cost: float  # the mean squared residual on the training logs, after the low-pass
    history: Sequence[float]  # the cost at the start, then after each iteration
    training: Evaluation
    validation: Evaluation | None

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
        """The verdict, which is worked out when it is first asked for."""
        return check_stability(self.model)

    def to_dict(self) -> dict[str, Any]:
        record = self.model.record
        return {
            **vars(self.model.structure),
            "lowpass": record["lowpass"],
            "sample_time": self.model.sample_time,
            "parameters": self.model.function.size,
            "cost": self.cost,
            "iterations": self.iterations,
            "stop": record["stop"],
            "training": self.training.to_dict(),
            "validation": self.validation and self.validation.to_dict(),
            **self.stability.to_dict(),
            "selection": record["selection"],
            "warnings": self.warnings,
        }

    def summary(self, warnings: bool = True) -> str:
        record, unit = Record.of(self.model), Units.of(self.model).input
        plain = Entry(**vars(self.model.structure), lowpass=record.lowpass, ignored=[], error=0)
        chosen, *others = record.selection or [plain]
        lines = [f"{'Chosen' if record.selection else 'Model':<12}{describe_entry(chosen)}"]
        lines[0] += f"; held-out error {chosen.error:.3%}" if record.selection else ""
        lines += [f"{'Runner-up':<12}{describe_entry(entry)}; held-out error {entry.error:.3%}" for entry in others]
        lines.append(f"{'Fit':<12}{self.model.function.size} parameters, {self.iterations} iterations, {record.stop}")
        lines.append(describe_fit("Training", self.training, unit))
        lines += [describe_fit("Validation", self.validation, unit)] if self.validation else []
        lines.append(f"{'Stability':<12}{self.stability.describe()}")
        return "\n".join(lines + [f"{'Warning':<12}{warning}" for warning in self.warnings if warnings])

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        cells = [(html.escape(line[:12].strip()), html.escape(line[12:])) for line in self.summary().splitlines()]
        rows = "".join(f'<tr><th>{name}</th><td style="text-align:left">{text}</td></tr>' for name, text in cells)
        return f"<table>{rows}</table>"
