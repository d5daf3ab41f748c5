"""Whether to deploy a model, and the three answers behind that, in plain words."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from lpvff.runtime.errors import counted
from lpvff.runtime.model import Model
from lpvff.trainer.analysis.description import beyond_the_sensor, validity
from lpvff.trainer.analysis.doubts import TONES, Tone, advice, by_axis, compared
from lpvff.trainer.analysis.wording import span
from lpvff.trainer.report.study import LEARNED, Study
from lpvff.trainer.simulation.closed_loop import LABELS, baseline_of
from lpvff.trainer.stability import Verdict


class Answer(NamedTuple):
    question: str
    short: str
    detail: str
    tone: Tone


def _better(study: Study) -> Answer:
    assessment = study.assessment
    tones, sentences = [assessment.tone], [assessment.verdict]
    if study.runs:
        rival = baseline_of(study.runs)
        words, tone = compared(study.runs[LEARNED].rms, study.runs[rival].rms)
        tones.append(tone)
        sentences.append(f"In simulation its tracking error is {words} that of {LABELS[rival]}.")
    if study.judged_on == "training":
        sentences.append("To be sure, add a second log under data.validation.")
    worst = max(tones, key=TONES.index)
    short = {"good": "Yes.", "doubtful": "Not clearly.", "bad": "No."}[worst]
    return Answer("Is it better than plain gains?", short, " ".join(sentences), worst)


def _valid(studies: Sequence[Study]) -> Answer:
    axes = [study.whole for study in studies]
    ranges = by_axis(axes, [[validity(axis)] for axis in axes])
    short, sentences = (ranges[0], []) if len(ranges) == 1 else ("For moves like the log's.", ranges)
    if any(signal.clamped and not (signal.period or signal.hysteresis) for axis in axes for signal in axis.signals):
        sentences.append("Outside the log's range a scheduling signal is clamped, and the step raises a flag.")
    sentences.append(max((study.assessment.needs for study in studies), key=len))
    sentences += filter(None, dict.fromkeys(map(beyond_the_sensor, axes)))
    if warnings := warnings_of(studies):
        sentences.append(f"Read the {counted(len(warnings), 'warning')} below.")
    return Answer("Where is it valid?", short, " ".join(sentences).strip(), "doubtful" if warnings else "good")


def _of_the_command(study: Study) -> Iterator[str]:
    """Yields what a drive that takes a position will check, and what a fault does."""
    if not study.peaks:
        return
    if limits := study.model.safety.correction_limits:
        yield f"Its correction to the reference is limited to {span(*limits, study.units.input)}."
    (command, reference), unit = study.peaks, f" {study.units.output}" if study.units.output else ""
    yield (
        f"On the logged moves, the command's peak velocity is {command.velocity:.3g}{unit}/s and its peak acceleration "
        f"{command.acceleration:.3g}{unit}/s², where the reference has {reference.velocity:.3g} and "
        f"{reference.acceleration:.3g}. Check those against the drive's limits. After a fault it comes to rest."
    )


def _safe(study: Study) -> Answer:
    answers: dict[Verdict, tuple[str, Tone]] = {
        Verdict.CERTIFIED: ("The feedforward controller is proved stable.", "good"),
        Verdict.FROZEN_STABLE: ("Only while ρ moves slowly.", "doubtful"),
        Verdict.UNSTABLE: ("No. Do not deploy it.", "bad"),
    }
    short, tone = answers[study.stability.verdict]
    if study.whole.hazards and tone == "good":
        short, tone = "It is stable, but its u may be wrong.", "doubtful"
    limits = study.model.safety.output_limits
    bound = (
        f"u is limited to {span(*limits, study.units.input)}."
        if limits
        else "u has no limits: set safety.output_limits."
    )
    detail = " ".join([f"The verdict is {study.stability.describe()}", bound, *_of_the_command(study)])
    return Answer("Is it safe?", short, detail, tone)


def _of_worst(studies: Sequence[Study], question: Callable[[Study], Answer]) -> Answer:
    """Returns the worst axis' answer. Of axes with the same answer, it is that of the one with the poorest fit."""
    worst = max(studies, key=lambda study: (TONES.index(question(study).tone), study.judged.relative))
    answer = question(worst)
    lead = f"The worst axis is {worst.record.layout.output.column}. " if len(studies) > 1 else ""
    return answer._replace(detail=lead + answer.detail)


def warnings_of(studies: Sequence[Study]) -> list[str]:
    return by_axis([study.whole for study in studies], [study.warnings for study in studies])


def advice_on(studies: Sequence[Study], given: Sequence[Answer]) -> tuple[str, Tone]:
    """Returns one line, from the `given` answers."""
    better, valid, safe = (answer.tone for answer in given)
    return advice(Model(tuple(study.whole for study in studies)), better, safe == "bad", "doubtful" in (valid, safe))


def answers(studies: Sequence[Study]) -> list[Answer]:
    return [_of_worst(studies, _better), _valid(studies), _of_worst(studies, _safe)]
