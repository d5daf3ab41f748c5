"""The step for a position command, for forces behind a drive's loop, and for a velocity as the reference."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import (
    changed,
    plain_run,
    position_model,
    random_model,
    relative_error,
    scaled_position_model,
    smooth_inputs,
    speed_model,
    stroke,
)
from scipy.signal import lfilter

from lpvff.runtime import Controller, InputError, Model, Smoother, Status
from lpvff.runtime.safety import Safety

WATCH = {"rough_above": (4, 50, 2e3, 2e6)}
TOP_SPEED = 0.2e-3  # of `stroke`, in a sample


def updated_model(model, r, rho=0.5):
    controller = Controller(model)
    rows = [(controller.step(*x), controller.status) for x in zip(r, np.broadcast_to(rho, len(r)), strict=True)]
    return np.array(rows)[:, 0], np.array(rows)[:, 1].astype(int)


def losing(r, first, count):
    return np.where((np.arange(len(r)) >= first) & (np.arange(len(r)) < first + count), np.nan, r)


def test_a_position_command_is_the_present_reference_plus_the_equation_and_the_washout():
    model = position_model()
    (r, rho), (behind, beside) = smooth_inputs(model), model.axis.terms
    equation = plain_run(changed(model, terms=(beside,), input_kind="force"), r, rho)
    with_force = plain_run(changed(model, terms=(beside, replace(behind, force=2e-4, washout=0))), r, rho)
    washout = lfilter([25, -25], [26, -25], with_force - equation)
    assert relative_error(Controller(model).run(r, rho) - r, equation + washout) < 1e-8


@pytest.mark.parametrize("first", [100, 350], ids=["at rest", "at full speed"])
@pytest.mark.parametrize("count", [1, 3, 4, 300])
def test_lost_samples_never_move_a_command_faster_than_the_reference_moved(first, count):
    r = stroke()[: first + 50]
    r = np.append(r, r[-1] + (r[-1] - r[-2]) * np.arange(1, 300))
    (u, flags), (clean, _) = (updated_model(position_model(**WATCH), x) for x in (losing(r, first, count), r))
    assert np.abs(np.diff(u[first:])).max() <= np.abs(np.diff(r)).max() * 1.001 + 1e-15
    assert bool(flags[-1] & Status.FAULT) == (count > 3)
    assert u[-1] == u[-100] if count > 3 else u[-1] == pytest.approx(clean[-1], abs=1e-9)


@given(st.integers(1, 690), st.integers(1, 6), st.sampled_from([0.0, 1e-6]))
def test_wherever_they_fall_the_command_is_no_faster_than_without_them(first, count, encoder_step):
    r = np.round(stroke() / encoder_step) * encoder_step if encoder_step else stroke()
    (u, _), (clean, _) = (updated_model(position_model(**WATCH), x) for x in (losing(r, first, count), r))
    assert np.abs(np.diff(u)).max() <= np.abs(np.diff(clean)).max() * (1 + 1e-9)


@pytest.mark.parametrize("bad", ["r", "rho"])
def test_after_a_fault_the_correction_fades_and_the_command_stops_within_half_a_ramp(bad):
    r, rho = stroke(), np.full(700, 0.5)
    u, _ = updated_model(position_model(), *((losing(r, 350, 4), rho) if bad == "r" else (r, losing(rho, 350, 4))))
    assert u[349] - r[346] == pytest.approx(0.02 * 0.2, rel=0.05)
    assert u[-1] == u[420] == pytest.approx(r[349] + 24.5 * TOP_SPEED, abs=1e-9)


def test_a_lost_sample_after_a_jump_holds_the_reference():
    r = np.where(np.arange(400) < 200, 0.15, 0.16)
    for first in range(201, 208):
        u, _ = updated_model(position_model(correction_limits=(-1e-3, 1e-3), **WATCH), losing(r, first, 4))
        assert u[200:].min() >= 0.149 and u.max() <= 0.161 and u[-1] == pytest.approx(0.16)


def test_there_is_no_command_before_the_first_good_reference():
    u, flags = updated_model(position_model(), [np.nan, 0.15, np.nan, 0.15], [0.5, np.nan, 0.5, 0.5])
    assert np.isnan(u[0]) and list(u[1:3]) == [0.15, 0.15] and u[3] == pytest.approx(0.15, abs=2e-4)
    assert list(flags) == [1, 2, 1, 0]
    assert np.isnan(updated_model(position_model(), [np.nan] * 5 + [0.15])[0]).all()


def test_the_correction_and_the_travel_keep_to_their_limits():
    r = stroke()
    u, flags = updated_model(position_model(correction_limits=(-1e-3, 1e-3), output_limits=(0.1, 0.2)), r)
    assert (u[3:] - r[:-3]).max() == pytest.approx(1e-3) and u.max() == 0.2 < r[-1] and flags[-1] == Status.SATURATED


@pytest.mark.parametrize("speed", [0.2, -0.2])
def test_the_command_brakes_before_the_end_of_its_travel_and_leaves_it_gently(speed):
    there, model = stroke(speed=speed), position_model(output_limits=(0.11, 0.19))
    r = np.append(there, there[::-1])
    (u, flags), (free, _) = updated_model(model, r), updated_model(position_model(), r)
    assert np.abs(u - 0.15).max() == pytest.approx(0.04) and flags[700] == Status.SATURATED and flags[-1] == 0
    assert np.abs(np.diff(u, 2)).max() < max(2 * TOP_SPEED / 50, 1.001 * np.abs(np.diff(free, 2)).max())
    assert np.array_equal(u[:300], free[:300]) and u[-1] == free[-1]


def test_a_move_that_stops_short_of_the_end_is_not_braked():
    free, usual = updated_model(position_model(**WATCH), stroke())
    u, flags = updated_model(position_model(output_limits=(0.1, free.max() + 1e-5), **WATCH), stroke())
    assert np.array_equal(u, free) and np.array_equal(flags, usual)


def test_a_first_reference_outside_the_travel_is_flagged_and_one_in_another_unit_gives_no_command():
    model = position_model(output_limits=(0.2, 0.4))
    assert updated_model(model, [0.15])[1] == [Status.SATURATED]
    u, flags = updated_model(model, [300.0] * 5)
    assert np.isnan(u).all() and flags[0] == Status.BAD_REFERENCE and flags[-1] & Status.FAULT


def test_a_command_keeps_its_unit_and_its_zero_through_bad_samples():
    model, r = scaled_position_model(), stroke()
    u, _ = updated_model(model, losing(r, 650, 4), losing(np.full(700, 0.5), 0, 2))
    assert u[:3] == pytest.approx(200, abs=0.01) and u[-1] == pytest.approx(260, abs=0.01)
    assert np.abs(np.diff(u)).max() < 1.5 * 1000 * TOP_SPEED


def test_from_outside_its_travel_a_command_only_moves_inwards():
    model = position_model(output_limits=(0.0, 0.1))
    outwards, inwards = (updated_model(model, stroke(speed=speed))[0] for speed in (0.2, -0.2))
    assert (outwards == 0.15).all() and inwards[-1] == pytest.approx(0.09, abs=2e-4)
    assert np.abs(np.diff(inwards)).max() < 2 * TOP_SPEED


def test_a_fault_keeps_the_offset_between_the_zeros_of_command_and_encoder():
    model = position_model(correction_limits=(0.49, 0.51))
    bias = model.axis.function.layers[0] + [0, 0, 0, 0, 0, 0.5]
    u, _ = updated_model(changed(model, function=model.axis.function.with_layers([bias])), losing(stroke(), 650, 4))
    assert u[-1] == pytest.approx(0.21 + 0.49, abs=3e-3)


def test_a_swap_keeps_the_command_and_needs_the_same_kind():
    r, controller = stroke(), Controller(position_model())
    u = []
    for index, x in enumerate(r):
        if index == 300:
            controller.swap(position_model())
        u.append(controller.step(x, 0.5))
    assert u == pytest.approx(updated_model(position_model(), r)[0], abs=1e-12)
    with pytest.raises(InputError, match="kinds"):
        controller.swap(changed(position_model(), input_kind="force"))


def test_a_velocity_gives_the_u_of_its_running_sum_and_never_drifts():
    model = speed_model()
    r, rho = smooth_inputs(model)
    velocity, on_position = np.diff(r, prepend=r[0]) / 1e-3, changed(model, output_kind="position")
    layers = [*model.axis.function.layers[:-1], model.axis.function.layers[-1] * (np.arange(8) > 0)]
    without_a0 = changed(on_position, function=model.axis.function.with_layers(layers))
    assert relative_error(Controller(model).run(velocity, rho), Controller(without_a0).run(r, rho)) < 1e-6
    for_ever = Controller(model).run(np.full(2_000_000, 1e6 / 3), np.full(2_000_000, 0.5))
    assert for_ever[-1] == for_ever[5000]


def test_after_a_fault_the_smoother_brings_a_velocity_to_zero():
    setpoints = Smoother(speed_model()).run(losing(np.full(200, 3.0), 100, 4))
    assert setpoints[99] == 3 and setpoints[-1] == 0


@pytest.mark.parametrize("make", [position_model, speed_model])
def test_the_kinds_survive_a_round_trip(make, tmp_path):
    model = make(output_limits=(0.1, 2) if make is position_model else None)
    model.save(tmp_path / "model.yaml")
    inputs, loaded = smooth_inputs(model), Controller.load(tmp_path / "model.yaml")
    assert np.array_equal(loaded.run(*inputs), Controller(model).run(*inputs))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: changed(position_model(), integral_time=0.0), "washout needs one"),
        (lambda: changed(position_model(), output_kind="velocity"), "neither command a position"),
        (lambda: changed(random_model(), safety=Safety(output_limits=(1, 2))), "include 0"),
        (lambda: random_model(correction_limits=(-1, 1)), "kind position"),
        (lambda: Model.of(speed_model().axis, random_model().axis), "all velocities"),
    ],
)
def test_kinds_that_do_not_go_together_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
