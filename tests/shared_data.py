"""The logs that are not part of the repository: three real machines, and an independent two-mass simulation."""

import os
from importlib import resources
from pathlib import Path

import numpy as np
import yaml
from scipy import signal
from scipy.io import loadmat

FOLDER = Path(os.environ.get("LPVFF_DATA") or Path(__file__).parents[2] / "shared" / "data")
EMPS_LOG = FOLDER / "emps" / "DATA_EMPS.mat"
REAL_LOGS = {"cogging_motor": 100, "simple_pendulum": 10}  # each with the cut-off of its score, in Hz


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


def real_config(name):
    return {"data": {"train": [FOLDER / name / "train.csv"], "input": "u", "output": "y"}}


def real_score(name, controller):
    """The RMS error of u on the machine's other run, below the cut-off, in % of u's standard deviation."""
    log = np.genfromtxt(FOLDER / name / "test.csv", delimiter=",", names=True)
    u, y = signal.filtfilt(*signal.butter(4, REAL_LOGS[name], fs=1 / controller.sample_time), [log["u"], log["y"]])
    return float(100 * np.sqrt(np.mean((controller.run(y) - u)[100:-100] ** 2)) / u.std())
