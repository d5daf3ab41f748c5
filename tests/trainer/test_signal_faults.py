"""Signals that are logged wrongly are named, and mended or refused."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from drive_rigs import DRIVE_RIGS
from rigs import RIGS
from scipy.signal import lfilter
from signals import T, assert_true_to, force, loaded, position

from lpvff.runtime import Controller, InputError
from lpvff.runtime.csvfile import write_csv
from lpvff.trainer import evaluate, train
from lpvff.trainer.config import load_config
from lpvff.trainer.logs.roles import Roles, guess_roles

pytestmark = pytest.mark.xdist_group("signal faults")
NAMES = ["motor", "flexible gear", "seal"]


@cache
def clean(name="motor"):
    return RIGS[name].log(11)


def read(log, **layout):
    return loaded(log, **{"sample_time": 1e-3} | layout)


def lagged(x, samples):
    pole = np.exp(-1 / samples)
    return x[0] + lfilter([1 - pole], [1, -pole], x - x[0])


def at_rest(log):
    return np.convolve(np.abs(np.gradient(log["r"])), np.ones(41), "same") == 0


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("scale", "zero"), [(1.02, 0.03), (1.0, 0.5), (60.0, 0.0)])
def test_a_reference_on_another_scale_is_brought_back(name, scale, zero):
    logs = read(clean(name) | {"r": scale * clean(name)["r"] + zero})
    error = np.std(clean(name)["r"] - clean(name)["y"])
    assert np.abs(logs.experiments[0].r - clean(name)["r"]).max() < 0.02 * error
    assert ["another scale or zero" in warning for warning in logs.warnings] == [True]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("samples", [1, 2])
def test_an_early_reference_is_moved_back(name, samples):
    r = clean(name)["r"]
    logs = read(clean(name) | {"r": np.pad(r[samples:], (0, samples), "edge")})
    assert np.array_equal(logs.experiments[0].r, r[samples:-samples])
    assert [f"{samples} sample(s) ahead" in warning for warning in logs.warnings] == [True]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "words"), [("u", "u seems to have passed a filter"), ("y", "output has passed a filter")]
)
def test_a_filtered_signal_is_refused_and_no_cascade_is_blamed(column, words):
    result = train(RIGS["motor"].config(clean() | {column: lagged(clean()[column], 4)}))
    assert not result.deployable and words in result.warnings[0] and "cascade" not in " ".join(result.warnings)


@pytest.mark.parametrize("name", NAMES)
def test_a_load_that_changes_is_named_with_its_time_unless_a_column_holds_it(name):
    rests = np.flatnonzero(at_rest(clean(name)))
    is_later = np.arange(12_000) > (start := rests[np.abs(rests - 6000).argmin()])
    log = clean(name) | {"u": clean(name)["u"] + 0.4 * clean(name)["u"].std() * is_later, "load": 1.0 * is_later}
    ((fault,),) = (findings.faults for findings in read(log).findings)
    assert fault.kind == "change" and not fault.mending and fault.spans[0][0] == pytest.approx(start * 1e-3, abs=0.3)
    assert not read(log, scheduling=["load"]).warnings


@pytest.mark.slow
def test_a_brake_is_named_and_most_of_the_gain_is_kept():
    rig, braked = RIGS["motor"], clean()
    result = train(rig.config(braked | {"u": braked["u"] * ~at_rest(braked)}))
    own, usual = (
        rig.loop(901, 5000).run(Controller(x.model)).error[500:].std() for x in (result, train(rig.config(braked)))
    )
    assert "brake" in " ".join(result.warnings) and result.deployable and own < usual / 0.7


class TestRepeatedRows:
    @staticmethod
    def doubled(with_time):
        log = {name: np.repeat(x, 2)[1:] for name, x in clean().items()}
        return log | ({"t": np.arange(len(log["u"])) * 5e-4} if with_time else {})

    @pytest.mark.parametrize(("with_time", "given"), [(False, 5e-4), (True, None), (True, 5e-4), (True, 1e-3)])
    def test_the_log_is_read_at_the_loops_rate(self, with_time, given):
        logs = read(self.doubled(with_time), sample_time=given)
        assert logs.sample_time == 1e-3 and np.array_equal(logs.experiments[0].r, clean()["r"][1:])
        assert ["repeats each row" in warning for warning in logs.warnings] == [True]

    @pytest.mark.parametrize("with_time", [False, True])
    def test_a_model_reads_such_a_log_again(self, with_time):
        data = {"train": [self.doubled(with_time)], "sample_time": 5e-4, "input": "u", "output": "y"}
        model = train({"data": data, "model": {"na": 3, "nb": 1, "preview": 2, "scheduling": []}}).model
        assert evaluate(model, self.doubled(with_time)).rms == pytest.approx(evaluate(model, clean()).rms, rel=0.01)

    def test_a_first_row_that_is_written_twice_is_left_out(self):
        log = {name: np.append(x[0], x) for name, x in {"t": T, "u": force(T), "y": position(T)}.items()}
        assert_true_to(logs := loaded(log), T)
        assert "1 row(s) repeat the one before" in logs.warnings[0]


@pytest.mark.parametrize("line", ["t:{},u:{},y:{}", "t = {}\tu = {}\ty = {}", "t: {}, u: {}, y: {};"])
def test_serial_lines_of_names_and_values_are_read(line, tmp_path):
    rows = (line.format(*row) for row in np.column_stack([T, force(T), position(T)]).tolist())
    (tmp_path / "log.txt").write_text("\r\n".join(["Booting...", "Ready", *rows, "Done"]))
    assert_true_to(loaded(tmp_path / "log.txt"), T)


@pytest.mark.parametrize("name", ["EXP_Time", "SimTime", "elapsed time"])
def test_a_time_column_is_found_under_the_name_of_a_run(name):
    assert_true_to(loaded({name: T, "u": force(T), "y": position(T)}), T)


def test_a_number_in_quotes_is_a_number():
    data = {"train": ["log.csv"], "input": "u", "output": "y"}
    config = load_config({"data": data | {"sample_time": "0.001"}, "model": {"na": "3"}})
    assert (config.data.sample_time, config.model.na) == (1e-3, 3)
    with pytest.raises(InputError, match="sample_time"):
        load_config({"data": data | {"sample_time": "-0.001"}})


def test_urcls_currents_are_not_taken_for_the_input_and_the_output():
    names = [
        f"NT:/URCL/Spark-3/{x}"
        for x in ("CurrentInput", "CurrentOutput", "AppliedOutputVoltage", "PrimaryEncoderPosition")
    ]
    assert guess_roles(names, Roles()) == Roles([names[2]], [names[3]], [])


@pytest.mark.parametrize(("header", "kind"), [("u", "force"), ("u [mm/s]", "velocity")])
def test_steps_in_open_loop_are_a_velocity_command_only_by_their_unit(header, kind, lpvff):
    u = np.repeat([0, 6, -6, 3, -9, 8, -2.5], 700)
    write_csv("log.csv", {"t": np.arange(len(u)) * 1e-3, header: u, "y": np.cumsum(lagged(u, 8)) * 1e-3})
    assert f"commands: {kind}" in lpvff("init", "log.csv")[1]


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "periods"), [("mm", []), ("deg", [360.0])])
def test_only_an_angle_gets_gravity(unit, periods):
    y = 1000 * clean()["y"]
    log = clean() | {"y": y, "r": 1000 * clean()["r"], "u": clean()["u"] + 30 * np.cos(np.radians(y))}
    config = RIGS["motor"].config(log)
    model = train({"data": config["data"] | {"output": {"column": "y", "unit": unit}}}).model
    assert [s.period for s in model.axis.signals if s.period in (2 * np.pi, 360)] == periods


def test_a_cascades_short_velocity_offset_is_not_taken_for_a_fault_of_the_reference():
    assert not read(replace(DRIVE_RIGS["cascade"], share=0.9).log(1, 5000)).warnings


def test_a_slow_filter_on_the_output_is_not_mended_as_an_early_reference():
    """Its delay is 5.2 samples, which is within 5 % of a whole number."""
    (findings,) = read(clean() | {"y": lagged(clean()["y"], 5.7)}).findings
    assert [(fault.kind, fault.mending) for fault in findings.faults] == [("filter", "")]
