"""The doubts that go wherever a model goes, how it stands against plain gains, and whether to deploy it.

A doubt for which the model can do harm is a hazard, and keeps it from being deployed. The only other doubt is that it
gains little over plain gains.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from lpvff.runtime.axis import AxisModel
from lpvff.runtime.model import Model
from lpvff.trainer.analysis.wording import number, quantity
from lpvff.trainer.search.record import Record, Units

Tone = Literal["good", "doubtful", "bad"]
TONES: tuple[Tone, ...] = ("good", "doubtful", "bad")

CLEARLY = 1.05  # the ratio of errors that counts as a difference
_WORSE = "It does worse than plain gains: "
_HARMFULLY = 2.0  # the ratio of errors from which a model would spoil a machine that runs on plain gains


def compared(own: float, other: float) -> tuple[str, Tone]:
    """Returns the words to go between an error and "that of" the other."""
    if other > CLEARLY * own:
        return f"{number(other / max(own, 1e-300))} times below", "good"
    if own > CLEARLY * other:
        return f"{number(own / max(other, 1e-300))} times above", "bad"
    return "about the same as", "doubtful"


def against_plain_gains(own: float, plain: float, what: str) -> tuple[str, Tone]:
    """Returns a sentence on the model's error, which `what` names, beside that of plain gains."""
    words, tone = compared(own, plain)
    lead = {"good": "", "doubtful": "It gains nothing: ", "bad": _WORSE}[tone]
    sentence = f"{lead}its {what} is {words} that of plain gains."
    return sentence[0].upper() + sentence[1:], tone


def _remedy(model: AxisModel) -> str:
    remedy = "Leave the model section out" if Record.of(model).is_open else "Add auto to model.scheduling"
    return f"{remedy}, and train again."


def hazard_of_gain(model: AxisModel, own: float, plain: float, what: str) -> list[str]:
    """Returns the hazard of a model whose error, which `what` names, is far above that of plain gains, or nothing."""
    return [f"{against_plain_gains(own, plain, what)[0]} {_remedy(model)}"] if own > _HARMFULLY * plain else []


def for_plain_gains(model: Model) -> Model:
    """Returns the model with the hazards that its plain gains share: all but that of being worse than they."""
    shared = [tuple(text for text in axis.hazards if not text.startswith(_WORSE)) for axis in model.axes]
    return Model(tuple(replace(axis, hazards=own) for axis, own in zip(model.axes, shared, strict=True)))


def doubt_of_gain(model: AxisModel) -> tuple[str, Tone] | None:
    """Returns why the model may be no better than plain gains, with what to do, or None if it clearly is."""
    record = Record.of(model)
    if record.physical and record.physical.error is not None and record.selection:
        finding, tone = against_plain_gains(record.selection[0].error, record.physical.error, "held-out error")
        if tone == "doubtful":
            return f"{finding} They will do as well, unless a longer or quieter log shows more.", tone
        if tone == "bad":
            return f"{finding} {_remedy(model)}", tone
    if (forecast := record.forecast) and forecast.plain_gains < forecast.high:
        plain, high = (quantity(x, Units.of(model).output, 2) for x in (forecast.plain_gains, forecast.high))
        return (
            f"It may track no better than plain gains: expect an RMS error of {plain} with them, and of up to {high} "
            "with the model. "
            "Compare the two on the machine before you rely on it."
        ), "doubtful"
    return None


def doubts_of(model: AxisModel) -> list[str]:
    """Returns all doubts of an axis, the gravest first."""
    of_gain = doubt_of_gain(model)
    return list(dict.fromkeys([*model.hazards, *(of_gain[:1] if of_gain else ())]))


def by_axis(axes: Sequence[AxisModel], texts: Sequence[Sequence[str]]) -> list[str]:
    """Returns what is said of each axis, once. It is led by the output's name unless it is said of all axes."""
    names = [Record.of(axis).layout.output.column for axis in axes]
    pairs = ((name, text) for name, own in zip(names, texts, strict=True) for text in own)
    return list(dict.fromkeys(text if all(text in own for own in texts) else f"{name}: {text}" for name, text in pairs))


def all_doubts(model: Model) -> list[str]:
    return by_axis(model.axes, list(map(doubts_of, model.axes)))


def advice(model: Model, better: Tone, is_unstable: bool, has_warnings: bool) -> tuple[str, Tone]:
    """Returns one line on whether to deploy the model. `better` is how it stands against plain gains.

    It says "Do not deploy" of exactly those models that are refused on their way to a machine.
    """
    if is_unstable:
        return "Do not deploy it: it is unstable.", "bad"
    if not model.deployable:
        return "Do not deploy it: deal with the first warning, and train again.", "bad"
    if better == "bad":
        return "It may not be worth deploying: a simpler feedforward does better.", "doubtful"
    if better == "doubtful":
        return "It may not be worth deploying: plain gains may do as well.", "doubtful"
    if has_warnings:
        return "You may deploy it, once you have read the warnings. Start with gentle moves.", "doubtful"
    return "You may deploy it. Start with gentle moves.", "good"
