"""The tracking error to expect on the machine, in the unit of y.

With the feedforward F̂, the error is e = P / (1 + C P) · (F r − F̂ r − d). The residual u − F̂ y of a log holds the
same misfit and the same disturbance d, so the process sensitivity turns it into the error on moves like the log's.
"""

import numpy as np

from lpvff.runtime.axis import AxisModel
from lpvff.trainer.analysis.tracking import TrackingModel, has_reference, logged_error, rms
from lpvff.trainer.analysis.tuned_gains import feedforward, gains_to_type
from lpvff.trainer.estimation.prediction import response
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.search.record import Forecast, Record

_ABSORBED = 1.3  # true over predicted error in the median, in simulation: a fit takes up some of the disturbances
_RANGE = 2.0  # the factor each way that holds about nine runs of ten
_MEDIAN_OF_GAUSSIAN = 0.6745  # of its size, in standard deviations


def forecast_after(first: Forecast | None, measured: float, expected: float) -> Forecast:
    """Returns the forecast for the run after one with the `measured` error. `first` is that of training."""
    plain, steady = (first.plain_gains, first.disturbance) if first else (measured, expected)
    return Forecast(
        logged=measured,
        plain_gains=max(plain, measured),
        expected=expected,
        low=expected / _RANGE,
        high=expected * _RANGE,
        disturbance=min(steady, expected),
    )


def forecast_for(model: AxisModel, logs: Logs) -> Forecast | None:
    """Returns the forecast from the training logs, or None if they lack the reference.

    Plain gains are judged twice, and the smaller error counts, so that the model's gain over them is not overstated:
    by their own residual, and by what they lack of the model on the reference once they are tuned.
    """
    record = Record.of(model)
    if not (has_reference(logs) and record.physical):
        return None
    tracking, plain, typed = TrackingModel(model, logs), record.physical.controller, gains_to_type(model)
    expected = float(np.hypot(_ABSORBED * record.optimism * rms(tracking.predicted), tracking.sensor_noise))
    lacking = [response(model, e.as_planned()) - feedforward(typed, e, logs) for e in logs.experiments]
    by_residual = np.hypot(_ABSORBED * rms(tracking.predicted_for(plain)), tracking.sensor_noise)
    # Misfit comes in bursts, at reversals and ramps. Disturbances act all the time, and so set the median.
    steady = np.hypot(_ABSORBED * np.median(np.abs(tracking.predicted)) / _MEDIAN_OF_GAUSSIAN, tracking.sensor_noise)
    spread = _RANGE if record.loop and not logs.has_few_moves else _RANGE**2
    figures = {
        "logged": rms(logged_error(logs)),
        "plain_gains": min(by_residual, np.hypot(expected, rms(np.nan_to_num(tracking.caused_by(lacking), nan=1e30)))),
        "expected": expected,
        "low": expected / spread,
        "high": expected * spread,
        "disturbance": min(steady, expected),
    }
    return Forecast(**{name: float(f"{value:.4g}") for name, value in figures.items()})
