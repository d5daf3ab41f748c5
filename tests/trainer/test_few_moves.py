"""Logs whose moves are all alike, such as steps: they give a sound model, or one that is refused."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from rigs import RIGS, SETTLING
from scipy.signal import lfilter

from lpvff.runtime import Controller
from lpvff.runtime.plants import Motor
from lpvff.runtime.simulation import ClosedLoop
from lpvff.trainer import train
from lpvff.trainer.logs.moves import has_few_moves, moves_of

COUNT, HEIGHT = 9000, 0.03
AXIS = replace(RIGS["motor"], dynamics=Motor(cogging=()), stroke=(0, HEIGHT))
LEVELS = {
    "square wave": np.ceil(np.linspace(-0.5, 9, COUNT)) % 2,
    "PRBS": np.repeat(np.append([0, 0, 0, 0], np.random.default_rng(0).integers(0, 2, 56)), 150),
}


@dataclass
class Glider:
    """A mass on an air bearing, whose motor's force levels off at `peak`."""

    peak: float
    fastest_rate = 100.0

    def at_rest(self, position):
        return [position, 0.0]

    def derivative(self, x, u, rho):
        return [x[1], self.peak * np.tanh(u / self.peak) / 8]


def steps(kind):
    return HEIGHT * lfilter([1 / 70], [1, 1 / 70 - 1], LEVELS[kind])


def trained(rig, kind, columns="uyr"):
    usual = rig.loop(1, COUNT, noisy=True)
    run = ClosedLoop(usual.plant, usual.feedback, rig.sample_time, steps(kind)).run(np.zeros(COUNT))
    return train(rig.config({name: getattr(run, name)[SETTLING // 2 :] for name in columns}))


def test_a_move_ends_at_a_stop_or_a_reversal():
    assert moves_of(np.array([0, 1, 2, -1, -1, 0, 0.001, 0, -3])) == [slice(1, 3), slice(3, 5), slice(8, 9)]


@pytest.mark.parametrize("kind", LEVELS)
def test_steps_count_as_few_moves_however_many_there_are(kind):
    y = steps(kind) + 1e-6 * np.random.default_rng(0).standard_normal(COUNT)
    assert has_few_moves([y], y[:, None])


def test_moves_of_several_lengths_and_a_sweep_do_not():
    sweep = np.sin(np.cumsum(np.geomspace(0.003, 0.03, COUNT)))
    assert not any(has_few_moves([y], y[:, None]) for y in (RIGS["motor"].loop(1, 5000).r, sweep))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "columns", "least"),
    [("square wave", "uyr", 6.4), ("square wave", "uy", 0.6), ("PRBS", "uyr", 2.8), ("PRBS", "uy", 2.1)],
)
def test_steps_give_a_controller_that_holds_against_an_expert_on_planned_moves(kind, columns, least):
    result = trained(AXIS, kind, columns)
    assert result.deployable and AXIS.gain(Controller(result.model)) > least


def test_steps_that_show_no_friction_are_refused():
    hazards = trained(replace(AXIS, dynamics=Glider(1e9)), "square wave").model.hazards
    assert any("does not show the friction" in text for text in hazards)


def test_steps_that_saturate_the_motor_are_refused():
    hazards = trained(replace(AXIS, dynamics=Glider(300.0)), "square wave", "uy").model.hazards
    assert any("seems to limit" in text for text in hazards)
