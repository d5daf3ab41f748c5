"""Divides a log into whole moves, and picks the moves that are held out of the search to judge its models on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.signal import oaconvolve

from lpvff.cdriver.library import Array
from lpvff.trainer.estimation.dataset import MIN_ROWS
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.logs.moves import moves_of
from lpvff.trainer.regression.settings import SETTINGS

Labels = NDArray[np.intp]


def _repeats(signals: Array, block: slice) -> NDArray[np.bool_]:
    """Returns the rows of every stretch in which all (signals, N) run as they do in `block`, itself included."""
    pattern = signals[:, block]
    length, energy = pattern.shape[1], np.append(0, np.cumsum((signals**2).sum(axis=0)))
    overlap = oaconvolve(signals, pattern[:, ::-1], "valid", axes=1).sum(axis=0)
    distance = energy[length:] - energy[:-length] - 2 * overlap + (pattern**2).sum()
    # A slow signal lies close to its own shifts, so only the best match of each neighbourhood counts.
    close = np.flatnonzero(distance < SETTINGS.same_path**2 * pattern.size)
    rows = np.zeros(signals.shape[1], bool)
    rows[block] = True
    for start in close[np.argsort(distance[close], kind="stable")].tolist():
        if not (rows[start] or rows[start + length - 1]):
            rows[start : start + length] = True
    return rows


def _move_starts(experiment: Experiment, shortest: int) -> list[int]:
    """Returns the rows at which the axis sets out from rest or turns, at least `shortest` rows apart."""
    path = experiment.y if experiment.r is None else experiment.r
    velocity = ndimage.uniform_filter1d(np.gradient(path), max(shortest // 8, 1))
    starts = [0]
    for move in moves_of(velocity, SETTINGS.moving_speed):
        if starts[-1] + shortest < move.start <= len(path) - shortest + 1:
            starts.append(move.start - 1)
    return starts


@dataclass(frozen=True, eq=False)
class Blocks:
    """A block is a whole move with all its repeats.

    A model can interpolate a part of a move from the rest of it, and can learn a repeated move by heart. Only its
    error on another move says what it will do on a new run.
    """

    logs: Logs

    @cached_property
    def _signals(self) -> Array:
        """Returns the (signals, N) outputs and measured signals of all experiments, in standard deviations."""
        is_velocity = self.logs.drive.output_kind == "velocity"
        tables = ([np.gradient(e.outputs, axis=0) if is_velocity else e.outputs, e.rho] for e in self.logs.experiments)
        signals = np.concatenate([np.column_stack(table) for table in tables]).T
        return np.asarray((signals - signals.mean(axis=1)[:, None]) / np.maximum(signals.std(axis=1)[:, None], 1e-300))

    @property
    def _shortest(self) -> int:
        return max(self.logs.count // SETTINGS.most_blocks, MIN_ROWS)

    def _stretches(self, longest: int) -> Iterator[slice]:
        """Yields the rows of each move. One of more than `longest` rows comes in equal parts."""
        before = 0
        for experiment in self.logs.experiments:
            for start, stop in pairwise([*_move_starts(experiment, self._shortest), len(experiment)]):
                cuts = np.linspace(start, stop, 1 + -((start - stop) // longest)).astype(int) + before
                yield from map(slice, cuts[:-1].tolist(), cuts[1:].tolist())
            before += len(experiment)

    def _labelled(self, longest: int) -> Labels:
        labels = np.full(self.logs.count, -1)
        for stretch in self._stretches(longest):
            if (is_new := labels[stretch] < 0).mean() > 0.5:
                labels[_repeats(self._signals, stretch) & (labels < 0)] = labels.max() + 1
            else:  # what the repeats of other moves have left of it
                labels[stretch][is_new] = np.bincount(labels[stretch][~is_new]).argmax()
        return labels

    @property
    def _longest(self) -> int:
        """Returns the most rows in a block.

        There is no limit unless the log passes the range of a measured signal only once.

        A whole move would then take its part of that range with it, and test a model where it was never fitted.
        """
        measured = self._signals[self.logs.axes :, :: max(self.logs.count // (4 * SETTINGS.most_blocks), 1)]
        is_swept = (np.abs(np.diff(measured)).sum(axis=1) < SETTINGS.revisited * np.ptp(measured, axis=1)).any()
        return self._shortest if is_swept else self.logs.count

    @cached_property
    def _labels(self) -> Labels:
        """Returns each row's block.

        The longest moves are cut into parts for as long as there are fewer blocks than folds.
        """
        longest = self._longest
        while (labels := self._labelled(longest)).max() + 1 < SETTINGS.folds:
            longest = max(part.stop - part.start for part in self._stretches(longest)) * 3 // 4
            if longest < self._shortest:  # the log is too monotonous to have that many different parts
                return np.arange(len(labels)) * SETTINGS.folds // len(labels)
        return labels

    def _by_experiment(self, rows: NDArray[Any]) -> list[NDArray[Any]]:
        return np.split(rows, np.cumsum([len(experiment) for experiment in self.logs.experiments])[:-1])

    @property
    def labels(self) -> list[NDArray[Any]]:
        """Returns, for each experiment, the number of the block that each row belongs to."""
        return self._by_experiment(self._labels)

    @cached_property
    def outermost(self) -> Labels:
        """Returns the blocks that reach an end of a signal's range.

        A model is to hold within that range, so it needs them.

        Beside a velocity, its acceleration counts: of a ramp and a step, only the step shows the inertia.
        """
        signals = self._signals
        if self.logs.drive.output_kind == "velocity":
            accelerations = [np.gradient(np.gradient(e.outputs, axis=0), axis=0) for e in self.logs.experiments]
            signals = np.vstack([signals, np.concatenate(accelerations).T])
        return np.unique(self._labels[[*signals.argmin(axis=1), *signals.argmax(axis=1)]])

    @cached_property
    def held_out(self) -> list[NDArray[Any]]:
        """Returns, for each experiment, which rows are held out.

        Blocks are spread evenly, and the outermost are taken last.
        """
        labels = self._labels
        shares = np.bincount(labels) / len(labels)
        is_outermost = np.isin(np.arange(len(shares)), self.outermost)
        turn = (np.arange(len(shares)) + 2) % round(1 / SETTINGS.held_out_share)
        chosen: list[int] = []
        for block in np.lexsort((turn, is_outermost)).tolist():
            if not chosen or shares[chosen].sum() + shares[block] / 2 < SETTINGS.held_out_share:
                chosen.append(block)
        return self._by_experiment(np.isin(labels, chosen))

    def training(self, logs: Logs) -> Logs:
        """Returns what is not held out of these logs, or of the same logs as another axis sees them."""
        parts = [
            experiment.part(rows)
            for experiment, held in zip(logs.experiments, self.held_out, strict=True)
            for rows in stretches(np.logical_not(held))
            if rows.stop - rows.start >= MIN_ROWS
        ]
        return replace(logs, experiments=parts or logs.experiments)


def stretches(mask: NDArray[np.bool_]) -> list[slice]:
    """Returns each run of true values."""
    return [rows for (rows,) in ndimage.find_objects(ndimage.label(mask)[0])]
