"""The logs that are not part of the repository: real machines, and an independent two-mass simulation."""

import os
from importlib import resources
from pathlib import Path

import numpy as np
import yaml
from scipy import signal
from scipy.io import loadmat

FOLDER = Path(os.environ.get("LPVFF_DATA") or Path(__file__).parents[2] / "shared" / "data")
EMPS_LOG = FOLDER / "emps" / "DATA_EMPS.mat"
# Each with its axes, and the cut-off of its score in Hz.
REAL_LOGS = {
    "cogging_motor": (1, 100),
    "simple_pendulum": (1, 10),
    "double_pendulum": (2, 10),
    "steering_mirror": (3, 1000),
    "frc_drive": (1, 10),
    "dvrk_psm": (7, 5),
    "xl330": (1, 10),
    "ur5": (6, 10),
    "piezo": (1, 20),
}
POSITION_COMMANDS = {"xl330", "ur5"}  # whose score is in % of u − y


def shipped_config(name, **data):
    """A config of lpvff.configs, as a mapping with other values under `data`."""
    config = yaml.safe_load((resources.files("lpvff.configs") / name).read_text(encoding="utf-8"))
    return {"data": config["data"] | data, "model": config["model"]}


def emps_untuned(*signals):
    """Only what a user must give."""
    data = {"train": [EMPS_LOG], "sample_time": 1e-3, "input": {"column": "vir", "gain": 35.15065}, "output": "qm"}
    return {"data": data} | ({"model": {"scheduling": [{"reference": name} for name in signals]}} if signals else {})


def emps_score(controller):
    """The RMS error of the force on the pulses log below 100 Hz, in N."""
    log = loadmat(FOLDER / "emps" / "DATA_EMPS_PULSES.mat", squeeze_me=True)
    position, force = signal.filtfilt(*signal.butter(4, 100, fs=1000), [log["qm"], log["gtau"] * log["vir"]])
    return float(np.sqrt(np.mean((controller.run(position) - force)[50:-50] ** 2)))


def _columns(name, role):
    axes = REAL_LOGS[name][0]
    return [role + str(axis + 1) * (axes > 1) for axis in range(axes)]


def real_config(name):
    return {
        "data": {"train": [FOLDER / name / "train.csv"], "input": _columns(name, "u"), "output": _columns(name, "y")}
    }


def real_scores(name, controller, shift=0.0):
    """For each axis, the RMS error of u on the machine's other run, below the cut-off, in % of u's deviation.

    The controller gets that run's position plus `shift`.
    """
    log = np.genfromtxt(FOLDER / name / "test.csv", delimiter=",", names=True)
    lowpass, parts = signal.butter(4, REAL_LOGS[name][1], fs=1 / controller.sample_time, output="sos"), []
    for piece in np.split(log, np.flatnonzero(np.diff(log["t"]) > 1.5 * controller.sample_time) + 1):
        u, y = signal.sosfiltfilt(lowpass, [[piece[column] for column in _columns(name, role)] for role in "uy"])
        parts.append(np.array([u.T, y.T, controller.run(y.T + shift)])[:, 100:-100])
    u, y, predicted = np.concatenate(parts, axis=1)
    size = np.sqrt(np.mean((u - y) ** 2, axis=0)) if name in POSITION_COMMANDS else u.std(axis=0)
    return 100 * np.sqrt(np.mean((predicted - u) ** 2, axis=0)) / size
