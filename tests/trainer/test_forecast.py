"""What training promises of the machine, and the doubts that go with a model."""

import json
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import zoo
from models import changed
from rigs import RIGS, SETTLING

from lpvff.runtime import Controller, Model
from lpvff.runtime.csvfile import write_csv
from lpvff.runtime.simulation import ClosedLoop, mass_feedforward
from lpvff.trainer import evaluate, figures, refine, repeat, train, write_report
from lpvff.trainer.analysis.wording import quantity, span

pytestmark = pytest.mark.xdist_group("forecast")

MOTOR = RIGS["motor"]
CONFIG = "data: {train: [log.csv], sample_time: 1e-3, input: {column: u, unit: N}, output: {column: y, unit: m}}"


def with_units(log):
    config = MOTOR.config(log)
    return {"data": config["data"] | {"input": {"column": "u", "unit": "N"}, "output": {"column": "y", "unit": "m"}}}


@cache
def log():
    return MOTOR.log(1, 8000)


@cache
def trained():
    return train(with_units(log()))


def run_with(feedforward, rig=MOTOR, seed=902, noisy=True):
    run = rig.loop(seed, 6000, noisy=noisy).run(feedforward)
    return {name: x[SETTLING:-50] for name, x in {"u": run.u, "y": run.y, "r": run.r}.items()}


def error_of(run):
    return float(np.sqrt(np.mean((run["r"] - run["y"]) ** 2)))


def micrometres(text):
    return float(re.search(r"([\d.]+) µm", text)[1]) * 1e-6


def test_the_forecast_is_the_error_on_new_moves_with_disturbances():
    result = trained().to_dict()
    forecast, plain = result["forecast"], trained().training.axes[0].plain_gains.controller
    measured, quiet = (error_of(run_with(Controller(trained().model), noisy=noisy)) for noisy in (True, False))
    assert forecast["logged"] == pytest.approx(error_of(log()), rel=1e-3)
    assert forecast["low"] < measured < forecast["high"] and measured == pytest.approx(forecast["expected"], rel=0.4)
    assert error_of(run_with(Controller(Model.of(plain)))) == pytest.approx(forecast["plain_gains"], rel=0.4)
    assert result["disturbance"] == pytest.approx(np.sqrt(measured**2 - quiet**2), rel=0.3)


@pytest.mark.slow
def test_a_log_that_was_made_with_a_good_model_has_a_forecast_too():
    again = train(with_units(run_with(Controller(trained().model), seed=3))).to_dict()["forecast"]
    assert again["low"] < trained().to_dict()["forecast"]["expected"] < again["high"] <= 4.01 * again["expected"]


def test_the_verdict_promises_the_least_gain_and_another_run_bears_it_out():
    least, fit = trained().to_dict()["least_gain"], evaluate(trained().model, MOTOR.log(2, 4000))
    promised = [float(x) for x in re.findall(r"([\d.]+) times", trained().verdict)]
    assert len(promised) == 1 and 2 < promised[0] <= least < fit.physical.rms / fit.rms


def test_without_the_reference_there_is_a_least_gain_but_no_forecast(paper_result):
    assert paper_result.to_dict()["forecast"] is None and paper_result.to_dict()["least_gain"] > 1
    assert "Log the planned motion" in paper_result.summary(details=False)


def test_a_config_that_leaves_nothing_to_choose_gets_a_forecast():
    form = {"scheduling": [], "na": 3, "nb": 1, "preview": 2, "offset": True}
    config = with_units(log())
    result = train({"data": config["data"] | {"lowpass": 50}, "model": form})
    forecast = result.to_dict()["forecast"]
    assert forecast["low"] < error_of(run_with(Controller(result.model))) < forecast["high"]


def test_train_prints_about_ten_plain_lines_and_the_rest_on_request(lpvff):
    write_csv("log.csv", log())
    Path("config.yaml").write_text(CONFIG)
    lines = lpvff("train", "config.yaml", "--out", "model.yaml")[1].splitlines()
    assert [line.split()[0] for line in lines] == ["Deploy?", "Verdict", "Forecast", "Found", "Also", "Valid", "Next"]
    found = [float(x) for x in re.findall(r" ([\d.]+) (?:kg|N)", lines[3])]
    assert found == pytest.approx([8, 20, 6], rel=0.06) and "ripple with a period of 24 mm" in lines[4]
    assert "From 0 to 270 mm, up to a speed of 0.35 m/s" in lines[5] and "µm" in lines[2]
    assert lpvff(*lines[6].split()[2:])[0] == 0 and "held-out error" in trained().summary()


@pytest.mark.parametrize("seed", [pytest.param(12, marks=pytest.mark.slow), 13])
def test_a_mode_does_not_pass_for_less_inertia_and_a_negative_stiffness(seed):
    found = train(zoo.non_minimum_phase(seed).config()).model.record["parameters"]
    assert found == {"acceleration": pytest.approx(20, rel=0.04)}


def test_evaluate_gives_the_measured_error_beside_the_forecast(lpvff):
    trained().model.save("model.yaml")
    heavier = replace(MOTOR, dynamics=replace(MOTOR.dynamics, mass=8.6))
    for rig, words in ((MOTOR, "within the forecast"), (heavier, "times the forecast")):
        write_csv("run.csv", run := run_with(Controller(trained().model), rig))
        assert words in lpvff("evaluate", "model.yaml", "run.csv")[1]
        printed = json.loads(lpvff("evaluate", "model.yaml", "run.csv", "--json")[1])
        assert printed["tracking_error"] == pytest.approx(error_of(run)) and printed["forecast"]["expected"] > 0


def test_the_report_says_what_more_mass_would_cost_and_splits_u(tmp_path):
    write_report(trained().model, with_units(log()), tmp_path / "report.html")
    stated = micrometres((tmp_path / "report.html").read_text(encoding="utf-8").partition("a tenth more mass")[2])
    heavier = replace(MOTOR, dynamics=replace(MOTOR.dynamics, mass=8.8))
    assert stated == pytest.approx(error_of(run_with(Controller(trained().model), heavier)), rel=0.3)
    parts = {trace.name: np.nanmax(trace.y) for trace in figures(trained().model, with_units(log()))["parts"].data}
    assert parts["inertia"] == pytest.approx(8 * MOTOR.limits.acceleration, rel=0.1) and 4 < parts["ripple"] < 5.5


@pytest.mark.slow
def test_refine_and_repeat_say_what_to_expect_of_the_next_run():
    rig, model = replace(MOTOR, dynamics=replace(MOTOR.dynamics, mass=9.2)), trained().model
    first = run_with(Controller(model), rig)
    refined, signal = refine(model, first), repeat(model, first)
    expected = [micrometres(each.summary().partition("Expect an RMS")[2]) for each in (refined, signal)]
    applied = Controller(refined.model), np.pad(signal.u, (SETTLING, 50), "edge")
    assert [error_of(run_with(feedforward, rig)) for feedforward in applied] == pytest.approx(expected, rel=0.6)
    assert refined.model.record["forecast"]["expected"] == pytest.approx(expected[0], rel=0.06)


@pytest.mark.slow
def test_one_sine_gets_a_doubt_and_no_tight_error_bars():
    usual, r = MOTOR.loop(1, 100, noisy=True), 0.05 * (1 - np.cos(np.linspace(0, 16 * np.pi, 8000)))
    run = ClosedLoop(usual.plant, usual.feedback, 1e-3, r).run(mass_feedforward(8, 1e-3, 2))
    result = train(MOTOR.config({"u": run.u[1000:], "y": run.y[1000:], "r": run.r[1000:]}))
    assert "too little excitation to tell stiffness and inertia" in result.verdict and "Do not deploy" in str(result)
    gains = result.to_dict()["physical"]["gains"]
    alike = [gains[name] for name in ("position", "acceleration") if name in gains]
    assert alike and all(gain["standard_error"] > abs(gain["value"]) / 2 for gain in alike)


def test_a_model_that_may_track_no_better_than_plain_gains_is_not_recommended(lpvff):
    record = trained().model.record
    forecast = record["forecast"] | {"plain_gains": 1.5 * record["forecast"]["expected"]}
    model = changed(trained().model, record=record | {"forecast": forecast})
    assert "Not clearly. It may track no better" in write_report(model, with_units(log()), "report.html")[0]
    assert "You may deploy" not in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (quantity(4.31e-6, "m", 2), "4.3 µm"),
        (quantity(0.0043, "mm"), "4.3 µm"),
        (quantity(1234.5, "counts"), "1230 counts"),
        (quantity(8.0, "N s²/m"), "8 kg"),
        (quantity(2e-5, ""), "2e-05"),
        (span(-1e-5, 0.27, "m"), "0 to 270 mm"),
    ],
)
def test_a_quantity_gets_the_unit_that_an_engineer_would_use(text, expected):
    assert text == expected
