"""Plots of the fit, the residual, the closed loop and the training history."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from lpvff.cdriver.library import Array
from lpvff.trainer.estimation.prior import autocorrelation
from lpvff.trainer.report.drawing import BLUE, GREEN, GREY, ORANGE, Figure, at, label, line, panels
from lpvff.trainer.report.study import LEARNED, Study
from lpvff.trainer.search.record import learned_name
from lpvff.trainer.simulation.closed_loop import LABELS

_TIME = "time [s]"
_BINS = 30


def _over_time(parts: Sequence[Array], sample_time: float) -> tuple[Array, Array]:
    """Returns times and values of the experiments end to end, with a break between them."""
    joined = np.concatenate([np.append(part, np.nan) for part in parts])[:-1]
    return np.arange(len(joined)) * sample_time, joined


def fit_figure(study: Study) -> Figure:
    unit, sample_time, columns = study.units.input, study.model.sample_time, len(study.fits)
    fitted = f"correction {learned_name(study.model)}" if study.model.commands_position else "input u"
    axes = [(_TIME, label(name, unit)) for name in (fitted, "residual") for _ in study.fits]
    figure = panels(axes, columns, [f"{name.capitalize()} data" for name in study.fits])
    for column, fits in enumerate(study.fits.values()):
        first, top, bottom = column == 0, at(column, columns), at(columns + column, columns)
        logged = [stretch.u for stretch in fits[LEARNED].dataset.stretches]
        figure.add_trace(line(*_over_time(logged, sample_time), "logged", GREY, first, width=3), **top)
        figure.add_trace(line(*_over_time(fits[LEARNED].predictions, sample_time), LEARNED, BLUE, first), **top)
        for (name, fit), colour in reversed(list(zip(fits.items(), (BLUE, ORANGE), strict=True))):
            trace = line(*_over_time(fit.residuals, sample_time), name, colour, first and name != LEARNED)
            figure.add_trace(trace, **bottom)
        figure.update_xaxes(matches=f"x{column + 1 if column else ''}", **bottom)
    return figure


def _spectrum(parts: Sequence[Array], sample_time: float) -> tuple[Array, Array]:
    longest = max(parts, key=len)
    frequency, power = signal.welch(longest, 1 / sample_time, nperseg=int(np.clip(len(longest) // 6, 8, 8192)))
    return frequency[1:-1], np.sqrt(power[1:-1])


def residual_figure(study: Study) -> Figure:
    fit, unit, model = study.judged, study.units.input, study.model
    residuals = [np.clip(np.nan_to_num(residual), -1e30, 1e30) for residual in fit.residuals]
    axes = [
        (_TIME, label("residual", unit)),
        ("frequency [Hz]", label("amplitude density", f"{unit or 'u'}/√Hz")),
        ("lag [s]", "autocorrelation [-]"),
        *(
            (label(s.name, u), label("RMS residual", unit))
            for s, u in zip(model.signals, study.units.signals, strict=True)
        ),
    ]
    figure = panels(axes, 2)
    figure.add_trace(line(*_over_time(residuals, model.sample_time), "residual", BLUE), **at(0, 2))
    logged = [stretch.u for stretch in fit.dataset.stretches]
    figure.add_trace(line(*_spectrum(logged, model.sample_time), "logged input", GREY), **at(1, 2))
    figure.add_trace(line(*_spectrum(residuals, model.sample_time), "residual", BLUE, False), **at(1, 2))
    figure.update_xaxes(type="log", dtick=1, **at(1, 2)).update_yaxes(type="log", **at(1, 2))

    lags = np.arange(int(np.clip(fit.dataset.count // 20, 4, 400))) * model.sample_time
    figure.add_trace(line(lags, autocorrelation(residuals, len(lags)), "residual", BLUE, False), **at(2, 2))
    for sign in (1, -1):
        bound = np.full(2, sign * 1.96 / np.sqrt(fit.dataset.count))
        figure.add_trace(
            line(lags[[0, -1]], bound, "95 % bounds of white noise", ORANGE, sign > 0, dash="dash"), **at(2, 2)
        )

    squares, places = np.concatenate(residuals) ** 2, fit.dataset.positions(most=fit.dataset.count + 1)[0]
    for index, scheduling in enumerate(model.signals):
        bins = np.minimum((places[:, index] * _BINS).astype(int), _BINS - 1)
        counts = np.bincount(bins, minlength=_BINS)
        size = np.sqrt(np.bincount(bins, squares, _BINS) / np.where(counts, counts, np.nan))
        trace = line(np.linspace(*scheduling.span, 2 * _BINS + 1)[1::2], size, "residual", BLUE, False)
        figure.add_trace(trace.update(mode="lines+markers"), **at(3 + index, 2))
        figure.update_yaxes(rangemode="tozero", **at(3 + index, 2))
    return figure


def tracking_figure(study: Study) -> Figure:
    unit, runs = study.units.output, study.runs
    names = ("reference", "tracking error", "learned: error")
    figure = panels([(_TIME, label(name, unit)) for name in names], 1, height=230)
    time = np.arange(len(runs[LEARNED].r)) * study.model.sample_time
    figure.add_trace(line(time, runs[LEARNED].r, "reference", GREY), **at(0))
    for (name, run), colour in zip(runs.items(), (GREEN, ORANGE, BLUE)[-len(runs) :], strict=True):
        figure.add_trace(line(time, run.error, LABELS[name], colour), **at(1))
    figure.add_trace(line(time, runs[LEARNED].error, LABELS[LEARNED], BLUE, False), **at(2))
    return figure.update_xaxes(matches="x").update_xaxes(matches=None, **at(0))


def history_figure(study: Study) -> Figure:
    unit = study.units.input
    figure = panels([("iteration [-]", label("cost", unit and f"{unit}²"))], 1)
    iterations, costs = np.array(study.record.history, dtype=np.float64).T
    figure.add_trace(line(iterations, costs, "cost", BLUE, False).update(mode="lines+markers", marker_size=4))
    return figure.update_yaxes(type="log")
