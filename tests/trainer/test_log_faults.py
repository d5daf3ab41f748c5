"""Each fault is named with its place and a remedy, and mended where that is safe. A clean log gets no such word."""

import re
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest
from rigs import RIGS
from signals import T, force, loaded, position

from lpvff.runtime import Controller
from lpvff.trainer import figures, train, write_report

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
