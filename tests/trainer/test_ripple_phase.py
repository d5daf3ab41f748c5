"""A ripple stays in phase on an axis that keeps turning, or fades out with a flag."""

import math
import subprocess
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest
from rigs import SETTLING, Rig

from lpvff.runtime import Controller, Model, Status
from lpvff.runtime.reference import Limits
from lpvff.trainer import export_model, train
from lpvff.trainer.estimation.prediction import response
from lpvff.trainer.logs.experiment import Experiment

pytestmark = pytest.mark.xdist_group("ripple")


@dataclass
class Spindle:
    cogs: float  # for each turn; behind a belt that is no whole number
    turns: float = 0  # that it has made since its log
    fastest_rate = 300.0

    def at_rest(self, position):
        return [position, 0.0]

    def derivative(self, x, u, rho):
        angle = self.cogs * (x[0] + math.tau * self.turns)
        cogging = 0.08 * math.sin(angle + 1) + 0.02 * math.sin(2 * angle)
        return [x[1], (u - cogging - 0.01 * x[1] - 0.05 * math.tanh(x[1] / 0.1)) / 0.01]


def rig(cogs, turns=0):
    return Rig(Spindle(cogs, turns), 0.009, 12, (0, 7), Limits(8, 70, 2200, 1.5e5), 1e-5, 0.002)


@cache
def model(cogs):
    return train(rig(cogs).config(rig(cogs).log(3, 8000))).model


def error(cogs, turns, trained):
    loop, controller = rig(cogs, turns).loop(901, 3000), Controller(trained)
    run = loop.run(controller.run(loop.r + math.tau * turns))
    return np.linalg.norm(run.error[SETTLING:-50]), controller.run_status & Status.OUT_OF_RANGE


def test_a_whole_fraction_of_a_turn_is_exact_a_thousand_turns_on():
    assert [signal.period for signal in model(18).signals if signal.period] == [math.tau / 18]
    assert error(18, 1000, model(18))[0] < 1.01 * error(18, 0, model(18))[0]


@pytest.mark.parametrize("turns", [3, 30, 100, 300, -1000, 10_000])
def test_any_other_period_is_never_worse_than_no_ripple(turns):
    (axis,) = model(17.37).axes
    without = Model.of(replace(axis, terms=tuple(term for term in axis.terms if not term.factors[0].signal.period)))
    (own, flag), (plain, _) = error(17.37, turns, model(17.37)), error(17.37, turns, without)
    assert own < 1.001 * plain and (flag or own < 0.6 * plain)
    assert turns != 3 or own < 0.1 * plain


def test_the_fade_is_the_same_in_the_step_in_training_in_the_file_and_in_an_export(tmp_path, tool):
    (axis,) = model(17.37).axes
    (signal,) = (signal for signal in axis.signals if signal.period)
    r = signal.high + 1.5 * signal.reach + 1e-3 * np.arange(400)
    model(17.37).save(tmp_path / "model.yaml")
    controller = Controller.load(tmp_path / "model.yaml")
    np.testing.assert_allclose(
        controller.run(r)[50:-50], response(axis, Experiment("", r, r, r[:, None][:, :0]))[50:-50], atol=1e-9
    )
    waves = [term for term in axis.terms if term.factors[0].signal == signal and term.factors[0].argument == 1]
    assert np.abs(waves[0].factors[0](r)).max() == pytest.approx(0.5, abs=0.02)
    export_model(model(17.37), "c", "axis", tmp_path / "c")
    subprocess.run([tool("cc"), *map(str, tmp_path.rglob("*.c")), "-lm", "-o", tmp_path / "test"], check=True)
    assert subprocess.run([tmp_path / "test"], check=False).returncode == 0
