"""How a model stands against the physical model, in words: the verdict of `train`, `evaluate` and the report."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from lpvff.runtime.axis import AxisModel
from lpvff.runtime.model import Model
from lpvff.runtime.signals import REFERENCE_SIGNALS
from lpvff.trainer.analysis.evaluation import AxisEvaluation
from lpvff.trainer.search.gains import LINEAR
from lpvff.trainer.search.record import Physical, Record, Units, drive_of

Tone = Literal["good", "doubtful", "bad"]

HOMING = "the encoder's zero where the log had it, since it depends on position"
_CLEARLY = 1.05  # the ratio of errors that counts as a difference
_MEANINGS = {
    "position": "stiffness",
    "velocity": "viscous friction",
    "acceleration": "inertia",
    "coulomb": "Coulomb friction",
}
_GAINS = {name: f"{name} gain" for name in LINEAR} | {"coulomb": "gain on the direction"}  # where u is no whole force


def compared(own: float, other: float) -> tuple[str, Tone]:
    """Words to go between an error and "that of" the other."""
    if other > _CLEARLY * own:
        return f"{other / max(own, 1e-300):.3g} times below", "good"
    if own > _CLEARLY * other:
        return f"{own / max(other, 1e-300):.3g} times above", "bad"
    return "about the same as", "doubtful"


def against_physical(own: float, physical: float, what: str) -> tuple[str, Tone]:
    """A sentence on the model's error, which `what` names, beside the physical model's."""
    words, tone = compared(own, physical)
    lead = {"good": "", "doubtful": "It gains nothing: ", "bad": "It does worse than plain gains: "}[tone]
    sentence = f"{lead}its {what} is {words} that of the physical model."
    return sentence[0].upper() + sentence[1:], tone


def on_held_out(record: Record) -> tuple[str, Tone] | None:
    """None for a model that was not chosen on held-out moves."""
    if not (record.physical and record.physical.error is not None and record.selection):
        return None
    what = "held-out error" + ", weighted as tracking error," * record.loop_known
    return against_physical(record.selection[0].error, record.physical.error, what)


def coupling_of(model: AxisModel) -> list[str]:
    """What an axis reads of the others, in words. The references are r1, r2 and so on."""
    found: dict[str, dict[str, None]] = {}
    for term in model.terms:
        for factor in (factor for factor in term.factors if factor.signal.mix):
            signal = factor.signal
            rubs = signal.hysteresis or factor.shape == "tanh"
            kind = (
                "FIR taps"
                if term.taps
                else "friction"
                if rubs
                else "angles"
                if signal.period
                else str(signal.reference)
            )
            found.setdefault(kind, {})[signal.mixed] = None
    order = [kind for kind in ("angles", *REFERENCE_SIGNALS, "friction", "FIR taps") if kind in found]
    texts = [f"{kind} of {', '.join(sorted(found[kind], key=lambda mix: (len(mix), mix)))}" for kind in order]
    chains = (signal.chain for signal in model.signals if signal.chain)
    return [*(f"a chain of rigid links on {', '.join(f'r{j + 1}' for j in c.joints)}" for c in chains), *texts]


def by_axis(axes: Sequence[AxisModel], texts: Sequence[Sequence[str]]) -> list[str]:
    """What is said of each axis, once. Of coupled axes, it is led by the output's name unless it is said of all."""
    names = [Record.of(axis).layout.output.column for axis in axes]
    pairs = ((name, text) for name, own in zip(names, texts, strict=True) for text in own)
    return list(dict.fromkeys(text if all(text in own for own in texts) else f"{name}: {text}" for name, text in pairs))


def axis_lines(model: Model, lines: Sequence[Sequence[tuple[str, str]]]) -> list[tuple[str, str]]:
    """The labelled lines of each axis, under a heading if there are several."""
    joined = list[tuple[str, str]]()
    for number, (axis, own) in enumerate(zip(model.axes, lines, strict=True), 1):
        layout = Record.of(axis).layout
        joined += [(f"Axis {number}", f"{layout.output.column} by {layout.input.column}")] * (len(lines) > 1)
        joined += own
    return joined


@dataclass(frozen=True, eq=False)
class Standing:
    """A model, and its fit on the logs that `where` names."""

    model: AxisModel
    fit: AxisEvaluation
    where: str

    @property
    def record(self) -> Record:
        return Record.of(self.model)

    @property
    def physical(self) -> Physical:
        return self.fit.physical_model

    @property
    def comparisons(self) -> list[tuple[str, Tone]]:
        """Training logs flatter a model, so they count only where there are no held-out moves."""
        held_out = on_held_out(self.record)
        if held_out and self.where == "training":
            return [held_out]
        here = against_physical(self.fit.rms, self.fit.physical.rms, f"error in u on the {self.where} data")
        return [here, *[held_out] * bool(held_out)]  # type: ignore[list-item]

    @property
    def tone(self) -> Tone:
        tones: list[Tone] = [tone for _, tone in self.comparisons]
        return "bad" if "bad" in tones else "doubtful" if "doubtful" in tones or self.record.doubts else "good"

    @property
    def verdict(self) -> str:
        """What speaks against the model comes first."""
        ordered = sorted(self.comparisons, key=lambda comparison: comparison[1] == "good")
        findings = [text.split(". ")[0].removesuffix(".") + "." for text in (*self.record.doubts, *self.record.notes)]
        return " ".join([*findings, *self._following_error, *(text for text, _ in ordered)])

    @property
    def _following_error(self) -> list[str]:
        """For a position command: how much of u − y the correction takes away, on the least flattering data."""
        if not self.model.commands_position:
            return []
        shares = {f"the {self.where} data": self.fit.relative}
        if self.where == "training" and self.record.selection:
            shares["held-out moves"] = self.record.selection[0].error
        where, left = max(shares.items(), key=lambda item: item[1])
        if not left < 1 / _CLEARLY:
            return [f"It removes none of the following error on {where}."]
        return [f"It removes {math.floor(1000 * (1 - left)) / 10:g} % of the following error on {where}."]

    @property
    def gains(self) -> list[tuple[str, str]]:
        """The physical model's parameters, each with its standard error and its unit."""
        units, physical = Units.of(self.model), self.physical
        drive = drive_of(self.model)
        names = _MEANINGS if drive.input_kind == "force" and not drive.is_partial else _GAINS
        rows = [
            (names.get(name, name), f"{value:.4g} ± {error:.2g} {units.gain(name)}".strip())
            for name, (value, error) in physical.gains.items()
        ]
        return [*rows, ("delay", f"{physical.delay:.3g} s")]

    @property
    def classes(self) -> list[tuple[str, str]]:
        """What each model class gained over the best simpler one."""
        rows, best = [], None
        for step in self.record.ladder:
            if step.error is None:
                rows.append((step.name, "no stable fit"))
                continue
            gain = f", gain {best / max(step.error, 1e-300):.3g}" if best else ""
            text = f"held-out error {100 * step.error:.3g} %{gain}, {step.parameters} parameters"
            rows.append((step.name, f"{text}: {'kept' if step.kept else 'not kept'}"))
            best = step.error if step.kept or best is None else best
        return rows

    def lines(self) -> list[tuple[str, str]]:
        """Labelled lines for a summary."""
        tried = [("Tried", f"{name}: {text}") for name, text in self.classes]
        coupling = "; ".join(coupling_of(self.model))
        gains = [("Physical", f"{name} {text}") for name, text in self.gains]
        drive = [("Drive", note) for note in self.record.notes if note not in self.verdict]
        return [("Verdict", self.verdict), *drive, *gains, *tried, *[("Coupling", coupling)] * bool(coupling)]

    def to_dict(self) -> dict[str, Any]:
        gains = {
            name: {"value": value, "standard_error": error} for name, (value, error) in self.physical.gains.items()
        }
        return {
            "verdict": self.verdict,
            "input_kind": self.model.input_kind,
            "physical": {"gains": gains, "delay": self.physical.delay, **self.fit.physical.to_dict()},
            "coupling": coupling_of(self.model),
            "ladder": [step.model_dump() for step in self.record.ladder],
        }
