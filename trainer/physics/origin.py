"""Where the search for terms starts: what the log covers, and a rigid body at the delay that fits it best."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lpvff.runtime.errors import InputError
from lpvff.runtime.signals import Signal, measured_columns
from lpvff.trainer.estimation.lowpass import lowpass, settling, wider
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.physics import offers
from lpvff.trainer.physics.design import Design, Motion
from lpvff.trainer.physics.regression import Solution, best
from lpvff.trainer.physics.sketch import HIGHEST_ORDER, Scope, Sketch

_PREVIEWS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
_PREVIEW_SHARE = 0.05  # of the longest experiment, at most
_STILL, _RESTING = 0.002, 0.05  # of the top speed, and of the time: far more than reversals alone spend below it
_REVISITED = 1.5  # strokes of travel
PATIENCE = 3  # rungs of that ladder without a gain, after which a climb ends
_SLACK = 4  # samples by which later stages may lengthen the delay, beside half of it


def survey(logs: Logs, named: Sequence[Signal], cutoff: float | None) -> Scope:
    """The scope of a config that sets nothing but the `named` signals."""
    edge, columns = settling(cutoff) + HIGHEST_ORDER, measured_columns(named)
    smooth = [lowpass(experiment.y, wider(cutoff)) for experiment in logs.experiments]

    def ranged(signal: Signal) -> Signal:
        if signal.hysteresis is not None:
            return signal
        if signal.column is not None:
            parts = [experiment.rho[:, columns.index(signal.column)] for experiment in logs.experiments]
        else:  # a derivative is only good where the filter has settled
            skip = min(edge, max(map(len, smooth)) // 4) * bool(signal.order)
            parts = [replace(signal, delay=0).values(y, logs.sample_time)[skip : len(y) - skip] for y in smooth]
        low, high = (
            min(float(p.min(initial=math.inf)) for p in parts),
            max(float(p.max(initial=-math.inf)) for p in parts),
        )
        if high - low > 1e-12 * max(abs(low), abs(high)):
            return replace(signal, low=low, high=high)
        if signal in named:
            raise InputError(f"the scheduling signal {signal.name!r} is constant. Vary it, or leave it out.")
        return replace(signal, low=low - 1e-6 * (abs(low) or 1), high=high + 1e-6 * (abs(high) or 1))

    position = ranged(Signal(reference="position"))
    steps = np.abs(np.concatenate([np.diff(lowpass(experiment.y, cutoff)) for experiment in logs.experiments]))
    noise = np.concatenate([experiment.y - y for experiment, y in zip(logs.experiments, smooth, strict=True)])
    return Scope(
        logs.sample_time,
        tuple(map(ranged, named)),
        frozenset(),
        position,
        ranged(Signal(reference="velocity")),
        revisits=bool(steps.sum() > _REVISITED * (position.high - position.low)),
        rests=bool(np.mean(steps < _STILL * steps.max()) > _RESTING),
        resolution=float(np.median(np.abs(noise))),
        longest=max(map(len, logs.experiments)),
    )


def previews_for(scope: Scope) -> list[int]:
    """A ladder up to the config's preview, or else up to the most that the log allows."""
    if scope.preview is None:
        return [preview for preview in _PREVIEWS if preview <= _PREVIEW_SHARE * scope.longest]
    return [*(preview for preview in _PREVIEWS if preview < scope.preview), scope.preview]


def rigid_body(logs: Logs, scope: Scope, cutoff: float | None, held_out: Sequence[NDArray[np.bool_]] = ()) -> Solution:
    """Climbs a ladder of delays until it has stopped gaining."""
    regressors = [r for r in offers.linear(scope) if (r.order or 0) <= 2] + offers.friction_curves(scope)[4:5]
    sketch = Sketch(tuple(filter(scope.allows, regressors)))
    ladder = previews_for(scope)
    design = Design(Motion(logs, scope, cutoff, ladder[-1] + HIGHEST_ORDER // 2 * (scope.preview is None)), held_out)
    tried = [Solution(design, replace(sketch, delay=-1.0))]
    for delay in ladder:
        tried.append(Solution(design, replace(sketch, delay=float(delay))))
        if best(tried) not in tried[-PATIENCE:]:
            break
    sketch = best(tried).sketch
    preview = (
        math.ceil(1.5 * max(sketch.delay, 0)) + _SLACK + HIGHEST_ORDER // 2 if scope.preview is None else scope.preview
    )
    return Solution(Design(Motion(logs, scope, cutoff, preview), held_out), sketch)
