"""The hazards and the warnings that go with a trained model. Each says what to do next."""

from collections.abc import Iterator

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.adaptation import FULL_TURNS
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.model import UNSTABLE
from lpvff.trainer.analysis.description import gain_name
from lpvff.trainer.analysis.evaluation import AxisEvaluation
from lpvff.trainer.analysis.frozen import delay_of
from lpvff.trainer.analysis.wording import quantity
from lpvff.trainer.config.fitting import ModelSettings
from lpvff.trainer.estimation.dataset import Dataset
from lpvff.trainer.estimation.monitor import Stop
from lpvff.trainer.logs.checks import coverage_warnings, signal_warnings
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.logs.findings import messages_about
from lpvff.trainer.logs.moves import FEWEST_MOVES, move_lengths
from lpvff.trainer.search.final import Outcome
from lpvff.trainer.search.record import Record, Units

_POOR_FIT = 0.3  # relative RMS
_OTHER_WAY = 0.05  # of the range of speeds: the least that counts as turning the other way
_OVERFIT = 2.0  # validation over training, in RMS
_FEWEST_SAFE_MOVES = 4  # a slow and a fast one each way, as in SysId's tests: fewer cannot tell friction from inertia
_LEAST_DELAY = -1.25  # samples. A plant that is simulated by backward differences has −1.
_SAMPLES_PER_WEIGHT = 5  # with fewer, a fit follows its noise


def _moves(logs: Logs, dataset: Dataset) -> Array:
    """Returns the signed length of each move, which in a speed loop is a change of speed."""
    return move_lengths([logs.as_measured(stretch.y[:, 0]) for stretch in dataset.stretches])


def _lacks_friction(model: AxisModel) -> bool:
    """Returns whether the search has looked for friction in a force or a voltage, and has found none."""
    record = Record.of(model)
    was_sought = record.is_linear and record.is_open and not model.commands_position
    return was_sought and not any(term.is_friction for term in model.terms)


def hazards_of(model: AxisModel, logs: Logs, training: AxisEvaluation) -> Iterator[str]:
    """Yields the reasons for which the model can do harm, whatever its figures say.

    The first sentence of each can stand alone.
    """
    yield from messages_about((found.name, found.texts(only_hazards=True)) for found in logs.findings)
    dataset = training.dataset
    moves = _moves(logs, dataset)
    is_one_way = len(set(np.sign(moves))) == 1
    if is_one_way or len(moves) < _FEWEST_SAFE_MOVES:
        extent = "moves in one direction only" if is_one_way else f"has only {len(moves)} moves"
        yield (
            f"It rests on too little data: the log {extent}. It holds for that motion alone. Record a dozen moves "
            "or more, of several lengths and speeds, in both directions."
        )
    elif logs.has_few_moves and _lacks_friction(model):
        yield (
            "The log does not show the friction: its moves are too much alike, as those of a square wave are, and the "
            "model has none. Record a dozen moves or more, of several lengths and speeds, as lpvff plan gives them."
        )
    elif dataset.count < _SAMPLES_PER_WEIGHT * model.size:
        yield (
            f"It rests on too little data: there are only {dataset.count} samples for {model.size} parameters. "
            "Log for longer, or use a smaller network."
        )
    if (physical := Record.of(model).physical) and physical.confounded:
        names = " and ".join(gain_name(name, model) for name in physical.confounded)
        yield (
            f"The log has too little excitation to tell {names} from the other terms. The model holds for that motion "
            "alone. Record moves of several lengths and speeds."
        )
    if training.relative > _POOR_FIT and not model.commands_position:  # whose verdict gives that share as a gain
        yield (
            f"The fit is poor: the residual is {training.relative:.0%} of u. Check that the input is the whole "
            "command, feedback included, and that no scheduling signal is missing. Leave orders, preview and lowpass "
            "at auto, and record moves that need far more of u than noise and disturbances do. If another axis pushes "
            "on this one, log both, and train them as coupled axes."
        )


def latency_hazards(record: Record, model: AxisModel, logs: Logs) -> Iterator[str]:
    """Yields a hazard if the motion seems to come well before the force that causes it.

    Both the model and the plain gains must say so, since the delay of either may make up for dynamics that it lacks.
    """
    is_known = record.is_linear and logs.drive.input_kind == "force" and not model.play
    if is_known and record.physical and record.physical.delay < 0 and delay_of(model.uncoupled) < _LEAST_DELAY:
        yield (
            "The delay comes out negative, so u seems to have passed a filter, or to have been logged later than y, "
            "and the controller would be mistimed. Log u before any filter, or give its latency in data.input."
        )


def ripple_warnings(model: AxisModel) -> Iterator[str]:
    if unused := Record.of(model).unused_period:
        period = quantity(unused, Units.of(model).position)
        yield (
            f"A ripple with a period of {period} was found, and left out: it gains little, and does "
            "harm if the encoder's zero moves. If the axis is homed, add {reference: position, period: auto} to "
            "model.scheduling."
        )


def log_warnings(logs: Logs, dataset: Dataset, model: AxisModel, settings: ModelSettings) -> Iterator[str]:
    yield from logs.warnings
    yield from signal_warnings(logs)
    speeds = np.concatenate([logs.as_measured(stretch.y[:, 0]) for stretch in dataset.stretches])
    if model.output_kind == "velocity" and min(speeds.max(), -speeds.min()) < _OTHER_WAY * np.ptp(speeds):
        yield "The log turns one way only, so it cannot tell friction from a load. Do not use the model the other way."
    if model.output_kind == "position" and _FEWEST_SAFE_MOVES <= (moves := len(_moves(logs, dataset))) < FEWEST_MOVES:
        yield (
            f"The log has only {moves} moves, which show little more than plain gains. To gain more, record a dozen "
            "moves of several lengths and speeds."
        )
    if left_out := len(logs.experiments) - len(dataset.stretches):
        yield f"{left_out} experiment(s) were too short for the preview and the low-pass, and were left out."
    # Of the signals that training added, only a network's inputs need their whole range covered.
    count = max(len(settings.named), len(model.inputs))
    used = [index for index, signal in enumerate(model.signals[:count]) if signal.hysteresis is None]
    unit, y = dataset.positions()
    reach = max(1, len(y) // 500)
    speed = np.abs(np.roll(y, -reach) - y)
    moving = speed > 0.01 * np.median(speed[speed >= speed.mean()])
    yield from coverage_warnings([model.signals[index] for index in used], unit[:, used], moving)
    found = model.signals[len(settings.named) :]  # gravity's full turn is given, and not found
    if sum(signal.period not in (None, *FULL_TURNS) for signal in found) < settings.periods:
        yield (
            "period: auto found no period that gains anything, and the model has no such signal. If there is cogging, "
            "record slow passes over at least three of its periods, or give the period."
        )


def fit_warnings(outcome: Outcome, training: AxisEvaluation, validation: AxisEvaluation | None) -> Iterator[str]:
    if outcome.constant_b:
        yield "B was made constant in ρ, since no stable fit had it vary. A richer log may allow that."
    if found := outcome.fit:
        if not found.stable:
            yield UNSTABLE
        history = found.history
        if found.stop is Stop.LIMIT and history[-1] < 0.95 * history[len(history) * 3 // 4 - 1]:
            yield "The cost was still falling at the last iteration. Raise training.max_iterations."
    if validation:
        yield from validation.warnings
        if validation.rms > _OVERFIT * training.rms and validation.relative > max(0.02, _OVERFIT * training.relative):
            yield (
                f"The residual on the validation logs is {validation.rms / max(training.rms, 1e-300):.3g} times that "
                "in training. Add logs like them to the training data."
            )
