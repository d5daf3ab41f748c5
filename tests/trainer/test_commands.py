import json
import re
from importlib import resources
from pathlib import Path

import numpy as np
import pytest
import zoo
from models import linear_model

from lpvff.runtime import Controller, Model, yamlfile
from lpvff.runtime.csvfile import write_csv

LOG = zoo.paper_log(7)


@pytest.fixture
def files(lpvff, paper_model):
    """log.csv, config.yaml and model.yaml."""
    write_csv("log.csv", LOG.columns)
    config = (resources.files("lpvff.configs") / "two_mass.yaml").read_text(encoding="utf-8")
    Path("config.yaml").write_text(config.replace("two_mass_train", "log").replace("two_mass_validation", "log"))
    paper_model.save("model.yaml")


def figures(outcome, expected_status=0):
    status, output, errors = outcome
    assert status == expected_status, errors
    return json.loads(output)


@pytest.mark.slow
def test_demo_prints_the_fit_and_the_tracking_and_saves_its_work(lpvff):
    status, output, _ = lpvff("demo")
    assert status == 0 and "validation data" in output and "mass feedforward" in output
    assert Path("lpvff-demo/demo.png").read_bytes().startswith(b"\x89PNG") and Path("lpvff-demo/report.html").exists()
    tracking = figures(lpvff("simulate", "lpvff-demo/two_mass.yaml", "--model", "lpvff-demo/model.yaml", "--json"))
    assert tracking["feedback"]["rms"] > tracking["mass_feedforward"]["rms"] > 20 * tracking["learned"]["rms"]


def test_train_and_evaluate_agree(lpvff, files):
    trained = figures(lpvff("train", "config.yaml", "--out", "new/model.yaml", "--seed", 4, "--json"))
    assert trained["stability"] == "certified" and trained["cost"] < 1.02 * LOG.noise_variance
    assert Model.load("new/model.yaml").record["settings"]["training"]["seed"] == 4
    assert figures(lpvff("evaluate", "new/model.yaml", "log.csv", "--json"))["cost"] == pytest.approx(
        trained["cost"], 1e-3
    )


def test_run_writes_what_the_controller_gives(lpvff, files):
    write_csv("move.csv", {"r": LOG.y, "rho": 1.1 * LOG.rho})
    status, _, errors = lpvff("run", "model.yaml", "move.csv", "--out", "u.csv")
    assert status == 0 and "clamped" in errors
    found = np.genfromtxt("u.csv", delimiter=",", names=True)["u"]
    assert np.array_equal(found, Controller.load("model.yaml").run(LOG.y, 1.1 * LOG.rho))


def test_a_simulated_run_is_a_training_log(lpvff, files):
    assert lpvff("simulate", "config.yaml", "--out", "run.csv")[0] == 0
    trained = figures(lpvff("train", "config.yaml", "--log", "run.csv", "--validation", "--out", "m.yaml", "--json"))
    assert trained["training"]["relative"] < 2e-3


OWN_PLANT = """
class Mass:
    def __init__(self, sample_time, mass):
        self.gain = sample_time**2 / mass
    def reset(self, position, rho):
        self.y, self.speed = position, 0.0
    def step(self, u, rho):
        self.speed += self.gain * u
        self.y += self.speed
        return self.y
"""


@pytest.mark.parametrize(
    ("plant", "gain"),
    [
        ("{kind: python, factory: 'own.py:Mass', arguments: {mass: 7}, mass: 7}", 1e9),
        ("{kind: lpv_io, a: [0, 0, [7, 0.01]], mass: 7}", 100),
        ("{kind: two_mass_continuous, delay: 1, encoder_step: 50e-9, noise: 1e-8}", 5),
        ("{kind: stage, coulomb: 1, viscous: 1, offset: 0}", 10),
    ],
)
def test_each_kind_of_plant_gains_from_mass_feedforward(lpvff, files, plant, gain):
    Path("own.py").write_text(OWN_PLANT)
    Path("config.yaml").write_text(Path("config.yaml").read_text().replace("{kind: two_mass}", plant))
    tracking = figures(lpvff("simulate", "config.yaml", "--json"))
    assert tracking["feedback"]["rms"] > gain * tracking["mass_feedforward"]["rms"]


def test_init_lists_the_log_and_writes_a_config_that_trains(lpvff):
    y = LOG.y[:1500]
    columns = {"Time [ms]": np.arange(1500.0), "Force [N]": 20e6 * np.diff(y, 2, prepend=[0, 0]), "Axis: 1 [m]": y}
    write_csv("logs/my log.csv", columns)
    status, output, errors = lpvff("init", "logs/my log.csv")
    assert status == 0 and "0.001 s" in output and "Axis: 1" in output and "Fill in output" in errors
    status, _, errors = lpvff("train", "config.yaml", "--out", "model.yaml")
    assert status == 2 and "data.output" in errors
    assert lpvff("init", "logs/my log.csv")[0] == 2
    assert lpvff("init", "logs/my log.csv", "--output", "Axis: 1", "--force")[0] == 0
    assert figures(lpvff("train", "config.yaml", "--out", "model.yaml", "--json"))["training"]["relative"] < 1e-3


@pytest.mark.parametrize(
    ("options", "expected"),
    [([], ["rho", "auto"]), (["--scheduling", "rho"], ["rho"])],
    ids=["default", "as given"],
)
def test_init_adds_auto_unless_the_signals_are_given(lpvff, options, expected):
    write_csv("log.csv", LOG.columns)
    assert figures(lpvff("init", "log.csv", "--json", *options))["scheduling"] == ["rho"]
    assert yamlfile.parse(Path("config.yaml").read_text(encoding="utf-8"), 1000)["model"]["scheduling"] == expected


def test_check_gives_the_verdict_and_export_refuses_an_unstable_model(lpvff, files):
    checked = figures(lpvff("check", "model.yaml", "--json"))
    assert checked["stability"] == "certified" and checked["decay_rate"] < 1 and checked["least_divisor"] > 0
    linear_model([1, 1], [0, 1.8]).save("bad.yaml")
    checked = figures(lpvff("check", "bad.yaml", "--json"), expected_status=1)
    assert checked["stability"] == "unstable" and checked["rho"]["rho"] < -0.83
    export = ("export", "bad.yaml", "--to", "c", "--name", "axis", "--out", "axis")
    assert lpvff(*export)[0] == 2 and not Path("axis").exists()
    assert lpvff(*export, "--force")[0] == 0 and "unstable" in Path("axis/axis.h").read_text()


def test_seal_accepts_a_deliberate_edit(lpvff, files):
    path = Path("model.yaml")
    edited = re.sub("output_limits: .*", "output_limits: [-5, 5]", path.read_text(encoding="utf-8"), count=1)
    path.write_text(edited, "utf-8")
    assert lpvff("check", path)[0] == 2
    assert lpvff("seal", path)[0] == 0
    assert Model.load(path).safety.output_limits == (-5, 5)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("train absent.yaml --out model.yaml", "absent.yaml: no such file"),
        ("train config.yaml --log slow.csv --out model.yaml", "slow.csv: its sample time is 0.002 s"),
        ("train config.yaml --seed -1 --out model.yaml", "seed"),
        ("train config.yaml --out log.csv", "would be lost"),
        ("train config.yaml --out nope/../log.csv", "would be lost"),
        ("train config.yaml --out log.csv/model.yaml", "cannot be written"),
        ("train model.yaml --out other.yaml", "unknown key"),
        ("evaluate model.yaml slow.csv", "the model's is 0.001 s"),
        ("evaluate config.yaml log.csv", "not an lpvff model file"),
        ("run model.yaml slow.csv --out u.csv", "the model's is 0.001 s"),
        ("run model.yaml holed.csv --out u.csv", "'y' is missing or not finite in 1 row(s), first at line 102"),
        ("check short.yaml", "cut short"),
        ("export short.yaml --to c --name axis --out axis", "cut short"),
        ("export model.yaml --to rust --name axis --out axis", "no export target"),
        ("export model.yaml --to c --name axis --out log.csv", "cannot be written"),
        ("report model.yaml --config config.yaml --out model.yaml", "would be lost"),
        ("init log.csv --input force --out new.yaml", "no column 'force'"),
    ],
)
def test_a_mistake_gets_status_2_and_changes_no_file(lpvff, files, command, message):
    write_csv("slow.csv", LOG.columns | {"t": 2 * LOG.columns["t"]})
    write_csv("holed.csv", LOG.columns | {"y": np.where(np.arange(6400) == 100, np.nan, LOG.y)})
    Path("short.yaml").write_bytes(Path("model.yaml").read_bytes()[:-15])
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, output, errors = lpvff(*command.split())
    assert (status, output) == (2, "") and message in errors
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
