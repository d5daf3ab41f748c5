import os
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import VARIETY, adapted_steps, changed, random_model, relative_error, smooth_inputs

from lpvff.runtime import Controller, InputError, Model, yamlfile
from lpvff.runtime.modelfile import FORMAT_VERSION
from lpvff.runtime.signals import Signal

SAVED = Path(__file__).with_name("saved")


@pytest.fixture
def path(tmp_path):
    random_model().save(tmp_path / "model.yaml")
    return tmp_path / "model.yaml"


@pytest.mark.parametrize("name", VARIETY)
def test_numbers_survive_a_round_trip_exactly(name, path):
    model = random_model(**VARIETY[name], output_limits=(-30, 1e9), rough_above=(1, 2, 3, 4))
    model.save(path)
    inputs, loaded = smooth_inputs(model), Controller.load(path)
    assert np.array_equal(loaded.run(*inputs), Controller(model).run(*inputs))
    assert (loaded.model.signals, loaded.model.safety) == (model.signals, model.safety)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.parametrize("kind", ["mlp", "polynomial"])
def test_a_file_of_every_format_version_opens_whole(version, kind, tmp_path):
    """These files stand for users' own. They are never written again."""
    source = SAVED / f"v{version}_{kind}.yaml"
    controller, table = Controller.load(source), np.loadtxt(source.with_suffix(".csv"), delimiter=",", skiprows=1)
    assert relative_error(controller.run(table[:, 1], table[:, 2:]), table[:, 0]) < 1e-10
    saved, record = yamlfile.parse(source.read_text(encoding="utf-8"), 10**6)["record"], dict(controller.model.record)
    assert [entry["error"] for entry in record.pop("selection", [])] == [e["error"] for e in saved.pop("selection", [])]
    assert record == saved
    controller.model.save(tmp_path / "again.yaml")
    assert Model.load(tmp_path / "again.yaml").to_dict() == controller.model.to_dict()


def test_a_file_of_format_3_adapts_as_it_did():
    model, table = (
        Model.load(SAVED / "v3_adapting.yaml"),
        np.loadtxt(SAVED / "v3_adapting.csv", delimiter=",", skiprows=1),
    )
    with pytest.warns(UserWarning, match="with care"):
        u, *_ = adapted_steps(model, table[:, 1], table[:, 2:], {"inertia": 1.2})
    assert u[:, 0] == pytest.approx(table[:, 0], abs=1e-13) and model.axis.adaptation.is_requested


def test_a_file_cut_short_anywhere_is_refused(tmp_path):
    path = tmp_path / "model.yaml"
    changed(random_model(hidden=(2,), na=2, nb=2), record={"cost": 0.125, "stop": "converged"}).save(path)
    whole = path.read_bytes().rstrip()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"model\.yaml"):
            Model.load(path)


def test_an_edit_is_refused_unless_it_is_accepted(path):
    path.write_text(path.read_text().replace("preview: 0", "preview: 2"))
    with pytest.raises(InputError, match="lpvff seal"):
        Model.load(path)
    assert Model.load(path, verify=False).structure.preview == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_comments_line_endings_and_encodings_are_no_damage(path, encoding):
    path.write_bytes((path.read_text() + "# axis 2\n").replace("\n", "\r\n").encode(encoding))
    assert Model.load(path).structure.na == 5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (f"format_version: {FORMAT_VERSION}", "format_version: 99", "too new"),
        ("na: 5", "na: 4", "do not fit"),
        ("na: 5", "na: five", "na must be a whole number"),
        ("na: 5", "na: 5\nna: 5", "appears twice"),
        ("na: 5", "na: 5\nprevew: 1", "Did you mean 'preview'"),
        ("sample_time: 0.001", "sample_time: .nan", "finite"),
        ("sample_time: 0.001", "sample_time: 0", "sample_time must be"),
        ("activation: tanh", "activation: gelu", "one of tanh"),
        ("range: [-1.0, 1.0]", "range: [1.0, 1.0]", "lower to a higher"),
        ("bias: [", "bias: [.inf, ", "finite numbers"),
        ("bias: [", "bias: [1.0, ", "biases"),
        ("na: 5", "na: !!python/object/apply:os.getcwd []", "not valid YAML"),
    ],
)
def test_a_faulty_edit_is_named_even_without_the_checksum(path, old, new, message):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        Model.load(path, verify=False)


@given(name=st.text(min_size=1) | st.sampled_from(["no", "1e3", "null", "010", "~", "<<", "2024-01-01"]))
def test_any_column_name_stays_text(name, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "names.yaml"
    random_model(signals=(Signal(name),)).save(path)
    assert Model.load(path).columns == (name,)


def test_a_failed_save_leaves_the_old_file_and_nothing_else(path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        random_model(1).save(path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60)), "aliases"),
        ("a: &a [*a]", "aliases"),
        ("[" * 100_000, "nest"),
    ],
    ids=["doubling", "cycle", "depth"],
)
def test_yaml_cannot_blow_up(text, message):
    with pytest.raises(InputError, match=message):
        yamlfile.parse(text, 50_000)


def test_scalars_follow_yaml_1_2():
    assert yamlfile.parse("[1e-3, 010, no, true]", 100) == [0.001, 10, "no", True]


def test_the_version_rises_with_the_format():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert int(project["version"].split(".")[1]) == FORMAT_VERSION
