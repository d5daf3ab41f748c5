import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from exports import HOSTILE, hostile_record
from models import changed
from rigs import Rig

from lpvff.runtime import InputError, Model
from lpvff.runtime.reference import Limits
from lpvff.trainer import export_model, train

TRUTH = {"acceleration": 12.0, "velocity": 30.0, "coulomb": 8.0, "offset": 20.0}


@dataclass
class Slide:
    gravity: float = 0.0
    fastest_rate = 700.0

    def at_rest(self, position):
        return [position, 0.0]

    def derivative(self, x, u, rho):
        load = 30 * x[1] + 8 * np.tanh(x[1] / 2e-3) + 20 + self.gravity * np.cos(x[0] - 0.4)
        return [x[1], (u - load) / 12]


def trained(rig):
    """Without further signals, the plain gains are all that there is to find."""
    return train(rig.config(rig.log(1, 8000)) | {"model": {"scheduling": [], "nb": 1}}).model


RIG = Rig(Slide(), 10, 12, (0, 0.3), Limits(0.4, 5, 170, 1e4), 2e-7, 0.3)


@pytest.fixture(scope="module")
def slide():
    return trained(RIG)


@pytest.mark.slow
def test_the_gains_are_the_machines_and_track_as_well_as_an_experts(slide, lpvff):
    slide.save("model.yaml")
    status, out, _ = lpvff("export", "model.yaml", "--to", "gains", "--name", "axis", "--out", ".")
    gains = json.loads(Path("axis.json").read_text())
    assert {name: gains[name] for name in TRUTH} == pytest.approx(TRUTH, rel=0.05)
    assert status == 0 and f"{gains['acceleration']:.6g}" in out and "Expected tracking error" in out
    assert RIG.plain_gain(slide) > 1.2
    printed = json.loads(lpvff("export", "model.yaml", "--to", "gains", "--name", "axis", "--out", ".", "--json")[1])
    assert printed.items() > gains.items()


def test_a_joint_gets_gravity_as_a_term_and_as_the_nearest_line(tmp_path):
    rig = replace(RIG, dynamics=Slide(25.0), stroke=(-1, 1), limits=Limits(1.5, 12, 300, 2e4))
    export_model(train(rig.config(rig.log(1, 8000)) | {"model": {"nb": 1}}).model, "gains", "joint", tmp_path)
    gains, r = json.loads((tmp_path / "joint.json").read_text()), np.linspace(-1, 1)
    joint, load = gains["with_gravity"], 20 + 25 * np.cos(r - 0.4)
    wave = joint["gravity"] * np.cos(2 * np.pi * r / joint["period"] - joint["phase"])
    assert wave + joint["position"] * r + joint["offset"] == pytest.approx(load, abs=0.5)
    assert [gains["position"], gains["offset"]] == pytest.approx(np.polyfit(r, load, 1), rel=0.05)


def test_each_axis_gets_a_set_and_names_stay_text(slide, lpvff):
    Model((slide.axis, *changed(slide, record=slide.record | hostile_record()).axes)).save("model.yaml")
    status, out, _ = lpvff("export", "model.yaml", "--to", "gains", "--name", "arm", "--out", ".")
    first, second = json.loads(Path("arm.json").read_text())["axes"]
    assert status == 0 and first["coulomb"] == second["coulomb"] and "\nexit" not in out
    assert (second["input"], second["units"]["offset"]) == tuple(HOSTILE[:2])


def test_a_model_of_format_1_must_be_retrained(tmp_path):
    with pytest.raises(InputError, match="Retrain"):
        export_model(Model.load(Path(__file__).parents[2] / "runtime/saved/v1_mlp.yaml"), "gains", "axis", tmp_path)
    assert not list(tmp_path.iterdir())
