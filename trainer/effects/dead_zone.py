"""A dead zone of the input, as in an H-bridge with dead time or a valve with overlap.

It is a function of u and not of the motion, so it is taken off the logged u, and the other terms explain the rest.
Widths are compared by the share of that rest which they leave, since by the squares alone the widest would win.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lpvff.trainer.effects.base import Effect, Tier
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.motion import Motion
from lpvff.trainer.regression.parameters import Parameter, octaves
from lpvff.trainer.regression.regressor import OFFSET
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.structure import ModelStructure
from lpvff.trainer.regression.varpro import tune

_SLIGHT_SKEW = 1e-3  # to tune from, since a skew of 0 is no parameter


def _half_widths(motion: Motion) -> tuple[float, float]:
    peak = float(np.abs(motion.u).max())
    return peak / 500, peak / 2


def _unexplained_share(fit: LeastSquaresFit) -> float:
    """Returns the squares over those of the effective input. By the squares alone, the widest zone would win."""
    return fit.squares / float(fit.target @ fit.target)


class DeadZone(Effect):
    name = "dead zone"
    tier = Tier.FLAW

    def found(self, fit: LeastSquaresFit) -> LeastSquaresFit | None:
        if fit.space.drive.is_partial:  # the dead zone would act on the drive's own part of u too
            return None
        full, widths = fit.adding([OFFSET]), octaves(*_half_widths(fit.motion), step=1 / 2)
        options = (full.of(replace(full.structure, dead_zone=width, skew=_SLIGHT_SKEW)) for width in widths)
        trial = tune(min(options, key=_unexplained_share))
        return trial if SETTINGS.flaw_gain * _unexplained_share(trial) < _unexplained_share(fit) else None

    def proposals(self, fit: LeastSquaresFit) -> Iterator[LeastSquaresFit]:
        """Yields the dead zone with equal edges if they differ, and otherwise with edges that may differ."""
        if fit.structure.dead_zone:
            full = fit.adding([OFFSET])
            yield full.of(replace(full.structure, skew=0.0 if fit.structure.skew else _SLIGHT_SKEW))

    def parameters(self, structure: ModelStructure, motion: Motion) -> Iterator[Parameter]:
        if structure.dead_zone:
            yield Parameter(None, "dead_zone", *_half_widths(motion))
        if structure.skew:
            yield Parameter(None, "skew", -1.0, 1.0, 1.0)
