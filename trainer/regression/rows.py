"""The rows of the regression: which samples count, and their spectrum within the band of the log."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress

import numpy as np
from scipy import fft

from lpvff.cdriver.library import Array
from lpvff.runtime.play import Play
from lpvff.trainer.estimation.lowpass import lowpass_gain, settling
from lpvff.trainer.regression.cache import Cache
from lpvff.trainer.regression.holdout import Blocks, Labels, stretches
from lpvff.trainer.regression.motion import Motion
from lpvff.trainer.regression.regressor import Regressor
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.structure import ModelStructure

Weighting = Callable[[Array], Array]  # from frequencies in cycles per sample to gains

_STOPBAND = 1.6  # times the cut-off: the low-pass leaves 2 % there
_BATCH = 16  # signals that are transformed together, which still fit the processor's cache


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of a regression.

    Both u and each regressor get the same window and then the same filter, so their relation stays exact.

    The window is zero on the held-out moves. No filter can therefore carry anything of them into the fit.
    """

    motion: Motion
    blocks: Blocks
    holds_out: bool = False
    play: Play | None = None  # whose crossings are left out
    _spectra: Cache = field(default_factory=Cache, init=False)

    @cached_property
    def stretches(self) -> list[slice]:
        """Returns the unbroken runs of the motion's rows that are not held out.

        They keep clear of an end at which the machine was moving, since a FIR tap would have to read beyond it.
        """
        motion = self.motion
        usable = motion.of_logs(self.blocks.held_out) == 0 if self.holds_out else np.ones(len(motion.u), bool)
        for experiment, part in zip(motion.experiments, motion.parts, strict=True):
            steps = np.abs(np.diff(experiment.outputs, axis=0))
            reach = min(SETTINGS.most_taps, len(experiment) // SETTINGS.most_blocks)
            is_moving = (steps[[0, -1]] > SETTINGS.moving_speed * steps.max(axis=0)).any(axis=1)
            for end in compress(
                (slice(part.start, part.start + reach), slice(part.stop - reach, part.stop)), is_moving
            ):
                usable[end] = False
            usable[part.start : part.start + motion.breakaway(experiment)] = False
        return [
            slice(part.start + rows.start, part.start + rows.stop)
            for part in motion.parts
            for rows in stretches(usable[part])
        ] or motion.parts

    @cached_property
    def window(self) -> Array:
        """Returns the weight of each row."""
        return self.within_stretches * (self.motion.in_contact(self.play) if self.play else 1.0)

    @cached_property
    def within_stretches(self) -> Array:
        """Returns their window. It rises slowly enough that sensor noise above the band stays there."""
        motion, window = self.motion, np.zeros(len(self.motion.u))
        for rows in self.stretches:
            steps = np.arange(rows.stop - rows.start) + 0.5
            rise = np.minimum(steps, steps[::-1]) / max(settling(motion.cutoff), 1e-9)
            window[rows] = np.sin(np.pi / 2 * np.minimum(rise, 1)) ** 2
        for experiment, part in zip(motion.experiments, motion.parts, strict=True):
            window[part] *= experiment.weight
        return window

    @cached_property
    def _size(self) -> int:
        return int(fft.next_fast_len(len(self.window), real=True))

    @cached_property
    def frequencies(self) -> Array:
        """Returns the frequencies of the cosine transform's lines within the band, in cycles per sample."""
        lines = math.ceil(2 * _STOPBAND * (self.motion.cutoff or 1) * self._size)
        return np.arange(min(self._size, fft.next_fast_len(lines, real=True))) / (2 * self._size)

    @cached_property
    def _kept(self) -> tuple[Labels, Labels]:
        """Returns the rows at the lower rate of the band that lie in the window, and the motion's row at each."""
        samples = ((np.arange(len(self.frequencies)) + 0.5) * self._size / len(self.frequencies)).astype(int)
        kept = np.flatnonzero(np.pad(self.within_stretches, (0, self._size - len(self.window)))[samples])
        return kept, samples[kept]

    def blocks_at(self, samples: Labels) -> Labels:
        """Returns the block of each of these rows of the motion, counted from 1, for a cross-validation.

        The outermost blocks get the number 0, and are then never left out, if enough others remain for all folds.
        """
        labels = self.motion.of_logs(self.blocks.labels)[samples]
        is_inner = ~np.isin(labels, self.blocks.outermost)
        if len(np.unique(labels[is_inner])) < SETTINGS.folds:
            is_inner[:] = True
        return np.unique(np.append(np.where(is_inner, labels, -1), -1), return_inverse=True)[1][:-1]

    @cached_property
    def labels(self) -> Labels:
        """Returns the block of each row of the regression."""
        return self.blocks_at(self._kept[1])

    @cached_property
    def planned(self) -> "Rows | None":
        """Returns the same rows with the logged reference in place of y."""
        if not self.motion.planned:
            return None
        planned = Rows(self.motion.planned, self.blocks)
        vars(planned).update(stretches=self.stretches, window=self.window)
        return planned

    def spectra(self, signals: Sequence[Array]) -> Array:
        """Returns the (signals, lines) cosine transforms of signals over the motion's rows."""
        table = np.zeros((len(signals), self._size))
        for row, signal in zip(table, signals, strict=True):
            np.multiply(signal, self.window, out=row[: len(signal)])
        return np.asarray(fft.dct(table, overwrite_x=True)[:, : len(self.frequencies)])

    def regressor_spectra(self, structure: ModelStructure, regressors: Sequence[Regressor]) -> Array:
        """Returns the spectra of regressors, at the structure's delay, lead and poles."""
        motion, timing, b = self.motion, structure.timing(self.motion.space), structure.b
        keys = motion.identities(structure, regressors)
        table, missing = np.empty((len(keys), len(self.frequencies))), []
        for index, key in enumerate(keys):
            if (known := self._spectra.find(key)) is None:
                missing.append(index)
            else:
                table[index] = known
        for batch in (missing[start : start + _BATCH] for start in range(0, len(missing), _BATCH)):
            table[batch] = self.spectra([motion.regressor(regressors[index], timing, b) for index in batch])
            for index in batch:
                self._spectra.store(keys[index], table[index].copy())
        return table

    def gains(self, weighting: Weighting) -> Array:
        """Returns the gain at each line: the weighting, and the low-pass at the top of the band."""
        return weighting(self.frequencies) * lowpass_gain(self.frequencies, self.motion.cutoff)

    def in_time(self, spectra: Array) -> Array:
        """Returns the (signals, rows) that these spectra stand for, at the lower rate that the band allows."""
        return np.asarray(fft.idct(spectra, overwrite_x=True).take(self._kept[0], axis=1))
