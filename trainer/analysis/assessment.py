"""What `train`, `evaluate` and the report say of a model and its fit: the verdict, the forecast and the details."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lpvff.runtime.axis import AxisModel
from lpvff.runtime.errors import counted
from lpvff.runtime.model import Model
from lpvff.trainer.analysis.description import (
    HOMING,
    beyond_the_sensor,
    coupling_of,
    further_effects,
    gain_name,
    main_gains,
    signal_in_words,
    validity,
)
from lpvff.trainer.analysis.doubts import (
    CLEARLY,
    TONES,
    Tone,
    against_plain_gains,
    doubt_of_gain,
    doubts_of,
)
from lpvff.trainer.analysis.evaluation import AxisEvaluation
from lpvff.trainer.analysis.wording import number, quantity, scaled, span
from lpvff.trainer.search.account import least_gain_of
from lpvff.trainer.search.record import PlainGains, Record, Units

Line = tuple[str, str]  # a label, and its text

NO_FORECAST = "There is none, since the log has no reference. Log the planned motion as a column r, and train again."


def axis_lines(model: Model, lines: Sequence[Sequence[Line]]) -> list[Line]:
    """Returns the labelled lines of each axis, under a heading if there are several."""
    joined = list[Line]()
    for place, (axis, own) in enumerate(zip(model.axes, lines, strict=True), 1):
        layout = Record.of(axis).layout
        if len(lines) > 1:
            joined.append((f"Axis {place}", f"{layout.output.column} by {layout.input.column}"))
        joined += own
    return joined


def _first_sentence(text: str) -> str:
    return text.split(". ")[0].removesuffix(".") + "."


def _compared(error: float, before: float) -> str:
    ratio = max(error, 1e-300) / before
    if not 1 / 2 < ratio < 2:
        return f"{number(max(ratio, 1 / ratio), 2)} times {'more' if ratio > 1 else 'less'} than before"
    percent = round(100 * abs(ratio - 1))
    return f"{percent} % {'more' if ratio > 1 else 'less'} than before" if percent else "the same as before"


@dataclass(frozen=True, eq=False)
class Assessment:
    """A model, and its fit on the logs that `where` names."""

    model: AxisModel
    fit: AxisEvaluation
    where: str

    @cached_property
    def record(self) -> Record:
        return Record.of(self.model)

    @property
    def physical(self) -> PlainGains:
        return self.fit.plain_gains

    @property
    def least_gain(self) -> float:
        """Returns the factor by which, at the least, the error in u on a new run should be below that of plain gains.

        A model that was not chosen on held-out moves has only this fit to go by. One that did worse here did worse.
        """
        if self.record.least_gain is not None and self.where == "training":
            return self.record.least_gain
        here = self.fit.physical.rms / max(self.fit.rms, 1e-300)
        return min(here, least_gain_of(here) if self.record.least_gain is None else self.record.least_gain)

    @property
    def _measured(self) -> tuple[str, Tone] | None:
        """Returns the comparison on these logs, unless they trained a model that has a held-out error instead."""
        if self.where == "training" and self.record.selection:
            return None
        return against_plain_gains(self.fit.rms, self.fit.physical.rms, f"error in u on the {self.where} data")

    @property
    def tone(self) -> Tone:
        """Returns whether the model is good, doubtful or bad against plain gains."""
        tones: list[Tone] = [found[1] for found in (self._measured, doubt_of_gain(self.model)) if found]
        return max([*tones, "doubtful" if self.model.hazards else "good"], key=TONES.index)

    @property
    def _promise(self) -> list[str]:
        """Returns sentences on what a new run should gain.

        The training data flatter a model, so their own ratio is not given.
        """
        measured, least = self._measured, math.floor(10 * self.least_gain) / 10
        sentences = [measured[0]] if measured and (self.where != "training" or measured[1] != "good") else []
        if least > CLEARLY and self.tone != "bad":
            factor = number(least if least < 10 else math.floor(least), 6)
            sentences.append(
                f"On a new run, its error in u should be at least {factor} times below that of plain gains."
            )
        elif self.tone == "good":
            sentences.append("On a new run, its error in u may be no smaller than that of plain gains.")
        return sentences

    @property
    def _following_error(self) -> list[str]:
        """Returns, for a position command, how much of the logged following error goes, at the top of the forecast's
        range.
        """
        forecast = self.record.forecast
        if not (self.model.commands_position and forecast):
            return []
        if not forecast.high * CLEARLY < forecast.logged:
            return ["It may remove none of the logged following error."]
        share = math.floor(1000 * (1 - forecast.high / forecast.logged)) / 10
        return [f"It should remove at least {share:g} % of the logged following error."]

    @property
    def verdict(self) -> str:
        """Returns the verdict: any fault of the drive's set-up, the doubts, the expected gain and any resonance."""
        record = self.record
        findings = dict.fromkeys([*self.model.hazards, *record.notes, *doubts_of(self.model), *record.ringing])
        return " ".join([*map(_first_sentence, findings), *self._following_error, *self._promise, *self._of_the_loop])

    @property
    def _of_the_loop(self) -> Iterator[str]:
        if modes := " and at ".join(f"{number(hertz)} Hz" for hertz in self.record.resonances):
            yield f"The machine has a resonance at {modes}."
        if self.record.excitation_apart:
            yield "The run with an excitation was used to measure the loop, and the other logs to fit the model."

    @property
    def forecast(self) -> str:
        if not (forecast := self.record.forecast):
            return NO_FORECAST
        unit, what = Units.of(self.model).output, "speed" if self.model.output_kind == "velocity" else "tracking"
        expected, plain, logged, steady = (
            quantity(x, unit, 2)
            for x in (forecast.expected, forecast.plain_gains, forecast.logged, forecast.disturbance)
        )
        return (
            f"Expect an RMS {what} error of {expected} ({span(forecast.low, forecast.high, unit, 2)}), against "
            f"{plain} with plain gains and {logged} in the log{'' if unit else ', all in the unit of y'}. "
            f"Up to {steady} of it is disturbance and noise, which no feedforward can remove."
        )

    @property
    def gains(self) -> list[Line]:
        """Returns the plain gains, each with its standard error and its unit."""
        units, physical, rows = Units.of(self.model), self.physical, []
        for name, (value, error) in physical.gains.items():
            remark = ": the log cannot tell it from another" if name in physical.confounded else ""
            _, unit = scaled(0.0, units.gain(name))
            rows.append((gain_name(name, self.model), f"{value:.4g} ± {error:.2g} {unit}".strip() + remark))
        return [*rows, ("delay", quantity(physical.delay, "s"))]

    @property
    def classes(self) -> list[Line]:
        """Returns each model of the search, how it compares with the one that it had to beat, and what became of it."""
        ladder, rows, before = self.record.ladder, [], None
        chosen = next((step for step in reversed(ladder) if step.kept), None)
        for step in ladder:
            if step.error is None:
                rows.append((step.name, "no stable fit was found."))
                continue
            change = f", {_compared(step.error, before)}" if before else ""
            if step is chosen:
                fate = "It was chosen."
            elif not step.kept:
                fate = "It was rejected."
            elif before and step.error > before:
                fate = "The search went on from it, since it did better on the other moves."
            else:
                fate = "The search went on from it."
            size = counted(step.parameters, "parameter")
            rows.append((step.name, f"held-out error {100 * step.error:.3g} % with {size}{change}. {fate}"))
            before = step.error if step.kept or before is None else before
        return rows

    @property
    def signals(self) -> list[str]:
        return [signal_in_words(signal, self.model) for signal in self.model.signals]

    @property
    def found(self) -> list[Line]:
        """Returns what the log showed of the machine, in plain words."""
        texts = [", ".join(main_gains(self.model, self.physical)), "; ".join(further_effects(self.model))]
        return [
            (label, f"{text[0].upper()}{text[1:]}.")
            for label, text in zip(("Found", "Also"), texts, strict=True)
            if text
        ]

    @property
    def needs(self) -> str:
        """Returns what the caller must give the step, as a sentence, or nothing."""
        preview = self.model.structure.preview
        needs = [f"the reference {counted(preview, 'sample')} ahead"] if preview else []
        needs += [HOMING] if self.model.needs_homing else []
        return f"It needs {', and '.join(needs)}." if needs else ""

    def lines(self) -> list[Line]:
        """Returns what a user needs to know."""
        valid = f"{validity(self.model)} {self.needs}".strip()
        valid = f"{valid} {beyond_the_sensor(self.model)}".strip()
        own = self.model.adaptation
        caution = [("Adapting", own.caution)] if own and own.caution and self.record.forecast else []
        return [("Verdict", self.verdict), ("Forecast", self.forecast), *self.found, ("Valid", valid), *caution]

    def details(self) -> list[Line]:
        """Returns how the search came to the model."""
        drive = [("Drive", note) for note in self.record.notes if note not in self.verdict]
        gains = [("Plain gain", f"{name} {text}") for name, text in self.gains]
        tried = [("Tried", f"{name}: {text}") for name, text in self.classes]
        coupling = "; ".join(coupling_of(self.model))
        return [*drive, *gains, *tried, *([("Coupling", coupling)] if coupling else [])]

    def to_dict(self) -> dict[str, Any]:
        own, forecast, pairs = self.model.adaptation, self.record.forecast, self.physical.gains.items()
        gains = {name: {"value": value, "standard_error": error} for name, (value, error) in pairs}
        return {
            "verdict": self.verdict,
            "doubts": doubts_of(self.model),
            "forecast": forecast and forecast.model_dump(exclude={"disturbance"}),
            "disturbance": forecast and forecast.disturbance,
            "least_gain": self.least_gain,
            "adaptation": own and {"factors": own.names, "caution": own.caution or None},
            "input_kind": self.model.input_kind,
            "physical": {"gains": gains, "delay": self.physical.delay, **self.fit.physical.to_dict()},
            "coupling": coupling_of(self.model),
            "ladder": [step.model_dump() for step in self.record.ladder],
        }
