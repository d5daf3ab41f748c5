"""Each fault is named with its place and a remedy, and mended where that is safe. A clean log gets no such word."""

import re
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest
from rigs import RIGS
from scipy.signal import lfilter
from signals import T, force, loaded, position

from lpvff.cdriver.packed import Friction
from lpvff.runtime import Controller
from lpvff.runtime.reference import smoothed_step
from lpvff.trainer import figures, train, write_report
from lpvff.trainer.logs.layout import Layout
from lpvff.trainer.logs.loading import load_logs
from lpvff.trainer.validation.mistakes import validated

pytestmark = pytest.mark.xdist_group("faults")
COUNT = 7000
ROWS = np.arange(COUNT)
FOUR = ["motor", "seal", "flexible gear", "lift"]


@cache
def clean(name):
    return RIGS[name].log(11, COUNT)


@dataclass
class Limited:
    """A machine behind a drive that cuts u."""

    inner: object
    level: float

    def __getattr__(self, name):
        return getattr(self.inner, name)

    def derivative(self, x, u, rho):
        return self.inner.derivative(x, min(max(u, -self.level), self.level), rho)


def with_output(change):
    return lambda name: clean(name) | {"y": change(clean(name)["y"], np.ptp(clean(name)["y"]))}


def pushing(name):
    log = clean(name)
    rests = np.flatnonzero(log["r"][:-40] == log["r"][40:]) + 20
    at = rests[np.abs(rests - 4000).argmin()]
    longer = {column: np.insert(x, at, np.full(800, x[at])) for column, x in log.items()}
    longer["u"][at : at + 800] -= np.abs(log["u"]).max() * np.minimum(np.arange(800) / 300, 1)
    return longer


def limited(name):
    level = np.quantile(np.abs(clean(name)["u"]), 0.95)
    return replace(RIGS[name], dynamics=Limited(RIGS[name].dynamics, level)).log(11, COUNT)


MENDABLE = {
    "held": with_output(lambda y, stroke: y[np.ceil(ROWS // 2.5 * 2.5).astype(int)]),
    "wrap": with_output(lambda y, stroke: y % (stroke / 2.6)),
    "jump": with_output(lambda y, stroke: y - 0.02 * stroke * (ROWS >= 5200)),
    "glitch": with_output(lambda y, stroke: y + stroke * (0.004 * (ROWS == 900) - 3 * np.isin(ROWS, [5000, 5001]))),
    "stuck": pushing,
}
LASTING = {
    "limit": limited,
    "sign": with_output(lambda y, stroke: -y),
    "resolution": with_output(lambda y, stroke: y.round(3)),
}
FAULTS = MENDABLE | LASTING


def read(name, log, **layout):
    return loaded(log, ["rho"] * RIGS[name].has_rho, sample_time=RIGS[name].sample_time, **layout)


@pytest.mark.parametrize("name", RIGS)
@pytest.mark.parametrize("columns", ["with r", "without"])
def test_a_clean_log_gets_no_word(name, columns):
    log = {key: x for key, x in clean(name).items() if key != "r" or columns == "with r"}
    assert read(name, log).warnings == []


@pytest.mark.parametrize("name", FOUR)
@pytest.mark.parametrize("word", FAULTS)
def test_a_fault_is_named_with_its_place(word, name):
    logs = read(name, FAULTS[word](name))
    (message,) = (warning for warning in logs.warnings if word in warning.replace("at its limit", ""))
    assert re.search(r"(at|from) [\d.]+ s", message)
    assert ("cannot be mended" in message) == (word in LASTING)
    assert word in LASTING or (re.search("was mended|was cut out", message) and len(logs.warnings) == 1)


@pytest.mark.parametrize("name", FOUR)
@pytest.mark.parametrize(("word", "places"), [("wrap", ""), ("jump", "at 5.2 s"), ("glitch", "0.9 s and from 5 s")])
def test_mending_gives_back_the_true_position(word, places, name):
    logs = read(name, MENDABLE[word](name))
    assert np.abs(logs.experiments[0].y - clean(name)["y"]).max() < 15 * RIGS[name].encoder_step
    assert places in logs.warnings[0]


@pytest.mark.parametrize("period", [2, 3.3, 7])
def test_a_sensor_on_a_clock_of_its_own_is_interpolated_at_its_own_instants(period):
    logs = loaded({"t": T, "u": force(T), "y": position(np.arange(1000) // period * period / 1000)})
    errors = [np.abs(logs.experiments[0].y[:900] - position(T[:900] + late)).max() for late in np.arange(0, 9e-3, 1e-5)]
    assert min(errors) < 1e-5 and "is held" in logs.warnings[0]


def test_a_wrap_that_the_config_gives_needs_no_warning():
    counts = np.round(clean("motor")["y"] / 1e-6)
    log = {"u": clean("motor")["u"], "y": counts.astype(np.int64).astype(np.int16)}
    logs = read("motor", log, output={"column": "y", "wrap": 65536, "gain": 1e-6})
    assert logs.warnings == [] and np.ptp(logs.experiments[0].y - 1e-6 * counts) < 1e-12


def test_on_request_a_fault_is_named_and_left():
    log = MENDABLE["jump"]("motor")
    logs = read("motor", log, mend=False)
    assert np.array_equal(logs.experiments[0].y, log["y"]) and "data.mend is false" in logs.warnings[0]


def quick(log, **data):
    config = RIGS["motor"].config(log)
    form = {"na": 3, "nb": 1, "preview": 2, "offset": False, "scheduling": []}
    return {"data": config["data"] | data, "model": form}


def test_a_fault_that_cannot_be_mended_leads_the_verdict():
    result = train(quick(LASTING["sign"]("motor")))
    assert "opposite sign" in result.verdict.split(". ")[0]
    assert sum("opposite sign" in warning for warning in result.warnings) == 1


def test_the_report_marks_the_stretch_and_knows_what_was_kept(tmp_path):
    config = quick(pushing("motor"), keep=[[0.5, 7.0]])
    result = train(config)
    (box, _) = (trace for trace in figures(result.model, config)["faults"].data if trace.name == "stuck")
    assert f"stuck from {np.nanmin(box.x):.4g} s to {np.nanmax(box.x):.4g} s" in " ".join(result.warnings)
    assert 0.8 <= np.nanmax(box.x) - np.nanmin(box.x) < 1.3
    write_report(result.model, config, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert 'id="faults"' in page and "are not the ones" not in page


@cache
def gain(word):
    rig = RIGS["motor"]
    return rig.gain(Controller(train(rig.config(MENDABLE.get(word, clean)("motor"))).model))


@pytest.mark.slow
@pytest.mark.parametrize("word", MENDABLE)
def test_a_mended_log_keeps_most_of_the_gain(word):
    assert gain(word) > 0.7 * gain("clean")


@pytest.mark.parametrize("name", RIGS)
def test_a_short_piece_of_a_clean_log_gets_no_word(name):
    for rows in (slice(300), slice(3000), slice(3000, 3300), slice(4000, None)):
        assert read(name, {column: x[rows] for column, x in clean(name).items()}).warnings == []


def test_a_steady_speed_without_noise_is_no_coarse_resolution():
    y = np.abs(ROWS % 2000 - 1000) * 3e-4
    assert loaded({"u": np.gradient(y), "y": y}, sample_time=1e-3).warnings == []


def test_whole_counts_get_no_advice_to_log_more_digits():
    (warning,) = read("motor", clean("motor") | {"y": np.round(clean("motor")["y"] * 1500)}).warnings
    assert "resolution of only 1," in warning and "digits" not in warning


def test_the_rest_before_a_step_is_not_stuck():
    u = np.concatenate([np.repeat([0, volts], [300, 400]) for volts in (6, -6, 3, -9, 8, -2.5)])
    speed = lfilter([0.03], [1, -0.97], np.roll(u, 25) - 0.5 * np.sign(np.roll(u, 25)))
    assert loaded({"u": u, "y": np.cumsum(speed).round(2)}, sample_time=5e-3).warnings == []


def test_a_stale_reading_is_not_blamed_on_the_cable():
    y, row = clean("motor")["y"].copy(), np.abs(np.diff(clean("motor")["y"])).argmax()
    y[row] = y[row - 1]
    logs = read("motor", clean("motor") | {"y": y})
    assert "1 stale reading" in logs.warnings[0] and "cable" not in logs.warnings[0]
    assert abs(logs.experiments[0].y[row] - clean("motor")["y"][row]) < 1e-6


def test_one_message_covers_several_logs():
    logs = [MENDABLE["jump"](name) for name in FOUR] + [MENDABLE["glitch"]("motor")]
    layout = validated(Layout, {"input": "u", "output": "y", "sample_time": 1e-3})
    jumps, glitches = load_logs(logs, [layout], ())[0].warnings
    assert jumps.startswith("log 1:") and jumps.endswith("found in log 2, log 3, log 4.")
    assert glitches.startswith("log 5:")


def test_dwells_between_small_steps_are_not_stuck():
    """Steps between two places cannot tell the load from friction, and the integrator winds through both."""
    step, t = np.pad(smoothed_step([30, 20, 9]), (0, 1200), "edge"), np.arange(-60, 1300)
    back = 0.12 * np.interp(t[: len(step)], [-60, 0, 60, 300], [0, 1, 1, 0])  # all steps but the first overshoot
    y = 1e-3 * np.concatenate([np.zeros(200), step, *[1 - step - back, step + back] * 5])
    u = 8e6 * np.gradient(np.gradient(y)) + 6 * Friction(rounding=1.0).states(np.gradient(y) / 2e-5)
    assert read("motor", {"u": u, "y": y}).warnings == []
