import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import random_model

from lpvff.runtime import Controller, InputError, Smoother, Status

WALK = 0.8 + np.cumsum(np.random.default_rng(0).standard_normal(600)) * 1e-4


def smoother(width=6, preview=0, wait=0, **safety):
    return Smoother(random_model(preview=preview, **safety), 1e-3 * (2 * (width - 1) + preview + wait))


@given(width=st.integers(1, 40), preview=st.integers(0, 30), wait=st.integers(0, 1))
def test_it_is_four_moving_averages_and_then_the_preview(width, preview, wait):
    expected, smooth = np.append(np.full(200, WALK[0]), WALK), smoother(width, preview, wait)
    for _ in range(4):
        expected = np.convolve(expected, np.ones(width) / width, "valid")
    ahead, setpoints = np.transpose([smooth.step(r) for r in WALK])
    np.testing.assert_allclose(ahead, expected[-600 - wait :][:600], rtol=1e-14)
    np.testing.assert_allclose(setpoints, expected[-600 - preview - wait :][:600], rtol=1e-14)
    assert np.array_equal(smooth.run(WALK), setpoints)


def test_a_ramp_comes_out_as_late_as_delay_says():
    smooth, t = smoother(8, 3), np.arange(100) * 1e-3
    assert smooth.delay == pytest.approx(0.017)
    np.testing.assert_allclose(smooth.run(t)[40:], t[40:] - 0.017, rtol=1e-12)


@pytest.mark.parametrize("delay", [None, 0.03])
def test_axes_with_other_previews_have_one_delay_and_stay_on_their_circle(delay):
    smoothers, angle = [Smoother(random_model(preview=preview), delay) for preview in (2, 9)], np.arange(2000) / 200
    x, y = (each.run(0.01 * wave(angle))[100:] for each, wave in zip(smoothers, (np.cos, np.sin), strict=True))
    assert [each.delay for each in smoothers] == pytest.approx([delay or 0.024] * 2)
    variance = 4 * (15**2 - 1) / 12  # of the widest of these smoothers, in samples squared
    assert np.abs(np.hypot(x, y) - 0.01).max() < 1.001 * 0.01 / 200**2 * variance / 2


def test_it_comes_to_rest_exactly_and_forgets_even_a_vast_sample():
    r = np.append(WALK, np.full(60, 0.1))
    r[100] = 1e25
    setpoints = smoother().run(r)
    assert setpoints[-1] == 0.1
    np.testing.assert_allclose(setpoints[200:600], smoother().run(WALK)[200:], rtol=1e-14)


def test_stepping_on_ahead_equals_a_run_on_the_setpoints():
    model = random_model(preview=4, signals=(), degree=0)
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
        (lambda: Smoother(random_model(preview=30)), "at least 0.036 s, or 0.03 s if"),
        (lambda: Smoother(random_model(preview=5), 0.004), "or 0.005 s if"),
        (lambda: Smoother(random_model(), -1), "from 0 to 20 s"),
        (lambda: Smoother(random_model(), np.nan), "from 0 to 20 s"),
        (lambda: smoother().step(np.nan), "finite position"),
        (lambda: smoother().step("a"), "must be a number"),
    ],
)
def test_what_it_cannot_use_is_refused(action, message):
    with pytest.raises(InputError, match=message):
        action()
