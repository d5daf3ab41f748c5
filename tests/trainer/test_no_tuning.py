"""Only input, output, scheduling and the sample time are given. benchmarks/tuning.py has more machines and seeds."""

import numpy as np
import pytest
import zoo
from shared_data import EMPS_LOG, emps_score, emps_untuned, shipped_config

from lpvff.runtime import Controller, Status
from lpvff.runtime.simulation import ClosedLoop
from lpvff.trainer import train


@pytest.fixture(scope="module")
def two_mass():
    machine = zoo.two_mass(0, assisted=False)
    return machine, train(machine.config())


@pytest.mark.xdist_group("two_mass")
@pytest.mark.slow
def test_hold_delay_and_encoder_are_found_and_the_choice_is_stored(two_mass):
    machine, result = two_mass
    assert machine.error(Controller(result.model)) < 1 / 19
    chosen, *others = result.model.record["selection"]
    assert chosen["preview"] == result.model.structure.preview > 0 and chosen["lowpass"] and others
    assert "network: held-out error" in result.summary()


@pytest.mark.xdist_group("two_mass")
@pytest.mark.slow
def test_units_and_a_shifted_rho_do_not_matter(two_mass):
    machine, plain = two_mass
    log = machine.log
    scaled = {"u": log["u"] / 1e3, "y": log["y"] * 1e6, "rho": 300 + 25 * log["rho"]}
    controller = Controller(train(machine.config(data={"train": [scaled]})).model)
    converted = zoo.Converted(controller, lambda r: r * 1e6, lambda rho: 300 + 25 * rho, 1e3)
    assert machine.error(converted) < 1.5 * machine.error(Controller(plain.model))


@pytest.mark.xdist_group("two_mass")
@pytest.mark.slow
def test_a_log_cut_in_mid_motion_holds_over_the_range_that_it_covers(two_mass):
    machine, whole = two_mass
    speed = np.abs(np.diff(machine.log["y"]))
    rows = slice(500 + speed[500:1200].argmax(), 5300 + speed[5300:6000].argmax())
    cut = Controller(train(machine.config(data={"train": [{k: x[rows] for k, x in machine.log.items()}]})).model)
    loop = machine.loop
    covered = ClosedLoop(loop.plant, loop.feedback, 1e-3, loop.r, np.linspace(-0.6, 0.6, len(loop.r)))
    assert covered.run(cut).rms < 1.5 * covered.run(Controller(whole.model)).rms
    assert loop.run(cut).status == Status.OUT_OF_RANGE


@pytest.mark.slow
def test_a_non_minimum_phase_plant_gets_a_stable_controller_through_preview():
    machine = zoo.non_minimum_phase(12)
    result = train(machine.config())
    assert result.stability.verdict != "unstable" and result.model.structure.preview > 3
    assert machine.error(Controller(result.model)) < 1 / 130


@pytest.mark.slow
def test_a_slowly_sampled_pendulum_with_a_noisy_sensor():
    machine = zoo.pendulum(0)
    assert machine.error(Controller(train(machine.config()).model)) < 0.0062


@pytest.mark.slow
def test_a_broadband_log_is_not_filtered():
    machine = zoo.cubic_spring(0, count=3000)
    model = train(machine.config()).model
    assert model.record["lowpass"] is None and machine.error(Controller(model)) < 0.076


def test_the_simpler_model_wins_a_tie():
    y = zoo.random_moves(0)
    u = 20 * np.diff(y, 2, prepend=[0, 0]) / 1e-6 + 0.1 * np.random.default_rng(0).standard_normal(len(y))
    form = train(zoo.Machine({"u": u, "y": y}, 1e-3, [], None).config()).model.structure
    assert vars(form) == {"na": 3, "nb": 1, "preview": 0, "offset": False}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.slow
def test_emps_with_the_shipped_config(data, seed):
    assert emps_score(Controller(train(shipped_config("emps.yaml", train=[EMPS_LOG]), seed=seed).model)) <= 2.0


@pytest.mark.slow
def test_emps_on_position_and_velocity_does_not_overfit(data):
    assert emps_score(Controller(train(emps_untuned("position", "velocity")).model)) <= 2.5
