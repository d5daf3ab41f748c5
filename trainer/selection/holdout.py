"""Picks the stretches of the training logs that candidates are scored on."""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import oaconvolve

from lpvff.cdriver.library import Array
from lpvff.trainer.logs.experiment import Logs

SHARE = 0.25  # of the rows: enough to judge on, and the fit on the rest is nearly as good
_MOST = 0.4  # with their repeats
_BLOCKS = 96  # so short that each part of the range has rows on both sides
_SHORTEST_BLOCK = 12  # samples: a shorter one could be interpolated from its neighbours
_SAME = 0.01  # the RMS distance, in standard deviations, within which a stretch repeats another
_GOLDEN = 0.6180339887498949  # its multiples spread evenly, and fall in step with no trajectory


def _repeats(signals: Array, block: slice) -> NDArray[np.bool_]:
    """The rows of every stretch in which all (signals, N) run as they do in `block`, itself included."""
    pattern = signals[:, block]
    window = np.ones(pattern.shape[1])
    overlap = oaconvolve(signals, pattern[:, ::-1], "valid", axes=1).sum(axis=0)
    distance = oaconvolve((signals**2).sum(axis=0), window, "valid") - 2 * overlap + (pattern**2).sum()
    # Slow signals lie close to their own shifts, so take only the best fit of each neighbourhood.
    close = np.flatnonzero(distance < _SAME**2 * len(window))
    rows = np.zeros(signals.shape[1], bool)
    rows[block] = True
    for start in close[np.argsort(distance[close], kind="stable")].tolist():
        if not (rows[start] or rows[start + len(window) - 1]):
            rows[start : start + len(window)] = True
    return rows


def held_out_rows(logs: Logs) -> list[NDArray[np.bool_]]:
    """A mask for each experiment: short blocks that are spread evenly, each with all its repeats.

    Machines often run one trajectory many times. A block whose twin stays in training would reward a
    model for learning that trajectory by heart.
    """
    signals = np.concatenate([np.column_stack([e.outputs, e.rho]) for e in logs.experiments]).T
    signals = (signals - signals.mean(axis=1, keepdims=True)) / np.maximum(signals.std(axis=1, keepdims=True), 1e-300)
    length = max(logs.count // _BLOCKS, _SHORTEST_BLOCK)
    held = np.zeros(logs.count, bool)
    for skip_repeats in (False, True):
        for number in range(_BLOCKS):
            start = int((0.5 + number * _GOLDEN) % 1 * (logs.count - length))
            block = slice(start, start + length)
            if held.mean() >= (SHARE / 2 if skip_repeats else SHARE):
                break
            if skip_repeats:  # the log is too monotonous to hold any part out with all its repeats
                held[block] = True
            elif (more := held | _repeats(signals, block)).mean() <= _MOST:
                held = more
    return np.split(held, np.cumsum([len(experiment) for experiment in logs.experiments])[:-1])
