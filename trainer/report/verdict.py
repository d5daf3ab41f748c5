"""The report's three answers, in plain words."""

from typing import NamedTuple

from lpvff.trainer.analysis.standing import HOMING, Tone, compared
from lpvff.trainer.report.study import CONSTANT, LEARNED, Study
from lpvff.trainer.stability import Verdict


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
        f" On the {study.judged_on} data its error in u is {fits[LEARNED].relative:.2%}, {words} that of {CONSTANT}."
    )
    if study.runs:
        words, tone = compared(study.runs[LEARNED].rms, study.runs["mass_feedforward"].rms)
        tones.append(tone)
        detail += f" In simulation its tracking error is {words} that of mass feedforward."
    if study.judged_on == "training":
        detail += " Training data flatters a model: add a log under data.validation to be sure."
    worst = max(tones, key=("good", "caution", "bad").index)
    short = {"good": "Yes.", "caution": "Not clearly.", "bad": "No."}[worst]
    return Answer("Is it better than a drive's own gains?", short, detail, worst)


def _valid(study: Study) -> Answer:
    model = study.model
    ranges = [
        f"{signal.column or signal.reference} from {signal.low:.4g} to {signal.high:.4g} {unit}".strip()
        for signal, unit in zip(model.signals, study.units.signals, strict=True)
        if not (signal.period or signal.hysteresis)
    ]
    short = f"At {1 / model.sample_time:g} Hz" + (f", for {' and '.join(dict.fromkeys(ranges))}." if ranges else ".")
    detail = "Outside that range ρ is clamped, and the step raises a flag. " * bool(ranges)
    detail += "It holds for moves like those in the log"
    detail += f", whose content is below {study.record.lowpass:.3g} Hz." if study.record.lowpass else "."
    if model.structure.preview:
        detail += f" It needs the reference {model.structure.preview} sample(s) ahead."
    if model.needs_homing:
        detail += f" It needs {HOMING}."
    if study.warnings:
        detail += f" Read the {len(study.warnings)} warning(s) below."
    return Answer("Where is it valid?", short, detail, "caution" if study.warnings else "good")


def _safe(study: Study) -> Answer:
    answers: dict[Verdict, tuple[str, Tone]] = {
        Verdict.CERTIFIED: ("It is proved stable.", "good"),
        Verdict.FROZEN_STABLE: ("Only while ρ moves slowly.", "caution"),
        Verdict.UNSTABLE: ("No. Do not deploy it.", "bad"),
    }
    short, tone = answers[study.stability.verdict]
    limits = study.model.safety.output_limits
    bound = (
        f"u is limited to {limits[0]:g} to {limits[1]:g}." if limits else "u has no limits: set safety.output_limits."
    )
    return Answer("Is it safe?", short, f"The verdict is {study.stability.describe()} {bound}", tone)


def answers(study: Study) -> list[Answer]:
    return [_better(study), _valid(study), _safe(study)]
