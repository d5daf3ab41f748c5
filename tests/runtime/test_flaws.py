"""The step's dead zone, its play, and its friction at rest."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from models import CROSSING, LOOSE_LOAD, VARIETY, changed, position_model, random_model, relative_error, stroke
from scipy.integrate import solve_ivp

from lpvff.runtime import Controller, InputError, Model, Status
from lpvff.runtime.play import Crossing

SAVED = Path(__file__).with_name("saved")
FLAWED = ["dead_zone", "play_at_load", "play_at_motor"]
SPRING = random_model(na=1, nb=1, degree=0, signals=())  # u is 0.3 r


def there_and_back():
    return np.append(stroke(), stroke()[::-1])


class TestDeadZone:
    model = changed(SPRING, dead_zone=(-2.0, 3.0))

    def test_it_is_inverted_beyond_a_narrow_crossing(self):
        r = np.linspace(-20, 20, 4001)
        u, outside = Controller(self.model).run(r), np.abs(0.3 * r) >= 0.25
        assert self.model.axis.effective(u)[outside] == pytest.approx(0.3 * r[outside])
        assert np.diff(u).min() > 0 and np.diff(u).max() < 0.06

    def test_an_input_of_zero_stays_zero_and_noise_around_it_is_not_amplified(self):
        r = np.append(np.zeros(5), 1e-4 * np.random.default_rng(0).standard_normal(100))
        u = Controller(self.model).run(r)
        assert not u[:5].any() and u.std() < 1.05 * 0.3 * r.std()

    def test_the_limits_come_after_it(self):
        limited = changed(self.model, safety=replace(SPRING.axis.safety, output_limits=(-2.5, 3.5)))
        assert Controller(limited).run([-5.0, 5.0]).tolist() == [-2.5, 3.5]


@pytest.mark.parametrize("name", FLAWED)
def test_a_fault_ramps_the_whole_input_to_zero(name):
    controller, r = Controller(random_model(**VARIETY[name])), stroke()
    r[300:] = np.nan
    u = np.abs(controller.run(r))
    assert controller.run_status & Status.FAULT and u[290] > 5 and not u[400:].any()
    assert (np.diff(u[310:]) <= 0).all()


@pytest.mark.parametrize("name", FLAWED)
def test_the_input_comes_to_rest_with_the_reference(name):
    u = Controller(random_model(**VARIETY[name])).run(np.pad(there_and_back(), (0, 1000), "edge"))
    assert np.ptp(u[-200:]) < 1e-6 * np.ptp(u)


class TestCrossing:
    def added(self, play, r):
        model = changed(random_model(na=1, nb=1, degree=0, signals=(), preview=12), play=play)
        return Controller(model).run(r) - Controller(changed(model, play=None)).run(r)

    def test_a_position_command_moves_by_the_distance_in_the_duration(self):
        added = self.added(Crossing(1e-4, 0.0, 0.0, 1e-6, 0.01, position_gain=1.0), there_and_back())
        assert added[[400, 650, -1]] == pytest.approx([5e-5, 5e-5, -5e-5])
        assert np.abs(np.diff(added[700:])).max() == pytest.approx(np.pi / 2 * 1e-4 / 10, rel=0.1)

    def test_a_velocity_command_has_the_distance_as_its_integral(self):
        added = self.added(Crossing(1e-4, 0.0, 0.0, 1e-6, 0.01, velocity_gain=1.0), there_and_back())
        assert 1e-3 * added[700:].sum() == pytest.approx(-1e-4)

    def test_a_force_moves_the_motor_by_the_distance_and_stops_it(self):
        added = self.added(Crossing(1e-4, 0.0, 0.0, 1e-6, 0.01, acceleration_gain=2.0), there_and_back())
        speed = np.cumsum(added[700:] / 2 * 1e-3)
        assert (speed[-1], 1e-3 * speed.sum()) == pytest.approx((0, -1e-4), abs=1e-12)

    def test_a_heavy_load_crosses_when_it_brakes_though_it_does_not_reverse(self):
        light = Crossing(1e-4, 0.0, 0.0, 1e-6, 0.01, position_gain=1.0)
        braking = np.diff(stroke(), 2).argmin()
        assert self.added(light, stroke())[braking + 20] == pytest.approx(5e-5)
        assert self.added(replace(light, inertia=1.0), stroke())[braking + 20] == pytest.approx(-5e-5)


def test_a_loose_load_takes_the_force_that_its_equation_of_motion_gives():
    load, t = replace(LOOSE_LOAD, friction=0.0, resonance=20.0), np.arange(600) * 1e-3
    stiffness = load.mass * (rate := 2 * np.pi * load.resonance) ** 2

    def motor(t):
        return 2e-3 * (1 - np.cos(15 * t)), 3e-2 * np.sin(15 * t), 0.45 * np.cos(15 * t)

    def contact(t, x):
        stretch = motor(t)[0] - x[0]
        spring = stiffness * (stretch - np.clip(stretch, -load.distance / 2, load.distance / 2))
        damped = spring + 2 * load.damping * rate * load.mass * (motor(t)[1] - x[1])
        return np.clip(damped, np.minimum(8 * spring, 0), np.maximum(8 * spring, 0))

    def rates(t, x):
        return [x[1], (contact(t, x) - load.viscous * x[1]) / load.mass]

    beyond = contact(t, solve_ivp(rates, (0, 0.6), [0, 0], t_eval=t, max_step=1e-4).y)
    beyond -= load.mass * motor(t)[2] + load.viscous * motor(t)[1]
    found = load.force(np.append(0, motor(t)[0]), 1e-3)[2:]
    assert relative_error(np.cumsum(found), np.cumsum(beyond[:-1])) < 0.15


class TestFrictionAtRest:
    model = random_model(**VARIETY["dead_zone"] | {"dead_zone": None, "friction_hold": 0.3})
    held = changed(model, friction_hold=0.0)

    def test_it_is_held_through_a_dwell_and_then_fades(self):
        r = np.pad(stroke(), (0, 2000), "edge")
        u, held, stop = Controller(self.model).run(r), Controller(self.held).run(r), np.flatnonzero(np.diff(r))[-1]
        without = Controller(self.held).run(r[-1:])[0]  # the friction states start at 0
        assert np.array_equal(u[: stop + 290], held[: stop + 290]) and held[-1] - without > 5
        assert (u[stop + 450] - without) / (held[-1] - without) == pytest.approx(np.exp(-1), rel=0.05)

    def test_a_slow_feed_is_no_rest(self):
        r = 0.8 + 3e-4 * np.arange(3000) * 1e-3
        assert np.array_equal(Controller(self.model).run(r), Controller(self.held).run(r))


@pytest.mark.parametrize("name", FLAWED)
def test_a_swap_to_the_same_model_in_mid_crossing_changes_nothing(name):
    model, r = random_model(**VARIETY[name]), there_and_back()
    steady, swapped, at = Controller(model), Controller(model), np.flatnonzero(np.diff(r) < 0)[12]
    for k, x in enumerate(r):
        if k == at:
            swapped.swap(model)
        assert swapped.step(x) == pytest.approx(steady.step(x), abs=1e-9)


def test_a_swap_between_models_with_and_without_play_is_refused():
    model = random_model(**VARIETY["play_at_load"])
    with pytest.raises(InputError):
        Controller(model).swap(changed(model, play=None))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dead_zone": (0.1, 0.5)}, "include 0"),
        ({"dead_zone": (0.0, 0.0)}, "positive width"),
        ({"friction_hold": -1.0}, "friction_hold"),
        ({"play": replace(CROSSING, distance=-1.0)}, "positive distance"),
        ({"play": replace(CROSSING, duration=0.0)}, "duration"),
        ({"play": replace(CROSSING, presliding=float("nan"))}, "presliding"),
        ({"play": replace(CROSSING, acceleration_gain=float("inf"))}, "not finite"),
        ({"play": replace(LOOSE_LOAD, resonance=400.0)}, "at most 238.7 Hz"),
        ({"play": replace(LOOSE_LOAD, mass=0.0)}, "positive mass"),
    ],
)
def test_numbers_that_the_step_cannot_bear_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        changed(SPRING, **change)


def test_a_position_command_has_no_dead_zone():
    with pytest.raises(InputError, match="not for a position command"):
        changed(position_model(), dead_zone=(-1.0, 1.0))


@pytest.mark.parametrize("name", ["play_at_load", "play_at_motor"])
def test_a_saved_file_of_format_4_runs_as_it_did(name):
    table = np.loadtxt(SAVED / f"v4_{name}.csv", delimiter=",", skiprows=1)
    assert relative_error(Controller(Model.load(SAVED / f"v4_{name}.yaml")).run(table[:, 1]), table[:, 0]) < 1e-10
