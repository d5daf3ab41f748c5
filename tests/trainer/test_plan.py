import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rigs import RIGS, SETTLING

from lpvff.runtime import Controller, InputError
from lpvff.runtime.simulation import ClosedLoop, mass_feedforward
from lpvff.trainer import plan, train
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.logs.independence import require_independence

USUAL = {"stroke": (0, 0.3), "velocity": 0.4, "acceleration": 6, "sample_time": 1e-3, "duration": 12}


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


@given(st.floats(-3, 3), decades(-6, 5), decades(-1, 1.5), decades(-2.5, 0), decades(-3.3, -2), st.floats(1, 1.5))
def test_no_limit_is_ever_exceeded(place, stroke, pace, ramp, sample_time, spare):
    low, velocity = place * stroke, pace * stroke
    high, acceleration, duration = low + stroke, velocity / ramp, spare * (5 / pace + 50 * max(ramp, 12 * sample_time))
    r = plan((low, high), velocity, acceleration, sample_time, duration).r
    assert (r.min(), r.max()) == (low, high) and duration - sample_time < len(r) * sample_time < duration * (1 + 1e-6)
    assert np.abs(np.diff(r)).max() / sample_time <= velocity
    assert np.abs(np.diff(r, 2)).max() / sample_time**2 <= acceleration
    assert np.ptp(r[:10]) == np.ptp(r[-10:]) == 0 and r[0] == r[-1]


def test_it_covers_speeds_lengths_reversals_and_dwells_and_is_smooth():
    moves = plan(**USUAL)
    (covers,) = moves.coverage
    assert covers.velocity > 0.39 and covers.slowest < 0.05 and covers.acceleration > 5.5 and covers.rest > 1
    assert covers.shortest < 0.02 and covers.longest == pytest.approx(0.3) and covers.moves > covers.reversals > 12
    jerk, snap = (np.abs(np.diff(moves.r, order)).max() for order in (3, 4))
    assert snap < jerk / 5 and jerk < 6e-6 / 10


@pytest.mark.parametrize("axes", [2, 8])
def test_coupled_axes_move_independently(axes):
    moves = plan([(-1, 1)] * axes, [1.5] * axes, [7] * axes, 2e-3, 30)
    assert (
        np.abs(np.corrcoef(np.diff(moves.r, axis=0).T) - np.eye(axes)).max() < 0.5 and "collides" in moves.warnings[0]
    )
    r = moves.r
    require_independence(Logs([Experiment("", r[:, 0], r[:, 0], r[:, :0], None, 0, r)], 2e-3), list("abcdefgh")[:axes])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"duration": 1}, "Raise the duration to"),
        ({"velocity": 1e-3}, "raise the velocity"),
        ({"acceleration": 1e-3}, "raise the acceleration"),
        ({"sample_time": 0.2}, "shorten the sample time"),
        ({"stroke": (1e9, 1e9 + 0.3)}, "nearer zero"),
        ({"stroke": (0.3, 0)}, "a lower and then a higher"),
        ({"stroke": (0, np.nan)}, "a lower and then a higher"),
        ({"stroke": [(0, 1)] * 9}, "1 to 8 axes"),
        ({"stroke": [(0, 1)] * 2}, "one of each for each axis"),
        ({"velocity": -1}, "velocity must be a positive"),
        ({"acceleration": np.inf}, "acceleration must be a positive"),
        ({"sample_time": 0}, "sample time must be"),
        ({"duration": 1e9}, "duration must be"),
        ({"duration": np.nan}, "duration must be"),
    ],
)
def test_limits_that_leave_no_plan_say_which_to_change(change, message):
    with pytest.raises(InputError, match=message):
        plan(**USUAL | change)


@pytest.mark.slow
def test_a_planned_log_shows_a_piezos_hysteresis():
    """It starts in the middle, so that the widest friction state never saturates, and is a twin of the spring."""
    rig = RIGS["piezo"]
    usual, ts = rig.loop(12, 12_000, noisy=True), rig.sample_time
    r = plan(rig.stroke, rig.limits.velocity, rig.limits.acceleration, ts, 12_000 * ts).r
    run = ClosedLoop(usual.plant, usual.feedback, ts, np.pad(r, (SETTLING, 0))).run(mass_feedforward(rig.mass, ts, 2))
    log = {"u": run.u[SETTLING:], "y": run.y[SETTLING:], "r": r}
    assert rig.gain(Controller(train(rig.config(log)).model)) > 80


def test_the_command_writes_every_digit(lpvff):
    axes = "--stroke -1e-3 1e-3 --velocity 0.004 --acceleration 0.1 --stroke -2 0.5 --velocity 3 --acceleration 40"
    status, output, _ = lpvff("plan", *axes.split(), "--sample-time", 1e-3, "--duration", 9, "--out", "p.csv", "--json")
    assert (
        status == 0
        and json.loads(output)["axes"][1]["lowest"] == -2
        and Path("p.csv").read_text().startswith("t,r1,r2\n")
    )
    expected = plan([(-1e-3, 1e-3), (-2, 0.5)], [0.004, 3], [0.1, 40], 1e-3, 9).r
    assert np.array_equal(np.loadtxt("p.csv", delimiter=",", skiprows=1)[:, 1:], expected)
