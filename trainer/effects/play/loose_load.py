"""Play behind a sensor at the motor. It shows only where the load is heavy enough to knock on the motor."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from lpvff.runtime.play import FASTEST_CONTACT, LooseBody
from lpvff.trainer.effects.friction import speed_range
from lpvff.trainer.effects.play.rigid import Rigid, distances
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.parameters import Parameter
from lpvff.trainer.regression.regressor import JERK, SNAP
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.space import SearchSpace
from lpvff.trainer.regression.varpro import tune


def loose_parameters(load: LooseBody, space: SearchSpace) -> Iterator[Parameter]:
    """Yields them all, but for a distance that no sensor could show, which stands for a load without play.

    The viscous friction and the mass each keep to half of what the step bears, since both may move.
    """
    sample_time, fastest, (least, most) = space.sample_time, FASTEST_CONTACT / space.sample_time, distances(space)
    if load.distance >= least:
        yield Parameter(load, "distance", least, most)
    yield Parameter(load, "mass", max(load.mass / 2, load.viscous / fastest), math.inf)
    yield Parameter(load, "resonance", 0.0, fastest / math.tau)
    yield Parameter(load, "damping", 0.01, 1.0)
    yield Parameter(load, "friction", 0.0, math.inf)
    if load.friction_speed:
        yield Parameter(load, "friction_speed", *speed_range(space))
    yield Parameter(load, "viscous", 0.0, max(load.viscous, load.mass * fastest / 2))
    yield Parameter(load, "advance", -sample_time, space.usual_delay * sample_time, sample_time)


def _tuned_with(fit: LeastSquaresFit, **changes: float) -> LeastSquaresFit:
    assert isinstance(fit.structure.play, LooseBody)
    return tune(fit.of(replace(fit.structure, play=replace(fit.structure.play, **changes))))


def with_loose_load(fit: LeastSquaresFit) -> LeastSquaresFit | None:
    """Returns the fit with a load that has play, if that explains far more than the same load does without any.

    The load sticks at rest, as most do, unless the log clearly shows that its friction fades there.
    """
    if not (rigid := Rigid.of(fit)):
        return None
    (least, most), base = distances(fit.space), fit.dropping([JERK, SNAP])
    half = LooseBody(
        least, rigid.delay, rigid.friction / 2, rigid.mass / 2, 1.0, 0.2, rigid.viscous / 2, fit.space.speed / 100
    )
    pairs = product(np.geomspace(least, most, 8).tolist(), (rigid.band / 2, rigid.band / 6))
    loads = [replace(half, distance=distance, resonance=cycles / rigid.sample_time) for distance, cycles in pairs]
    forces = fit.regression.filtered([fit.motion.taken(replace(base.structure, play=load)) for load in loads])
    gains = fit.gains_by(forces[:, None])
    if gains.max() < fit.squares / SETTINGS.flaw_gain**3:  # tuning does not make up for more
        return None
    trial = tune(base.of(replace(base.structure, play=loads[int(gains.argmax())])))
    bar = SETTINGS.flaw_gain * trial.squares
    if bar > fit.squares or bar > _tuned_with(trial, distance=least / 100).squares:
        return None
    sticking = _tuned_with(trial, friction_speed=0.0)
    return sticking if sticking.squares < bar else trial
