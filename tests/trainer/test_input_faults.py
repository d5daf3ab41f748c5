"""Faults of the input and lost samples are named, and give back the true log where they can be mended."""

from functools import cache

import numpy as np
import pytest
import zoo
from rigs import RIGS
from signals import T, assert_true_to, force, loaded, position

from lpvff.runtime import Controller, InputError
from lpvff.trainer import evaluate, train

pytestmark = pytest.mark.xdist_group("input faults")
FOUR = ["motor", "seal", "flexible gear", "lift"]
LOG = {"t": T, "u": force(T), "y": position(T)}


@cache
def clean(name):
    return RIGS[name].log(12, 7000)


def read(name, columns, **layout):
    return loaded(clean(name) | columns, ["rho"] * RIGS[name].has_rho, sample_time=1e-3, **layout)


def counts(name):
    return np.round(clean(name)["u"] / np.abs(clean(name)["u"]).max() * 1700)


def late(x, samples):
    return np.concatenate([np.full(samples, x[0]), x[:-samples]])


def duty_cycle(name):
    volts = 24 - np.linspace(0, 3, 7000) - 2 * np.abs(counts(name)) / 1700
    return {"u": clean(name)["u"] / volts, "supply": volts}


ENCODINGS = {
    "16 bits": lambda x: x % 2**16,
    "32 bits": lambda x: x % 2**32,
    "sign bit": lambda x: np.abs(x) + 2048 * (x < 0),
}


@pytest.mark.parametrize("name", FOUR)
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_an_unsigned_input_gets_its_sign_back(encoding, name):
    logs = read(name, {"u": ENCODINGS[encoding](counts(name))}, input={"column": "u", "gain": 0.25})
    assert "unsigned" in logs.warnings[0] and np.array_equal(logs.experiments[0].u, counts(name) / 4)


def test_a_wrap_on_the_input_needs_no_warning():
    logs = read("motor", {"u": counts("motor") % 4096}, input={"column": "u", "wrap": 4096, "gain": 2})
    assert logs.warnings == [] and np.array_equal(logs.experiments[0].u, 2 * counts("motor"))


@pytest.mark.parametrize("wrap", [None, 0.1])
def test_a_position_command_that_wraps_follows_its_output(wrap):
    log = clean("motor")
    wrapped = {"u": log["r"] % 0.1, "y": log["y"] % 0.1}
    channels = {role: {"column": name, "wrap": wrap} for role, name in (("input", "u"), ("output", "y"))}
    (experiment,) = loaded(wrapped, sample_time=1e-3, **channels).experiments
    np.testing.assert_allclose(experiment.u - experiment.y, log["r"] - log["y"], atol=1e-9)


@pytest.mark.parametrize("name", FOUR)
def test_an_absolute_value_is_named_and_an_input_that_is_never_negative_is_not(name):
    u = clean(name)["u"]
    assert "absolute value" in read(name, {"u": np.abs(u)}).warnings[0]
    assert read(name, {"u": u - u.min()}).warnings == []


@pytest.mark.parametrize("name", FOUR)
@pytest.mark.parametrize("samples", [2, 13])
def test_the_feedback_shows_how_late_the_input_is_and_latency_mends_it(samples, name):
    columns = {"u": late(clean(name)["u"], samples)}
    (warning,) = read(name, columns).warnings  # the rigs' feedback acts on the error of the sample before
    assert (
        f"latency: {(samples + 1) / 1000:g} in data.input" in warning and f"put {samples / 1000:g} instead" in warning
    )
    logs = read(name, columns, input={"column": "u", "latency": samples / 1000})
    assert logs.warnings == [] and np.array_equal(logs.experiments[0].u, clean(name)["u"][:-samples])


@pytest.mark.parametrize(("column", "lag"), [("u", 5), ("y", -3)])
def test_a_latency_that_the_feedback_shows_is_taken_out_and_is_no_hazard(column, lag):
    log = {name: late(clean("motor")[name], 4) if name == column else clean("motor")[name] for name in "uy"}
    logs = loaded(log | {"t": np.arange(len(log["u"])) / 1000})
    assert "mended by moving" in logs.warnings[0] and not logs.findings[0].texts(only_hazards=True)
    assert np.array_equal(getattr(logs.experiments[0], column), log[column][abs(lag) :])


def test_a_late_output_is_named():
    columns = {name: late(clean("motor")[name], 3) for name in "yr"}
    (warning,) = read("motor", columns).warnings
    assert "latency: 0.002 in data.output" in warning and "put 0.003 instead" in warning


def test_each_channel_is_moved_by_its_own_latency():
    log = {"t": T, "u": force(T - 0.0044), "y": position(T - 0.001), "r": position(T + 0.002)}
    channels = {"input": {"column": "u", "latency": 0.0044}, "output": {"column": "y", "latency": 0.001}}
    logs = loaded(log, reference_latency=-0.002, **channels)
    assert_true_to(logs, T[3:-4] - 0.001, tolerance=1e-9)
    np.testing.assert_allclose(logs.experiments[0].r, logs.experiments[0].y, atol=1e-12)
    with pytest.raises(InputError, match="latency of 4 s leaves nothing"):
        loaded(log, input={"column": "u", "latency": 4})


def quick(log, **data):
    form = {"na": 3, "nb": 1, "preview": 2, "offset": False, "scheduling": []}
    return {"data": {"train": [log], "sample_time": 1e-3, "input": "u", "output": "y"} | data, "model": form}


def test_a_model_reads_later_logs_with_its_gain_column_and_its_latencies():
    log = clean("seal") | duty_cycle("seal") | {"plan": late(clean("seal")["r"], 2)}
    result = train(quick(log, input={"column": "u", "gain": "supply"}, reference={"column": "plan", "latency": 0.002}))
    assert evaluate(result.model, log).rms == pytest.approx(train(quick(clean("seal"))).training.rms, rel=0.01)
    tracking_error = np.sqrt(np.mean((log["r"] - log["y"]) ** 2))
    assert evaluate(result.model, log).axes[0].tracking_error == pytest.approx(tracking_error, rel=0.01)


def test_in_open_loop_a_negative_delay_points_to_a_late_input():
    y = clean("motor")["r"]
    log = {"u": late(8e6 * np.gradient(np.gradient(y)) + 2e4 * np.gradient(y), 2), "y": y}
    assert any("comes out negative" in warning for warning in train(RIGS["motor"].config(log)).warnings)


@pytest.mark.slow
def test_the_papers_discrete_plant_gets_no_word_on_latency():
    config = zoo.paper_config(zoo.paper_log(0)) | {"model": {"scheduling": ["rho"]}}
    assert not any("latency" in warning for warning in train(config).warnings)


@cache
def trained(fault):
    log = clean("seal")
    decoys = {"count": np.arange(7000), "current": 0.1 * log["u"], "error": log["r"] - log["y"], "note": ["a"] * 7000}
    heat = np.sin(np.arange(7000) / 1500)
    faults = {
        "none": {},
        "supply": duty_cycle("seal"),
        "heat": {"u": log["u"] + 40 * heat * np.gradient(log["y"], 1e-3)},
    }
    return train(RIGS["seal"].config(log | decoys | {"heat": heat} | faults[fault]))


@pytest.mark.parametrize(("fault", "advice"), [("supply", "gain: 'supply'"), ("heat", "add it to model.scheduling")])
def test_an_unused_column_that_explains_the_residual_is_named(fault, advice):
    (warning,) = (warning for warning in trained(fault).warnings if "does not use" in warning)
    assert f"The column '{fault}'" in warning and advice in warning


def test_signals_of_the_loop_explain_nothing_and_the_printed_delay_is_the_true_one():
    assert not any("does not use" in warning for warning in trained("none").warnings)
    assert trained("none").to_dict()["physical"]["delay"] == pytest.approx(3.5e-3, abs=2e-4)


@pytest.mark.parametrize("column", ["u", "y", "t", "rows"])
def test_isolated_lost_samples_are_bridged(column):
    lost = np.isin(np.arange(1000), [40, 200, 201, 202, 500, 502, 777])
    log = {
        name: x[~lost] if column == "rows" else np.where(lost & (name == column), np.nan, x) for name, x in LOG.items()
    }
    logs = loaded(log | {"rho": log["t"] if column == "rows" else T}, ["rho"])
    assert_true_to(logs, T, tolerance=1e-8)
    assert len(logs.warnings) == 1 and "missing 7 isolated sample(s)" in logs.warnings[0]
    np.testing.assert_allclose(logs.experiments[0].rho[:, 0], T, atol=1e-12)


@pytest.mark.parametrize(("lost", "settings"), [([500, 501, 502, 503], {}), ([500], {"mend": False})])
def test_a_longer_hole_splits_the_log_and_so_does_any_without_mending(lost, settings):
    logs = loaded(LOG | {"y": np.where(np.isin(np.arange(1000), lost), np.nan, LOG["y"])}, **settings)
    assert_true_to(logs, T[:500], T[lost[-1] + 1 :])


def changes_only():
    whole = {"t": np.arange(7000) / 1000, "u": clean("motor")["u"].round(), "y": clean("motor")["y"].round(6)}
    changed = {name: np.diff(x, prepend=np.nan) != 0 for name, x in whole.items()}
    return whole, {name: np.where(changed[name], x, np.nan)[changed["u"] | changed["y"]] for name, x in whole.items()}


@pytest.mark.parametrize("sample_time", [None, 1e-3])
def test_hold_gives_back_a_log_of_changes_only(sample_time):
    whole, sparse = changes_only()
    (experiment,) = loaded(sparse, hold=True, sample_time=sample_time).experiments
    assert len(experiment) > 6950
    assert all(np.array_equal(getattr(experiment, name), whole[name][: len(experiment)]) for name in "uy")


def test_a_log_of_changes_only_gets_the_advice_to_hold():
    with pytest.raises(InputError, match=r"set data\.hold: true"):
        loaded(changes_only()[1])


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["unsigned", "missing"])
def test_a_mended_input_keeps_most_of_the_gain(fault):
    rig, log = RIGS["motor"], clean("motor")
    size, lost = np.abs(log["u"]).max() / 1700, np.random.default_rng(0).random(7000) < 0.005
    faults = {"unsigned": {"u": counts("motor") % 2**16 * size}, "missing": {"y": np.where(lost, np.nan, log["y"])}}
    sound, mended = (rig.gain(Controller(train(rig.config(x)).model)) for x in (log, log | faults[fault]))
    assert mended > 0.7 * sound


def test_the_crests_of_a_sine_in_whole_counts_are_no_saturation():
    log = {"u": np.round(60 * np.sin(T * 40)), "y": position(T)}
    assert not any("saturated" in warning for warning in train(quick(log)).warnings)
    assert any("saturated" in warning for warning in train(quick(log | {"u": np.clip(log["u"], -40, 40)})).warnings)
