"""The regressors that a sketch may take on, by the physics that they stand for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from lpvff.runtime.signals import Signal
from lpvff.runtime.terms import Factor
from lpvff.trainer.physics.knobs import speed_range, width_range
from lpvff.trainer.physics.motion import Motion
from lpvff.trainer.physics.sketch import HIGHEST_ORDER, Regressor, Scope, Sketch, Start

OFFSET = Regressor()
_STARTS = 16  # experiments whose initial states may be fitted
_FORCE_DEGREE, _COEFFICIENT_DEGREE = 8, 4  # of polynomials. A finer shape is the network's to learn.


def octaves(low: float, high: float, step: float = 1) -> list[float]:
    """From `low` to `high`, at most `step` octaves apart."""
    return list(np.geomspace(low, high, 1 + int(np.ceil(np.log2(high / low) / step))).tolist())


def _available(scope: Scope, signal: Signal) -> bool:
    return scope.auto or signal in scope.named


def harmonic(signal: Signal, number: int) -> list[Regressor]:
    return [Regressor((Factor(signal, shape, number),)) for shape in ("sin", "cos")]


def linear(scope: Scope) -> list[Regressor]:
    """An offset, a spring, viscous friction, inertia, jerk and snap: of this axis, and then of each other."""
    lowest = 0 if scope.revisits or scope.na else 1
    own = [Regressor(order=order) for order in range(lowest, HIGHEST_ORDER + 1)]
    return [OFFSET, *own, *(Regressor((Factor(signal),)) for signal in scope.cross_terms)]


def springs(scope: Scope) -> list[Regressor]:
    return [regressor for regressor in linear(scope) if not regressor.derivative and scope.allows(regressor)]


def friction_curves(scope: Scope, mix: tuple[float, ...] = ()) -> list[Regressor]:
    """Friction that depends on velocity alone. One is Coulomb's, and the difference of two is Stribeck's."""
    velocity = next((signal for signal in scope.slides if signal.mix == mix), scope.velocity)
    speeds = octaves(*speed_range(scope)) if _available(scope, velocity) else []
    return [Regressor((Factor(velocity, "tanh", speed),)) for speed in speeds]


def gravity(scope: Scope, periods: Sequence[float]) -> list[list[Regressor]]:
    """Over less than a sixteenth of a turn, a spring does the same."""
    usable = [period for period in periods if period < 16 * scope.stroke and scope.auto and scope.revisits]
    return [harmonic(replace(scope.position, period=period), 1) for period in usable]


def friction_states(scope: Scope, mix: tuple[float, ...] = ()) -> list[Regressor]:
    """From the narrowest towards a spring, which is left out."""
    widths = octaves(width_range(scope)[0], scope.stroke / 2, step=1.5)[:-1] if scope.auto else []
    signals = [Signal(reference="position", hysteresis=w, rounding=r, mix=mix) for w, r in product(widths, (0.0, 1.0))]
    return [Regressor((Factor(signal),)) for signal in signals]


def memories(sketch: Sketch, scope: Scope) -> list[Signal]:
    return [s for s in dict.fromkeys((*scope.named, *sketch.signals)) if s.hysteresis is not None]


def of_memory(sketch: Sketch, motion: Motion) -> Iterator[Regressor]:
    """Each friction state, its change, which is the damping of the contact, and where it started."""
    for signal in memories(sketch, motion.scope):
        yield from (Regressor((Factor(signal, shape),)) for shape in ("chebyshev", "change"))
        yield from (Regressor((Factor(signal),), start=Start(i)) for i in range(min(len(motion.u), _STARTS)))


def of_poles(sketch: Sketch, motion: Motion) -> list[Regressor]:
    """The free responses of 1/B."""
    return [Regressor(start=Start(*pair)) for pair in product(range(min(len(motion.u), _STARTS)), range(len(sketch.b)))]


def variations(sketch: Sketch, scope: Scope) -> Iterator[Regressor]:
    """Forces, coefficients and friction that change smoothly with a signal, and cross inertia with a measured one."""
    forces = [r.factors for r in sketch.regressors if len(r.factors) == 1 and r.order is None and not r.start]
    friction = [f for f in forces if f[0].shape == "tanh" or (f[0].signal.hysteresis and f[0].shape == "chebyshev")]
    waves = [f for f in forces if f[0].signal.period and f[0].argument == 1]
    inertias = [f for f in forces if f[0].signal in scope.cross_terms and f[0].signal.order == 2]
    own = [scope.position] * (scope.auto and scope.revisits)
    for signal in dict.fromkeys([*scope.named, *own]):
        if signal.period or signal.hysteresis:
            continue
        is_position = signal.reference == "position"
        for degree in range(1, _FORCE_DEGREE + 1):
            factor = Factor(signal, argument=degree)
            if degree > 1 or signal.column:  # or else a coefficient does the same, and is not clamped
                yield Regressor((factor,))
            if degree <= _COEFFICIENT_DEGREE and not signal.order:
                yield from (Regressor((factor,), order) for order in range(is_position, HIGHEST_ORDER + 1))
                yield from (Regressor((*f, factor)) for f in (*friction, *([] if is_position else waves)))
                yield from (Regressor((*f, factor)) for f in inertias if signal.column)
    # Drag, and a motor whose force per ampere ripples.
    yield from (Regressor(f, 1) for f in friction)
    yield from (Regressor(f, 2) for f in waves)
