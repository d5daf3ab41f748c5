"""The inverse problems of the race: from the position of one run to its input, scored on another run."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from rigs import RIGS
from scipy import signal
from scipy.io import loadmat
from shared_data import EMPS_LOG, FOLDER

from lpvff.cdriver.library import Array

_CUTOFF = 100.0  # Hz
_AHEAD = 2  # samples by which the rivals see the motion early, since they have no preview of their own
_ENDS = 100  # samples that are not scored


@dataclass(frozen=True, eq=False)
class Problem:
    name: str
    sample_time: float
    train: dict[str, Array]  # u and y
    test: dict[str, Array]

    def shortened(self) -> "Problem":
        train, test = ({name: x[:1000] for name, x in log.items()} for log in (self.train, self.test))
        return Problem(self.name, self.sample_time, train, test)

    def smooth(self, x: Array) -> Array:
        return np.asarray(signal.filtfilt(*signal.butter(4, _CUTOFF, fs=1 / self.sample_time), x))

    def _derivatives(self, log: dict[str, Array]) -> Array:
        position = self.smooth(log["y"])
        table = np.column_stack([position, np.gradient(position), np.gradient(np.gradient(position))])
        return np.pad(table[_AHEAD:], ((0, _AHEAD), (0, 0)), "edge")

    @cached_property
    def inputs(self) -> tuple[Array, Array]:
        """For the rivals, to train and to test on: position, velocity and acceleration, standardised."""
        train, test = self._derivatives(self.train), self._derivatives(self.test)
        return (train - train.mean(0)) / train.std(0), (test - train.mean(0)) / train.std(0)

    @cached_property
    def target(self) -> Array:
        return (self.smooth(self.train["u"]) - self.train["u"].mean()) / self.train["u"].std()

    def unscaled(self, target: Array) -> Array:
        return target * self.train["u"].std() + self.train["u"].mean()

    def error(self, u: Array) -> float:
        """RMS on the other run below the cut-off, in % of its input's deviation."""
        wanted = self.smooth(self.test["u"])
        error = 100 * np.sqrt(np.mean((self.smooth(u) - wanted)[_ENDS:-_ENDS] ** 2)) / wanted.std()
        return float(np.nan_to_num(error, nan=np.inf))


def problems() -> Iterator[Problem]:
    """The real ones are left out if their logs are absent."""
    if EMPS_LOG.exists():
        files = (loadmat(path, squeeze_me=True) for path in (EMPS_LOG, EMPS_LOG.with_name("DATA_EMPS_PULSES.mat")))
        yield Problem("EMPS", 1e-3, *({"u": log["vir"], "y": log["qm"]} for log in files))
        runs = [
            np.genfromtxt(FOLDER / "cogging_motor" / f"{n}.csv", delimiter=",", names=True) for n in ("train", "test")
        ]
        sample_time = float(np.median(np.diff(runs[0]["t"])))
        yield Problem("cogging motor", sample_time, *({name: run[name] for name in "uy"} for run in runs))
    for name in ("motor", "seal"):
        logs = (RIGS[name].log(seed) for seed in (21, 22))
        yield Problem(f"simulated {name}", RIGS[name].sample_time, *({key: log[key] for key in "uy"} for log in logs))
