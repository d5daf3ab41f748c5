"""Where the search for terms starts: what the log covers, and a rigid body at the delay that fits it best."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lpvff.cdriver.library import Array
from lpvff.runtime.chain import Chain
from lpvff.runtime.errors import InputError
from lpvff.runtime.signals import FORCE, REFERENCE_SIGNALS, Signal, measured_columns
from lpvff.trainer.estimation.lowpass import lowpass, settling, wider
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.physics import growth, offers
from lpvff.trainer.physics.coupling.fitting import recoupled
from lpvff.trainer.physics.design import Design
from lpvff.trainer.physics.motion import Motion
from lpvff.trainer.physics.regression import Solution, best
from lpvff.trainer.physics.sketch import HIGHEST_ORDER, Scope, Sketch

_PREVIEWS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)  # half an octave apart
_PREVIEW_SHARE = 0.05  # of the longest experiment, at most
_STILL, _RESTING = 0.002, 0.05  # of the top speed, and of the time: far more than reversals alone spend below it
_REVISITED = 1.5  # strokes of travel
_ALONG = 0.95  # the correlation of two axes that move together
_ALIKE = 10.0  # the ratio of strokes up to which two axes may be in one unit
PATIENCE = 3  # rungs of that ladder without a gain, after which a climb ends
_SLACK = 4  # samples by which later stages may lengthen the delay, beside half of it

Mix = tuple[float, ...]


def _mixes(outputs: Array, own: int) -> tuple[list[Mix], list[Mix]]:
    """For each other axis: the motion that acts on this one, and those that may rub.

    Of an axis that moves nearly as this one does, like the other side of a gantry, it is their difference that acts.
    """
    unit, covariance, apart, slides = np.eye(outputs.shape[1]), np.atleast_2d(np.cov(outputs.T)), [], []
    for other in set(range(len(unit))) - {own}:
        slope, ratio = covariance[own, other] / covariance[own, own], covariance[other, other] / covariance[own, own]
        is_along = slope**2 > _ALONG**2 * ratio
        apart.append(unit[other] - is_along * float(f"{slope:.2g}") * unit[own])
        if not is_along and 1 / _ALIKE**2 < ratio < _ALIKE**2:
            slides += [unit[other], unit[own] + unit[other], unit[min(own, other)] - unit[max(own, other)]]
    return [tuple((mix + 0.0).tolist()) for mix in apart], [tuple((mix + 0.0).tolist()) for mix in slides]


def _steps(paths: Sequence[Array]) -> Array:
    return np.concatenate([np.abs(np.diff(path)) for path in paths])


def _rests(steps: Array) -> bool:
    return bool(np.mean(steps < _STILL * steps.max()) > _RESTING)


def survey(logs: Logs, named: Sequence[Signal], cutoff: float | None, chain: Chain | None = None) -> Scope:
    """The scope of a config that sets nothing but the `named` signals."""
    edge, columns = settling(cutoff) + HIGHEST_ORDER, measured_columns(named)
    smooth = [lowpass(experiment.outputs.T, wider(cutoff)).T for experiment in logs.experiments]

    def ranged(signal: Signal) -> Signal:
        if signal.hysteresis is not None:
            return signal
        if signal.column is not None:
            parts = [experiment.rho[:, columns.index(signal.column)] for experiment in logs.experiments]
        else:  # a derivative is only good where the filter has settled
            skip = min(edge, max(map(len, smooth)) // 4) * bool(signal.order)
            sources = [signal.source(outputs, logs.axis, logs.sample_time) for outputs in smooth]
            parts = [replace(signal, delay=0).values(y, logs.sample_time)[skip : len(y) - skip] for y in sources]
        low, high = (
            min(float(p.min(initial=math.inf)) for p in parts),
            max(float(p.max(initial=-math.inf)) for p in parts),
        )
        if signal.order and not signal.clamped:  # so that its feature is proportional to it
            low, high = -max(high, -low), max(high, -low)
        if high - low > 1e-12 * max(abs(low), abs(high)):
            return replace(signal, low=low, high=high)
        if signal in named:
            raise InputError(f"the scheduling signal {signal.name!r} is constant. Vary it, or leave it out.")
        return replace(signal, low=low - 1e-6 * (abs(low) or 1), high=high + 1e-6 * (abs(high) or 1))

    position = ranged(Signal(reference="position"))
    steps = _steps([lowpass(experiment.y, cutoff) for experiment in logs.experiments])
    planned = [experiment.as_planned().y for experiment in logs.experiments if experiment.r is not None]
    noise = np.concatenate([e.y - outputs[:, logs.axis] for e, outputs in zip(logs.experiments, smooth, strict=True)])
    apart, slides = _mixes(np.concatenate(smooth), logs.axis)

    def derivatives(mix: Mix, names: Sequence[str]) -> tuple[Signal, ...]:
        return tuple(ranged(Signal(reference=name, mix=mix, clamped=False)) for name in names)

    units = [tuple(row) for row in np.eye(logs.axes).tolist() if logs.axes > 1]
    is_joint = chain and logs.axis in chain.joints
    rigid = [ranged(Signal(reference=FORCE, mix=units[logs.axis], clamped=False, chain=chain))] if is_joint else []
    return Scope(
        logs.sample_time,
        tuple(map(ranged, named)),
        frozenset(),
        position,
        ranged(Signal(reference="velocity")),
        revisits=bool(steps.sum() > _REVISITED * (position.high - position.low)),
        rests=_rests(steps),
        resolution=float(np.median(np.abs(noise))),
        longest=max(map(len, logs.experiments)),
        hides_rests=bool(planned) and _rests(_steps(planned)) and not _rests(steps),
        axis=logs.axis,
        motions=tuple(derivatives(mix, REFERENCE_SIGNALS[:3]) for mix in units),
        cross_terms=(*rigid, *(signal for mix in apart for signal in derivatives(mix, REFERENCE_SIGNALS))),
        slides=tuple(ranged(Signal(reference="velocity", mix=mix)) for mix in slides),
    )


def previews_for(scope: Scope) -> list[int]:
    """A ladder up to the config's preview, or else up to the most that the log allows."""
    if scope.preview is None:
        return [preview for preview in _PREVIEWS if preview <= _PREVIEW_SHARE * scope.longest]
    return [*(preview for preview in _PREVIEWS if preview < scope.preview), scope.preview]


def most_preview(delay: float, scope: Scope) -> int:
    """That a search from this delay may come to need."""
    return math.ceil(1.5 * max(delay, 0)) + _SLACK + HIGHEST_ORDER // 2 if scope.preview is None else scope.preview


def _rigid_sketch(scope: Scope) -> Sketch:
    regressors = [r for r in offers.linear(scope) if r.derivative <= 2] + offers.friction_curves(scope)[4:5]
    return Sketch(tuple(filter(scope.allows, regressors)))


def rigid_body(logs: Logs, scope: Scope, cutoff: float | None, held_out: Sequence[NDArray[np.bool_]] = ()) -> Solution:
    """Climbs a ladder of delays until it has stopped gaining."""
    sketch, ladder = _rigid_sketch(scope), previews_for(scope)
    design = Design(Motion(logs, scope, cutoff, ladder[-1] + HIGHEST_ORDER // 2 * (scope.preview is None)), held_out)
    # Until the coupling is out of the way, a delay as long as a move would fit best.
    design = recoupled(Solution(design, replace(sketch, delay=float(min(1, ladder[-1]))))).design
    tried = [Solution(design, replace(sketch, delay=-1.0))]
    for delay in ladder:
        tried.append(Solution(design, replace(sketch, delay=float(delay))))
        if best(tried) not in tried[-PATIENCE:]:
            break
    sketch = best(tried).sketch
    motion = Motion(logs, scope, cutoff, most_preview(sketch.delay, scope), design.motion.coupling)
    return Solution(Design(motion, held_out), sketch)


def first_model(logs: Logs, scope: Scope, cutoff: float | None, held_out: Sequence[NDArray[np.bool_]] = ()) -> Solution:
    """The physical model, with the coupling if there are other axes."""
    start = rigid_body(logs, scope, cutoff, held_out)
    if not scope.motions:
        return growth.grow(start, growth.PHYSICAL)
    return growth.refit(recoupled(growth.grow(recoupled(start), growth.COUPLING)), growth.COUPLING)


def per_axis(first: Solution, logs: Logs) -> Solution:
    """The gains of a drive that knows nothing of other axes. They start from the delay that the coupled model has."""
    motion = first.design.motion
    if not motion.scope.motions:
        return first
    scope = replace(motion.scope, named=(), axis=0, motions=(), cross_terms=(), slides=())
    design = Design(Motion(logs.alone(), scope, motion.cutoff, motion.preview), first.design.held_out)
    return growth.grow(Solution(design, replace(_rigid_sketch(scope), delay=first.sketch.delay)), growth.PHYSICAL)
