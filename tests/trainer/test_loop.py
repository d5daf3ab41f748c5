"""`lpvff loop`, on machines whose loop is known."""

import json
from functools import cache
from pathlib import Path

import control
import numpy as np
import pytest
from coupled_rigs import COUPLED_RIGS
from drive_rigs import DRIVE_RIGS
from hypothesis import given
from hypothesis import strategies as st
from loop_rigs import LIMITS, NOTCH, TS, NotchedRig, config_of
from rigs import RIGS, SETTLING

from lpvff.runtime import InputError
from lpvff.runtime.csvfile import numbered, write_csv
from lpvff.runtime.simulation import ClosedLoop
from lpvff.trainer import figures, measure_loop, plan, train
from lpvff.trainer.pycontrol import measured_frd

pytestmark = pytest.mark.xdist_group("loop")

RIG = NotchedRig()
excited, ordinary = cache(RIG.excited), cache(RIG.ordinary)


@cache
def measured():
    return measure_loop(config_of(excited(1)))


def assert_true_or_none(found, truth):
    for name, value in truth.items():
        assert found[name] is None or abs(found[name] - value) <= found["uncertainty"][name], name


def test_an_excited_log_gives_the_margins_and_the_modes():
    found = measured().to_dict()
    assert {name: found[name] for name in RIG.truth} == pytest.approx(RIG.truth, rel=0.05)
    assert [*found["resonances"], *found["antiresonances"]] == pytest.approx(RIG.dynamics.modes, rel=0.01)
    assert_true_or_none(found, RIG.truth)
    assert found["band"][0] < 5 and found["band"][1] > 400 and not found["warnings"] and not found["advice"]


def test_the_feedback_is_given_as_a_pid_with_its_notch():
    feedback, rate = measured().to_dict()["feedback"], 2 * np.pi * RIG.bandwidth
    assert feedback["notches"] == [pytest.approx(NOTCH, rel=0.01)] and not feedback["lowpasses"]
    assert feedback["delay"] == TS
    assert feedback["ki"] == pytest.approx(12 * rate**3 / 15, rel=0.02) and "a notch at 88 Hz" in measured().summary()


def test_python_control_gets_the_responses():
    responses = measured_frd(measured())
    hertz = np.array([10.0, 30, 88, 200])
    assert responses["machine"].eval(2 * np.pi * hertz) == pytest.approx(RIG.dynamics.response(hertz), rel=0.06, abs=0)
    assert control.stability_margins(responses["open_loop"], True)[4].min() / (2 * np.pi) == pytest.approx(
        measured().to_dict()["crossover"], rel=0.01
    )
    with pytest.raises(InputError, match="from 0 to 0"):
        measured_frd(measured(), 1)


@pytest.mark.slow
@pytest.mark.parametrize("size", [1.0, 0.3, 0.1])
@pytest.mark.parametrize("seed", [2, 3, 4])
def test_with_little_excitation_each_figure_is_true_or_left_out(size, seed):
    found = measure_loop(config_of(RIG.excited(seed, size))).to_dict()
    assert_true_or_none(found, RIG.truth)
    assert found["resonances"] in (None, [], [pytest.approx(RIG.dynamics.modes[0], rel=0.02)])
    assert size < 1 or all(found[name] for name in ("crossover", "resonances"))


def test_a_log_with_six_digits_gives_the_same():
    rounded = {name: np.array([float(f"{value:.6e}") for value in x]) for name, x in excited(1).items()}
    found = measure_loop(config_of(rounded)).to_dict()
    assert {name: found[name] for name in RIG.truth} == pytest.approx(RIG.truth, rel=0.05)


def test_an_ordinary_log_gives_the_feedback_a_narrow_band_and_advice():
    found = measure_loop(config_of(ordinary(1))).to_dict()
    assert found["feedback"]["notches"] == [pytest.approx(NOTCH, rel=0.01)] and "--excite" in found["advice"]
    assert found["band"][1] < 100 and found["gain_margin"] is None
    assert_true_or_none(found, RIG.truth)


def test_a_speed_loop_has_the_same_margins_and_its_own_gains():
    log = excited(1) | {name: np.diff(excited(1)[name], prepend=0.2) / TS for name in "ry"}
    found = measure_loop(config_of(log, output={"column": "y", "kind": "velocity"}))
    assert found.to_dict()["phase_margin"] == pytest.approx(RIG.truth["phase_margin"], rel=0.05)
    by_speed, by_position = (measured_frd(each)["machine"].eval(100.0) for each in (found, measured()))
    assert abs(by_speed) == pytest.approx(100 * abs(by_position), rel=0.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"r": None}, "no reference"),
        ({"r": 0.2, "y": 0.2}, "does not move|is constant"),
        ({"ff": None}, "too little excitation"),
    ],
)
def test_a_log_that_cannot_show_the_loop_says_what_to_record(change, message):
    log = {name: x * 0 + change[name] if name in change else x for name, x in excited(1).items() if change.get(name, 1)}
    with pytest.raises(InputError, match=f"({message}).*lpvff plan --excite"):
        measure_loop(config_of(log))


def test_noise_that_was_not_logged_is_not_taken_for_the_feedback():
    r, noise = ordinary(1)["r"], 20 * np.random.default_rng(0).standard_normal(10_000)
    found = measure_loop(config_of(RIG.run(1, r, noise + 11 * np.gradient(np.gradient(r)) / TS**2))).to_dict()
    assert found["feedback"] is None and found["peak_sensitivity"] is None and not found["warnings"]


def test_an_excitation_that_stops_the_axis_gets_a_warning():
    assert "stopped the axis" in measure_loop(config_of(RIG.excited(1, 150.0))).warnings[-1]


@pytest.mark.slow
def test_a_position_drive_gives_its_closed_loop_and_bandwidth():
    jog, usual = plan((0, 0.2), 0.2, 2, TS, 8, 3e-5), DRIVE_RIGS["machine tool"].loop(1, 100, noisy=True)
    run = ClosedLoop(usual.plant, usual.feedback, TS, jog.r).run(jog.r + jog.ff)
    found = measure_loop(config_of({"u": run.u, "y": run.y, "ff": jog.ff}))
    s = 2j * np.pi * (hertz := np.geomspace(1, 50, 1000))
    inner = 1e4 * (1 + 1 / (0.03 * s))
    gain = np.abs(35 * inner / (60 * s**2 + 300 * s + inner * (s + 35)))
    assert found.to_dict()["bandwidth"] == pytest.approx(hertz[np.argmax(gain < 0.5**0.5)], rel=0.1)
    assert found.to_dict()["phase_margin"] is None and list(measured_frd(found)) == ["closed_loop"]


@pytest.mark.slow
def test_each_coupled_axis_is_taken_with_the_other_loop_closed():
    rig, jog = COUPLED_RIGS["two links, level"], plan([(0.9, 1.1)] * 2, [0.3] * 2, [3] * 2, 2e-3, 24, [0.25, 0.08])
    loop = rig.loop(jog.r, 1)
    run = loop.run(jog.ff)
    log = numbered("u", run.u) | numbered("y", run.y) | numbered("r", jog.r) | numbered("ff", jog.ff)
    found = measure_loop(rig.config(log))
    assert found.summary().count("with the loops of the other axes closed") == 2
    assert all(axis["feedback"] and axis["band"] for axis in found.to_dict()["axes"])


@pytest.mark.slow
def test_training_takes_the_loop_from_the_excited_log_and_the_model_from_the_other():
    alone, config = train(config_of(ordinary(1))), config_of(ordinary(1), excited(1))
    both = train(config)
    assert both.model.to_dict() | {"record": 0} == alone.model.to_dict() | {"record": 0}
    assert "a resonance at 88." in both.verdict and "used to measure the loop" in both.verdict
    assert "feedforward controller is proved stable" in both.summary() and "loop" in figures(both.model, config)
    assert not [warning for warning in both.warnings if "sensitivity" in warning]


@pytest.mark.slow
def test_training_warns_of_a_loop_that_rings():
    rig = NotchedRig(18.0)
    result = train(config_of(rig.ordinary(1), rig.excited(1)))
    assert rig.truth["peak_sensitivity"] > 2.7
    assert "peak sensitivity of" in result.verdict and any("no feedforward mends" in text for text in result.warnings)


def test_the_command_prints_json_and_writes_a_page(lpvff):
    write_csv("log.csv", excited(1))
    Path("config.yaml").write_text(json.dumps(config_of("log.csv")))
    status, out, _ = lpvff("loop", "config.yaml", "--json", "--out", "loop.html")
    assert status == 0 and json.loads(out) == measured().to_dict() and "Sensitivity" in Path("loop.html").read_text()
    assert lpvff("loop", "config.yaml", "--out", "log.csv")[0] == 2


def test_a_feedforward_for_cogging_is_no_excitation():
    loop = RIGS["motor"].loop(3, 8000, noisy=True)
    run = loop.run(ff := 3 * np.sin(2 * np.pi * loop.r / 0.024))
    log = {name: x[SETTLING:] for name, x in {"u": run.u, "y": run.y, "r": run.r, "ff": ff}.items()}
    assert "has no excitation" in measure_loop(config_of(log)).to_dict()["advice"]


class TestPlan:
    @given(st.floats(-3, 3), st.floats(0.2, 30), st.floats(0.004, 0.15), st.floats(5, 20))
    def test_the_jog_keeps_its_limits_and_leaves_room(self, low, velocity, ramp, duration):
        jog = plan((low, low + 1), velocity, velocity / ramp, TS, duration, excite=2.0)
        assert low + 0.0999 < jog.r.min() < jog.r.max() < low + 0.9001 and np.abs(np.diff(jog.r)).max() <= velocity * TS
        assert np.abs(np.diff(jog.r, 2)).max() <= velocity / ramp * TS**2
        assert jog.r[[0, 5, -5, -1]] == pytest.approx(low + 0.5) and not jog.ff[[0, -1]].any()
        assert np.sqrt(np.mean(jog.ff**2)) == pytest.approx(2)

    def test_the_command_writes_the_column_and_says_what_room_is_left(self, lpvff):
        limits = "--stroke 0 0.4 --velocity 0.4 --acceleration 5 --sample-time 0.001 --duration 8 --out p.csv"
        status, out, _ = lpvff("plan", *limits.split(), "--excite", 4)
        assert status == 0 and Path("p.csv").read_text().startswith("t,r,ff\n") and "for the following error" in out
        assert "overruns them by its following error" in lpvff("plan", *limits.split())[1]

    @pytest.mark.parametrize(
        ("change", "message"),
        [
            ({"excite": 0}, "positive RMS"),
            ({"excite": [1, 2]}, "one for each axis"),
            ({"duration": 1}, "Raise the duration"),
        ],
    )
    def test_a_mistake_is_named(self, change, message):
        with pytest.raises(InputError, match=message):
            plan(**LIMITS | {"duration": 8, "excite": 1} | change)
