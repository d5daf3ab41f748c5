"""The search space: what the log covers, and what the config leaves open."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.adaptation import FULL_TURNS
from lpvff.runtime.chain import Chain
from lpvff.runtime.errors import InputError
from lpvff.runtime.signals import FORCE, REFERENCE_SIGNALS, Signal
from lpvff.trainer.estimation.lowpass import lowpass, settling, wider
from lpvff.trainer.logs.experiment import Drive, Logs
from lpvff.trainer.logs.units import full_turns
from lpvff.trainer.regression.regressor import HIGHEST_ORDER, Regressor
from lpvff.trainer.regression.settings import SETTINGS

Mix = tuple[float, ...]


@dataclass(frozen=True, eq=False)
class SearchSpace:
    """The signals that a model may read, each with its range in the log, and the limits that the config sets."""

    sample_time: float
    named: tuple[Signal, ...]  # the config's own, which every model takes
    position: Signal
    velocity: Signal
    acceleration: Signal  # with a range that is the same both ways
    motions: tuple[tuple[Signal, ...], ...]  # of each axis: position to acceleration, unclamped
    revisits: bool  # whether the log passes its positions more than once, which tells them from drift in time
    has_few_moves: bool  # whether the log repeats a few moves, as a square wave does
    hides_rests: bool  # whether the reference comes to a stand and the machine does not, as on a slow loop
    resolution: float  # the least travel that shows above the sensor's noise
    longest: int  # the samples in the longest experiment
    drive: Drive
    axis: int = 0
    turns: tuple[float, ...] = ()  # one revolution, in each unit of angle that the output may be in
    cross_terms: tuple[Signal, ...] = ()  # a chain's torque, and position to snap of each other axis
    slides: tuple[Signal, ...] = ()  # other velocities at which a guide or a gear may rub
    pinned: frozenset[Signal] = frozenset()  # the named signals that keep the config's delay
    auto: bool = True  # whether further signals of the reference may be added
    periods: int = 0  # how many the config asks to be found
    na: int | None = None
    preview: int | None = None
    offset: bool | None = None
    most_input: float | None = None  # the size of u that the config's limits allow both ways
    forces: bool = True  # whether terms may add to c

    @property
    def is_coupled(self) -> bool:
        return len(self.motions) > 1

    @property
    def stroke(self) -> float:
        return self.position.high - self.position.low

    @property
    def strokes(self) -> Array:
        """Returns the stroke of each axis."""
        return np.array([position.high - position.low for position, *_ in self.motions])

    @property
    def speed(self) -> float:
        return max(-self.velocity.low, self.velocity.high)

    @property
    def usual_delay(self) -> float:
        """Returns the spread of the prior on the delay, in samples."""
        seconds, samples = SETTINGS.usual_delay
        return max(seconds / self.sample_time, samples)

    @property
    def takes_forces(self) -> bool:
        return self.forces and self.offset is not False

    @property
    def knows_position(self) -> bool:
        return self.drive.output_kind == "position"

    def allows(self, regressor: Regressor) -> bool:
        """Returns whether the config lets a model have this regressor."""
        if regressor.initial:
            return True
        if not self.knows_position and (
            regressor.order == 0 or any(f.signal.reads_position for f in regressor.factors)
        ):
            return False
        if regressor.is_cross_term or regressor.order is not None:
            return regressor.derivative < (self.na or HIGHEST_ORDER + 1)
        return self.takes_forces if regressor.factors else self.offset is not False


def _mixes(outputs: Array, own: int) -> tuple[list[Mix], list[Mix]]:
    """Returns, for each other axis, the motion that acts on this one, and then the motions that may rub.

    Where an axis moves nearly as this one does, like the other side of a gantry, it is their difference that acts.
    Sums and differences rub only if the two strokes are within a decade, since they need one unit.
    """
    unit, covariance, acting, slides = np.eye(outputs.shape[1]), np.atleast_2d(np.cov(outputs.T)), [], []
    for other in set(range(len(unit))) - {own}:
        slope, ratio = covariance[own, other] / covariance[own, own], covariance[other, other] / covariance[own, own]
        if slope**2 > SETTINGS.together**2 * ratio:
            acting.append(unit[other] - float(f"{slope:.2g}") * unit[own])
            continue
        acting.append(unit[other])
        if 0.1 < math.sqrt(ratio) < 10:
            slides += [unit[other], unit[own] + unit[other], unit[min(own, other)] - unit[max(own, other)]]
    return [tuple((mix + 0.0).tolist()) for mix in acting], [tuple((mix + 0.0).tolist()) for mix in slides]


def _steps(paths: Sequence[Array]) -> Array:
    return np.concatenate([np.abs(np.diff(path)) for path in paths])


def _has_rests(steps: Array) -> bool:
    return bool(np.mean(steps < SETTINGS.rest_speed * steps.max()) > SETTINGS.rest_share)


def _turns(unit: str, stroke: float) -> tuple[float, ...]:
    """Returns what the unit says, or else radians and degrees, and rotations if the stroke is much of one.

    Over less, a load on a stage that is logged in metres could not be told from gravity on an arm.
    """
    known = full_turns(unit)
    return (*FULL_TURNS, *([1.0] if SETTINGS.least_rotation < stroke < 1 else [])) if known is None else known


def search_space(logs: Logs, named: Sequence[Signal], cutoff: float | None, chain: Chain | None = None) -> SearchSpace:
    """Returns the search space of a config that sets nothing but the `named` signals."""
    smooth = [lowpass(experiment.outputs.T, wider(cutoff)).T for experiment in logs.experiments]
    unsettled = min(settling(cutoff) + HIGHEST_ORDER, max(map(len, smooth)) // 4)

    def ranged(signal: Signal) -> Signal:
        if signal.hysteresis is not None:
            return signal
        if signal.column is not None:
            parts = [experiment.rho_of([signal.column])[:, 0] for experiment in logs.experiments]
        else:
            skip = unsettled if signal.order else 0  # a derivative is only good where the filter has settled
            sources = [signal.source(outputs, logs.axis, logs.sample_time) for outputs in smooth]
            parts = [replace(signal, delay=0).values(y, logs.sample_time)[skip : len(y) - skip] for y in sources]
        values = np.concatenate(parts)
        low, high = float(values.min()), float(values.max())
        if signal.order and not signal.clamped:  # so that its feature is proportional to it
            low, high = -max(high, -low), max(high, -low)
        if high - low > 1e-12 * max(abs(low), abs(high)):
            return replace(signal, low=low, high=high)
        if signal in named:
            raise InputError(f"the scheduling signal {signal.name!r} is constant. Vary it, or leave it out.")
        return replace(signal, low=low - 1e-6 * (abs(low) or 1), high=high + 1e-6 * (abs(high) or 1))

    def derivatives(mix: Mix, names: Sequence[str]) -> tuple[Signal, ...]:
        return tuple(ranged(Signal(reference=name, mix=mix, clamped=False)) for name in names)

    units: list[Mix] = [tuple(row) for row in np.eye(logs.axes).tolist()] if logs.axes > 1 else [()]
    acting, slides = _mixes(np.concatenate(smooth), logs.axis)
    cross_terms = [signal for mix in acting for signal in derivatives(mix, REFERENCE_SIGNALS)]
    if chain and logs.axis in chain.joints:
        cross_terms.insert(0, ranged(Signal(reference=FORCE, mix=units[logs.axis], clamped=False, chain=chain)))
    position, motions = ranged(Signal(reference="position")), [derivatives(m, REFERENCE_SIGNALS[:3]) for m in units]
    steps = _steps([lowpass(experiment.y, cutoff) for experiment in logs.experiments])
    references = [experiment.r for experiment in logs.experiments if experiment.r is not None]
    noise = np.concatenate([e.y - outputs[:, logs.axis] for e, outputs in zip(logs.experiments, smooth, strict=True)])
    return SearchSpace(
        sample_time=logs.sample_time,
        named=tuple(map(ranged, named)),
        position=position,
        velocity=ranged(Signal(reference="velocity")),
        acceleration=replace(motions[logs.axis][2], mix=(), clamped=True),
        motions=tuple(motions),
        revisits=logs.drive.output_kind == "position"
        and bool(steps.sum() > SETTINGS.revisited * (position.high - position.low)),
        has_few_moves=logs.has_few_moves,
        hides_rests=bool(references) and _has_rests(_steps(references)) and not _has_rests(steps),
        resolution=float(np.median(np.abs(noise))),
        longest=max(map(len, logs.experiments)),
        drive=logs.drive,
        axis=logs.axis,
        turns=_turns(logs.output_unit, position.high - position.low),
        cross_terms=tuple(cross_terms),
        slides=tuple(ranged(Signal(reference="velocity", mix=mix)) for mix in slides),
    )
