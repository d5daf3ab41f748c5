"""The peak error, the settling time and the contour error of `evaluate`."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from models import random_axis, stroke

from lpvff.runtime import Controller, InputError, Model
from lpvff.runtime.csvfile import write_csv
from lpvff.trainer import evaluate

AXIS = random_axis(na=3, nb=1, degree=0, signals=())
MODEL = Model.of(AXIS)
R = np.concatenate([stroke(), stroke()[::-1]] * 3)
STOP = np.flatnonzero(np.diff(stroke()))[-1] + 1


def ringing(r=R):
    """After the first move, the error falls from 20 µm with a time constant of 30 ms."""
    since = np.arange(len(r)) - STOP
    y = r - 2e-5 * np.exp(-np.abs(since) / 30)
    return {"u": Controller(MODEL).run(y), "y": y, "r": r}


def test_the_peak_and_the_settling_time_are_measured(lpvff):
    MODEL.save("model.yaml")
    write_csv("log.csv", ringing())
    found = json.loads(lpvff("evaluate", "model.yaml", "log.csv", "--settle", 1e-6, "--json")[1])
    assert found["peak_error"] == pytest.approx(2e-5)
    assert found["settling_time"] == pytest.approx(0.03 * math.log(20), abs=1e-3)
    assert "within ±1e-06 from 90 ms on" in lpvff("evaluate", "model.yaml", "log.csv", "--settle", 1e-6)[1]


def test_an_error_that_is_within_the_band_has_settled_and_one_that_stays_beyond_it_never_does():
    assert evaluate(MODEL, ringing(), settle=1e-4).axes[0].settling_time == 0
    assert evaluate(MODEL, ringing() | {"r": R + 3e-6}, settle=1e-6).axes[0].settling_time == math.inf


def test_a_run_without_rests_has_no_settling_time():
    assert evaluate(MODEL, ringing(0.1 * np.sin(np.arange(4000) / 100)), settle=1e-6).axes[0].settling_time is None


def test_a_settling_time_needs_a_band_and_the_reference():
    with pytest.raises(InputError, match="positive number"):
        evaluate(MODEL, ringing(), settle=-1.0)
    with pytest.raises(InputError, match="needs the reference"):
        evaluate(MODEL, {name: x for name, x in ringing().items() if name != "r"}, settle=1e-6)


def test_the_contour_error_is_that_across_the_path_and_not_the_lag_along_it():
    angle, log = np.arange(4000) / 200, {}
    for number, wave in enumerate((np.cos, np.sin), 1):
        y = 0.04999 * wave(angle - 0.02)
        log |= {f"u{number}": Controller(MODEL).run(y), f"y{number}": y, f"r{number}": 0.05 * wave(angle)}
    layouts = ({"input": {"column": f"u{n}"}, "output": {"column": f"y{n}"}} for n in (1, 2))
    fit = evaluate(Model.of(*(replace(AXIS, record={"layout": layout}) for layout in layouts)), log)
    assert fit.contour_error == pytest.approx(1e-5, rel=0.02) and fit.axes[0].peak_error > 9e-4
