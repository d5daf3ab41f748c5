"""Turns errors in u into tracking errors, through the process sensitivity of the log's closed loop."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.trainer.estimation.dataset import usable_rows
from lpvff.trainer.estimation.lowpass import lowpass, lowpass_gain, settling
from lpvff.trainer.estimation.prediction import deployed_residual, response
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.loop.closed_loop import ClosedLoopModel
from lpvff.trainer.loop.feedback import Feedback
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.search.record import Record


def rms(x: Array) -> float:
    return float(np.sqrt(np.mean(np.square(x))))


def has_reference(logs: Logs) -> bool:
    return all(experiment.r is not None for experiment in logs.experiments)


def logged_error(logs: Logs) -> Array:
    """Returns the tracking error of all experiments end to end, in the unit of the output."""
    return np.concatenate([logs.as_measured(e.as_planned().y - e.y) for e in logs.experiments])


@dataclass(frozen=True, eq=False)
class TrackingModel:
    """Turns errors in u into tracking errors, for a trained model and logs that hold the reference.

    Each method returns the rows that the model can predict, of all experiments end to end.
    """

    model: AxisModel
    logs: Logs

    @cached_property
    def _record(self) -> Record:
        return Record.of(self.model)

    @property
    def _cutoff(self) -> float | None:
        return self._record.cutoff(self.model.sample_time)

    @cached_property
    def rows(self) -> list[tuple[Experiment, slice]]:
        form, edge, pairs = self.model.structure, settling(self._cutoff), []
        for experiment in self.logs.experiments:
            usable = usable_rows(len(experiment), form, self.model.uncoupled.signals, self._cutoff)
            margin = min(max(edge, form.preview + form.na), (usable.stop - usable.start) // 4)
            if usable.stop - usable.start > 4:
                pairs.append((experiment, slice(usable.start + margin, usable.stop - margin)))
        return pairs

    @cached_property
    def loop(self) -> ClosedLoopModel:
        """Returns the closed loop of training.

        If that is unknown, it is a proportional loop that explains the logged error.
        """
        if loop := self._record.loop:
            return loop.model
        feedback = np.concatenate([(e.u - response(self.model, e.as_planned()))[rows] for e, rows in self.rows])
        error = np.concatenate([(e.as_planned().y - e.y)[rows] for e, rows in self.rows])
        return ClosedLoopModel(np.zeros(1), Feedback(np.array([0.0, feedback.std() / (error.std() or 1.0)])), 0.0)

    def _tracked(self, error_in_u: Array) -> Array:
        size = fft.next_fast_len(2 * len(error_in_u), real=True)
        frequency, mirrored = fft.rfftfreq(size), np.pad(error_in_u, (0, size - len(error_in_u)), "symmetric")
        gains = self.loop.response(frequency) * lowpass_gain(frequency, self._cutoff)
        return self.logs.as_measured(fft.irfft(fft.rfft(mirrored) * gains, size)[: len(error_in_u)])

    def while_moving(self, error_in_u: Array, experiment: Experiment) -> Array:
        """Returns the error in u, with zeros where the axis rests.

        At rest, friction takes up an error in u that is below its own level, and the axis stays where it is.
        """
        speed = np.abs(np.gradient(experiment.as_planned().y))
        has_friction = any(term.is_friction for term in self.model.terms)
        return np.where(speed > SETTINGS.rest_speed * speed.max(), error_in_u, 0.0) if has_friction else error_in_u

    def residual(self, model: AxisModel, experiment: Experiment) -> Array:
        rows, residual = deployed_residual(model, experiment, self._cutoff)
        return np.pad(np.nan_to_num(residual, posinf=1e30), (rows.start, len(experiment)))[: len(experiment)]

    @property
    def logged(self) -> Array:
        return np.concatenate([self.logs.as_measured((e.as_planned().y - e.y)[rows]) for e, rows in self.rows])

    @cached_property
    def predicted(self) -> Array:
        """Returns the tracking error that the model's residual would cause."""
        return self.from_errors_in_u([self.residual(self.model, experiment) for experiment in self.logs.experiments])

    def predicted_for(self, other: AxisModel) -> Array:
        """Returns the same for a simpler model, which need not hold the friction at rest."""
        return self.caused_by([self.residual(other, experiment) for experiment in self.logs.experiments])

    def from_errors_in_u(self, errors: Sequence[Array]) -> Array:
        """Returns the tracking error from errors in u, which are given for each whole experiment of the logs."""
        given = dict(zip(self.logs.experiments, errors, strict=True))
        return np.concatenate([self._tracked(given[experiment][rows]) for experiment, rows in self.rows])

    def caused_by(self, errors: Sequence[Array]) -> Array:
        """Returns the same for a wrong feedforward, which does nothing while the axis rests."""
        return self.from_errors_in_u(list(map(self.while_moving, errors, self.logs.experiments)))

    @property
    def sensor_noise(self) -> float:
        """Returns the RMS of y above the band, which is in every measured error."""
        return rms(
            np.concatenate([self.logs.as_measured((e.y - lowpass(e.y, self._cutoff))[rows]) for e, rows in self.rows])
        )
