"""Runs on another scale than the model's, and the way back from a refinement."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from drive_rigs import DRIVE_RIGS
from rigs import RIGS, SETTLING

from lpvff.runtime import Controller, InputError, Model
from lpvff.runtime.csvfile import write_csv
from lpvff.trainer import evaluate, refine, repeat, train

pytestmark = pytest.mark.xdist_group("scale")
MACHINES = {"force": RIGS["motor"], "position": DRIVE_RIGS["machine tool"]}
FACTORS = {
    "u over 35": (1 / 35, 1),
    "u times 10": (10, 1),
    "u times 2": (2, 1),
    "y in mm": (1, 1000),
    "y in km": (1, 0.001),
    "all in mm": (1000, 1000),
}


@cache
def model_of(kind):
    return train(MACHINES[kind].config(MACHINES[kind].log(1, 8000))).model


@cache
def run_of(kind, mass=None):
    rig = MACHINES[kind]
    rig = replace(rig, dynamics=replace(rig.dynamics, mass=mass)) if mass else rig
    run = rig.loop(2, 8000, noisy=True).run(Controller(model_of(kind)))
    return {name: getattr(run, name)[SETTLING:] for name in "uyr"}


def rescaled(run, of_u, of_y):
    return {"u": of_u * run["u"], "y": of_y * run["y"], "r": of_y * run["r"]}


@pytest.mark.parametrize("kind", MACHINES)
@pytest.mark.parametrize("fault", FACTORS)
@pytest.mark.parametrize("learn", [refine, repeat])
def test_a_run_on_another_scale_is_refused(learn, fault, kind):
    with pytest.raises(InputError, match="another unit"):
        learn(model_of(kind), rescaled(run_of(kind), *FACTORS[fault]))


def test_a_position_command_from_another_zero_is_refused():
    with pytest.raises(InputError, match="another zero"):
        refine(model_of("position"), run_of("position") | {"u": run_of("position")["u"] + 0.05})


def test_evaluate_names_the_same_cause(lpvff):
    model_of("force").save("model.yaml")
    write_csv("run.csv", rescaled(run_of("force"), 1 / 35, 1))
    status, out, _ = lpvff("evaluate", "model.yaml", "run.csv")
    assert status == 0 and "another unit" in out.splitlines()[0] and "try lpvff refine" not in out
    assert not evaluate(model_of("force"), run_of("force")).warnings


def test_twice_the_mass_is_refined_with_its_gains_and_the_old_model_is_kept(lpvff):
    model_of("force").save("model.yaml")
    before = Path("model.yaml").read_bytes()
    Path("model.before-refine-1.yaml").write_text("an earlier one")
    write_csv("run.csv", run_of("force", 16))
    status, _, note = lpvff("refine", "model.yaml", "run.csv", "--out", "model.yaml")
    assert status == 0 and "model.before-refine-2.yaml" in note
    assert Path("model.before-refine-2.yaml").read_bytes() == before != Path("model.yaml").read_bytes()
    assert Path("model.before-refine-1.yaml").read_text() == "an earlier one" and Model.load("model.yaml").deployable
    out = lpvff("export", "model.yaml", "--to", "gains", "--name", "axis", "--out", ".", "--json")[1]
    assert json.loads(out)["acceleration"] == pytest.approx(16, rel=0.03)
