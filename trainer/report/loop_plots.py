"""Bode plots of a measured loop, with their uncertainty."""

import numpy as np
import plotly.graph_objects as go

from lpvff.cdriver.library import Array
from lpvff.trainer.analysis.loop_figures import HIGH_SENSITIVITY, AxisLoop
from lpvff.trainer.loop.response import COVERAGE
from lpvff.trainer.report.drawing import BLUE, GREEN, GREY, ORANGE, PURPLE, Figure, at, label, line, panels

_HERTZ = "frequency [Hz]"
_TITLES = {
    "machine": ("Machine, from u to y", BLUE),
    "closed_loop": ("Closed loop, from the command to y", BLUE),
    "feedback": ("Feedback, from the error to u", ORANGE),
    "open_loop": ("Open loop", GREEN),
    "sensitivity": ("Sensitivity", PURPLE),
}
_GUIDES = {
    "closed_loop": (-3.0, None),
    "open_loop": (0.0, -180.0),
    "sensitivity": (20 * np.log10(HIGH_SENSITIVITY), None),
}


def _shaded(x: Array, low: Array, high: Array, colour: str) -> Figure:
    outline = {"x": np.append(x, x[::-1]), "y": np.append(low, high[::-1]), "mode": "none"}
    return go.Scatter(**outline, fill="toself", fillcolor=colour, opacity=0.25, showlegend=False, hoverinfo="skip")


def loop_figure(axis: AxisLoop) -> Figure:
    """Plots each response in a row of its own, with the gain on the left and the phase on the right."""
    responses, (u, y) = axis.responses, axis.units
    units = {"machine": f"dB re 1 {y}/{u}", "feedback": f"dB re 1 {u}/{y}"} if u and y else {}
    labels = [(_HERTZ, text) for name in responses for text in (label("gain", units.get(name, "dB")), "phase [deg]")]
    figure = panels(labels, 2, [text for name in responses for text in (_TITLES[name][0],) * 2], height=250)
    for row, (name, response) in enumerate(responses.items()):
        (title, colour), x = _TITLES[name], response.frequency
        gain, phase = 20 * np.log10(np.abs(response.values)), np.degrees(np.unwrap(np.angle(response.values)))
        phase -= 360 * (name in ("machine", "open_loop") and phase[0] > 60)  # a mass lags, and does not lead
        phase -= 360 * (name == "sensitivity") * np.round(phase[-1] / 360)  # which ends near 1
        spans = COVERAGE * np.outer([20 / np.log(10), 180 / np.pi], response.spread)
        for column, (middle, span, guide) in enumerate(
            zip((gain, phase), spans, _GUIDES.get(name, (None, None)), strict=True)
        ):
            place = at(2 * row + column, 2)
            figure.add_trace(_shaded(x, middle - span, middle + span, colour), **place)
            figure.add_trace(line(x, middle, title, colour, False), **place)
            if guide is not None:
                figure.add_hline(guide, line={"color": GREY, "dash": "dash", "width": 1}, **place)
    return figure.update_xaxes(type="log", dtick=1, matches="x", minor={"dtick": "D1", "showgrid": True})
