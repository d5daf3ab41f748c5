"""Dead zones and play are found in logs whose truth is known, and small moves are looked after."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from flawed_rigs import FLAWED_RIGS, LOOSE_LOAD, WORN_GEAR, Bridge, Nut
from models import changed
from rigs import RIGS, SETTLING

from lpvff.runtime import Controller
from lpvff.runtime.reference import smoothed_step
from lpvff.runtime.simulation import ClosedLoop
from lpvff.trainer import check_stability, export_model, refine, train

pytestmark = [pytest.mark.xdist_group("flaws"), pytest.mark.slow]


@cache
def trained(name):
    rig = (FLAWED_RIGS | RIGS)[name]
    return train(rig.config(rig.log(21)))


def error(rig, feedforward):
    return np.linalg.norm(rig.loop(902, 5000).run(feedforward).error[SETTLING:-50])


def run_of(loop, feedforward):
    run = loop.run(feedforward)
    return {"r": run.r, "u": run.u, "y": run.y}


def gains_of(name, folder):
    export_model(trained(name).model, "gains", "axis", folder)
    return json.loads((folder / "axis.json").read_text())


def test_a_dead_zone_is_found_with_both_edges(tmp_path):
    axis, gains = trained("bridge").model.axis, gains_of("bridge", tmp_path)
    assert axis.dead_zone == pytest.approx(Bridge.dead_zone, rel=0.02) and not axis.play
    assert f"dead zone of the input from {axis.dead_zone[0]:.3g} to" in trained("bridge").summary().lower()
    assert gains["dead_band"] == list(axis.dead_zone) and gains["backlash"] is None


def test_a_drive_that_compensates_the_dead_zone_gets_the_gains_of_the_motor_behind_it(tmp_path):
    gains = gains_of("bridge", tmp_path)["if_compensated"]
    assert [gains["velocity"], gains["acceleration"]] == pytest.approx([0.7, 0.05], rel=0.03)
    assert gains["coulomb"] == pytest.approx(0.3, rel=0.2) and abs(gains["offset"]) < 0.022


def test_a_drive_that_compensates_the_backlash_gets_no_coulomb_gain_for_it(tmp_path):
    gains, half = gains_of("nut", tmp_path), Nut.lost_motion / 2
    assert gains["coulomb"] == pytest.approx(half, rel=0.15) and gains["if_compensated"]["coulomb"] < 0.15 * half
    assert not trained("nut").model.record["tuned"]  # tuned gains track worse here


@pytest.mark.parametrize(("name", "least"), [("bridge", 0.7), ("nut", 0.4)])
def test_the_exported_gains_stand_in_for_the_flaw(name, least):
    assert FLAWED_RIGS[name].plain_gain(trained(name).model) > least


@pytest.mark.parametrize(
    ("name", "sensor", "distance", "tolerance"),
    [
        ("nut", "load", Nut.lost_motion, 0.03),
        ("loose load", "motor", LOOSE_LOAD.play, 0.25),
        ("worn gear", "load", WORN_GEAR.play, 0.35),
    ],
)
def test_play_is_found_with_its_distance(name, sensor, distance, tolerance, tmp_path):
    axis, gains = trained(name).model.axis, gains_of(name, tmp_path)
    assert axis.play.sensor == sensor and not axis.dead_zone
    assert gains["backlash"] == axis.play.distance == pytest.approx(distance, rel=tolerance)
    assert ("linuxcnc_joint" in gains) == (name != "worn gear")  # whose loop closes on the load
    assert ("scale at the load" in trained(name).summary()) == (sensor == "motor")


@pytest.mark.parametrize(("name", "least"), [("bridge", 16), ("nut", 6.4), ("loose load", 1.5), ("worn gear", 2.7)])
def test_the_controller_beats_one_without_the_flaw_and_keeps_to_its_limits(name, least):
    rig, result = FLAWED_RIGS[name], trained(name)
    plain = train(rig.config(rig.log(21)) | {"model": {"scheduling": [{"reference": "velocity"}]}}).model
    assert not (plain.axis.dead_zone or plain.axis.play)
    assert error(rig, controller := Controller(result.model)) < error(rig, Controller(plain)) / least
    assert result.deployable and check_stability(result.model).verdict == "certified" and not controller.run_status


@pytest.mark.parametrize("name", ["motor", "piezo", "flexible gear", "seal"])
def test_a_sound_machine_gets_no_flaw_and_only_friction_fades(name):
    axis = trained(name).model.axis
    assert not (axis.dead_zone or axis.play)
    assert name not in ("motor", "piezo") or bool(axis.friction_hold) == (name == "motor")


def test_the_valid_range_names_the_smallest_moves():
    r = RIGS["motor"].log(21)["r"]
    steps = np.split(np.diff(r), np.flatnonzero(np.diff(np.sign(np.diff(r)))) + 1)[1:-1]
    moves = np.array([(abs(move.sum()), np.abs(move).max() / 1e-3) for move in steps if move.any()])
    assert trained("motor").model.record["smallest_moves"] == pytest.approx(moves.min(axis=0), rel=0.01)
    assert "down to a move of" in trained("motor").summary()


@pytest.mark.parametrize("name", ["bridge", "nut"])
def test_refining_keeps_the_flaw_and_does_no_harm(name):
    rig, old = FLAWED_RIGS[name], trained(name).model
    new = refine(old, [run_of(rig.loop(3, 8000, noisy=True), Controller(old))]).model
    assert (new.axis.dead_zone, new.axis.play) == (old.axis.dead_zone, old.axis.play)
    assert error(rig, Controller(new)) < 1.2 * error(rig, Controller(old))


def test_refining_follows_a_heavier_load_behind_a_dead_zone():
    class Heavier(Bridge):
        def derivative(self, x, u, rho):
            return np.multiply(super().derivative(x, u, rho), [1, 1 / 1.2, 1]).tolist()

    rig, old = replace(FLAWED_RIGS["bridge"], dynamics=Heavier()), trained("bridge").model
    new = refine(old, [run_of(rig.loop(3, 8000, noisy=True), Controller(old))]).model
    assert error(rig, Controller(new)) < error(rig, Controller(old)) / 32
    assert new.axis.dead_zone == pytest.approx(Bridge.dead_zone, rel=0.02) and new.axis.friction_hold


def small_steps(size, dwell):
    """The motor under disturbances, on steps to and fro."""
    usual, step = RIGS["motor"].loop(5, 100, noisy=True), np.pad(smoothed_step([30, 20, 9]), (0, dwell), "edge")
    r = np.concatenate([np.zeros(SETTLING), *[size * step, size * (1 - step)] * 4])
    return ClosedLoop(usual.plant, usual.feedback, 1e-3, r)


def test_friction_that_fades_in_long_dwells_makes_repeated_steps_better():
    model, loop = trained("motor").model, small_steps(1e-3, 2000)
    fading, held = (loop.run(Controller(each)).error.std() for each in (model, changed(model, friction_hold=0.0)))
    assert fading < held / 2.2
