"""The warnings that go with a trained model. Each says what to do next."""

from collections.abc import Iterator

import numpy as np

from lpvff.trainer.analysis.evaluation import Evaluation
from lpvff.trainer.estimation.dataset import Dataset
from lpvff.trainer.estimation.monitor import Stop
from lpvff.trainer.logs.checks import coverage_warnings, signal_warnings
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.selection.final import Outcome

_POOR_FIT = 0.3  # relative RMS
_OVERFIT = 2.0  # validation over training, in RMS
_SAMPLES_PER_WEIGHT = 5


def log_warnings(logs: Logs, dataset: Dataset, ignored: frozenset[int]) -> Iterator[str]:
    yield from logs.warnings
    yield from signal_warnings(logs)
    if left_out := len(logs.experiments) - len(dataset.stretches):
        yield f"{left_out} experiment(s) were too short for the preview and the low-pass, and were left out."
    used = [index for index in range(len(dataset.signals)) if index not in ignored]
    unit, y = dataset.positions()
    reach = max(1, len(y) // 500)
    speed = np.abs(np.roll(y, -reach) - y)
    moving = speed > 0.01 * np.median(speed[speed >= speed.mean()])
    yield from coverage_warnings([dataset.signals[index] for index in used], unit[:, used], moving)
    for index in sorted(ignored):
        yield (
            f"The coefficients ignore {dataset.signals[index].name!r}: on held-out data it gained too little for "
            "how thinly the log covers it. If it should matter, log moves that vary it on its own."
        )


def fit_warnings(outcome: Outcome, training: Evaluation, validation: Evaluation | None) -> Iterator[str]:
    found = outcome.fit
    if outcome.constant_b:
        yield "B was made constant in ρ, since no stable fit had it vary. A richer log may allow that."
    if not found.stable:
        yield "The controller is unstable for some ρ. Do not deploy it. Train with stability: guaranteed."
    if found.stop is Stop.INTERRUPTED:
        yield "Training was interrupted, and this is the best model so far. Train again to finish it."
    history = found.history
    if found.stop is Stop.LIMIT and history[-1] < 0.95 * history[len(history) * 3 // 4 - 1]:
        yield "The cost was still falling at the last iteration. Raise training.max_iterations."
    if training.dataset.count < _SAMPLES_PER_WEIGHT * found.model.function.size:
        yield (
            f"There are only {training.dataset.count} samples for {found.model.function.size} parameters. "
            "Log for longer, or use a smaller network."
        )
    if training.relative > _POOR_FIT:
        yield (
            f"The fit is poor: the residual is {training.relative:.0%} of u. Check that the input is the whole "
            "command, feedback included, and that no scheduling signal is missing. Leave orders, preview and lowpass "
            "at auto."
        )
    if validation:
        yield from validation.warnings
        if validation.rms > _OVERFIT * training.rms and validation.relative > max(0.02, _OVERFIT * training.relative):
            yield (
                f"The residual on the validation logs is {validation.rms / max(training.rms, 1e-300):.3g} times that "
                "in training. Add logs like them to the training data."
            )
