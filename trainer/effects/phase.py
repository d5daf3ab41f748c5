"""Keeps a ripple from drifting out of phase on an axis that travels far beyond its log.

An error of ε in a period shifts the phase by ε for each period travelled. A whole fraction of a turn has no error. Any
other period gets a reach, beyond which the step fades the ripple out.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lpvff.runtime.signals import Signal
from lpvff.runtime.terms import Factor
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.settings import SETTINGS


def _typical_harmonic(fit: LeastSquaresFit, signal: Signal) -> float:
    """Returns the RMS harmonic number of a signal's waves, weighted by their forces."""
    sizes = np.abs(fit.weights) * np.linalg.norm(fit.columns, axis=1)
    numbers = np.array([max([0, *(f.argument for f in r.factors if f.signal == signal)]) for r in fit.regressors])
    return float(np.sqrt(np.average(numbers**2, weights=(numbers > 0) * (sizes**2 + 1e-300))))


def _settled(signal: Signal, period: float, error: float, harmonic: float, turns: Sequence[float]) -> Signal:
    """Returns the signal with an exact period, or else with its reach. `period` is the best estimate, ± `error`."""
    assert signal.period
    for turn in turns:
        count, doubt = turn / period, turn * error / period**2
        if round(count) and abs(count - round(count)) < doubt < SETTINGS.chance_fraction / 2:
            return replace(signal, period=turn / round(count), reach=None)
    error += abs(period - signal.period)
    return replace(signal, reach=SETTINGS.known_phase * signal.period**2 / (harmonic * error))


def with_known_phases(fit: LeastSquaresFit) -> LeastSquaresFit:
    """Returns the fit with each period that was found either made exact, or given its reach."""
    periods = [(index, p) for index, p in enumerate(fit.parameters) if p.name == "period"]
    if not periods:
        return fit
    gram, slope = fit.normal_equations
    covariance, changes = np.linalg.inv(gram), dict[Signal | Factor, Signal | Factor]()
    for index, parameter in periods:
        signal = parameter.owner
        assert isinstance(signal, Signal) and signal.period and parameter.unit
        best = signal.period + parameter.unit * float(covariance[index] @ slope)
        error = SETTINGS.phase_errors * parameter.unit * float(np.sqrt(covariance[index, index]))
        changes[signal] = _settled(signal, best, error, _typical_harmonic(fit, signal), fit.space.turns)
    return fit.of(fit.structure.substituted(changes))
