"""Training for drives that take a position or a velocity, for cascades, and for speed loops."""

import json
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import shared_data
from drive_rigs import DRIVE_RIGS, Flywheel
from rigs import RIGS, SETTLING

from lpvff.runtime import Controller, InputError
from lpvff.runtime.csvfile import write_csv
from lpvff.runtime.plants import SampledPlant
from lpvff.trainer import evaluate, export_model, refine, repeat, simulate, train, write_report
from lpvff.trainer.config import load_config
from lpvff.trainer.drives.limits import without_bursts
from lpvff.trainer.drives.target import diagnose
from lpvff.trainer.logs.experiment import Drive, Experiment, Logs
from lpvff.trainer.logs.loading import load_logs

TOOL, CASCADE = DRIVE_RIGS["machine tool"], DRIVE_RIGS["cascade"]
SPEED = {"column": "y", "kind": "velocity"}


@cache
def log_of(name):
    return (DRIVE_RIGS | RIGS)[name].log(1, 8000)


@cache
def trained(name):
    return train(DRIVE_RIGS[name].config(log_of(name)))


def config(log, **data):
    return {"data": {"train": [log], "sample_time": 1e-3, "input": "u", "output": "y"} | data}


def diagnosis(log, **data):
    layouts = load_config(config(log, **data)).data.layouts
    return diagnose(load_logs([log], layouts, ())[0], layouts[0])


def as_speeds(log):
    return {name: x if name == "u" else np.diff(x, prepend=x[0]) / 1e-3 for name, x in log.items()}


def gains_of(model, folder):
    export_model(model, "gains", "axis", folder)
    return json.loads((folder / "axis.json").read_text())


@pytest.mark.slow
@pytest.mark.xdist_group("experts of drives")
@pytest.mark.parametrize(
    ("name", "least"), [("machine tool", 7.4), ("smart servo", 2), ("velocity drive", 24), ("cascade", 8)]
)
def test_untuned_it_beats_an_expert_on_each_drive(name, least):
    assert DRIVE_RIGS[name].gain(Controller(trained(name).model)) > least


@pytest.mark.slow
@pytest.mark.xdist_group("experts of drives")
@pytest.mark.parametrize(("name", "least"), [("machine tool", 0.85), ("smart servo", 0.65), ("velocity drive", 0.85)])
def test_the_exported_gains_come_near_an_experts(name, least):
    """Untuned, as they are fitted to y, they reach 0.5 to 0.8."""
    assert DRIVE_RIGS[name].plain_gain(trained(name).model) > least


class TestKinds:
    @pytest.mark.parametrize(
        ("name", "kind"), [("machine tool", "position"), ("velocity drive", "velocity"), ("cascade", "force")]
    )
    def test_auto_tells_the_kind_and_init_writes_it(self, name, kind, lpvff):
        write_csv("log.csv", {"t": np.arange(8000) * 1e-3} | log_of(name))
        assert f"commands: {kind}" in lpvff("init", "log.csv")[1]
        assert load_config("config.yaml").data.input[0].kind == ("auto" if kind == "force" else kind)

    def test_a_piezo_in_the_units_of_its_position_is_no_position_command(self):
        log = log_of("piezo")
        assert diagnosis(log | {"u": log["u"] * log["y"].std() / log["u"].std()}).drive.input_kind == "force"

    def test_init_takes_a_speed_for_a_velocity(self, lpvff):
        log = as_speeds(log_of("cascade"))
        write_csv("log.csv", {"t": np.arange(8000) * 1e-3, "torque": log["u"], "wheel_speed": log["y"]})
        lpvff("init", "log.csv")
        output = load_config("config.yaml").data.output[0]
        assert (output.column, output.kind) == ("wheel_speed", "velocity")

    @pytest.mark.parametrize(
        ("name", "channel", "message"),
        [
            ("cascade", {"kind": "position"}, "does not follow"),
            ("cascade", {"kind": "velocity"}, "does not go with the velocity"),
            ("machine tool", {"kind": "force"}, "Set the kind to position"),
            ("machine tool", {"kind": "force", "gain": 1000}, "Set the kind to position"),
            ("machine tool", {"kind": "position", "gain": -1}, "does not follow"),
        ],
    )
    def test_a_kind_of_input_that_the_log_contradicts_is_refused(self, name, channel, message):
        with pytest.raises(InputError, match=message):
            train(config(log_of(name), input={"column": "u"} | channel))

    def test_friction_shows_an_output_of_the_other_kind(self):
        log = {name: log_of("cascade")[name] for name in "uy"}
        with pytest.raises(InputError, match="seems to be a position"):
            train(config(log, output=SPEED))
        with pytest.raises(InputError, match=r"Set data\.output\.kind to velocity"):
            train(config(as_speeds(log)))
        assert not diagnosis(as_speeds(log), output=SPEED).hazards

    @pytest.mark.parametrize(
        ("data", "rest", "message"),
        [
            ({"input": {"column": "u", "kind": "position"}, "output": SPEED}, {}, "needs an output of the kind"),
            ({"output": SPEED}, {"model": {"scheduling": [{"reference": "position"}]}}, "cannot depend on position"),
            ({"feedforward": "offset"}, {}, "no column 'offset'"),
            ({}, {"safety": {"correction_limits": [-1, 1]}}, "for an input of the kind position"),
            ({}, {"safety": {"output_limits": [1, 2]}}, "include 0"),
        ],
    )
    def test_keys_that_do_not_go_together_are_refused(self, data, rest, message):
        with pytest.raises(InputError, match=message):
            train(config(log_of("cascade"), **data) | rest)


@pytest.mark.xdist_group("machine tool")
class TestPositionCommand:
    def test_it_finds_the_drives_loop_and_says_how_much_following_error_goes(self):
        result = trained("machine tool")
        assert result.model.axis.integral_time == pytest.approx(0.03, rel=0.1) and not result.warnings
        assert "taken for a position command" in result.verdict and "% of the logged following error" in result.verdict
        assert "velocity gain" in str(result) and "of u − y" in str(result) and "viscous" not in str(result)

    def test_its_fit_on_another_log_is_about_the_correction(self):
        log = TOOL.log(2, 3000)
        fit = evaluate(trained("machine tool").model, log)
        assert fit.rms / fit.relative == pytest.approx(np.std(log["u"] - log["y"]), rel=0.1) and fit.relative < 0.01

    def test_the_correction_and_the_travel_are_bounded_by_default(self):
        log, safety = log_of("machine tool"), trained("machine tool").model.safety
        assert safety.correction_limits[1] == pytest.approx(2 * np.abs(log["u"] - log["y"]).max())
        assert safety.output_limits == pytest.approx((-0.4, 0.4))

    def test_the_report_gives_the_peaks_of_the_command_beside_the_references(self, tmp_path):
        answers = write_report(trained("machine tool").model, config(log_of("machine tool")), tmp_path / "report.html")
        assert "peak velocity is 0.2" in answers[2] and "the reference has 0.2 and 1.9" in answers[2]
        assert "following error u − y" in (tmp_path / "report.html").read_text(encoding="utf-8")

    def test_its_gains_are_of_the_correction(self, tmp_path):
        gains = gains_of(trained("machine tool").model, tmp_path)
        assert gains["velocity"] == pytest.approx(1 / 35 + 0.0015, rel=0.05) and "wpilib" not in gains
        assert gains["linuxcnc"]["FF0"] == pytest.approx(1, abs=1e-3) and gains["cia402"]["object"] == "60B0h"

    @pytest.mark.parametrize(("units", "source"), [(("u [mm]", "y [m]"), "their units"), (("u", "y"), "the fit")])
    def test_a_command_in_other_units_keeps_its_gain_and_is_held_after_a_fault(self, units, source, tmp_path):
        log = log_of("machine tool")
        write_csv(tmp_path / "log.csv", dict(zip(units, (1000 * log["u"] + 50, log["y"]), strict=True)))
        result = train(config(tmp_path / "log.csv"))
        assert f"by {source}" in result.verdict and result.deployable
        controller, r = Controller(result.model), TOOL.loop(901, 8000).r
        assert TOOL.gain((controller.run(r) - 50) / 1000) > 7.4
        assert controller.run(np.append(np.full(20, 0.15), np.full(200, np.nan))) == pytest.approx(200, abs=0.1)

    def test_a_piezo_in_open_loop_is_one_at_any_scale(self):
        rig = RIGS["piezo"]
        u = 1e6 * rig.loop(1, 6000).r
        plant = SampledPlant(rig.dynamics, rig.sample_time, 1, rig.encoder_step, noise=rig.encoder_step, seed=1)
        drive = diagnosis({"u": u, "y": np.array([plant.step(x, ()) for x in u.tolist()])}).drive
        assert drive.input_kind == "position" and drive.scale == pytest.approx(1e6, rel=0.2)
        assert diagnosis({name: log_of("piezo")[name] for name in "uy"}).drive.input_kind == "force"

    def test_a_plant_that_takes_a_force_refuses_it(self):
        task = {"points": [0, 0.1], "velocity": 0.1, "acceleration": 1, "jerk": 30, "snap": 2000}
        with pytest.raises(InputError, match="gives a position command"):
            simulate(
                {"plant": {"kind": "motor"}, "feedback": {"bandwidth": 9}, "reference": task},
                trained("machine tool").model,
            )

    @pytest.mark.slow
    def test_refine_follows_a_heavier_table(self):
        motor = replace(TOOL.dynamics.motor, mass=75, coulomb=35, stiction=45)
        rig, model = replace(TOOL, dynamics=replace(TOOL.dynamics, motor=motor)), trained("machine tool").model
        run = rig.loop(5, 8000, noisy=True).run(Controller(model))
        refined = refine(model, {"u": run.u, "y": run.y, "r": run.r}).model
        before, after = (rig.loop(901, 4000).run(Controller(m)).error[SETTLING:].std() for m in (model, refined))
        assert refined.axis.commands_position and after < before / 17

    @pytest.mark.slow
    def test_a_command_with_another_zero_keeps_that_offset(self):
        log = log_of("machine tool")
        model = train(config(log | {"u": log["u"] + 1.5})).model
        assert model.safety.correction_limits[0] > 1.45
        assert Controller(model).run(np.full(9, 0.1)) == pytest.approx(1.6, abs=1e-4)

    def test_bursts_are_left_out_even_if_most_moves_have_one(self):
        y = np.cumsum(np.convolve(np.tile(np.repeat([0, 1, 0, -1], 250), 5), np.ones(60) / 60))
        error = 3 * np.gradient(y) + 0.05 * np.sin(y / 7)
        error[np.arange(400, 3500, 500)] += 2.0
        logs = Logs([Experiment("", error, y, np.empty((len(y), 0)))], 1e-3, drive=Drive("position"))
        assert len(without_bursts([logs])[0].experiments) == 8

    @pytest.mark.slow
    def test_a_collision_is_left_out(self):
        log = log_of("machine tool")
        result = train(config(log | {"y": log["y"] - 0.01 * np.exp(-(((np.arange(8000) - 4000) / 30) ** 2))}))
        assert "they were left out" in result.warnings[0] and TOOL.gain(Controller(result.model)) > 8.9

    @pytest.mark.slow
    @pytest.mark.parametrize("together", [True, False])
    def test_two_axes_are_trained_side_by_side_if_they_only_moved_together(self, together):
        first, second = log_of("machine tool"), TOOL.log(2, 8000)
        second = {name: 0.5 * x for name, x in first.items()} if together else second
        log = {f"{name}{number}": x for number, own in ((1, first), (2, second)) for name, x in own.items()}
        result = train(config(log, input=["u1", "u2"], output=["y1", "y2"]))
        assert any("side by side" in warning for warning in result.warnings) == together
        assert all(axis.commands_position for axis in result.model.axes) and evaluate(result.model, log).relative < 0.01


@pytest.mark.slow
def test_a_real_servo_and_a_real_arm_are_told_to_be_position_commands(data):
    for name, most in (("xl330", [30.9]), ("ur5", [80, 52, 26, 21.5, 22.2, 56])):
        result = train(shared_data.real_config(name))
        assert all(axis.commands_position for axis in result.model.axes) and "following error" in result.verdict
        assert (shared_data.real_scores(name, Controller(result.model)) < most).all()


@pytest.mark.xdist_group("cascade")
class TestCascade:
    @pytest.mark.parametrize(("lag", "words"), [(1e-3, "1 ms late"), (-2e-3, "ms early")])
    def test_a_mistimed_velocity_offset_is_named_with_its_number(self, lag, words):
        found = diagnosis(replace(CASCADE, lag=lag).log(1, 5000))
        assert words in found.notes[0] and found.drive.added == pytest.approx([-14e4 * lag, -7000 * lag], rel=0.1)

    @pytest.mark.parametrize("share", [0, 0.9])
    def test_one_that_is_too_small_is_a_doubt(self, share):
        found = diagnosis(replace(CASCADE, share=share, lag=0).log(1, 5000))
        assert abs(float(re.search(r"about (\S+) %", found.hazards[0])[1]) - 100 * share) < 7 - 6 * share
        assert "to 100 %" in found.hazards[0] and not found.drive.added

    def test_an_exact_one_gets_no_word_with_the_column_or_without(self):
        log = replace(CASCADE, lag=0).log(1, 5000)
        for found in (diagnosis(log), diagnosis({name: log[name] for name in "uyr"})):
            assert not (found.notes or found.hazards or found.warnings or found.drive.added)

    def test_without_the_column_it_says_what_to_log_and_a_named_one_is_used(self):
        log = dict(log_of("cascade"))
        log["offset"] = log.pop("ff")
        assert "data.feedforward" in diagnosis(log).hazards[0]
        assert diagnosis(log, feedforward="offset").drive == diagnosis(log_of("cascade")).drive

    def test_the_verdict_starts_with_it_and_the_plain_gains_leave_out_what_the_drive_adds(self, tmp_path):
        result = trained("cascade")
        assert result.verdict.startswith("The drive's velocity offset comes 1 ms late")
        gains = gains_of(result.model, tmp_path)
        assert gains["acceleration"] == pytest.approx(60 + 7, rel=0.04) and gains["velocity"] > 300 + 70
        assert evaluate(result.model, {name: CASCADE.log(2, 3000)[name] for name in "uy"}).relative < 0.0065

    @pytest.mark.slow
    def test_refine_and_repeat_mend_a_model_that_knew_nothing_of_it(self):
        blind = train(config({name: log_of("cascade")[name] for name in "uy"})).model
        first = CASCADE.logged(2, Controller(blind).run, 8000)
        refined = refine(blind, first)
        assert refined.changed and CASCADE.gain(Controller(refined.model)) > 13 * CASCADE.gain(Controller(blind))
        runs, r = [first], CASCADE.loop(2, 8000).r
        for _ in range(3):
            u = repeat(blind, runs).u
            runs.append(CASCADE.logged(2, lambda _, u=u: np.append(np.full(len(r) - len(u), u[0]), u), 8000))
        assert np.std(runs[-1]["r"] - runs[-1]["y"]) < np.std(first["r"] - first["y"]) / 6.8


class TestSpeedLoop:
    @pytest.mark.parametrize("seed", [0, 1, 10, 23])
    def test_sysids_four_tests_give_the_flywheels_gains_and_track_better_than_least_squares(self, seed, lpvff):
        """The flywheel is all plain gains. With each seed but 1, a mode that it lacks fits the log better."""
        wheel = Flywheel()
        logs = wheel.sysid_logs(seed)
        result = train(config(None, train=logs, sample_time=0.02, output={"column": "speed", "kind": "velocity"}))
        result.model.save("model.yaml")
        printed = lpvff("export", "model.yaml", "--to", "gains", "--name", "axis", "--out", ".")[1]
        gains = json.loads(Path("axis.json").read_text())
        assert [gains["wpilib"][key] for key in ("kS", "kV", "kA")] == pytest.approx([0.3, 0.02, 0.007], rel=0.02)
        assert gains["linuxcnc"]["FF0"] == gains["wpilib"]["kV"] and "kS = 0.3" in printed.replace("0.29", "0.3")
        assert result.deployable and result.verdict.startswith("It gains nothing")

        def terms(speed):
            return np.column_stack([np.sign(speed), speed, np.gradient(speed, 0.02)])

        plain = np.linalg.lstsq(np.vstack([terms(log["speed"]) for log in logs]), np.hstack([log["u"] for log in logs]))
        r = np.cumsum(np.convolve(np.repeat([0, 4, 0, -2, 0], 50), np.ones(8) / 8))
        own, rival = (np.std(wheel.speeds(u) - r) for u in (Controller(result.model).run(r), terms(r) @ plain[0]))
        assert own < 0.75 * rival

    def test_a_wheel_that_hardly_breaks_away_is_refused_for_its_excitation_and_not_for_its_length(self):
        logs = Flywheel(ks=6.5).sysid_logs(1)
        result = train(config(None, train=logs, sample_time=0.02, output={"column": "speed", "kind": "velocity"}))
        assert not result.deployable and "too little excitation" in result.verdict

    @pytest.mark.slow
    def test_a_log_of_velocities_keeps_the_gain_and_can_be_refined(self):
        rig = replace(RIGS["motor"], dynamics=replace(RIGS["motor"].dynamics, cogging=()))
        log, r = rig.log(1, 8000), rig.loop(901, 8000).r
        model = train(config(as_speeds(log), output=SPEED)).model
        gain = rig.gain(Controller(model).run(as_speeds({"r": r})["r"]))
        assert not model.axis.needs_homing and gain > rig.gain(Controller(train(config(log)).model)) / 2
        heavier = replace(rig, dynamics=replace(rig.dynamics, mass=9.5))
        loop = heavier.loop(3, 8000, noisy=True)
        run = loop.run(Controller(model).run(as_speeds({"r": loop.r})["r"]))
        refined = refine(model, as_speeds({"u": run.u, "y": run.y, "r": run.r})).model
        before, after = (heavier.gain(Controller(m).run(as_speeds({"r": r})["r"])) for m in (model, refined))
        assert after > 11 * before


@pytest.mark.slow
def test_the_demo_of_a_position_command_beats_its_expert(lpvff):
    tracking = json.loads(lpvff("demo", "cnc", "--json")[1])["tracking"]
    assert tracking["feedback"]["rms"] > 30 * tracking["expert"]["rms"] > 30 * 7.8 * tracking["learned"]["rms"]
