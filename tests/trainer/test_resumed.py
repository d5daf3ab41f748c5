"""A linear model gives its sketch back."""

from dataclasses import replace

import numpy as np
import pytest

from lpvff.runtime.reference import Limits
from lpvff.runtime.signals import Signal
from lpvff.runtime.terms import Factor
from lpvff.trainer.estimation.prediction import response
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.physics import offers
from lpvff.trainer.physics.origin import survey
from lpvff.trainer.physics.recovery import resumed
from lpvff.trainer.physics.sketch import Regressor, Sketch, realise
from lpvff.trainer.simulation.synthetic import varied_moves

R = varied_moves(1, (0, 0.3), Limits(0.4, 5, 170, 1e4), 4000, 1e-3)
RHO = np.sin(np.arange(len(R)) / 90)[:, None]
CUTOFF = 0.1


def logs_of(u):
    return Logs([Experiment("log", u, R, RHO)], 1e-3, is_exact=True)


SCOPE = survey(logs_of(R), [Signal(column="rho"), Signal(column="rho", delay=40)], CUTOFF)
STATE = Factor(Signal(reference="position", hysteresis=4e-5, rounding=0.7, stiction=0.3, stribeck=0.01))
WEIGHTS = {
    Regressor(order=1): 2e4,
    Regressor(order=2): 8e6,
    Regressor((STATE,)): 6,
    Regressor((Factor(SCOPE.velocity, "tanh", 0.02),)): 2,
    Regressor((Factor(SCOPE.named[1]),), 2): 1e6,
    **dict.fromkeys(offers.harmonic(replace(SCOPE.position, period=0.03), 2), 3),
}


@pytest.mark.parametrize(
    "settings",
    [
        {"delay": 1.5},
        {"delay": 3.2, "lead": 50},
        {"delay": 1.5, "creep": 30},
        {"delay": 2.1, "resonance": 0.1, "damping": 0.05, "creep": 4},
        {"delay": 2.1, "resonance": 0.1, "damping": 1, "creep": 40},
        {"delay": 2.1, "resonance": 0.1, "damping": 1, "creep": 4},
    ],
)
def test_the_terms_and_settings_come_back(settings):
    sketch = Sketch(tuple(WEIGHTS), **settings)
    model = realise(sketch, np.array(list(WEIGHTS.values()), float), SCOPE)
    u = response(model, R[:, None], 0, RHO)
    back = resumed(model, logs_of(u), SCOPE, CUTOFF)
    assert set(sketch.regressors) <= set(back.sketch.regressors)
    assert {name: getattr(back.sketch, name) for name in settings} == pytest.approx(settings, rel=1e-5)
    assert np.std(response(back.model, R[:, None], 0, RHO) - u) < 1e-3 * u.std()
