"""What to add to a model's u on one trajectory, from the runs of that trajectory."""

from collections.abc import Sequence

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.chain import Chain
from lpvff.runtime.errors import InputError
from lpvff.trainer.estimation.lowpass import lowpass, zero_phase
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.logs.least_squares import fit_columns
from lpvff.trainer.loop.feedback import pid_signals
from lpvff.trainer.runs.learning_data import LearningData
from lpvff.trainer.runs.logged_runs import LoggedRun, band_of
from lpvff.trainer.runs.shrinkage import repeating_part
from lpvff.trainer.runs.warm_start import updated_model
from lpvff.trainer.search.workers import Workers


def _by_a_model(data: LearningData, chain: Chain | None, workers: Workers) -> Array:
    """Returns the part of the correction that a model can describe.

    Its few weights share all moves, so it can lie far below the noise.
    """
    try:
        return data.changes(updated_model(data, chain, workers))[0]
    except InputError:
        return np.zeros(len(data.feedforward_error[0]))


def _held_at_the_start(first: LoggedRun) -> float:
    """Returns what the feedback supplied at zero error: the constant of a PID that is fitted to its share of u."""
    signals = np.array([first.errors[:, first.experiment.axis], first.feedback])
    error, feedback = lowpass(signals, band_of(first.model), "even")
    columns = np.array([np.ones(len(error)), *pid_signals(error)])
    return float(fit_columns(columns[:, first.inner], feedback[first.inner])[0])


def correction_for(
    model: AxisModel, runs: Sequence[Logs], chain: Chain | None, workers: Workers
) -> tuple[Array, float]:
    """Returns the (N,) correction, and the share of the first run's tracking error that it should leave.

    Each run is in one piece, and the first had the model.

    What an integrator has supplied before the signal begins is left to it, or the switch would be a jump.
    """
    logged = [LoggedRun(model, run.experiments[0]) for run in runs]
    data = LearningData.of(model, runs)
    described = _by_a_model(data.averaged, chain, workers)
    missing = np.array([each.feedforward_error for each in logged]) - described
    errors = np.array([each.errors[:, each.experiment.axis] for each in logged])
    correction = described + repeating_part(missing, errors, band_of(model))
    before, after = (
        np.std(zero_phase(lowpass(x, band_of(model), "even"), data.sensitivity)[logged[0].inner])
        for x in (logged[0].feedforward_error, logged[-1].feedforward_error - correction)
    )
    held = np.median([0, correction[0], _held_at_the_start(logged[0])])
    return np.asarray(correction - held), float(after / (before or 1.0))
