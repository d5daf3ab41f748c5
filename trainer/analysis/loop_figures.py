"""The measured feedback loop of a config's logs, in words and in figures."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.analysis.wording import labelled, number, quantity
from lpvff.trainer.config import ConfigSource, load_config
from lpvff.trainer.drives.kinds import drive_shown
from lpvff.trainer.logs.checks import require_variation
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.logs.layout import Layout, unit_of
from lpvff.trainer.logs.loading import load_logs
from lpvff.trainer.loop.margins import Figure
from lpvff.trainer.loop.measurement import MeasuredLoop, measured_loop
from lpvff.trainer.loop.pid import fit_pid
from lpvff.trainer.loop.response import Response

HIGH_SENSITIVITY = 2.5  # a peak from which a loop rings
_RECORD = "Record the run that `lpvff plan --excite` gives, with the columns r, u, y and ff."
_UNSHOWN = "not shown by the log"


def _in_words(figure: Figure | None, unit: str = "") -> str:
    if not figure:
        return _UNSHOWN
    decimals = max(1 - math.floor(math.log10(figure.uncertainty or 1e-3)), 0)
    return f"{figure.value:.{decimals}f} ± {figure.uncertainty:.{decimals}f}{unit}"


@dataclass(frozen=True, eq=False)
class AxisLoop:
    """The loop of one axis in Hz, and in the units of its log."""

    loop: MeasuredLoop
    logs: Logs
    layout: Layout

    @classmethod
    def of(cls, axes: Sequence[Logs], index: int, layout: Layout) -> "AxisLoop":
        """Measures the loop. Each of the `axes` must know its drive."""
        return cls(measured_loop(axes, index), axes[index], layout)

    @property
    def units(self) -> tuple[str, str]:
        """Returns those of u and of y, which may be empty."""
        return unit_of(self.layout.input, self.logs.units), unit_of(self.layout.output, self.logs.units)

    def _of_output(self, response: Response | None, power: int) -> Response | None:
        """Returns a response to or from the position as that to or from the logged output, which may be a velocity."""
        if not response or self.logs.drive.output_kind == "position":
            return response
        return response.times((-np.expm1(-2j * np.pi * response.frequency) / self.logs.sample_time) ** power)

    @property
    def responses(self) -> dict[str, Response]:
        """Returns those that the log shows, by name, at frequencies in Hz."""
        loop = self.loop
        found = {
            "closed_loop" if loop.is_position_drive else "machine": self._of_output(loop.machine, 1),
            "feedback": self._of_output(loop.feedback, -1),
            "open_loop": loop.open_loop,
            "sensitivity": loop.sensitivity,
        }
        return {name: replace(x, frequency=x.frequency / self.logs.sample_time) for name, x in found.items() if x}

    @cached_property
    def pid(self) -> dict[str, Any] | None:
        feedback = self._of_output(self.loop.feedback, -1)
        fit = fit_pid(feedback) if feedback else None
        return fit.to_dict(self.logs.sample_time) if fit else None

    @cached_property
    def figures(self) -> dict[str, Figure | None]:
        loop, rate = self.loop, 1 / self.logs.sample_time
        return {
            "crossover": loop.crossover.times(rate) if loop.crossover else None,
            "phase_margin": loop.phase_margin,
            "gain_margin": loop.gain_margin,
            "peak_sensitivity": loop.peak_sensitivity,
            "bandwidth": loop.bandwidth.times(rate) if loop.bandwidth else None,
        }

    @cached_property
    def modes(self) -> dict[str, list[Figure]]:
        found = {"resonances": self.loop.resonances, "antiresonances": self.loop.antiresonances}
        return {name: [mode.times(1 / self.logs.sample_time) for mode in modes] for name, modes in found.items()}

    @property
    def band(self) -> list[float] | None:
        return (self.loop.machine.frequency[[0, -1]] / self.logs.sample_time).tolist() if self.loop.machine else None

    @property
    def ringing(self) -> list[str]:
        """Returns a warning if the peak sensitivity is high."""
        peak, least = self.figures["peak_sensitivity"], self.loop.least_peak_sensitivity
        if (peak.value if peak else least) <= HIGH_SENSITIVITY:
            return []
        size = number(peak.value, 2) if peak else f"at least {least:.1f}"
        return [
            f"The feedback loop has a peak sensitivity of {size}, so it rings and amplifies disturbances, which no "
            "feedforward mends. Retune the feedback, and record a new log."
        ]

    @property
    def warnings(self) -> list[str]:
        stops = (
            "The excitation often stopped the axis or turned it back. If it has dry friction, that acts as more "
            "damping than there is, and the figures may be off by more than is stated. Lower the excitation, or jog "
            "faster."
        )
        return [*self.ringing, *([stops] if self.loop.stops else [])]

    def _feedback_parts(self, pid: dict[str, Any]) -> Iterator[str]:
        u, y = self.units
        for name, unit in (("kp", f"{u}/({y})"), ("ki", f"{u}/({y} s)"), ("kd", f"{u} s/({y})")):
            if pid[name]:
                unit = unit.replace(f"({y})", y) if y.isalpha() else unit
                yield f"{name.capitalize()} {number(pid[name])} {unit if u and y else ''}".strip()
        if unseen := [name.capitalize() for name in ("kp", "ki", "kd") if not pid[name]]:
            yield f"no {' or '.join(unseen)} that shows in the log"
        if pid["kd"] and pid["derivative_filter"] > self.logs.sample_time / 10:
            yield f"a filter of {quantity(pid['derivative_filter'], 's', 2)} on the derivative"
        for notch in pid["notches"]:
            shape = f"a damping of {number(notch['damping'], 2)} and a gain of {number(notch['depth'], 2)} there"
            yield f"a notch at {number(notch['frequency'])} Hz with {shape}"
        for each in pid["lowpasses"]:
            yield f"a low-pass at {number(each['frequency'])} Hz with a damping of {number(each['damping'], 2)}"
        if pid["delay"]:
            yield f"a delay of {quantity(pid['delay'], 's', 2)}"

    @property
    def _feedback(self) -> str:
        if self.pid:
            return "; ".join(self._feedback_parts(self.pid))
        if self.loop.feedback:
            return "It is no PID with notches. The plot has its response."
        return "The log does not show it. Log all that is added to the feedback's output as a column ff."

    def lines(self) -> list[tuple[str, str]]:
        figures, band = self.figures, self.band
        shows = f"The log shows the machine from {' to '.join(number(end, 2) for end in band)} Hz." if band else ""
        lines = [("Band", shows or "The log shows the machine at no frequency.")]
        if self.loop.is_position_drive:
            lines += [("Bandwidth", f"{_in_words(figures['bandwidth'], ' Hz')}, for the drive's closed loop at −3 dB")]
        else:
            phase, gain = _in_words(figures["phase_margin"], "°"), _in_words(figures["gain_margin"], " times")
            lines += [
                ("Crossover", _in_words(figures["crossover"], " Hz")),
                ("Margins", f"phase {phase}; gain {gain}"),
                ("Sensitivity", f"peak {_in_words(figures['peak_sensitivity'])}"),
            ]
        if band:
            found = (
                [_in_words(mode, " Hz") for mode in modes] or ["none in that band"] for modes in self.modes.values()
            )
            lines += [("Modes", "resonances {}; anti-resonances {}".format(*map(", ".join, found)))]
        lines += [] if self.loop.is_position_drive else [("Feedback", self._feedback)]
        wanted = ["bandwidth"] if self.loop.is_position_drive else ["crossover", "peak_sensitivity"]
        if not self.loop.is_excited:
            return [*lines, ("Next", f"The log has no excitation, so it shows the machine only in part. {_RECORD}")]
        more = [("Next", "A larger RMS in `lpvff plan --excite`, or a longer run, would show more.")]
        return lines if all(figures[name] for name in wanted) else [*lines, *more]

    def to_dict(self) -> dict[str, Any]:
        def entries(field: int) -> dict[str, Any]:
            modes = {name: [mode[field] for mode in found] if self.band else None for name, found in self.modes.items()}
            return {name: figure and figure[field] for name, figure in self.figures.items()} | modes

        return entries(0) | {
            "band": self.band,
            "uncertainty": entries(1),
            "feedback": self.pid,
            "advice": dict(self.lines()).get("Next"),
        }


@dataclass(frozen=True, eq=False, repr=False)
class LoopMeasurement:
    """The feedback loop of each axis. Printing it gives a summary."""

    axes: Sequence[AxisLoop]

    @property
    def warnings(self) -> list[str]:
        lead = [f"{axis.layout.output.column}: " if len(self.axes) > 1 else "" for axis in self.axes]
        own = [name + text for name, axis in zip(lead, self.axes, strict=True) for text in axis.warnings]
        return [*dict.fromkeys(text for axis in self.axes for text in axis.logs.warnings), *own]

    def heading(self, axis: AxisLoop) -> list[tuple[str, str]]:
        text = f"{axis.layout.output.column} by {axis.layout.input.column}, with the loops of the other axes closed"
        return [(f"Axis {self.axes.index(axis) + 1}", text)] if len(self.axes) > 1 else []

    def summary(self) -> str:
        """Returns the figures in words. Each true one should lie within its stated uncertainty."""
        return labelled(line for axis in self.axes for line in (*self.heading(axis), *axis.lines()))

    def to_dict(self) -> dict[str, Any]:
        each = [axis.to_dict() for axis in self.axes]
        return (each[0] if len(each) == 1 else {"axes": each}) | {"warnings": self.warnings}

    def __repr__(self) -> str:
        return self.summary()


def _with_drive(logs: Logs, layout: Layout) -> Logs:
    """Returns the logs with the kind of their drive. Raises InputError for any that cannot show a loop."""
    planned = [experiment.r for experiment in logs.experiments if experiment.r is not None]
    if planned and not any(np.ptp(np.diff(r, prepend=r[0])) for r in planned):
        raise InputError(f"the reference does not move, and friction at rest would hide the machine. {_RECORD}")
    try:
        require_variation(logs, layout.input.column, layout.output.column)
    except InputError as error:
        raise InputError(f"{error} {_RECORD}") from None
    drive = drive_shown(logs, layout)[0]
    if not planned and drive.input_kind != "position":
        raise InputError(
            f"the log has no reference, so it does not show the loop. Name it in data.reference. {_RECORD}"
        )
    return replace(logs, drive=drive)


def measure_loop(config: ConfigSource) -> LoopMeasurement:
    """Measures the machine's frequency response, the feedback and the margins, as far as the logs show them.

    Parameters
    ----------
    config
        As for `train`. Only its `data` is used.

    Returns
    -------
    LoopMeasurement
        With `summary()`, `to_dict()` and `warnings`. A figure that the logs do not show is None.

    Raises
    ------
    InputError
        If the config or a log cannot be used, or the logs have no reference, no motion or no excitation.
    """
    config = load_config(config)
    data = config.require(config.data, "data", "measuring the loop")
    logs = load_logs(data.train, data.layouts, (), config.folder, references=data.references, keep=data.keep)
    axes = list(map(_with_drive, logs, data.layouts))
    loops = [AxisLoop.of(axes, index, layout) for index, layout in enumerate(data.layouts)]
    if not any(axis.loop.machine or axis.pid for axis in loops):
        name = shown(data.layouts[0].input.column)
        raise InputError(f"the log has too little excitation to show how the machine answers {name}. {_RECORD}")
    return LoopMeasurement(loops)
