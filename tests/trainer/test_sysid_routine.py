"""The data log of WPILib's SysIdRoutine gives a mechanism's gains, with no edit."""

import json
from pathlib import Path

import numpy as np
import pytest
from wpiutil import DataLogWriter
from wpiutil.log import DoubleLogEntry, StringLogEntry

TESTS = {"quasistatic-forward": 1, "quasistatic-reverse": -1, "dynamic-forward": 1, "dynamic-reverse": -1}


def write_routine(unit, turn, reach, gains):
    """Each test runs from one end to the other, and nothing is written in the pauses. `turn` is None for a lift."""
    log, seconds, random = DataLogWriter("test.wpilog"), 1.0, np.random.default_rng(1)
    state, (ks, kv, ka, kg) = StringLogEntry(log, "sysid-test-state-part"), gains
    volts, place = DoubleLogEntry(log, "voltage-left-part", "Volt"), DoubleLogEntry(log, "position-left-part", unit)
    for name, way in TESTS.items():
        x, v, start = -way * reach, 0.0, seconds
        while way * x < reach:
            u, stamp = (
                way * (3.0 if "dynamic" in name else 0.4 * (seconds - start)),
                round(1e6 * seconds + 300 * random.random()),
            )
            for entry, value in ((state, name), (volts, u), (place, round(x / reach, 4) * reach)):
                entry.append(value, stamp)
            for _ in range(200):
                net = u - kv * v - kg * (np.cos(2 * np.pi * x / turn) if turn else 1)
                v += 1e-4 * (net - ks * np.tanh(300 * kv * v)) / ka
                x += 1e-4 * v
            seconds += 0.02
        state.append("none", round(1e6 * seconds))
        seconds += random.uniform(2, 5)
    log.stop()


@pytest.mark.parametrize(
    ("unit", "turn", "reach", "gains"),
    [
        ("Rotation", 1.0, 0.28, (0.3, 8.0, 0.9, 0.6)),
        ("Degree", 360.0, 95.0, (0.25, 0.025, 0.002, 0.7)),
        ("Meter", None, 0.6, (0.35, 4.0, 0.5, 0.3)),
    ],
    ids=["arm in rotations", "arm in degrees", "lift"],
)
def test_init_train_and_export_give_the_gains(unit, turn, reach, gains, lpvff):
    write_routine(unit, turn, reach, gains)
    commands = "init test.wpilog", "train config.yaml --out m.yaml", "export m.yaml --to gains --name part --out ."
    assert [lpvff(*command.split())[0] for command in commands] == [0, 0, 0]
    exported = json.loads(Path("part.json").read_text())
    found = exported["wpilib"]
    assert [found[name] for name in ("kS", "kV", "kA", "kG")] == pytest.approx(gains, rel=0.1)
    assert (
        exported["sample_time"] == 0.02
        and found["units"]["kV"] == {"R": "V s/rot", "D": "V s/deg", "M": "V s/m"}[unit[0]]
    )
    assert not turn or found["arm_feedforward"]["kV"] == pytest.approx(gains[1] * turn / (2 * np.pi), rel=0.1)
