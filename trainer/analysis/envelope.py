"""What the logs reached, and the guards that follow from it: output limits, roughness and the hold of friction."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.cdriver.packed import WATCHED
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.safety import FAR_BEYOND, Safety, widened
from lpvff.trainer.config.fitting import SafetySettings, of_axis
from lpvff.trainer.estimation.lowpass import lowpass, settling
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.logs.moves import move_lengths, smoothed, smoothing_width
from lpvff.trainer.regression.band import HIGHEST_CUTOFF, find_band

_WIDEST_PRESLIDING = 0.01  # of the stroke. A wider state is the hysteresis of a material, which stays as it is at rest.


def _peaks(paths: Iterable[Array]) -> Array:
    """Returns the largest first, second, third and fourth difference of the paths."""
    sizes = [[np.abs(np.diff(x, order + 1)).max(initial=0) for order in range(WATCHED)] for x in paths]
    return np.asarray(np.reshape(sizes, (-1, WATCHED)).max(axis=0, initial=0))


def _span(signals: Iterable[Array]) -> tuple[float, float]:
    values = np.concatenate(list(signals))
    return float(values.min()), float(values.max())


def _paths(logs: Logs) -> list[Array]:
    return [smoothed(experiment.y, smoothing_width(experiment.y)) for experiment in logs.experiments]


def has_presliding(model: AxisModel, logs: Logs) -> bool:
    """Returns whether the model has friction states, and none so wide that it is the hysteresis of a material."""
    widths = [signal.hysteresis for signal in model.signals if signal.hysteresis]
    return bool(widths and max(widths) <= _WIDEST_PRESLIDING * np.ptp(np.concatenate(_paths(logs))))


def friction_hold(model: AxisModel, logs: Logs) -> float:
    """Returns the seconds of rest for which the model's friction stays on, or 0 if it does so for ever.

    The logs have shown that it stays through their own dwells. So it is held for their mean time from move to move.
    """
    if model.input_kind != "force" or not has_presliding(model, logs):
        return 0.0
    return float(f"{logs.count * logs.sample_time / max(len(move_lengths(_paths(logs))), 1):.2g}")


class Envelope:
    """The peaks of the logged motion: of the reference, or of the output where the reference is absent or rough."""

    def __init__(self, logs: Logs, excerpt: Logs) -> None:
        self._logs, band = logs, find_band(excerpt)
        # Above the band of u, y is mostly the work of disturbances. A cut-off half-way keeps the corners of a move.
        cutoff = band.scored and math.sqrt(band.scored * (band.output or HIGHEST_CUTOFF))
        edge, experiments = settling(cutoff), logs.experiments
        moved = _peaks(
            lowpass(e.y, cutoff)[min(edge, len(e) // 3) : len(e) - min(edge, len(e) // 3)] for e in experiments
        )
        planned = _peaks(e.r for e in experiments if e.r is not None)
        # A drive that takes a position filters it, so there the snap of an ordinary S-curve does not show in y.
        judged = slice(-1 if logs.drive.input_kind == "position" else None)
        self.is_reference_rough = bool((planned > FAR_BEYOND * moved)[judged].any())
        is_planned = all(e.r is not None for e in experiments) and not self.is_reference_rough
        # A reference that is far gentler than the motion, such as a constant, is not what moved the machine.
        self._peaks = planned if is_planned and planned[0] > moved[0] / 2 else moved

    def _limited(self, settings: SafetySettings, axis: int) -> Safety:
        """Returns the config's settings for that axis, with the limits that it leaves to the logs."""
        safety, experiments = settings.safety(axis), self._logs.experiments
        if of_axis(settings.output_limits, axis) == "auto":
            low, high = _span(experiment.logged_input for experiment in experiments)
            safety = replace(safety, output_limits=widened(low, high), peak_input=max(-low, high))
        if self._logs.drive.input_kind == "position" and of_axis(settings.correction_limits, axis) == "auto":
            least, most = _span(experiment.u for experiment in experiments)
            safety = replace(safety, correction_limits=widened(least, most, self._logs.drive.zero))
        return safety

    def safety(self, settings: SafetySettings, axis: int) -> Safety:
        sample_time, safety = self._logs.sample_time, self._limited(settings, axis)
        sizes = FAR_BEYOND * self._peaks / sample_time ** np.arange(1, WATCHED + 1)
        rough_above = tuple(float(f"{size:.3g}") for size in sizes) if sizes.all() else ()
        return replace(safety, rough_above=rough_above)

    @property
    def warnings(self) -> list[str]:
        if not self.is_reference_rough:
            return []
        return [
            "The logged reference is far rougher than the motion, as a trapezoid or a rounded one is, and would give "
            "a large and noisy u. If the planner's own is like that, put the smoother between it and the controller."
        ]
