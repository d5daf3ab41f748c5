"""Coupled axes, from a log to all that users get. benchmarks/coupled.py has more logs, and longer ones."""

import gc
import json
import re
import weakref
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from coupled_rigs import COUPLED_RIGS, SIX_JOINTS
from models import relative_error
from scipy import ndimage, signal
from shared_data import real_config, real_scores

from lpvff.runtime import Controller, InputError, yamlfile
from lpvff.runtime.chain import Chain, Link
from lpvff.runtime.csvfile import numbered, write_csv
from lpvff.runtime.reference import Limits
from lpvff.trainer import evaluate, figures, train, training, write_report
from lpvff.trainer.config import load_config
from lpvff.trainer.effects.chain.search import find_chain
from lpvff.trainer.estimation.monitor import unwatched
from lpvff.trainer.logs.loading import load_logs
from lpvff.trainer.pycontrol import io_system
from lpvff.trainer.regression.motion import Motion
from lpvff.trainer.simulation.synthetic import independent_moves

ARM = COUPLED_RIGS["two links"]
TWO = {"sample_time": 2e-3, "input": ["u1", "u2"], "output": ["y1", "y2"]}


@cache
def arm_log(seed=1):
    return ARM.log(seed, 7000)


def logs_of(log, axes=2, sample_time=2e-3):
    roles = {key: [f"{role}{i + 1}" for i in range(axes)] for key, role in (("input", "u"), ("output", "y"))}
    data = load_config({"data": {"train": [log], "sample_time": sample_time, **roles}}).data
    return load_logs(data.train, data.layouts, ())


@pytest.fixture(scope="module")
def arm():
    return train(ARM.config(arm_log()) | {"safety": {"output_limits": [[-90, 95], "auto"]}})


@pytest.mark.xdist_group("arm")
class TestArm:
    def test_it_is_found_to_be_a_chain_and_beats_mass_feedforward_by_far(self, arm):
        loop = ARM.loop(ARM.moves(901, 3000))
        runs = loop.compare(Controller(arm.model), ARM.masses, 2)
        assert np.std(runs["learned"].error[1000:]) < np.std(runs["mass_feedforward"].error[1000:]) / 190
        assert np.linalg.norm(arm.model.chain.links[1].place[:2]) == pytest.approx(ARM.dynamics.lengths[0], rel=0.05)
        assert "a chain of rigid links on r1, r2" in arm.summary() and not arm.warnings

    def test_the_cost_of_more_mass_counts_the_links(self, arm, tmp_path):
        write_report(arm.model, ARM.config(arm_log()), tmp_path / "report.html")
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        stated = [float(x) for x in re.findall(r"a tenth more mass</td><td>([\d.e-]+)", page)]
        heavier = replace(ARM, dynamics=replace(ARM.dynamics, masses=(4.4, 2.75), payload=1.1, rotors=(0.44, 0.165)))
        error = heavier.loop(ARM.moves(901, 5000)).run(Controller(arm.model)).error[1000:]
        assert (np.abs(np.log2(stated / error.std(axis=0))) < 1).all()  # the range of any forecast

    def test_each_axis_has_its_own_limits(self, arm):
        first, second = (axis.safety.output_limits for axis in arm.model.axes)
        assert first == (-90, 95) and second[1] == pytest.approx(2 * np.abs(arm_log()["u2"]).max())

    def test_evaluate_has_a_column_for_each_axis(self, arm):
        fit = evaluate(arm.model, arm_log(2))
        assert fit.residuals[0].shape[1] == 2 and fit.relative < 0.03 < fit.physical.relative

    def test_python_control_steps_it(self, arm):
        system, r = io_system(arm.model), [0.3, -0.2]
        assert np.array_equal(system.output(0, np.zeros(system.nstates), r), Controller(arm.model).step(r))

    def test_the_commands_take_it(self, arm, lpvff):
        arm.model.save("model.yaml")
        write_csv("log.csv", arm_log(2))
        assert len(json.loads(lpvff("evaluate", "model.yaml", "log.csv", "--json")[1])["axes"]) == 2
        assert json.loads(lpvff("check", "model.yaml", "--json")[1])["stability"] == "certified"
        assert lpvff("export", "model.yaml", "--to", "c", "--name", "arm", "--out", "c")[0] == 0
        assert "const double *r, const double *rho, double *u" in Path("c/arm.h").read_text()
        assert lpvff("run", "model.yaml", "log.csv", "--out", "u.csv")[0] == 0
        table = np.loadtxt("u.csv", delimiter=",", skiprows=1)
        assert np.array_equal(table[:, 3:], Controller(arm.model).run(table[:, 1:3]))
        status, _, errors = lpvff("run", "model.yaml", "log.csv", "--column", "r1", "--out", "u.csv")
        assert status == 2 and "the model has 2 axes" in errors

    def test_the_report_has_figures_for_each_axis(self, arm):
        assert {"axis1_fit", "axis2_fit", "axis2_bode"} <= set(figures(arm.model, ARM.config(arm_log())))


def waves(seed, axes, count=2500):
    random, t = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, count)[:, None]
    return sum(random.uniform(0.2, 0.6, axes) * np.sin(k * t + random.uniform(0, 7, axes)) for k in (1, 2, 3, 5, 7))


@pytest.mark.parametrize(
    ("turn", "gains"), [(2 * np.pi, (1, 1, 1)), (360, (0.3, 1, 2))], ids=["SI", "degrees and amperes"]
)
@pytest.mark.slow
def test_a_chain_is_found_whatever_the_zeros_and_the_units(turn, gains):
    links = (
        Link(0, 0, 0, (0, 0, 0), (1, 0, 0), (0, 0, 0.6, 0, 0, 0)),
        Link(1, 0.7, np.pi / 2, (0.1, 0.1, 0), (2, 1, 0.3), (0.3, 0.9, 1.1, -0.3, 0.1, 0)),
        Link(2, 0, np.pi, (0.35, 0.2, 0), (0.2, -0.6, 0), (0.2, 0.03, 0.22, 0.05, 0, 0)),
    )
    true, (y, other) = Chain(turn, links), (waves(seed, 3) * turn / (2 * np.pi) for seed in (0, 1))
    u = np.roll(true.forces(y, 4e-3), -1, axis=0) + np.sign(np.gradient(y, axis=0))
    u = gains * (u + 0.2 * np.random.default_rng(0).standard_normal(u.shape))
    logs = logs_of(numbered("u", u[5:-5]) | numbered("y", y[5:-5]), 3, 4e-3)
    found = find_chain(logs, 0.05, unwatched)
    for axis, own, wanted in zip(other.T, found.forces(other, 4e-3).T, true.forces(other, 4e-3).T, strict=True):
        columns = np.column_stack([own[3:], np.diff(axis, 2)[1:]])  # its gain and its motor are each axis' own
        assert relative_error(columns @ np.linalg.lstsq(columns, wanted[3:])[0], wanted[3:]) < 0.009


@pytest.mark.slow
def test_the_inertia_of_a_gantrys_twist_changes_with_its_carriage():
    """In a log, most of the twist is caused by accelerating with the carriage off centre."""

    def second(x):
        return np.gradient(np.gradient(x, 2e-3, axis=-1), 2e-3, axis=-1)

    def log(seed, noise=0.05):
        common, yaw = independent_moves(seed, 2, (0, 0.3), Limits(0.4, 5, 100, 5e3), 6000, 2e-3).T
        rho = np.sin(np.arange(6000) / 500 + seed)
        y = np.array([common, common + 2e-3 * yaw + 2e-4 * rho * ndimage.gaussian_filter1d(second(common), 4)])
        u = 19 * second(y) + (6.5 - 2 * rho**2) * second(y[::-1] - y)
        u += noise * np.random.default_rng(seed).standard_normal(y.shape)
        return {"u1": u[0], "u2": u[1], "y1": y[0], "y2": y[1], "rho": rho}

    model = train({"data": TWO | {"train": [log(1)]}, "model": {"scheduling": ["rho", "auto"]}}).model
    new = log(2, noise=0)
    u = Controller(model).run(np.column_stack([new["y1"], new["y2"]]), new["rho"])
    assert np.std((u[:, 0] - new["u1"])[50:-50]) < 0.0026


def test_a_table_in_millimetres_is_not_taken_for_an_arm_in_degrees():
    log = COUPLED_RIGS["belt table"].log(1, 6000)
    logs = logs_of({name: x * (1 if name[0] == "u" else 1e3) for name, x in log.items()}, sample_time=1e-3)
    assert find_chain(logs, 0.05, unwatched) is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": {"input": ["u1"]}}, "input lists 1 and output 2"),
        ({"data": {"reference": ["r1"]}}, "reference lists 1 and output 2"),
        ({"data": {"output": ["y1", "y1"]}}, "output has a column twice: 'y1'"),
        ({"data": {"output": ["y1", "Y1"]}}, "(?i)y1"),
        ({"data": {"input": ["u1", "y2"]}}, "the same column: 'y2'"),
        ({"data": {"input": list("abcdefghi"), "output": list("jklmnopqr")}}, "9 axes, and a model has from 1 to 8"),
        ({"safety": {"output_limits": ["auto"] * 3}}, "lists 3 axes"),
        ({"model": {"scheduling": [{"reference": "position", "axis": 3}]}}, "names axis 3"),
    ],
)
def test_a_wrong_list_is_named(change, message):
    with pytest.raises(InputError, match=message):
        train(change | {"data": {"train": [arm_log()], **TWO, **change.get("data", {})}})


@pytest.mark.parametrize("roles", ["uyr", "uy"])
def test_axes_that_only_moved_together_are_refused_with_what_to_record(roles):
    rig = COUPLED_RIGS["two links, level"]
    log = rig.log(1, r=rig.moves(1, 6000)[:, :1] * [1, -0.6])
    with pytest.raises(InputError, match=r"only ever moved together.*Record moves"):
        train(rig.config({name: x for name, x in log.items() if name[0] in roles}))


def test_a_fault_is_named_in_its_own_axis_and_cut_out_of_all():
    log = {name: x for name, x in arm_log().items() if name[0] != "r"}
    assert not any(axis.findings for axis in logs_of(log))
    first, second = logs_of(log | {"y2": -log["y2"]})
    assert not first.findings and [fault.kind for fault in second.findings[0].faults] == ["sign"]
    first, second = logs_of(log | {"y2": np.where(np.arange(7000) == 3000, np.inf, log["y2"])})
    assert list(map(len, first.experiments)) == list(map(len, second.experiments)) == [3000, 3999]


@pytest.mark.parametrize(
    ("names", "options", "inputs", "outputs"),
    [
        ("u2 y1 u1 y2 r1", [], ["u1", "u2"], ["y1", "y2"]),
        ("q_1 q_2 q_3 tau_1 tau_2 tau_3", [], ["tau_1", "tau_2", "tau_3"], ["q_1", "q_2", "q_3"]),
        (
            "hip/position hip/effort knee/effort knee/position",
            [],
            ["hip/effort", "knee/effort"],
            ["hip/position", "knee/position"],
        ),
        ("u1 y1 u2 y2", ["--output", "y2"], "u2", "y2"),
        ("a b c d", ["--input", "a", "--input", "c", "--output", "b", "--output", "d"], ["a", "c"], ["b", "d"]),
    ],
)
def test_init_pairs_inputs_with_outputs(lpvff, names, options, inputs, outputs):
    write_csv("log.csv", {"t": np.arange(200) / 1e3} | dict(zip(names.split(), waves(0, 8, 200).T, strict=False)))
    assert lpvff("init", "log.csv", *options)[0] == 0
    data = yamlfile.parse(Path("config.yaml").read_text(encoding="utf-8"), 1000)["data"]
    assert (data["input"], data["output"]) == (inputs, outputs)


@pytest.mark.slow
def test_the_caches_of_one_axis_are_freed_before_the_next_is_trained(monkeypatch):
    motions, alive, build, choose = [], [], Motion.__init__, training.choose

    def build_and_note(self, *given):
        motions.append(weakref.ref(self))
        build(self, *given)

    def count_and_choose(*given):
        alive.append(sum(motion() is not None for motion in motions))
        return choose(*given)

    monkeypatch.setattr(Motion, "__init__", build_and_note)
    monkeypatch.setattr(training, "choose", count_and_choose)
    rig = COUPLED_RIGS["belt table"]
    gc.disable()
    try:
        train(rig.config(rig.log(5, 3000)))
    finally:
        gc.enable()
    assert motions and alive == [0, 0]


@pytest.mark.slow
def test_a_resonant_stage_gets_fir_taps():
    def log(seed):
        y = signal.sosfilt(signal.butter(6, 0.3, output="sos"), np.random.default_rng(seed).standard_normal((2, 9000)))
        ringing = [signal.lfilter([1, -1], [1, -1.7 * np.cos(w), 0.72], x) for w, x in zip((0.4, 0.7), y, strict=True)]
        u = np.array([[2, 0.5], [-0.4, 2]]) @ y + np.array([[0.3, 0.8], [0.9, 0.2]]) @ ringing
        return u.T, y.T

    (u, y), (wanted, r) = log(0), log(1)
    noisy = u + 0.01 * u.std() * np.random.default_rng(2).standard_normal(u.shape)
    result = train({"data": {"train": [numbered("u", noisy) | numbered("y", y)], **TWO}})
    assert "FIR taps of r1, r2" in result.summary()
    assert relative_error(Controller(result.model).run(r)[200:-200], wanted[200:-200]) < 0.0032


@pytest.mark.slow
@pytest.mark.parametrize(("name", "least"), [("two links, level", 170), ("belt table", 140)])
def test_other_geometries_beat_the_expert(name, least):
    rig = COUPLED_RIGS[name]
    assert min(rig.gains(Controller(train(rig.config(rig.log(5))).model))) > least


@pytest.mark.slow
def test_six_joints_in_mujoco_from_twelve_seconds_of_log():
    """The expert takes minutes to tune here, and is left to the benchmark."""
    rig = SIX_JOINTS["six joints, spherical wrist"]
    model = train(rig.config(rig.log(5))).model
    runs = rig.loop(rig.moves(901, 8000)).compare(Controller(model), rig.masses, 2)
    learned, mass = (np.linalg.norm(runs[name].error[1000:], axis=0) for name in ("learned", "mass_feedforward"))
    assert model.chain.joints == list(range(6)) and min(mass / learned) > 10


@pytest.mark.slow
@pytest.mark.parametrize(("name", "most"), [("double_pendulum", (21, 29)), ("steering_mirror", (18, 14, 5.5))])
def test_real_machines(data, name, most):
    result = train(real_config(name))
    assert (real_scores(name, Controller(result.model)) <= most).all()
    assert "opposite sign" not in " ".join(result.warnings)
