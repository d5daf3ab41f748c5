"""Fits the plain gains, which a drive offers. The search starts from them, and compares every model with them."""

import math
from dataclasses import replace

import numpy as np

from lpvff.trainer.effects.friction import coulomb_curve
from lpvff.trainer.effects.registry import PLAIN, parameters_of
from lpvff.trainer.effects.rigid_body import rigid_regressors
from lpvff.trainer.loop.closed_loop import ClosedLoopModel
from lpvff.trainer.regression.fit import LeastSquaresFit, Regression, best, select
from lpvff.trainer.regression.holdout import Blocks
from lpvff.trainer.regression.motion import Motion
from lpvff.trainer.regression.parameters import Parameter
from lpvff.trainer.regression.regressor import HIGHEST_ORDER, INERTIA, JERK
from lpvff.trainer.regression.rows import Rows
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.space import SearchSpace
from lpvff.trainer.regression.structure import ModelStructure
from lpvff.trainer.regression.varpro import tune
from lpvff.trainer.regression.weighting import reweighted, trusted
from lpvff.trainer.search.forward_selection import ForwardSelection, without_unphysical_terms

_PREVIEWS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)  # half an octave apart

PLAIN_SELECTION = ForwardSelection(PLAIN, trusted)


def previews_for(space: SearchSpace) -> list[int]:
    """Returns the previews to scan: up to the config's, or else up to a twentieth of the longest experiment."""
    if space.preview is None:
        return [preview for preview in _PREVIEWS if 20 * preview <= space.longest]
    return [*(preview for preview in _PREVIEWS if preview < space.preview), space.preview]


def most_preview(delay: float, space: SearchSpace) -> int:
    """Returns the preview that a search from this delay may come to need."""
    if space.preview is not None:
        return space.preview
    likely = min(space.usual_delay, previews_for(space)[-1])
    return math.ceil(max(1.5 * delay + HIGHEST_ORDER, likely)) + HIGHEST_ORDER // 2


def regression_on(
    blocks: Blocks, space: SearchSpace, cutoff: float | None, preview: int, holds_out: bool = False
) -> Regression:
    """Returns the unweighted regression on the logs of these blocks."""
    return Regression(Rows(Motion(blocks.logs, space, cutoff, preview), blocks, holds_out), parameters_of)


def initial_model(blocks: Blocks, space: SearchSpace, cutoff: float | None, holds_out: bool = False) -> LeastSquaresFit:
    """Returns a rigid body with Coulomb friction, at the best of a scan of delays that ends once it stops gaining."""
    regressors = [r for r in rigid_regressors(space) if r.derivative <= 2] + coulomb_curve(space)
    structure, delays = ModelStructure(tuple(filter(space.allows, regressors)), delay=-1.0), previews_for(space)
    regression = regression_on(blocks, space, cutoff, most_preview(delays[-1] / 1.5, space), holds_out)
    tried = [reweighted(LeastSquaresFit(regression, structure), regression.weighting)]
    for delay in delays:
        tried.append(tried[0].of(replace(structure, delay=float(delay))))
        if best(tried) not in tried[-SETTINGS.patience :]:
            break
    structure = best(tried).structure
    return LeastSquaresFit(
        regression_on(blocks, space, cutoff, most_preview(structure.delay, space), holds_out), structure
    )


def fit_plain_gains(
    blocks: Blocks, space: SearchSpace, cutoff: float | None, holds_out: bool = False
) -> LeastSquaresFit:
    return PLAIN_SELECTION(initial_model(blocks, space, cutoff, holds_out))


def for_tracking(plain_fit: LeastSquaresFit, closed_loop: ClosedLoopModel | None) -> LeastSquaresFit:
    """Returns the plain gains under a weighting half-way to the tracking error, since they cannot fit everywhere."""
    if not closed_loop:
        return plain_fit
    trust = plain_fit.regression.weighting
    fit = reweighted(plain_fit, lambda frequency: trust(frequency) * np.sqrt(closed_loop.envelope(frequency)))
    return without_unphysical_terms(
        tune(select(fit, [regressor for effect in PLAIN for regressor in effect.regressors(fit)]))
    )


def machine_delay(fit: LeastSquaresFit) -> float | None:
    """Returns the samples by which the motion follows u, from the model that has found the most.

    To first order, a term in jerk beside inertia adds to the structure's delay, and the poles of 1/B take from it.
    The slow pole of creep can trade off against any delay, so a model with one gives None.
    """
    weights, structure = dict(zip(fit.regressors, fit.weights.tolist(), strict=True)), fit.structure
    if structure.creep:
        return None
    if fit.space.drive.input_kind != "force" or not weights.get(INERTIA):
        return structure.delay
    return float(structure.delay + weights.get(JERK, 0.0) / weights[INERTIA] - sum(structure.b[:1]))


def at_delay(fit: LeastSquaresFit, delay: float) -> LeastSquaresFit:
    """Returns the fit with its delay held there, as far as its rows allow."""

    def others(structure: ModelStructure, motion: Motion) -> list[Parameter]:
        return [parameter for parameter in parameters_of(structure, motion) if parameter.name != "delay"]

    delay = max(min(delay, fit.motion.preview - HIGHEST_ORDER / 2), -HIGHEST_ORDER / 2)
    return LeastSquaresFit(replace(fit.regression, parameters_of=others), replace(fit.structure, delay=delay))


def on_all_rows(fit: LeastSquaresFit, blocks: Blocks) -> LeastSquaresFit:
    """Returns the same structure and weighting on the logs of these blocks, with nothing held out."""
    motion, rows = fit.motion, fit.regression.rows
    if blocks is not rows.blocks:
        motion = Motion(blocks.logs, fit.space, motion.cutoff, motion.preview)
    structure = fit.structure.having(regressor for regressor in fit.regressors if not regressor.initial)
    return LeastSquaresFit(replace(fit.regression, rows=Rows(motion, blocks, play=rows.play)), structure)
