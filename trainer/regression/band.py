"""The band of frequencies in which a log says something about the machine."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal

from lpvff.cdriver.library import Array
from lpvff.trainer.estimation.lowpass import settling
from lpvff.trainer.logs.experiment import Logs

HIGHEST_CUTOFF = 0.25  # cycles per sample; a low-pass above this is no better than none
_ABOVE_FLOOR = 4.0  # in power: twice the amplitude of the noise
_INPUT_LEFT_OUT = 1e-7  # of the energy of u
_LEFT_OUT = 0.1  # of the samples, at most, are in experiments that are too short for the cut-off
_BANDS_PER_OCTAVE = 8  # so the cut-off is found to within 9 %


@dataclass(frozen=True)
class Band:
    """The frequencies that a log shows, in cycles per sample. None stands for all frequencies."""

    output: float | None  # above this, y is sensor noise
    scored: float | None  # above this, either that holds or u is silent


def spectrum(signals: Sequence[Array]) -> tuple[Array, Array]:
    """Returns frequencies in cycles per sample, and the power density. A first difference prevents leakage."""
    length = int(np.clip(max(map(len, signals)) // 8, 8, 2**15))
    usable = [x[: 64 * length] for x in signals if len(x) > length]
    # Welch's method. SciPy 1.17's `welch` takes the segments one by one, which is far slower.
    parts = [
        signal.spectrogram(np.diff(x), window="blackmanharris", nperseg=length, noverlap=length // 2) for x in usable
    ]
    frequency = parts[0][0][1:]
    power = np.average([part[2][1:].mean(axis=1) for part in parts], axis=0, weights=[len(x) for x in usable])
    return frequency, power / (2 * np.sin(np.pi * frequency)) ** 2


def _meets_floor(frequency: Array, power: Array, highest: float) -> float:
    """Returns the frequency at which the spectrum last sinks to its level in the octave below `highest`.

    Medians ignore narrow lines.
    """
    octave = (frequency >= highest / 2) & (frequency <= max(highest, frequency[0]))
    floor = np.median(power[octave])
    for top in highest * 2 ** (-np.arange(16 * _BANDS_PER_OCTAVE) / _BANDS_PER_OCTAVE):
        inside = power[(frequency <= top) & (frequency > top / 1.3)]
        if len(inside) and np.median(inside) > _ABOVE_FLOOR * floor:
            return float(top)
    return highest


def find_band(logs: Logs) -> Band:
    """Returns the band. A cut-off is raised until its filter settles well within all but the shortest experiments."""
    lengths = np.sort([len(experiment) for experiment in logs.experiments])
    length = lengths[np.searchsorted(np.cumsum(lengths), _LEFT_OUT * logs.count)]

    def usable(cutoff: float) -> float | None:
        while settling(cutoff) > length / 10:
            cutoff *= 1.2
        return cutoff if cutoff < HIGHEST_CUTOFF else None

    # Where y was interpolated, its spectrum says nothing above half the sensor's own rate.
    output = _meets_floor(*spectrum([logs.as_measured(e.y) for e in logs.experiments]), logs.bandwidth / 2)
    frequency, power = spectrum([experiment.u for experiment in logs.experiments])
    silent = frequency[np.cumsum(power[::-1])[::-1] < _INPUT_LEFT_OUT * power.sum()]
    return Band(usable(output), usable(float(silent.min(initial=output))))
