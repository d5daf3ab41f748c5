"""The few settings of a sketch that do not enter linearly."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lpvff.runtime.signals import Signal
from lpvff.runtime.terms import Factor
from lpvff.trainer.estimation.stabilise import LEAST_DAMPING
from lpvff.trainer.physics.motion import Motion
from lpvff.trainer.physics.sketch import HIGHEST_ORDER, Scope, Sketch

FULL_TURNS = (2 * math.pi, 360.0)  # periods that are known exactly
MEMORY_LENGTH = 0.1  # of the longest experiment: a pole that remembers longer cannot be told from drift
_STEP = 1e-3  # of a finite difference, in units over which a regressor changes by about its own size
_MOST_STICTION = 0.5  # as far as real friction goes


@dataclass(frozen=True)
class Knob:
    """The field `name` of a signal, a factor, or else the sketch itself."""

    owner: Signal | Factor | None
    name: str
    low: float
    high: float
    unit: float | None = None  # the change that matters; None where it is a ratio that does
    neutral: float | None = None  # the value at which it plays no part

    def value(self, sketch: Sketch) -> float:
        return float(getattr(self.owner or sketch, self.name))

    def moved(self, value: float, units: float) -> float:
        target = value * math.exp(min(max(units, -30), 30)) if self.unit is None else value + units * self.unit
        return min(max(target, self.low), self.high)

    def probe(self, value: float) -> float:
        """A small step, in units, that stays within the bounds."""
        return _STEP if self.moved(value, _STEP) < self.high else -_STEP


def turned(sketch: Sketch, settings: Sequence[tuple[Knob, float]]) -> Sketch:
    """The sketch with each knob at its value."""
    changes: dict[Any, dict[str, Any]] = {}
    for knob, value in settings:
        changes.setdefault(knob.owner, {})[knob.name] = value
    own = changes.pop(None, {})
    owners = {owner: replace(owner, **values) for owner, values in changes.items()}
    return replace(sketch.substituted(owners, owners) if owners else sketch, **own)


def width_range(scope: Scope) -> tuple[float, float]:
    """Of a friction state. A narrower one would learn the sensor's noise.

    At half the stroke it passes for a spring in a log that starts in the middle, and is far off from any other start.
    """
    return min(max(scope.resolution, 1e-6 * scope.stroke), 0.01 * scope.stroke), scope.stroke / 3


def speed_range(scope: Scope) -> tuple[float, float]:
    """Of the velocities at which friction changes."""
    return 1e-3 * scope.speed, scope.speed


def lead_knob(sketch: Sketch, motion: Motion) -> Knob:
    """A lead is 1/ω² of a resonance, and one below a hundredth of the band would be slower than the moves."""
    return Knob(None, "lead", 0.0, (100 / (2 * np.pi * (motion.cutoff or 0.5))) ** 2, max(sketch.lead, 1.0), 0.0)


def pole_knobs(motion: Motion) -> dict[str, Knob]:
    """Faster poles than half the band would only roll off the sensor's noise, which a reference does not have."""
    slowest, fastest = MEMORY_LENGTH * motion.scope.longest, np.pi * (motion.cutoff or 0.5)
    knobs = [
        Knob(None, "resonance", min(2 * np.pi / slowest, fastest), fastest),
        Knob(None, "damping", LEAST_DAMPING, 1.0),
        Knob(None, "creep", min(1 / fastest, slowest), slowest),
    ]
    return {knob.name: knob for knob in knobs}


def _signal_knobs(sketch: Sketch, signal: Signal, scope: Scope) -> Iterator[Knob]:
    if signal.hysteresis is not None:
        narrowest, widest = width_range(scope)  # a resumed state may be from a longer stroke
        yield Knob(signal, "hysteresis", narrowest, max(widest, signal.hysteresis))
        yield Knob(signal, "rounding", 0.0, 1.0, 1.0)
        if signal.stiction:
            yield Knob(signal, "stiction", 0.0, _MOST_STICTION, 1.0, 0.0)
            yield Knob(signal, "stribeck", *speed_range(scope))
    elif signal.period is not None and signal.period not in FULL_TURNS:
        highest = max(factor.argument for factor in sketch.factors if factor.signal == signal)
        turns = highest * max(-signal.low, signal.high, signal.period / 2) / signal.period
        yield Knob(signal, "period", signal.period / 2, max(8 * scope.stroke, signal.period), signal.period / turns / 4)


def knobs_of(sketch: Sketch, motion: Motion) -> list[Knob]:
    """All that are in use. The config's own signals have none."""
    scope, knobs = motion.scope, []
    if not sketch.compact:
        latest = motion.preview - HIGHEST_ORDER / 2 * (scope.preview is None)
        knobs.append(Knob(None, "delay", -HIGHEST_ORDER / 2, latest, 1.0))
    found = [signal for signal in sketch.signals if signal not in scope.named]
    if sketch.lead and any(signal.order and signal.clamped for signal in found):
        knobs.append(lead_knob(sketch, motion))
    used = {"resonance": sketch.resonance, "damping": sketch.resonance, "creep": sketch.creep}
    knobs += [knob for name, knob in pole_knobs(motion).items() if used[name]]
    knobs += [Knob(factor, "argument", *speed_range(scope)) for factor in sketch.factors if factor.shape == "tanh"]
    return knobs + [knob for signal in found for knob in _signal_knobs(sketch, signal, scope)]
