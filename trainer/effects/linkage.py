"""Inertia, load and friction that repeat with position, as behind a crank or a cam, and a force constant that ripples.

With an inertia J(θ), Lagrange's equation gives the force J(θ) a + ½ J′(θ) v². A force constant K (1 + ε cos θ) asks
for u = (1 − ε cos θ) f / K, so its wave multiplies every other force. Both are waves times the terms of a rigid body.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lpvff.runtime.signals import Signal
from lpvff.runtime.terms import Factor
from lpvff.trainer.effects.base import Effect, Tier
from lpvff.trainer.effects.friction import frictions
from lpvff.trainer.effects.load import angles
from lpvff.trainer.effects.ripple import periodic_signals, periods_left, strongest_period
from lpvff.trainer.estimation.lowpass import lowpass
from lpvff.trainer.regression.fit import LeastSquaresFit, select
from lpvff.trainer.regression.regressor import INERTIA, OFFSET, VISCOUS, Regressor
from lpvff.trainer.regression.settings import SETTINGS

_CYCLES = (
    np.arange(9, 65) / 8
)  # over the stroke, that are scanned. One turn or less does not show that anything repeats.
_SCANNED_ROWS = 1000  # plenty for a few dozen weights


def _waves(fit: LeastSquaresFit, signal: Signal) -> Iterator[Regressor]:
    """Yields the first harmonics times a load, viscous friction, inertia, dry friction and the velocity squared."""
    carriers = [OFFSET, VISCOUS, INERTIA, *(Regressor((factor,)) for factor in frictions(fit.structure, ())[:1])]
    if not fit.space.is_coupled:  # whose velocity-squared forces are those of their chain and their elements
        carriers.append(Regressor((Factor(fit.space.motions[0][1]),), order=1))
    for number in range(1, SETTINGS.highest_degree + 1):
        for carrier in carriers:
            yield from replace(carrier, factors=(Factor(signal, "sin", number), *carrier.factors)).phases


def _best_turn(fit: LeastSquaresFit) -> float:
    """Returns the period whose first harmonics, in the load, the inertia and v², explain most of the residual.

    A stroke of a few turns leaves the lines of a periodogram too close together to be read one by one.
    """
    motion, space, timing = fit.motion, fit.space, fit.structure.timing(fit.space)
    rows = np.flatnonzero(fit.regression.rows.window)
    rows = rows[:: 1 + len(rows) // _SCANNED_ROWS]
    position, velocity, acceleration = (
        motion.delayed(signal, timing)[rows] for signal in (space.position, space.velocity, space.acceleration)
    )
    carriers = np.array([np.ones(len(rows)), acceleration / space.acceleration.high, (velocity / space.speed) ** 2])
    residual, explained = lowpass(fit.regression.rows.window * fit.misfit, motion.cutoff, "even")[rows], []
    for cycles in _CYCLES:
        turn = np.exp(2j * np.pi * cycles / space.stroke * position)
        waves = np.cumprod([turn] * SETTINGS.highest_degree, axis=0)
        table = (np.vstack([np.ones(len(rows)), waves.real, waves.imag])[:, None] * carriers).reshape(-1, len(rows))
        slope = table @ residual
        explained.append(slope @ np.linalg.solve(table @ table.T + np.eye(len(table)), slope))
    return float(space.stroke / _CYCLES[np.argmax(explained)])


class Linkage(Effect):
    name = "linkage"
    tier = Tier.SPECIAL

    def regressors(self, fit: LeastSquaresFit) -> Iterator[Regressor]:
        """Yields the waves of each period that the model has, and of a full turn if the stroke covers half of one."""
        present = periodic_signals(fit)
        turns = angles(fit.space, [turn for turn in fit.space.turns if turn < 2 * fit.space.stroke])
        for signal in present if any(signal.period in fit.space.turns for signal in present) else [*present, *turns]:
            yield from _waves(fit, signal)

    def proposals(self, fit: LeastSquaresFit) -> Iterator[LeastSquaresFit]:
        """Yields a turn of unknown length in the place of all slow variation, and a period of the force constant."""
        space, prediction = fit.space, fit.prediction
        if not (space.auto and space.revisits):
            return
        positions = [f for f in fit.structure.factors if f.signal == replace(space.position, period=f.signal.period)]
        slow = [f for f in positions if _CYCLES[-1] * (f.signal.period or np.inf) > space.stroke]
        bare = fit.of(fit.structure.without(slow))
        if bare.regressors and periods_left(bare) > 0:
            yield select(bare, _waves(bare, replace(space.position, period=_best_turn(bare))))
        if periods_left(fit) > 0 and (found := strongest_period(fit, prediction - prediction.mean())):
            signal, lines = found
            yield select(fit, _waves(fit, replace(signal, period=(signal.period or 0) / lines[0])))
