"""Combines the runs of one axis into logs to train on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.trainer.estimation.lowpass import lowpass, slow_errors_first
from lpvff.trainer.estimation.prediction import response
from lpvff.trainer.logs.experiment import Drive, Experiment, Logs
from lpvff.trainer.loop.closed_loop import closed_around, feedback_of
from lpvff.trainer.regression.holdout import Blocks
from lpvff.trainer.regression.rows import Weighting
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.space import search_space
from lpvff.trainer.runs.logged_runs import LoggedRun, band_of, cutoff_of, step_after, tracking_error
from lpvff.trainer.search.plain_gains import initial_model

_TRUSTED = 2.0  # times the least tracking error of all runs


def _sensitivity(model: AxisModel, runs: Sequence[Logs]) -> Weighting:
    """Returns the gain from an error in u to a tracking error, from the latest run that shows the feedback."""
    cutoff = cutoff_of(model)
    for run in (run.excerpt(SETTINGS.most_samples) for run in reversed(runs)):
        feedback = feedback_of(run, lambda experiment: response(model, experiment.as_planned()))
        if closed_loop := closed_around(initial_model(Blocks(run), search_space(run, (), cutoff), cutoff), feedback):
            return closed_loop
    return slow_errors_first(cutoff)


def _weights(logged: Sequence[LoggedRun]) -> list[float]:
    """Returns a weight for each experiment, which is inverse to its feedforward error, since that holds its noise."""
    sizes = [float(lowpass(each.feedforward_error, band_of(each.model), "even").std()) or 1e-300 for each in logged]
    return [min(sizes) / size for size in sizes]


@dataclass(frozen=True, eq=False)
class LearningData:
    """The runs of one axis, as data to learn from.

    The feedforward error holds only to first order in the tracking error. So a run with over twice the least error only
    regularises the fit towards the present model: it reversed at other times than its reference, and would teach the
    wrong friction.
    """

    trusted: Sequence[LoggedRun]
    feedforward_error: Sequence[Array]  # in each of those
    regularising: Sequence[LoggedRun]
    runs: int  # that are trusted
    sensitivity: Weighting  # from a missing input to tracking error
    drive: Drive

    @classmethod
    def of(cls, model: AxisModel, runs: Sequence[Logs]) -> "LearningData":
        """Returns the learning data of the runs, with `model` as the inverse plant."""
        of_runs = [[LoggedRun(model, experiment) for experiment in run.experiments] for run in runs]
        errors = np.array([tracking_error(run) for run in runs])
        is_trusted = errors <= _TRUSTED * errors.min()
        trusted, regularising = (
            [each for index in np.flatnonzero(chosen) for each in of_runs[index]]
            for chosen in (is_trusted, ~is_trusted)
        )
        missing = [each.feedforward_error for each in trusted]
        return cls(trusted, missing, regularising, int(is_trusted.sum()), _sensitivity(model, runs), runs[-1].drive)

    @property
    def model(self) -> AxisModel:
        return self.trusted[0].model

    @property
    def step(self) -> float:
        return step_after(self.runs)

    @property
    def update(self) -> list[Array]:
        """Returns the step size times each trusted experiment's feedforward error."""
        return [self.step * x for x in self.feedforward_error]

    @cached_property
    def weights(self) -> list[float]:
        return _weights(self.trusted)

    @property
    def trusted_share(self) -> float:
        """Returns the share of all samples that lie in trusted runs."""
        trusted, regularising = (
            sum(len(each.experiment) for each in part) for part in (self.trusted, self.regularising)
        )
        return trusted / (trusted + regularising)

    @property
    def averaged(self) -> "LearningData":
        """Returns the weighted mean of runs of one trajectory, as a single run."""
        last, weights = self.trusted[-1], np.square(self.weights)
        needed = np.average(
            [each.model_input + each.feedforward_error for each in self.trusted], axis=0, weights=weights
        )
        return replace(self, trusted=[last], feedforward_error=[needed - last.model_input], regularising=[])

    def changes(self, model: AxisModel) -> list[Array]:
        """Returns what another model adds to u in each trusted experiment."""
        return [each.with_flat_ends(each.input_for(model) - each.model_input) for each in self.trusted]

    def _logs(self, experiments: Sequence[Experiment], weights: Sequence[float]) -> Logs:
        weighted = [replace(experiment, weight=weight) for experiment, weight in zip(experiments, weights, strict=True)]
        return Logs(weighted, self.model.sample_time, drive=self.drive)

    def logs(self, added: Sequence[Array], regularisation: float = 0.0) -> Logs:
        """Returns logs with the references in place of the outputs, and `added` on top of the model's u in the trusted
        runs.

        No disturbance reaches a reference. Regressors of it are thus their own instrumental variables, and the feedback
        does not bias a fit to them as it biases one to y (Boeren and Oomen, 2013).
        """
        regularising = [each.planned(0.0) for each in self.regularising if regularisation]
        trusted = [each.planned(x) for each, x in zip(self.trusted, added, strict=True)]
        return replace(
            self._logs([*trusted, *regularising], [*self.weights, *[regularisation] * len(regularising)]), is_exact=True
        )

    @property
    def after_one_step(self) -> Logs:
        """Returns logs in which all runs count alike, and whose u takes one step on average."""
        return self.logs([x / self.trusted_share for x in self.update], 1.0)

    @property
    def measured(self) -> Logs:
        logged = [*self.trusted, *self.regularising]
        return self._logs([each.experiment for each in logged], _weights(logged))
