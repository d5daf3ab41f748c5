"""Whether to deploy a model, and the three answers behind that, in plain words."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from lpvff.runtime.csvfile import axis_names
from lpvff.trainer.analysis.standing import HOMING, Tone, by_axis, compared
from lpvff.trainer.report.study import CONSTANT, LEARNED, Study
from lpvff.trainer.search.record import Units, learned_name
from lpvff.trainer.simulation.closed_loop import LABELS, baseline_of
from lpvff.trainer.stability import Verdict

_TONES = ("good", "doubtful", "bad")
_RANGES_IN_SHORT = 4


class Answer(NamedTuple):
    question: str
    short: str
    detail: str
    tone: Tone


def _better(study: Study) -> Answer:
    standing, fits = study.standing, study.fits[study.judged_on]
    tones, detail = [standing.tone], standing.verdict
    words = compared(fits[LEARNED].rms, fits[CONSTANT].rms)[0]
    detail += (
        f" On the {study.judged_on} data its error in {learned_name(study.whole)} is "
        f"{fits[LEARNED].relative:.2%}, {words} that of {CONSTANT}."
    )
    if study.runs:
        rival = baseline_of(study.runs)
        words, tone = compared(study.runs[LEARNED].rms, study.runs[rival].rms)
        tones.append(tone)
        detail += f" In simulation its tracking error is {words} that of {LABELS[rival]}."
    if study.judged_on == "training":
        detail += " Training data flatters a model: add a log under data.validation to be sure."
    worst = max(tones, key=_TONES.index)
    short = {"good": "Yes.", "doubtful": "Not clearly.", "bad": "No."}[worst]
    return Answer("Is it better than a drive's own gains?", short, detail, worst)


def _valid(studies: Sequence[Study]) -> Answer:
    model, names = studies[0].whole, axis_names("r", len(studies))
    ranges = dict.fromkeys(
        f"{signal.column or signal.reference}{f' of {signal.mixed or name}' * bool(signal.reference and studies[1:])}"
        f" from {signal.low:.4g} to {signal.high:.4g} {'' if signal.mix else unit}".strip()
        for study, name in zip(studies, names, strict=True)
        for signal, unit in zip(study.whole.signals, Units.of(study.whole).signals, strict=True)
        if signal.clamped and not (signal.period or signal.hysteresis)
    )
    short, detail = f"At {1 / model.sample_time:g} Hz", ""
    if ranges:
        listed, is_long = " and ".join(ranges), len(ranges) > _RANGES_IN_SHORT
        short += ", within the ranges of the log" if is_long else f", for {listed}"
        detail = f"They are {listed}. " * is_long + "Outside that range ρ is clamped, and the step raises a flag. "
    lowpass, warnings = min(study.record.lowpass or math.inf for study in studies), warnings_of(studies)
    detail += "It holds for moves like those in the log"
    detail += f", whose content is below {lowpass:.3g} Hz." if lowpass < math.inf else "."
    if model.structure.preview:
        detail += f" It needs the reference {model.structure.preview} sample(s) ahead."
    if any(study.whole.needs_homing for study in studies):
        detail += f" It needs {HOMING}."
    if warnings:
        detail += f" Read the {len(warnings)} warning(s) below."
    return Answer("Where is it valid?", f"{short}.", detail, "doubtful" if warnings else "good")


def _of_the_command(study: Study) -> Iterator[str]:
    """Yields what a drive that takes a position will check, and what a fault does."""
    if not study.peaks:
        return
    if limits := study.model.safety.correction_limits:
        yield f"Its correction to the reference is limited to {limits[0]:.3g} to {limits[1]:.3g}."
    (command, reference), unit = study.peaks, f" {study.units.output}" if study.units.output else ""
    yield (
        f"On the logged moves, the command's peak velocity is {command.velocity:.3g}{unit}/s and its peak acceleration "
        f"{command.acceleration:.3g}{unit}/s², where the reference has {reference.velocity:.3g} and "
        f"{reference.acceleration:.3g}. Check those against the drive's limits. After a fault it comes to rest."
    )


def _safe(study: Study) -> Answer:
    answers: dict[Verdict, tuple[str, Tone]] = {
        Verdict.CERTIFIED: ("It is proved stable.", "good"),
        Verdict.FROZEN_STABLE: ("Only while ρ moves slowly.", "doubtful"),
        Verdict.UNSTABLE: ("No. Do not deploy it.", "bad"),
    }
    short, tone = answers[study.stability.verdict]
    if study.record.doubts and tone == "good":
        short, tone = "It is stable, but its u may be wrong.", "doubtful"
    limits = study.model.safety.output_limits
    bound = (
        f"u is limited to {limits[0]:g} to {limits[1]:g}." if limits else "u has no limits: set safety.output_limits."
    )
    detail = " ".join([f"The verdict is {study.stability.describe()}", bound, *_of_the_command(study)])
    return Answer("Is it safe?", short, detail, tone)


def _of_worst(studies: Sequence[Study], question: Callable[[Study], Answer]) -> Answer:
    """Of axes with the same answer, the one that fits least well speaks."""
    worst = max(studies, key=lambda study: (_TONES.index(question(study).tone), study.judged.relative))
    answer, lead = question(worst), f"The worst axis is {worst.record.layout.output.column}. " * (len(studies) > 1)
    return answer._replace(detail=lead + answer.detail)


def warnings_of(studies: Sequence[Study]) -> list[str]:
    return by_axis([study.whole for study in studies], [study.warnings for study in studies])


def advice(studies: Sequence[Study], given: Sequence[Answer]) -> tuple[str, Tone]:
    """One line, from the `given` answers."""
    better, valid, safe = (answer.tone for answer in given)
    if safe == "bad":
        return "Do not deploy it: it is unstable.", "bad"
    if any(study.record.doubts for study in studies):
        return "Do not deploy it: deal with the first warning below, and train again.", "bad"
    if better == "bad":
        return "Do not deploy it: a simpler feedforward does better.", "bad"
    if better == "doubtful":
        return "It is hardly worth deploying: a drive's own gains may do as well.", "doubtful"
    if "doubtful" in (valid, safe):
        return "You may deploy it, once you have read what is marked below. Start with gentle moves.", "doubtful"
    return "You may deploy it. Start with gentle moves.", "good"


def answers(studies: Sequence[Study]) -> list[Answer]:
    return [_of_worst(studies, _better), _valid(studies), _of_worst(studies, _safe)]
