"""Plots of the controller itself: its coefficients, its frozen response and its poles."""

import numpy as np
import plotly.graph_objects as go

from lpvff.cdriver.library import Array
from lpvff.runtime.poles import Denominator, poles, sample_range
from lpvff.trainer.analysis.frozen import frozen_response
from lpvff.trainer.analysis.uncertainty import standard_errors
from lpvff.trainer.report.drawing import BLUE, GREY, SERIES, Figure, at, label, line, panels, text
from lpvff.trainer.report.study import Study

_POINTS = 201
_SLICES = {"median": 50, "10th percentile": 10, "90th percentile": 90}


def _logged_values(study: Study) -> Array:
    """Returns the (N, signals) values of the scheduling signals in the training logs, in physical units."""
    low, high = np.array([signal.span for signal in study.model.signals]).reshape(-1, 2).T
    return np.asarray(low + study.training.dataset.positions()[0] * (high - low))


def _band(x: Array, low: Array, high: Array, legend: bool) -> object:
    name = "95 % confidence"
    style = {
        "fill": "toself",
        "fillcolor": "rgba(0,114,178,0.2)",
        "line_width": 0,
        "hoverinfo": "skip",
        "mode": "lines",
    }
    return go.Scatter(
        x=np.append(x, x[::-1]), y=np.append(low, high[::-1]), name=name, legendgroup=name, showlegend=legend, **style
    )


def coefficient_figures(study: Study) -> dict[str, Figure]:
    """Returns, for each signal, the coefficients that depend on it. The other signals are held at three levels."""
    model, units = study.model, study.units
    logged, errors = _logged_values(study), standard_errors(study.model, study.training.dataset)
    slices = _SLICES if len(model.signals) > 1 else {"": 50}
    figures = {}
    for index, signal in enumerate(model.signals):
        x, x_label = np.linspace(*signal.span, _POINTS), label(signal.name, units.signals[index])
        points = np.repeat(np.percentile(logged, list(slices.values()), axis=0)[:, None], _POINTS, axis=1)
        points[:, :, index] = x
        curves = np.array([model.outputs(values) for values in points])
        varying = np.flatnonzero((np.ptp(curves, axis=1) > 1e-9 * np.abs(curves).max(axis=1)).any(axis=0)).tolist()
        if not varying or signal.hysteresis:  # a friction state is its own force, which would be a straight line
            continue
        names = [model.structure.names[i] for i in varying]
        y_labels = [*(label(name, units.coefficient(name)) for name in names), "samples in training [-]"]
        columns = min(len(y_labels), 3)
        figure = panels([(x_label, y_label) for y_label in y_labels], columns, height=240)
        spreads = 1.96 * errors(points[0]) if errors else None
        for place, i in enumerate(varying):
            if spreads is not None:
                band = _band(x, curves[0, :, i] - spreads[:, i], curves[0, :, i] + spreads[:, i], place == 0)
                figure.add_trace(band, **at(place, columns))
            for level, outputs, colour in zip(slices, curves, SERIES, strict=False):
                name = f"other signals at their {level}" if level else "learned"
                figure.add_trace(line(x, outputs[:, i], name, colour, place == 0), **at(place, columns))
        counts, edges = np.histogram(logged[:, index], 40, signal.span)
        counts = counts * study.training.dataset.count / len(logged)
        bars = go.Bar(x=(edges[1:] + edges[:-1]) / 2, y=counts, name="coverage", marker_color=GREY)
        figures[f"coefficients_{index + 1}"] = figure.add_trace(bars, **at(len(names), columns))
    return figures


def _operating_points(study: Study) -> tuple[Array, list[str]]:
    """Returns operating points and their names: five values of the one signal that A or B reads, or each signal's ends
    with the others at their median.
    """
    signals = study.model.signals
    middle = np.median(_logged_values(study), axis=0)
    points, names = [], []
    read = {factor.signal for term in study.model.terms if term.a for factor in term.factors} | {*study.model.inputs}
    for index, signal in [(index, signal) for index, signal in enumerate(signals) if signal in read][:3]:
        for value in np.linspace(*signal.span, 5 if len(read) == 1 else 2, endpoint=signal.period is None):
            points.append(np.where(np.arange(len(signals)) == index, value, middle))
            names.append(text(f"{signal.name} = {value:.3g} {study.units.signals[index]}".strip()))
    return np.array(points or [middle]), names or ["controller"]


def bode_figure(study: Study) -> Figure:
    model, units = study.model, study.units
    gain_unit = f"dB re 1 {units.input}/{units.output}" if units.input and units.output else "dB"
    figure = panels([("frequency [Hz]", label("magnitude", gain_unit)), ("frequency [Hz]", "phase [deg]")], 1)
    frequencies = np.geomspace(min(1e-3, 0.1 * model.sample_time), 0.499, 600) / model.sample_time
    points, names = _operating_points(study)
    for response, name, colour in zip(frozen_response(model, points, frequencies), names, SERIES, strict=False):
        phase = np.degrees(np.unwrap(np.angle(response)))
        phase -= 360 * np.round((phase[len(phase) // 4] - 135) / 360)  # an inverse mass is near 180
        figure.add_trace(line(frequencies, 20 * np.log10(np.abs(response) + 1e-30), name, colour), **at(0))
        figure.add_trace(line(frequencies, phase, name, colour, False), **at(1))
    return figure.update_xaxes(type="log", dtick=1).update_xaxes(matches="x", **at(1))


def pole_figure(study: Study) -> Figure:
    model, denominator = study.model, Denominator(study.model)
    values = np.vstack([sample_range(model.inputs, 400), list(study.stability.rho.values())])
    z = poles(denominator.at(values))
    first = label(model.inputs[0].name, study.units.signals[0]) if model.inputs else "operating point [-]"
    figure = panels(
        [("real part of z [-]", "imaginary part of z [-]"), (first, "largest pole radius [-]")], 2, height=380
    )
    circle, across = np.exp(np.linspace(0, 2j * np.pi, 721)), values[:, 0] if model.inputs else np.zeros(len(values))
    dots = {"mode": "markers", "marker": {"color": BLUE, "size": 4}, "name": "frozen poles", "legendgroup": "poles"}
    figure.add_trace(line(circle.real, circle.imag, "stability limit", GREY), **at(0, 2))
    figure.add_trace(go.Scatter(x=z.real.ravel(), y=z.imag.ravel(), **dots), **at(0, 2))
    figure.add_trace(
        line(np.array([across.min(), across.max()]), np.ones(2), "stability limit", GREY, False), **at(1, 2)
    )
    figure.add_trace(go.Scatter(x=across, y=np.abs(z).max(axis=1), showlegend=False, **dots), **at(1, 2))
    return figure.update_yaxes(scaleanchor="x", **at(0, 2))
