"""Plots of the logged tracking error beside the expected one, and of the parts of u."""

from itertools import cycle

import numpy as np

from lpvff.trainer.analysis.parts import Parts
from lpvff.trainer.analysis.tracking import TrackingModel
from lpvff.trainer.analysis.wording import scaled
from lpvff.trainer.report.drawing import BLUE, GREY, SERIES, Figure, at, label, line, panels
from lpvff.trainer.search.record import Units

_TIME = "time [s]"


def forecast_figure(tracking: TrackingModel) -> Figure:
    """Plots the logged and the expected tracking error.

    The expected error is often too small to see beside the logged one, so it also gets a panel of its own.
    """
    logged, expected, unit = tracking.logged, tracking.predicted, Units.of(tracking.model).output
    (both, both_unit), (own, own_unit) = (scaled(float(np.abs(x).max()), unit) for x in (logged, expected))
    what = "speed error" if tracking.model.output_kind == "velocity" else "tracking error"
    figure = panels([(_TIME, label(what, both_unit)), (_TIME, label("expected error", own_unit))], 2, height=210)
    time = np.arange(len(logged)) * tracking.model.sample_time
    figure.add_trace(line(time, both * logged, "in the log", GREY), **at(0, 2))
    figure.add_trace(line(time, both * expected, "expected with the model, on the same moves", BLUE), **at(0, 2))
    return figure.add_trace(line(time, own * expected, "expected", BLUE, False), **at(1, 2))


def parts_figure(parts: Parts) -> Figure:
    model, rows = parts.model, parts.rows
    what = "correction" if model.commands_position else "input u"
    figure = panels([(_TIME, label(f"part of the {what}", Units.of(model).input))], 1)
    time = np.arange(len(parts.experiment))[rows] * model.sample_time
    for (name, part), colour in zip(parts.signals.items(), cycle((*SERIES, GREY))):
        figure.add_trace(line(time, part[rows], name, colour))
    return figure
