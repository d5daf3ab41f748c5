"""Lines up the signals of each experiment for one model structure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import Structure
from lpvff.runtime.errors import InputError
from lpvff.runtime.signals import Signal, features, signal_values
from lpvff.trainer.estimation.lowpass import lowpass, settling
from lpvff.trainer.logs.experiment import Experiment, Logs

MIN_ROWS = 16  # of an experiment: fewer would mostly fit its own initial state


def differences(x: Array, count: int) -> Array:
    """Returns the (N, count) backward differences of order 0 to count − 1, starting from rest."""
    table = np.empty((len(x), count))
    for i in range(count):
        table[:, i] = x
        x = np.diff(x, prepend=x[:1])
    return table


@dataclass(frozen=True, eq=False)
class Stretch:
    """The rows of one experiment. Row k pairs u(k) and ρ(k) with the differences of y at k + preview."""

    experiment: int
    rows: slice  # of the experiment
    features: Array
    y: Array  # (N, na)
    u: Array
    held_out: NDArray[np.bool_] | None = None  # rows that the filters run through, but the cost leaves out

    def __len__(self) -> int:
        return len(self.u)

    def kept(self, x: Array) -> Array:
        return x if self.held_out is None else x[~self.held_out]


@dataclass(frozen=True, eq=False)
class Dataset:
    stretches: Sequence[Stretch]
    structure: Structure
    signals: tuple[Signal, ...]
    sample_time: float
    cutoff: float | None  # of the low-pass, in cycles per sample

    @cached_property
    def count(self) -> int:
        """Returns the number of rows in the cost."""
        return sum(len(s.kept(s.u)) for s in self.stretches)

    @cached_property
    def input_rms(self) -> float:
        return float(np.sqrt(sum(s.u @ s.u for s in self.stretches) / sum(map(len, self.stretches))))

    def positions(self, most: int = 200_000) -> tuple[Array, Array]:
        """Returns, for up to about `most` rows, where each signal is in its span as (N, signals) from 0 to 1, and y."""
        stride = 1 + sum(map(len, self.stretches)) // most
        table = np.concatenate([stretch.features[::stride] for stretch in self.stretches])
        unit, first = np.empty((len(table), len(self.signals))), 0
        for i, signal in enumerate(self.signals):
            if signal.period is None:
                unit[:, i] = (table[:, first] + 1) / 2
            else:
                unit[:, i] = (np.arctan2(*table[:, first : first + 2].T) / (2 * np.pi) - signal.low / signal.period) % 1
            first += signal.width
        return unit, np.concatenate([stretch.y[::stride, 0] for stretch in self.stretches])


def usable_rows(
    length: int, structure: Structure, signals: Sequence[Signal], cutoff: float | None, past: int = 0
) -> slice:
    """Returns the rows whose differences, delays and preview all lie inside the log, since it may start in motion.

    `past` are further samples before each row that must.
    """
    preview, edge = structure.preview, settling(cutoff)
    needs = [
        past,
        structure.na - 1 - preview,
        *(math.ceil(s.delay) + (s.differences - 1 - preview if s.reference else 0) for s in signals),
    ]
    first = max(0, *needs) + edge
    return slice(first, max(first, length - preview - edge))


def _with_ranges(signals: Sequence[Signal], experiments: Sequence[Experiment], values: Sequence[Array]) -> list[Signal]:
    """Returns the signals with their ranges: over the whole log if they are logged, and over the usable rows for
    derivatives.
    """
    frozen = [replace(s, delay=0) for s in signals]
    whole = [signal_values(frozen, e.outputs, e.rho, 1.0, e.axis) for e in experiments]
    ranged = []
    for i, signal in enumerate(signals):
        if signal.hysteresis is not None:
            ranged.append(signal)
            continue
        parts = [table[:, i] for table in (values if signal.order else whole)]
        low, high = float(min(p.min() for p in parts)), float(max(p.max() for p in parts))
        if not high - low > 1e-12 * max(abs(low), abs(high)):
            raise InputError(f"the scheduling signal {signal.name!r} is constant. Vary it, or leave it out.")
        ranged.append(replace(signal, low=low, high=high))
    return ranged


def build_dataset(
    logs: Logs,
    structure: Structure,
    signals: Sequence[Signal],
    cutoff: float | None,
    *,
    find_ranges: bool = False,
    held_out: Sequence[NDArray[np.bool_]] = (),
    past: int = 0,
) -> Dataset:
    """Builds the rows that a model of this structure is fitted to.

    `cutoff` is in cycles per sample. `find_ranges` gives the signals the ranges that these logs cover.

    `held_out` has a mask for each experiment.
    """
    aligned = []
    for index, experiment in enumerate(logs.experiments):
        rows = usable_rows(len(experiment), structure, signals, cutoff, past)
        if rows.stop - rows.start >= MIN_ROWS:
            outputs = lowpass(experiment.outputs.T, cutoff).T
            ahead = slice(rows.start + structure.preview, rows.stop + structure.preview)
            # Delay ρ, rather than advance y, so that the first rows see the true past of y.
            rho = np.roll(experiment.rho, structure.preview, axis=0)
            values = signal_values(signals, outputs, rho, logs.sample_time, experiment.axis)
            aligned.append((index, rows, values[ahead], differences(outputs[:, experiment.axis], structure.na)[ahead]))
    if not aligned:
        raise InputError(
            f"too few samples: the longest experiment has {max(map(len, logs.experiments))}, and too few are left "
            "after the orders, preview, delays and the low-pass's settling. Log for longer."
        )
    if find_ranges:
        signals = _with_ranges(signals, [logs.experiments[a[0]] for a in aligned], [a[2] for a in aligned])
    stretches = []
    for index, rows, values, table in aligned:
        u = lowpass(logs.experiments[index].u, cutoff)[rows]
        stretches.append(
            Stretch(index, rows, features(signals, values), table, u, held_out[index][rows] if held_out else None)
        )
    return Dataset(stretches, structure, tuple(signals), logs.sample_time, cutoff)
