"""Measures the feedback loop of one axis from its logs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
from scipy import ndimage
from scipy.signal.windows import tukey

from lpvff.cdriver.library import Array
from lpvff.runtime.signals import difference
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.logs.moves import has_few_moves, moves_of
from lpvff.trainer.loop import margins
from lpvff.trainer.loop.margins import Figure, shown_parts
from lpvff.trainer.loop.response import Response, estimate_response, frequencies, surest

_SLIDING = 0.05  # of the top speed: from there on, friction is a constant force
_REACH = 5.0  # times the crossover. A band that ends below that may miss the resonance that decides the margins.
_WIDE = 8.0  # the ratio of the highest and the lowest frequency that an excitation shows at the least
_DISTORTION = 2.0  # on the uncertainty from planned moves. Over so few, what is not linear does not average out.
_VARIATION = 0.015  # the least standard deviation of a machine's gain, which differs along its stroke
_OFTEN = 0.02  # of the time
_MOST_EXPERIMENTS, _MOST_SAMPLES = 4, 250_000  # of each; limits on work


@dataclass(frozen=True, eq=False)
class MeasuredLoop:
    """The responses of one axis, each on the band that its logs show, or else None. Times are in samples."""

    machine: Response | None  # from u to the position. For a position command, that is the drive's closed loop.
    feedback: Response | None  # from the error in the position to u
    is_position_drive: bool
    is_excited: bool
    stops: bool  # whether an excitation often brought the axis to a stand

    @cached_property
    def open_loop(self) -> Response | None:
        if not (self.machine and self.feedback):
            return None
        frequency, *rows = np.intersect1d(self.machine.frequency, self.feedback.frequency, return_indices=True)
        values = self.machine.values[rows[0]] * self.feedback.values[rows[1]]
        spread = np.hypot(self.machine.spread[rows[0]], self.feedback.spread[rows[1]])
        return Response(frequency, values, spread) if len(frequency) > 1 else None

    @property
    def sensitivity(self) -> Response | None:
        if not (loop := self.open_loop):
            return None
        return Response(loop.frequency, 1 / (1 + loop.values), loop.spread * np.abs(loop.values / (1 + loop.values)))

    @cached_property
    def crossover(self) -> Figure | None:
        return margins.crossover(self.open_loop) if self.open_loop else None

    @property
    def phase_margin(self) -> Figure | None:
        return margins.phase_margin(self.open_loop) if self.open_loop else None

    @property
    def _wide_loop(self) -> Response | None:
        """Returns the open loop if its band reaches far enough beyond the crossover for a figure of all frequencies."""
        loop, crossover = self.open_loop, self.crossover
        return loop if loop and crossover and loop.frequency[-1] > min(_REACH * crossover.value, 0.25) else None

    @property
    def gain_margin(self) -> Figure | None:
        return margins.gain_margin(loop) if (loop := self._wide_loop) else None

    @property
    def peak_sensitivity(self) -> Figure | None:
        least, peak, most = margins.sensitivity_peaks(loop) if (loop := self._wide_loop) else (0, 0, math.inf)
        return Figure(peak, max(peak - least, most - peak)) if most < 2 * peak else None

    @property
    def least_peak_sensitivity(self) -> float:
        """Returns a lower bound, which even a narrow band gives."""
        return margins.sensitivity_peaks(self.open_loop)[0] if self.open_loop else 0.0

    @property
    def bandwidth(self) -> Figure | None:
        """Returns where the gain of a position drive's closed loop first falls by 3 dB."""
        return margins.crossover(self.machine.times(math.sqrt(2))) if self.machine and self.is_position_drive else None

    def _modes(self, power: int) -> list[Figure]:
        if not (found := self.machine):
            return []
        return margins.resonances(Response(found.frequency, (found.values * found.frequency) ** power, found.spread))

    @property
    def resonances(self) -> list[Figure]:
        return self._modes(1)

    @property
    def antiresonances(self) -> list[Figure]:
        return self._modes(-1)


def _path(experiment: Experiment) -> Array:
    """Returns the planned motion. Without a reference, that is a position command less its excitation."""
    if experiment.r is not None:
        return experiment.r
    return experiment.logged_input - (0.0 if experiment.ff is None else experiment.ff)


def _while_sliding(experiment: Experiment) -> Array:
    """Returns a window that leaves out the planned rests and reversals, where friction is not linear.

    It rises over a quarter of each move, but for no longer than a twentieth of the log, so that a jog loses little.
    """
    window = np.zeros(len(experiment))
    for move in moves_of(np.diff(_path(experiment)), _SLIDING):
        window[move] = tukey(count := move.stop - move.start, min(1 / 2, len(window) / 10 / count))
    return window


@dataclass(frozen=True, eq=False)
class _Run:
    """One experiment of an axis, with the same stretch of all other axes."""

    own: Experiment
    others: Sequence[Experiment]
    frequency: Array

    @cached_property
    def _window(self) -> Array:
        return _while_sliding(self.own)

    def _machine(self, instrument: Array, others: Sequence[Array]) -> Response:
        """Returns the response from u to y. One more difference of both takes out friction and any constant load."""
        cause, effect = difference(self.own.logged_input, 1), difference(self.own.y, 2)
        found = estimate_response(self.frequency, self._window, cause, effect, instrument, others)
        return found.times(-1 / np.expm1(-2j * np.pi * self.frequency))

    @cached_property
    def by_excitation(self) -> Response | None:
        """Returns the machine's response with the column ff as the instrument, or None if ff is no excitation.

        An excitation is independent of the reference, and covers a wide band. A feedforward for cogging covers a narrow
        one, and would bias the estimate, since it is correlated with a disturbance.
        """
        if self.own.ff is None or not np.ptp(self.own.ff):
            return None
        others = [difference(each.ff, 1) for each in self.others if each.ff is not None]
        found = self._machine(difference(self.own.ff, 1), [difference(_path(self.own), 2), *others])
        return found if any(x.frequency[-1] > _WIDE * x.frequency[0] for x in shown_parts(found)) else None

    def machine(self, is_position_drive: bool) -> Iterator[Response]:
        """Yields an estimate for any excitation, and one for the planned motion if its moves differ.

        Moves that are all alike repeat what is not linear, so that it looks like a response.
        """
        if self.by_excitation:
            yield self.by_excitation
        if has_few_moves([self.own.y], self.own.outputs):
            return
        instrument, *others = (difference(_path(each), 3) for each in (self.own, *self.others))
        if is_position_drive:  # whose lag and stiffness take one difference less than a mass does
            cause, effect = difference(self.own.logged_input, 2), difference(self.own.y, 2)
            found = estimate_response(self.frequency, self._window, cause, effect, instrument, others)
        else:
            found = self._machine(instrument, others)
        yield replace(found, spread=_DISTORTION * found.spread)

    def feedback(self) -> Iterator[Response]:
        """Yields an estimate from all samples, and without a logged feedforward one from those of steady friction.

        What the drive or a feedforward adds for the reference is taken out.
        """
        own, u, r = self.own, self.own.logged_input, _path(self.own)
        error, answer = difference(r - own.y, 1), difference(u if own.ff is None else u - own.ff, 1)
        for window in (tukey(len(own), 1 / 4), *([self._window] if own.ff is None else [])):
            yield estimate_response(self.frequency, window, error, answer, None, [difference(r, 2)])

    @property
    def stops(self) -> bool:
        """Returns whether an excitation often stops the axis or turns it back, where the plan has it slide."""
        if not self.by_excitation:
            return False
        against = ndimage.uniform_filter1d(np.gradient(self.own.y), 5) * np.gradient(_path(self.own)) <= 0
        return bool(self._window @ against > _OFTEN * self._window.sum())


def _runs(axes: Sequence[Logs], index: int) -> list[_Run]:
    frequency = frequencies(min(max(map(len, axes[index].experiments)), _MOST_SAMPLES))
    parts = (
        [each.part(slice(_MOST_SAMPLES)) for each in run] for run in zip(*(x.experiments for x in axes), strict=True)
    )
    return [_Run(run[index], [*run[:index], *run[index + 1 :]], frequency) for run in parts]


def _is_inverse_machine(loop: MeasuredLoop) -> bool:
    """Returns whether the open loop stays near −1 for an octave, which no working loop does.

    That is what a signal gives that was added to u and not logged: u and the error are then related by the machine.
    """
    return bool(
        loop.open_loop and ndimage.binary_erosion(np.abs(1 + loop.open_loop.values) < 0.3, np.ones(70, bool)).any()
    )


def _shown(estimates: Sequence[Response]) -> list[Response]:
    return shown_parts(surest(estimates)) if estimates else []


def measured_loop(axes: Sequence[Logs], index: int) -> MeasuredLoop:
    """Returns the loop of one of the axes, with the loops of the others closed.

    At each frequency it takes the experiment that shows most. One of a force or a velocity needs the reference.
    Of several bands it takes the one with the crossover, or else the widest.
    """
    drive = axes[index].drive
    is_position = drive.input_kind == "position"
    runs = [run for run in _runs(axes, index) if is_position or run.own.r is not None]
    runs = sorted(runs, key=lambda run: (not run.by_excitation, -len(run.own)))[:_MOST_EXPERIMENTS]
    machines = _shown([found for run in runs for found in run.machine(is_position)])
    feedback = next(iter(_shown([found for run in runs if run.own.r is not None for found in run.feedback()])), None)
    is_position &= feedback is None  # a piezo follows its command too, and may have a loop around it
    machines = [
        replace(x.times(drive.scale if is_position else 1), spread=np.hypot(x.spread, _VARIATION)) for x in machines
    ]
    flags = is_position, any(run.by_excitation for run in runs), any(run.stops for run in runs)
    loops = [MeasuredLoop(machine, feedback, *flags) for machine in machines] or [MeasuredLoop(None, feedback, *flags)]
    loop = next((each for each in loops if each.crossover or each.bandwidth), loops[0])
    return replace(loop, feedback=None) if _is_inverse_machine(loop) else loop


def without_excitation(axes: Sequence[Logs]) -> Sequence[Logs]:
    """Returns the axes without the experiments that have an excitation, unless all have one.

    Those show the loop. A feedforward that is also fitted to them tracks planned moves worse, often by far.
    """
    if len(axes[0].experiments) == 1:
        return axes
    runs = zip(*(_runs(axes, index) for index in range(len(axes))), strict=True)
    is_kept = [not any(own.by_excitation for own in run) for run in runs]
    return (
        [replace(axis, experiments=list(compress(axis.experiments, is_kept))) for axis in axes]
        if any(is_kept)
        else axes
    )
