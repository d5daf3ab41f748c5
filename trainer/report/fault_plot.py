"""The logs as they were recorded, with their faults marked."""

import numpy as np

from lpvff.trainer.report.drawing import BLUE, GREY, RED, SERIES, Figure, at, label, line, panels, text
from lpvff.trainer.report.study import Study

_MOST_LOGS = 8
_MOST_MARKS = 500  # of one fault


def fault_figure(study: Study) -> Figure:
    """Plots the faults.

    Each is one trace of boxes, so that the legend names it and a single sample still shows as a line.
    """
    findings, colours = study.findings[:_MOST_LOGS], dict[str, str]()
    palette = [RED, *(colour for colour in SERIES if colour not in (RED, BLUE))]
    axes = [("time [s]", label("position y", study.units.output)), ("time [s]", label("input u", study.units.input))]
    figure = panels(axes * len(findings), 2, [text(found.name) for found in findings for _ in axes])
    for row, found in enumerate(findings):
        for index, used in enumerate((found.y, found.u), 2 * row):
            figure.add_trace(line(found.t, used, "logged", GREY, index == 0), **at(index, 2))
            low, high = np.nanmin(used), np.nanmax(used)
            for fault in found.faults:
                is_new = fault.kind not in colours
                colour = colours.setdefault(fault.kind, palette[len(colours) % len(palette)])
                spans = fault.spans[:_MOST_MARKS]
                x = np.ravel([(start, start, stop, stop, start, np.nan) for start, stop in spans])
                y = np.tile([low, high, high, low, low, np.nan], len(spans))
                figure.add_trace(
                    line(x, y, fault.kind, colour, is_new).update(fill="toself", opacity=0.5), **at(index, 2)
                )
    return figure
