"""A model that can do harm opens for study, and is refused on every way to a machine."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml
from drive_rigs import Flywheel
from models import changed, linear_model, position_model
from rigs import RIGS

from lpvff.runtime import Controller, InputError, Model
from lpvff.runtime.csvfile import write_csv
from lpvff.trainer import evaluate, export_model, repeat, train, write_report
from lpvff.trainer.search.final import FinalFit

pytestmark = pytest.mark.xdist_group("deployment")
RIG = RIGS["seal"]
EXPORT = ("export", "model.yaml", "--name", "axis", "--out", "out", "--to")


@cache
def log():
    return RIG.log(3, 7000)


@cache
def sound():
    return train(RIG.config(log()))


@cache
def reversed_sign():
    return train(RIG.config(log() | {"y": -log()["y"]}))


@pytest.mark.parametrize(
    "command",
    [(*EXPORT, "c"), (*EXPORT, "gains"), ("run", "model.yaml", "r.csv", "--out", "out")],
    ids=["c", "gains", "run"],
)
def test_a_command_refuses_it_with_the_doubt_unless_it_is_forced(command, lpvff):
    reversed_sign().model.save("model.yaml")
    write_csv("r.csv", {"r": -log()["r"][:500]})
    status, _, error = lpvff(*command)
    assert status == 2 and "opposite sign" in error and "negate the gain" in error and not Path("out").exists()
    status, out, _ = lpvff(*command, "--force", "--json")
    assert status == 0 and "opposite sign" in out and Path("out").exists()


def test_check_and_train_say_whether_it_is_deployable(lpvff):
    for result, status in ((reversed_sign(), 1), (sound(), 0)):
        result.model.save("model.yaml")
        found, out, _ = lpvff("check", "model.yaml", "--json")
        assert found == status and json.loads(out)["deployable"] == result.to_dict()["deployable"] == (status == 0)
        assert ("Do not deploy" in str(result)) == (status == 1)


def test_python_refuses_it_too_and_still_lets_it_be_studied(tmp_path):
    model, path = changed(sound().model, hazards=("The fit is poor: */ it is.",)), tmp_path / "model.yaml"
    model.save(path)
    running = Controller(sound().model)
    ways = (
        lambda **force: Controller.load(path, **force),
        lambda **force: running.swap(Model.load(path), **force),
        lambda **force: export_model(model, "c", "axis", tmp_path, **force),
        lambda **force: repeat(path, log(), **force),
    )
    for way in ways:
        with pytest.raises(InputError, match="The fit is poor"):
            way()
        way(force=True)
    header = (tmp_path / "axis.h").read_text()
    assert "DOUBT: The fit is poor" in header and header.count("*/") == header.count("/*")
    assert np.isfinite(Controller(Model.load(path)).run(log()["r"])).all() and evaluate(path, log()).relative < 0.1
    write_report(model, RIG.config(log()), tmp_path / "report.html")
    assert "Do not deploy" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_unstable_model_does_not_load(tmp_path):
    linear_model([1.0, -0.2], [0.0, 0.5]).save(tmp_path / "model.yaml")
    with pytest.raises(InputError, match="unstable"):
        Controller.load(tmp_path / "model.yaml")


def test_a_late_input_is_mended_and_its_model_may_be_deployed():
    result = train(RIG.config(log() | {"u": np.append(np.full(6, log()["u"][0]), log()["u"][:-6])}))
    assert (
        result.deployable and "mended by moving" in " ".join(result.warnings) and RIG.gain(Controller(result.model)) > 1
    )


@pytest.mark.parametrize("kind", ["position", "velocity"])
def test_the_four_tests_of_sysid_are_a_sound_log(kind):
    wheel = Flywheel()
    tests = [
        {"u": test["u"], "y": test["speed"] if kind == "velocity" else np.cumsum(wheel.speeds(test["u"])) * 0.02}
        for test in wheel.sysid_logs(0)
    ]
    data = {"train": tests, "sample_time": 0.02, "input": "u", "output": {"column": "y", "kind": kind}}
    assert train({"data": data}).deployable


def test_a_config_whose_model_is_far_worse_than_plain_gains_is_refused():
    result = train(RIG.config(log()) | {"model": {"scheduling": [], "na": 3, "nb": 1}})
    assert not result.deployable and any("Add auto to model.scheduling" in text for text in result.model.hazards)


def test_an_untuned_search_that_ends_worse_than_plain_gains_ships_those(monkeypatch):
    chosen, size = FinalFit._first_fit_to_ship, sound().model.size

    def without_its_friction(*given):
        outcome = chosen(*given)
        return replace(outcome, model=replace(outcome.model, terms=()))

    monkeypatch.setattr(FinalFit, "_first_fit_to_ship", without_its_friction)
    result = train(RIG.config(log()))
    assert result.deployable and result.verdict.startswith("It gains nothing")
    assert result.training.rms == pytest.approx(result.training.physical.rms, rel=0.2)
    assert result.model.size < size


def of_format(version, model, path, **record):
    """Saves the model as that format had it, and opens it again."""
    content = {key: value for key, value in model.to_dict().items() if not key.startswith(("command_", "do_not"))}
    if version < 3:
        del content["input_kind"], content["output_kind"]
    content["safety"] |= {"smoothing": 0.05}
    path.write_text(yaml.safe_dump({"format_version": version} | content | {"record": content["record"] | record}))
    return Model.load(path, verify=False)


@pytest.mark.parametrize(
    ("record", "words"),
    [
        ({"doubts": ["log 1: The output 'y' has the opposite sign to the reference."]}, "opposite sign"),
        ({"stop": "interrupted"}, "interrupted"),
        ({"doubts": ["It gains nothing: its held-out error is about the same as that of plain gains."]}, None),
        ({"doubts": ["It rests on too little data: the log has only 4 moves."]}, None),
    ],
    ids=["sign", "interrupted", "equal to plain gains", "four moves"],
)
def test_the_doubts_of_an_earlier_format_count_where_they_can_do_harm(record, words, tmp_path):
    hazards = of_format(3, sound().model, tmp_path / "model.yaml", **record).hazards
    assert [words in hazard for hazard in hazards] == ([True] if words else [])


@pytest.mark.parametrize(("version", "scale"), [(1, 1), (2, 1), (3, 1000)])
def test_an_earlier_model_that_takes_a_position_command_for_a_force_is_refused(version, scale, tmp_path):
    axis = position_model(peak_input=0.2 * scale).axis
    function = axis.function.with_layers(
        [scale * (axis.function.layers[0] + np.eye(6)[0]) * [1, 1, 1, 1, 1 / scale, 1]]
    )
    model = changed(Model.of(axis), function=function, input_kind="force")
    (hazard,) = of_format(version, model, tmp_path / "model.yaml", output_range=[0, 0.2]).hazards
    assert "position 0" in hazard


def test_an_earlier_position_command_gets_its_zero(tmp_path):
    axis = position_model(correction_limits=(0.04, 0.06)).axis
    model = changed(Model.of(axis), function=axis.function.with_layers([axis.function.layers[0] + 0.05 * np.eye(6)[5]]))
    assert Controller(of_format(3, model, tmp_path / "model.yaml")).step(0.1, np.nan) == pytest.approx(0.15, abs=2e-4)
