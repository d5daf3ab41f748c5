from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import linear_model, plain_run, relative_error
from scipy import signal

from lpvff.runtime import Controller, InputError
from lpvff.runtime.feedback import Pid
from lpvff.runtime.plants import LpvIoPlant, Motor, Piezo, SampledPlant, Stage, TwoMass
from lpvff.runtime.reference import Limits, move, point_to_point
from lpvff.runtime.simulation import ClosedLoop, mass_feedforward

TS = 1e-3
LIMITS = Limits(0.1, 1.0, 40.0, 3000.0)


def between(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


@given(between(1e-5, 0.5), st.builds(Limits, between(0.05, 2), between(0.5, 50), between(5, 5e3), between(50, 1e6)))
def test_a_move_arrives_exactly_and_within_its_limits(distance, limits):
    r = np.concatenate([np.zeros(4), move(distance, limits, TS), np.full(4, distance)])
    assert r[-5] == distance and (np.diff(r) >= 0).all()
    for order, limit in enumerate(astuple(limits), 1):
        assert np.abs(np.diff(r, order)).max() <= limit * TS**order * (1 + 1e-5) + 1e-14


def test_a_long_move_takes_the_shortest_time():
    assert len(move(0.5, LIMITS, 1e-4)) * 1e-4 == pytest.approx(0.5 / 0.1 + 0.1 / 1 + 1 / 40 + 40 / 3000, rel=2e-3)


def test_a_reference_rests_at_each_point():
    r = point_to_point([0.01, -0.02, -0.02, 0.03], LIMITS, TS, dwell=0.05)
    assert (r[:50] == 0.01).all() and (r[-50:] == 0.03).all() and np.count_nonzero(r == -0.02) >= 100


def test_a_reference_in_wrong_units_is_refused():
    with pytest.raises(InputError, match="Check its units"):
        point_to_point([0, 1e6], LIMITS, TS)


def test_the_pid_is_its_continuous_form_by_tustins_rule():
    pid, error = Pid(3.0, 5.0, 0.2, 40.0, TS), np.random.default_rng(0).standard_normal(200)
    expected = signal.lfilter(*signal.bilinear([0.2, 3, 5], [1 / (80 * np.pi), 1, 0], 1 / TS), error)
    assert relative_error(np.array([pid.step(x) for x in error]), expected) < 1e-10


def test_feedback_for_a_mass_crosses_over_at_its_bandwidth():
    pid = Pid.for_mass(21, 3, TS)
    gain = signal.freqz(pid.numerator, pid.denominator, [3.0], fs=1 / TS)[1][0]
    assert abs(gain) / (21 * (6 * np.pi) ** 2) == pytest.approx(1, rel=0.03)


def test_the_continuous_two_mass_plant_is_the_transfer_function_behind_a_hold_and_a_delay():
    a, b = TwoMass().coefficients([0.1])
    held = signal.cont2discrete(signal.tf2ss([*b[::-1], 1], a[::-1]), TS, "zoh")
    u, plant = np.random.default_rng(0).standard_normal(500), SampledPlant(TwoMass(), TS, delay=2)
    expected = signal.dlsim(held, np.append([0, 0], u[:-2]))[1][:, 0]
    assert relative_error(np.array([plant.step(x, [0.1]) for x in u]), expected) < 1e-5


def test_the_stage_reaches_the_speed_at_which_friction_balances_and_reads_in_encoder_steps():
    plant = SampledPlant(Stage(), TS, encoder_step=1e-6, noise=1e-6)
    y = np.array([plant.step(50.0, ()) for _ in range(6000)])
    assert y[-1] - y[-1001] == pytest.approx((50 + 3.2 - 20.3) / 204.6, rel=1e-3)
    np.testing.assert_allclose(y * 1e6, np.round(y * 1e6), atol=1e-6)
    assert np.diff(y[-1000:], 2).std() > 2e-6


@pytest.fixture
def exact():
    """A plant whose inverse is exactly a model, and a loop around it."""
    centre, slope = np.array([0.3, 5, 21, 0.2, 2e-3, 0.01, 2e-4]), np.array([0, 1, 3, 0.1, 0, 0.005, 0])
    plant = LpvIoPlant(lambda rho: np.split(centre + slope * rho[0], [5]), TS)
    r = point_to_point([0.01, 0.04, 0], LIMITS, TS)
    rho = np.sin(np.arange(len(r)) / 50)
    return linear_model(centre, slope, 5, TS), ClosedLoop(plant, Pid.for_mass(21, 3, TS), TS, r, rho)


def test_the_true_inverse_tracks_to_rounding(exact):
    model, loop = exact
    runs = loop.compare(Controller(model), 21)
    assert runs["learned"].peak < 1e-13
    assert runs["feedback"].rms > 3 * runs["mass_feedforward"].rms > 1e-5
    assert relative_error(loop.plant.inverse(loop.r, loop.rho), plain_run(model, loop.r, loop.rho)) < 1e-10


def test_the_true_inverse_of_the_papers_plant_tracks_to_rounding():
    r = point_to_point([0, 0.03, 0], LIMITS, TS)
    rho, plant = np.linspace(-1, 1, len(r)), LpvIoPlant(TwoMass().coefficients, TS)
    u, pid, error, errors = plant.inverse(r, rho), Pid.for_mass(21, 3, TS), 0.0, []
    plant.reset(0.0, [-1.0])
    for k in range(len(r)):
        errors.append(error := r[k] - plant.step(u[k] + pid.step(error), [rho[k]]))
    assert np.abs(errors).max() < 1e-13


def test_a_run_is_saved_as_a_log_with_every_digit_and_names_stay_text(exact, tmp_path):
    loop = exact[1]
    loop.columns = ("=cmd(),x",)
    run = loop.run()
    run.save(tmp_path / "log.csv")
    assert (tmp_path / "log.csv").read_text().splitlines()[0] == 't,r,u,y,"\'=cmd(),x"'
    table = np.loadtxt(tmp_path / "log.csv", delimiter=",", skiprows=1)
    assert np.array_equal(table[:, 1:], np.column_stack([run.r, run.u, run.y, loop.rho]))


def test_a_loop_refuses_what_does_not_fit(exact):
    model, loop = exact
    with pytest.raises(InputError, match="sample time"):
        loop.run(mass_feedforward(21, 2 * TS))
    with pytest.raises(InputError, match="does not supply"):
        ClosedLoop(loop.plant, loop.feedback, TS, loop.r).run(Controller(model))
    loop.feedback = Pid(-1e7, 0, 0, 100, TS)
    assert loop.run().rms == np.inf
    with pytest.raises(InputError, match="diverges under feedback alone"):
        loop.compare(None, 21)


def test_a_task_that_ends_in_motion_gets_no_spike_from_the_preview():
    r = point_to_point([0, 0.05], LIMITS, TS)[:400]
    run = ClosedLoop(SampledPlant(TwoMass(), TS, 1), Pid.for_mass(21, 3, TS), TS, r, 0 * r).run(
        mass_feedforward(21, TS, 5)
    )
    assert np.abs(run.u[-10:]).max() < 21 * LIMITS.acceleration


def test_the_motor_holds_a_small_force_elastically_and_slides_under_a_large_one():
    def path(force):
        plant = SampledPlant(Motor(viscous=200, cogging=(), offset=0), TS)
        return np.array([plant.step(force * min(k / 1000, 1), ()) for k in range(3000)])

    assert path(2.0)[-1] == pytest.approx(-5e-5 * np.log(1 - 2 / 8), rel=0.1)
    assert np.diff(path(106.0))[-1] / TS == pytest.approx((106 - 6) / 200, rel=1e-3)


def test_the_piezo_comes_back_by_another_path():
    plant, ramp = SampledPlant(Piezo(), 2e-4), np.linspace(0, 100, 1000)
    y = np.array([plant.step(u, ()) for u in [*ramp, *[100] * 200, *ramp[::-1], *[0] * 200]])
    held = 0.3 * 20 * (0.15 + 0.4 + 1) / 3
    np.testing.assert_allclose(y[[1199, -1]], [1e-6 * (100 - held), 1e-6 * held], rtol=0.01)


def test_a_disturbance_has_the_size_that_was_asked_for():
    plant = SampledPlant(Stage(mass=1, viscous=0, coulomb=0, offset=0), TS, disturbance=0.5)
    assert np.std(np.diff([plant.step(0.0, ()) for _ in range(8000)], 2) / TS**2) == pytest.approx(0.5, 0.12)
