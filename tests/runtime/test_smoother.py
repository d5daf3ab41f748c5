import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import random_model

from lpvff.runtime import Controller, InputError, Smoother, Status

WALK = 0.8 + np.cumsum(np.random.default_rng(0).standard_normal(600)) * 1e-4


def smoother(width=6, preview=0, **safety):
    return Smoother(random_model(preview=preview, **safety), 2e-3 * (width - 1))


@given(width=st.integers(1, 40), preview=st.integers(0, 30))
def test_it_is_four_moving_averages_and_then_the_preview(width, preview):
    expected, smooth = np.append(np.full(200, WALK[0]), WALK), smoother(width, preview)
    for _ in range(4):
        expected = np.convolve(expected, np.ones(width) / width, "valid")
    ahead, setpoints = np.transpose([smooth.step(r) for r in WALK])
    np.testing.assert_allclose(ahead, expected[-600:], rtol=1e-14)
    np.testing.assert_allclose(setpoints, expected[-600 - preview :][:600], rtol=1e-14)
    assert np.array_equal(smooth.run(WALK), setpoints)


def test_a_ramp_comes_out_as_late_as_delay_says():
    smooth, t = smoother(8, 3), np.arange(100) * 1e-3
    assert smooth.delay == pytest.approx(0.017)
    np.testing.assert_allclose(smooth.run(t)[40:], t[40:] - 0.017, rtol=1e-12)


def test_it_comes_to_rest_exactly_and_forgets_even_a_vast_sample():
    r = np.append(WALK, np.full(60, 0.1))
    r[100] = 1e25
    setpoints = smoother().run(r)
    assert setpoints[-1] == 0.1
    np.testing.assert_allclose(setpoints[200:600], smoother().run(WALK)[200:], rtol=1e-14)


def test_stepping_on_ahead_equals_a_run_on_the_setpoints():
    model = random_model(preview=4, signals=(), degree=0, smoothing=0.01)
    smooth, controller = Smoother(model), Controller(model)
    steps = [controller.step(smooth.step(r)[0]) for r in WALK]
    assert np.array_equal(steps[:-4], controller.run(smooth.run(WALK))[:-4])


def test_bad_samples_are_bridged_at_the_last_velocity():
    smooth, ramp = smoother(), np.arange(100) * 1e-3
    r = np.where(np.isin(np.arange(100), [50, 51, 52, 54, 56]), np.nan, ramp)
    np.testing.assert_allclose(smooth.run(r), smoother().run(ramp), atol=1e-15)
    assert smooth.run_status == Status.BAD_REFERENCE


def test_too_many_bring_the_setpoint_to_a_stop_until_a_reset():
    smooth, r = smoother(max_bridged=2), np.arange(200) * 1e-3
    r[50:53] = np.inf
    assert smooth.run(r)[-100:] == pytest.approx(np.full(100, 0.051))
    assert smooth.status == Status.FAULT
    smooth.reset(0.3)
    assert (smooth.step(0.3), smooth.status) == ((0.3, 0.3), 0)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: Smoother(random_model()), "how much smoothing"),
        (lambda: Smoother(random_model(), -1), "from 0 to 20 s"),
        (lambda: Smoother(random_model(), np.nan), "from 0 to 20 s"),
        (lambda: smoother().step(np.nan), "finite position"),
        (lambda: smoother().step("a"), "must be a number"),
    ],
)
def test_what_it_cannot_use_is_refused(action, message):
    with pytest.raises(InputError, match=message):
        action()
