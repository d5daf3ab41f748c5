"""The columns of the regression: each regressor over the logs, filtered and thinned to the band that counts."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lpvff.cdriver.library import Array
from lpvff.trainer.estimation.lowpass import lowpass_gain
from lpvff.trainer.physics.cache import Recent, lazy
from lpvff.trainer.physics.motion import Motion
from lpvff.trainer.physics.sketch import (
    Regressor,
    Sketch,
)

# From frequencies in cycles per sample to gains.
Emphasis = Callable[[Array], Array]


def flat(frequency: Array) -> Array:
    return np.ones(len(frequency))


@dataclass(frozen=True, eq=False)
class Design:
    """The same filter acts on u and on every regressor, so their relation stays exact."""

    motion: Motion
    held_out: Sequence[NDArray[np.bool_]] = ()  # for each experiment of the logs
    emphasis: Emphasis = flat
    redundancy: float = 1.0  # how many rows carry as much news as one independent one
    _known: Recent = field(default_factory=Recent, init=False)

    @lazy
    def usable(self) -> list[NDArray[np.bool_]]:
        """Of the motion's rows: those that are not held out, and where the low-pass has settled."""
        motion, masks = self.motion, []
        for index, rows, u in zip(motion.indices, motion.rows, motion.u, strict=True):
            masks.append(~self.held_out[index][rows] if self.held_out else np.ones(len(u), bool))
            masks[-1][: motion.edge] = masks[-1][len(u) - motion.edge :] = False
        return masks

    @lazy
    def _filters(self) -> list[tuple[Array, NDArray[np.intp]]]:
        """For each experiment: the gain at each line, and the rows that are kept at the lower rate."""
        motion, filters = self.motion, []
        for experiment, usable, (size, lines) in zip(motion.experiments, self.usable, motion.transforms, strict=True):
            frequency = np.arange(lines) / (2 * size)
            samples = ((np.arange(lines) + 0.5) * size / lines).astype(int)
            kept = (samples < len(usable)) & usable[np.minimum(samples, len(usable) - 1)]
            gains = experiment.weight * lowpass_gain(frequency, motion.cutoff) * self.emphasis(frequency)
            filters.append((gains, np.flatnonzero(kept)))
        return filters

    def _rows(self, spectra: Array) -> Array:
        parts, start = [], 0
        for gains, kept in self._filters:
            parts.append(fft.idct(spectra[:, start : start + len(gains)] * gains, overwrite_x=True).take(kept, 1))
            start += len(gains)
        return np.hstack(parts)

    def filtered(self, parts: Sequence[Array]) -> Array:
        """One array for each experiment, through a zero-phase filter that also lowers the rate."""
        return np.asarray(self._rows(self.motion.spectra([parts]))[0])

    @lazy
    def target(self) -> Array:
        return self.filtered(self.motion.u)

    @lazy
    def variation(self) -> float:
        """The sum of squares of the target, without the mean of u."""
        mean = np.concatenate(self.motion.u).mean()
        return float(np.sum(self.filtered([u - mean for u in self.motion.u]) ** 2))

    @lazy
    def planned(self) -> "Design | None":
        """On the logged reference, which is what the controller will get."""
        return Design(self.motion.planned, emphasis=self.emphasis) if self.motion.planned else None

    @property
    def count(self) -> float:
        """Of independent rows."""
        return len(self.target) / self.redundancy

    def columns(self, sketch: Sketch, regressors: Sequence[Regressor]) -> Array:
        """(regressors, rows), at the sketch's delay, lead and poles."""
        motion, timing = self.motion, sketch.timing(self.motion.scope)
        if not regressors:
            return np.empty((0, len(self.target)))
        keys = [motion.identity(regressor, timing, sketch.b) for regressor in regressors]

        def filtered(places: list[int]) -> Array:
            def spectra(new: list[int]) -> Array:
                return motion.spectra([motion.regressor(regressors[places[i]], timing, sketch.b) for i in new])

            return self._rows(motion.known_spectra.rows([keys[place] for place in places], spectra))

        return self._known.rows(keys, filtered)

    def changes(self, sketch: Sketch, weights: Array, others: Sequence[Sketch]) -> Array:
        """(others, rows): how the prediction changes, if sketches with other knobs take the same weights."""
        motion, columns = self.motion, self.columns(sketch, sketch.regressors)

        def identities(each: Sketch) -> list[Hashable]:
            timing = each.timing(motion.scope)
            return [motion.identity(regressor, timing, each.b) for regressor in each.regressors]

        own = identities(sketch)
        moved = [np.flatnonzero([a != b for a, b in zip(own, identities(other), strict=True)]) for other in others]
        sums = [
            motion.prediction(other, ((other.regressors[i], weights[i]) for i in places))
            for other, places in zip(others, moved, strict=True)
        ]
        before = np.reshape([weights[places] @ columns[places] for places in moved], (-1, columns.shape[1]))
        return self._rows(motion.spectra(sums)) - before
