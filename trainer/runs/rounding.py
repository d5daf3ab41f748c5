"""References that a log has rounded. A model would turn each step into a spike that the machine never got."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.model import Model
from lpvff.trainer.estimation.lowpass import lowpass
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.runs.logged_runs import cutoff_of

_ORDER = 6  # of the differences that show noise: those of a planner's polynomials are zero
_NEGLIGIBLE = 0.1  # of the noise in y
_WARNING = "The logged reference is rounded or noisy, and was smoothed. Less can be learned so. Log all its digits."


def _is_noisy(r: Array, y: Array) -> bool:
    moving = np.diff(r)[_ORDER - 1 :] != 0
    if not moving.any():
        return False
    in_r, in_y = (np.median(np.abs(np.diff(x, _ORDER))[moving]) for x in (r, y))
    return bool(in_r > max(_NEGLIGIBLE * in_y, 1e-12 * np.abs(r).max()))


def _smoothed(experiment: Experiment, cutoff: float) -> Experiment:
    references = experiment.as_planned().outputs
    noisy = list(map(_is_noisy, references.T, experiment.outputs.T))
    if not any(noisy):
        return experiment
    r = np.where(noisy, lowpass(references.T, cutoff).T, references)
    return replace(experiment, r=r[:, experiment.axis], every_r=None if experiment.every_r is None else r)


def with_smooth_references(model: Model, runs: Sequence[Sequence[Logs]]) -> list[Sequence[Logs]]:
    """Returns the runs with noisy references smoothed.

    Any smooth path near y will do, since the feedforward error is counted from it.
    """
    cutoff = max(map(cutoff_of, model.axes))

    def smoothed(logs: Logs) -> Logs:
        experiments = [_smoothed(experiment, cutoff) for experiment in logs.experiments]
        remarks = [(experiments[0].name, [_WARNING])] if experiments != list(logs.experiments) else []
        return replace(logs, experiments=experiments, remarks=[*logs.remarks, *remarks])

    return [list(map(smoothed, run)) for run in runs]
