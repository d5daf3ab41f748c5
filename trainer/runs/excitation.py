"""A jog with a multisine on u, from which `lpvff loop` measures the loop."""

import math

import numpy as np
from scipy import fft
from scipy.signal.windows import tukey

from lpvff.cdriver.library import Array
from lpvff.runtime.reference import smoothed_step
from lpvff.trainer.runs.moves import Axis

ROOM = 0.1  # of the stroke, which stays free at each end for the following error
FEWEST_RAMPS, FEWEST_SAMPLES = 30, 1000  # in a run
_PACE = 0.2  # of the top speed: clear of stiction, and slow enough for long stretches in one direction
_LOWEST_LINE, _HIGHEST = 4, 0.45  # of the multisine: in cycles over the whole run, and in cycles per sample


def jog(axis: Axis, count: int) -> Array:
    """Returns `count` positions that go to and fro around the middle at one speed, from rest to rest.

    That is from one to two times the usual pace, so that whole cycles fill the time.
    """
    ramp = math.ceil(axis.ramp / axis.sample_time)
    step, moving = smoothed_step([ramp, math.ceil(ramp / 3), math.ceil(ramp / 6)]), count - 4 * ramp
    travel, reach = _PACE * axis.speed(axis.ramp) * axis.sample_time * moving, (1 / 2 - ROOM) * (axis.high - axis.low)
    cycles = min(math.ceil(travel / (4 * reach)), moving // (8 * ramp))
    quarter = moving // (4 * cycles)
    directions = np.tile(np.repeat([1.0, -1.0, -1.0, 1.0], quarter), cycles)
    path = np.convolve(np.cumsum(directions), np.diff(step, prepend=0)) * min(reach, travel / 4) / quarter
    return np.asarray(axis.middle + np.pad(path, (ramp, count - ramp - len(path))))


def multisine(r: Array, size: float, number: int) -> Array:
    """Returns a signal of that RMS, which is 0 while r rests at its start and its end.

    It has every line of the spectrum, with phases that differ from axis to axis. The amplitude falls with the fourth
    root of the frequency: low frequencies have few lines, and high ones hardly move the machine.
    """
    first, last = np.flatnonzero(np.diff(r))[[0, -1]]
    frequency, phases = fft.rfftfreq(count := last - first), np.random.default_rng(number).random(count // 2 + 1)
    amplitudes = (
        (frequency >= _LOWEST_LINE / count) * (frequency <= _HIGHEST) / np.maximum(frequency, 1 / count) ** 0.25
    )
    signal = np.pad(
        fft.irfft(amplitudes * np.exp(2j * np.pi * phases), count) * tukey(count, 0.05), (first, len(r) - last)
    )
    return np.asarray(signal * size / np.sqrt(np.mean(signal**2)))
