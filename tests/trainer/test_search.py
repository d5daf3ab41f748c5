"""Untuned training against an expert's tuning, its verdict, and what keeps it from doing harm."""

import json
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import zoo
from models import linear_model, plain_run, relative_error
from rigs import RIGS, VARYING_RIGS
from scipy import signal
from shared_data import emps_score, emps_untuned, real_config, real_scores

from lpvff.runtime import Controller, Model
from lpvff.runtime.csvfile import write_csv
from lpvff.trainer import evaluate, figures, train, write_report
from lpvff.trainer.search import final

MOTOR = RIGS["motor"]


@pytest.fixture(scope="module")
def motor():
    return train(MOTOR.config(MOTOR.log(0)))


@pytest.mark.xdist_group("motor")
def test_a_motor_with_friction_and_cogging_beats_the_expert(motor):
    controller = Controller(motor.model)
    assert MOTOR.gain(controller) > 43 and MOTOR.gain(controller, faster=1.25) > 21
    assert motor.warnings == [] and motor.model.record["loop_known"] and motor.model.size < 25


@pytest.mark.xdist_group("motor")
def test_the_fit_that_is_reported_is_that_of_the_step(motor):
    log = MOTOR.loop(3, 4000).run(Controller(motor.model))
    fit = evaluate(motor.model, {"u": log.u, "y": log.y})
    rows = fit.axes[0].dataset.stretches[0].rows
    assert np.std(fit.predictions[0] - Controller(motor.model).run(log.r)[rows]) < 0.01 * log.u.std()
    assert fit.physical.rms > 20 * fit.rms


@pytest.mark.xdist_group("motor")
def test_train_evaluate_and_the_report_give_one_verdict(motor, lpvff):
    motor.model.save("model.yaml")
    write_csv("log.csv", MOTOR.log(1, 4000))
    status, output, _ = lpvff("evaluate", "model.yaml", "log.csv")
    answers = write_report("model.yaml", MOTOR.config("log.csv"), "report.html")
    assert status == 0 and output.startswith("Verdict") and motor.summary().startswith("Deploy?     You may")
    for text in (motor.summary(), output, Path("report.html").read_text(encoding="utf-8")):
        assert motor.verdict in text and "Coulomb friction" in text and "hysteresis" in text
    assert "Yes." in answers[0] and "encoder's zero" in answers[1]
    inertia = json.loads(lpvff("evaluate", "model.yaml", "log.csv", "--json")[1])["physical"]["gains"]["acceleration"]
    assert abs(inertia["value"] - 8) < 3 * inertia["standard_error"] < 1


@pytest.mark.xdist_group("motor")
def test_a_model_retrained_with_the_same_structure_swaps_in_while_moving(motor):
    config = MOTOR.config(MOTOR.log(1, 5000)) | {"model": vars(motor.model.structure)}
    new, controller, r = train(config).model, Controller(motor.model), MOTOR.loop(2, 2000).r
    expected, u = controller.run(r)[:-10], []
    controller.reset()
    for k in range(len(expected)):
        if k == 800:
            controller.swap(new)
        u.append(controller.step(r[k + controller.preview]))
    assert new.signals != motor.model.signals and 0 < np.abs(u - expected).max() < 0.03 * np.abs(expected).max()


@pytest.mark.slow
def test_a_piezo_with_hysteresis_beats_the_expert():
    rig = RIGS["piezo"]
    assert rig.gain(Controller(train(rig.config(rig.log(0, 6000))).model)) > 75


@pytest.mark.slow
def test_one_rounded_friction_state_does_not_stand_in_for_several_plays():
    """On this log the rounded state is the best first move, and no single state added to it gains."""
    rig = RIGS["piezo"]
    assert rig.gain(Controller(train(rig.config(rig.log(52))).model)) > 130


@pytest.mark.slow
@pytest.mark.parametrize(("name", "least"), [("flexible gear", 7), ("lift", 16), ("magnet", 6.8), ("seal", 4.4)])
def test_machines_with_other_laws_beat_the_expert(name, least):
    rig = RIGS[name]
    assert rig.gain(Controller(train(rig.config(rig.log(0))).model)) > least


@pytest.mark.slow
def test_friction_beside_a_mode_that_varies_takes_both_the_terms_and_the_network():
    logs = [zoo.paper_log(seed, noise=0.003) for seed in (0, 1)]
    friction = [2 * np.tanh(np.diff(log.y, prepend=0) / 1e-5) for log in logs]
    machine = zoo.Machine(logs[0].columns | {"u": logs[0].u + friction[0]}, 1e-3, ["rho", "auto"], None)
    model = train(machine.config()).model
    u = Controller(model).run(logs[1].y, logs[1].rho)
    assert (
        model.axis.terms and model.axis.inputs and relative_error(u[:-20], (logs[1].u_exact + friction[1])[:-20]) < 0.02
    )


def rigid_config(y, **data):
    u = 20 * np.diff(y, 2, prepend=[y[0]] * 2) / 1e-6 + 0.1 * np.random.default_rng(0).standard_normal(len(y))
    return {"data": {"train": [{"u": u, "y": y}], "sample_time": 1e-3, "input": "u", "output": "y"} | data}


def test_a_model_that_gains_nothing_says_so_first(tmp_path):
    config = rigid_config(zoo.random_moves(0, 4000))
    result = train(config)
    assert result.verdict.startswith("It gains nothing") and "gains nothing" in result.warnings[0]
    assert "Not clearly. It gains nothing" in write_report(result.model, config, tmp_path / "report.html")[0]


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (zoo.random_moves(0, 1200), "has only 3 moves"),
        (np.cumsum(np.abs(np.diff(zoo.random_moves(0)))), "one direction"),
    ],
    ids=["few moves", "one way"],
)
def test_too_little_data_is_said_first_with_what_to_record(y, message):
    result = train(rigid_config(y))
    assert result.verdict.startswith("It rests on too little data") and message in result.verdict
    assert "Record a dozen moves" in result.warnings[0]


@pytest.mark.slow
def test_a_repair_that_spoils_the_model_is_judged_and_the_class_below_ships(monkeypatch):
    """The last fit of the network is made to fail, as one with a constant B can."""

    def spoilt(dataset, recipe, *arguments):
        found = fit(dataset, replace(recipe, max_iterations=0), *arguments)
        factors = np.where(np.arange(len(dataset.structure.names)) == 2, 2.0, 1.0)
        return replace(found, model=replace(found.model, function=found.model.function.scaled(factors)))

    fit, config = final.fit, zoo.paper(0).config(model={"na": 5, "preview": 0})
    monkeypatch.setattr(final, "fit", spoilt)
    result = train(config)
    steps = {step["name"]: step for step in result.model.record["ladder"]}
    assert steps["network"]["error"] < steps["plain gains"]["error"] / 10 and not steps["network"]["kept"]
    assert result.model.size < 30 and result.training.rms < result.training.physical.rms


def test_a_slow_pole_cannot_hide_an_offset_in_its_initial_state():
    model, y = linear_model([1, 50.0], [0, 0], sample_time=1e-3), np.sin(np.arange(3000) / 30) ** 2
    u = plain_run(model, y, np.zeros((3000, 1)))
    assert evaluate(model, {"u": u + 0.5, "y": y, "rho": 0 * y}).rms == pytest.approx(0.5, 0.01)


def test_a_format_1_model_is_measured_against_plain_gains_too(lpvff):
    path, log = Path(__file__).parents[1] / "runtime" / "saved" / "v1_polynomial.yaml", zoo.paper_log(0).columns
    write_csv("log.csv", log := log | {"heat": log["rho"] ** 2})
    status, output, _ = lpvff("evaluate", path, "log.csv")
    assert status == 0 and "inertia" in output and "fitted to this log" in output
    assert "fit" in figures(Model.load(path), zoo.paper_config(log))


@pytest.mark.slow
def test_the_second_demo_beats_the_expert(lpvff):
    status, output, _ = lpvff("demo", "motor", "--json")
    tracking = json.loads(output)["tracking"]
    assert (
        status == 0
        and tracking["mass_feedforward"]["rms"] > tracking["expert"]["rms"] > 30 * tracking["learned"]["rms"]
    )


def test_a_real_pendulum(data):
    assert real_scores("simple_pendulum", Controller(train(real_config("simple_pendulum")).model))[0] <= 21


@pytest.mark.slow
def test_one_joint_of_two_is_reported_as_it_runs_and_is_doubted(data):
    table = np.genfromtxt(data / "double_pendulum" / "train.csv", delimiter=",", names=True)
    result = train(zoo.Machine({"u": table["u1"], "y": table["y1"]}, 5e-3, ["auto"], None).config())
    cutoff = result.model.axes[0].record["selection"][0]["lowpass"]
    u, y = signal.filtfilt(*signal.butter(4, cutoff, fs=200), [table["u1"], table["y1"]])
    deployed = np.sqrt(np.mean((Controller(result.model).run(y) - u)[100:-600] ** 2)) / u.std()
    assert result.training.relative == pytest.approx(deployed, 0.2) and "The fit is poor" in result.verdict
    assert "coupled axes" in result.warnings[0]


@pytest.mark.slow
def test_emps(data):
    assert emps_score(Controller(train(emps_untuned()).model)) <= 1.75


@pytest.mark.slow
def test_a_real_cogging_motor_from_its_log_to_c_with_no_edit(data, lpvff):
    for command in (
        ("init", data / "cogging_motor" / "train.csv"),
        ("train", "config.yaml", "--out", "model.yaml"),
        ("report", "model.yaml", "--config", "config.yaml", "--out", "report.html"),
        *(
            ("export", "model.yaml", "--to", "c", "--name", "axis", "--out", p, "--precision", p, "--force")
            for p in ("single", "double")
        ),
    ):
        assert lpvff(*command)[0] == 0
    assert "one direction only" in lpvff("check", "model.yaml")[1]
    for turns in (0, 1000):  # periods that are not made exact would score 26.9 at first, and then 78
        assert (
            real_scores("cogging_motor", Controller.load("model.yaml", force=True), shift=2 * np.pi * turns)[0] <= 27.5
        )
    for folder in ("single", "double"):
        subprocess.run(
            "cc -std=c99 -Wall -Wextra -Werror *.c selftest/*.c -lm && ./a.out", shell=True, cwd=folder, check=True
        )


@pytest.mark.parametrize(("name", "least"), [("cam", 460), ("brake", 15)])
@pytest.mark.slow
def test_inertia_and_drag_that_vary_with_position_are_found_as_physics(name, least):
    rig = VARYING_RIGS[name]
    model = train(rig.config(rig.log(0))).model
    assert rig.gain(Controller(model)) > least and not model.axis.inputs


@pytest.mark.slow
def test_the_network_learns_what_the_physics_leaves():
    """The ram's gain goes with the sign of its whole force, which no effect has as a signal."""
    rig = VARYING_RIGS["ram"]
    model = train(rig.config(rig.log(0))).model
    assert [signal.reference for signal in model.axis.inputs] == ["position", "velocity", "acceleration"]
    assert model.axis.terms and rig.gain(Controller(model)) > 17


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings", [{}, {"assisted": False}, {"encoder_step": 1e-6}], ids=["usual", "unassisted", "coarse"]
)
def test_a_logged_reference_does_not_cost_the_papers_rig_its_network(settings):
    machine = zoo.two_mass(3, with_reference=True, **settings)
    assert machine.error(Controller(train(machine.config()).model)) < 1 / 50


def test_a_network_of_a_named_signal_is_always_tried_and_not_kept_if_it_gains_nothing():
    rho, y = np.sin(np.arange(6400) / 300), zoo.random_moves(0)
    config = rigid_config(y) | {"model": {"scheduling": ["rho"]}}
    config["data"]["train"][0]["rho"] = rho
    model = train(config).model
    assert [step["name"] for step in model.record["ladder"]] == ["plain gains", "free orders", "network"]
    assert not model.axis.inputs


@pytest.mark.slow
def test_verbose_logs_each_decision_and_is_otherwise_silent(lpvff):
    write_csv("log.csv", MOTOR.log(1, 3000))
    Path("config.yaml").write_text("data: {train: [log.csv], sample_time: 0.001, input: u, output: y}")
    loud, quiet = (lpvff("train", "config.yaml", "--out", "model.yaml", "--json", *v) for v in (["--verbose"], []))
    assert "hysteresis: the log supports it" in loud[2] and "plain gains: the held-out error is" in loud[2]
    assert "the log supports" not in quiet[2] and json.loads(loud[1]) == json.loads(quiet[1])


@pytest.mark.slow
def test_a_real_wheel_gets_no_gravity_no_negative_inertia_and_no_long_delay(data):
    result = train(real_config("frc_drive"))
    physical = result.to_dict()["physical"]
    assert real_scores("frc_drive", Controller(result.model))[0] <= 12.1 and not result.model.axis.needs_homing
    assert not {"gravity", "position"} & physical["gains"].keys() and physical["delay"] < 0.1
    assert physical["gains"].get("acceleration", {"value": 0})["value"] >= 0
