"""A linear model gives its structure back."""

from dataclasses import replace

import numpy as np
import pytest

from lpvff.runtime.reference import Limits
from lpvff.runtime.signals import Signal
from lpvff.runtime.terms import Factor
from lpvff.trainer.estimation.prediction import response
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.regression.holdout import Blocks
from lpvff.trainer.regression.realisation import realise
from lpvff.trainer.regression.regressor import Regressor, harmonic
from lpvff.trainer.regression.space import search_space
from lpvff.trainer.regression.structure import ModelStructure
from lpvff.trainer.search.recovery import resumed
from lpvff.trainer.simulation.synthetic import varied_moves

R = varied_moves(1, (0, 0.3), Limits(0.4, 5, 170, 1e4), 4000, 1e-3)
RHO = np.sin(np.arange(len(R)) / 90)[:, None]
CUTOFF = 0.1


def logs_of(u):
    return Logs([Experiment("log", u, R, RHO, columns=("rho",))], 1e-3, is_exact=True)


SPACE = search_space(logs_of(R), [Signal(column="rho"), Signal(column="rho", delay=40)], CUTOFF)
STATE = Factor(Signal(reference="position", hysteresis=4e-5, rounding=0.7, stiction=0.3, stribeck=0.01))
WEIGHTS = {
    Regressor(order=1): 2e4,
    Regressor(order=2): 8e6,
    Regressor((STATE,)): 6,
    Regressor((Factor(SPACE.velocity, "tanh", 0.02),)): 2,
    Regressor((Factor(SPACE.named[1]),), 2): 1e6,
    Regressor((Factor(SPACE.acceleration, argument=2),), 2): 3e5,
    **dict.fromkeys(harmonic(replace(SPACE.position, period=0.03), 2), 3),
}


@pytest.mark.parametrize(
    "settings",
    [
        {"delay": 1.5},
        {"delay": 3.2, "lead": 50},
        {"delay": 3.2, "friction_lag": 2.5},
        {"delay": 1.5, "creep": 30},
        {"delay": 2.1, "resonance": 0.1, "damping": 0.05, "creep": 4},
        {"delay": 2.1, "resonance": 0.1, "damping": 1, "creep": 40},
        {"delay": 2.1, "resonance": 0.1, "damping": 1, "creep": 4},
    ],
)
def test_the_terms_and_settings_come_back(settings):
    structure = ModelStructure(tuple(WEIGHTS), **settings)
    model = realise(structure, np.array(list(WEIGHTS.values()), float), SPACE)
    u = response(model, logs_of(R).experiments[0])
    back = resumed(model, Blocks(logs_of(u)), SPACE, CUTOFF)
    assert set(structure.regressors) <= set(back.structure.regressors)
    assert {name: getattr(back.structure, name) for name in settings} == pytest.approx(settings, rel=1e-5)
    assert np.std(response(back.model, logs_of(R).experiments[0]) - u) < 1e-3 * u.std()


def test_fir_taps_come_back():
    taps = {Regressor((Factor(SPACE.motions[0][1]),), tap=tap): np.cos(tap) for tap in range(-3, 8)}
    model = realise(ModelStructure((*WEIGHTS, *taps), 1.5), np.array([*WEIGHTS.values(), *taps.values()], float), SPACE)
    u = response(model, logs_of(R).experiments[0])
    back = resumed(model, Blocks(logs_of(u)), SPACE, CUTOFF)
    assert (
        set(taps) <= set(back.regressors)
        and np.std(response(back.model, logs_of(R).experiments[0]) - u) < 1e-3 * u.std()
    )
