import json
from importlib import resources

import jsonschema
import pytest

from lpvff.runtime import InputError, yamlfile
from lpvff.trainer.config import load_config

CONFIGS = resources.files("lpvff.configs")
LEAST = "data: {train: [log.csv], sample_time: 1e-3, input: u, output: y}\nmodel: {scheduling: [rho]}\n"


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "config.yaml").write_text(text)
        return load_config(tmp_path / "config.yaml")

    return load


def test_what_is_left_out_is_auto_and_logs_are_beside_the_config(load, tmp_path):
    config = load(LEAST)
    model = config.model
    assert {model.na, model.nb, model.preview, model.offset, config.data.lowpass} == {"auto"}
    assert config.data.sample_time == 0.001 and config.log_files == [tmp_path / "log.csv"]


def in_model(entry):
    return LEAST.replace("[rho]", f"[rho], {entry}")


MISTAKES = [
    (in_model("prevew: 2"), "model: unknown key 'prevew'. Did you mean 'preview'"),
    (LEAST + "trainig: {}", "Did you mean 'training'"),
    (LEAST.replace("input: u, ", ""), "data.input is missing"),
    (in_model("na: 2.5"), "model.na: must be"),
    (in_model("na: true"), "model.na: must be"),
    (in_model("na: 1000000"), "model.na: must be less than or equal to 12"),
    (in_model("coefficients: {hidden: [100000]}"), r"hidden\[0\]: must be less than or equal to 256"),
    (in_model("coefficients: {kind: spline}"), "kind must be one of mlp, polynomial"),
    (in_model("coefficients: {kind: polynomial}"), "degree is missing"),
    (LEAST + "training: {method: adam}", "'lm', 'sk', 'arx' or 'lbfgs'"),
    (LEAST.replace("1e-3", "-1"), "data.sample_time"),
    (LEAST.replace("[rho]", "[{reference: jerk}]"), r"scheduling\[0\].reference"),
    ("[1, 2]", "must be a mapping"),
]
CONTRADICTIONS = [
    (in_model("na: 3, fixed: {a3: 0}"), "a3 does not exist"),
    (in_model("constant: [d1]"), "no coefficient 'd1'"),
    (LEAST.replace("output: y", "output: u"), "same column"),
    (LEAST.replace("[rho]", "[rho, rho]"), "listed twice"),
    (LEAST.replace("[rho]", "[{column: rho, period: auto}]"), "period: auto goes with reference: position"),
    (LEAST.replace("[rho]", "[{reference: velocity, hysteresis: 1e-5}]"), "hysteresis goes with reference: position"),
    (LEAST + "training: {noise: {ar: 1}, weighting: loop}", "Choose one"),
    (LEAST + "feedback: {bandwidth: 3, kp: 1}", "either bandwidth"),
    (LEAST + "data: {}", "line 3: the key 'data' appears twice"),
    (LEAST + "training: {seed: [", "not valid YAML"),
    (LEAST + "#" * 2**20, "the limit is"),
]


@pytest.mark.parametrize(("text", "message"), MISTAKES + CONTRADICTIONS, ids=lambda value: value[-25:])
def test_a_mistake_is_named_with_its_file_and_key(load, text, message):
    with pytest.raises(InputError, match=r"config\.yaml: .*" + message):
        load(text)


def test_the_shipped_schema_comes_from_the_definition_and_agrees_with_it(lpvff):
    """If this fails after a change to the config:  lpvff schema > configs/config.schema.json"""
    shipped = json.loads((CONFIGS / "config.schema.json").read_text(encoding="utf-8"))
    current = json.loads(lpvff("schema")[1])

    def keys(schema):
        return {name: list(part.get("properties", ())) for name, part in schema["$defs"].items()}

    assert keys(shipped) == keys(current)
    good = [
        LEAST,
        *((CONFIGS / name).read_text(encoding="utf-8") for name in ("emps.yaml", "two_mass.yaml", "motor.yaml")),
    ]
    good.append(LEAST.replace("[rho]", "[rho, auto, {reference: position, period: auto}]"))
    for schema in (shipped, current):
        validator = jsonschema.Draft202012Validator(schema)
        for text in good:
            validator.validate(yamlfile.parse(text, 1000))
        assert not any(validator.is_valid(yamlfile.parse(text, 1000)) for text, _ in MISTAKES)
