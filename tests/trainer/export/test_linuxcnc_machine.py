"""The exported wiring on a whole LinuxCNC: its task, motion and pid, around a simulated vertical axis."""

import ctypes
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from lpvff.runtime import Controller
from lpvff.runtime.reference import Limits
from lpvff.runtime.simulation import ClosedLoop
from lpvff.trainer import export_model, train
from lpvff.trainer.simulation.synthetic import varied_moves

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("hal")]
JOGGING, HOMING, MOVING, LIMITED = 1, 2, 3, 4


@dataclass
class Pid:
    """As LinuxCNC's."""

    p: float
    i: float
    d: float

    def reset(self):
        self.sum = self.last = 0.0

    def step(self, error):
        change, self.last, self.sum = (error - self.last) * 1e3, error, self.sum + error * 1e-3
        return self.p * error + self.i * self.sum + self.d * change


# The number of each kind in axis.h, the pid's gains, and a limit that a fast move reaches.
DRIVES = {"force": (0, Pid(45, 900, 0.8), 90), "velocity": (1, Pid(60, 0, 0), 100), "position": (2, Pid(0, 0, 0), 0)}


class Axis:
    """It returns the position of a period later. ClosedLoop's feedback then acts at once, as the pid does."""

    def __init__(self, folder, compiler, drive):
        build = [compiler, "-xc", "-Dstatic=", "-shared", "-fPIC", "axis.h", "-lm", "-o", "axis.so"]
        subprocess.run(build, cwd=folder, check=True)
        self.library, self.drive = ctypes.CDLL(str(folder / "axis.so")), drive
        self.library.axis_encoder.restype = ctypes.c_double

    def reset(self, position, rho):
        self.state = (ctypes.c_double * 6)(position, 0, 0, position if self.drive == 2 else 0)

    def step(self, u, rho):
        self.library.axis_advance(self.state, self.drive, ctypes.c_double(u))
        return self.library.axis_encoder(self.state)


def closed_loop(axis, pid, r, feedforward):
    """u and y, after two seconds in which the integrator takes up the load."""
    r = np.append(np.full(2000, r[0]), r)
    run = ClosedLoop(axis, pid, 1e-3, np.append(r[1:], r[-1])).run(feedforward(r))
    return run.u[2000:], run.y[1999:-1]


def rms(x):
    return np.sqrt(np.mean(x**2))


@pytest.mark.parametrize("kind", DRIVES)
def test_a_machine_jogs_homes_tracks_and_probes(kind, folder, with_components, tool):
    for path in Path(__file__).with_name("machine").iterdir():
        Path(shutil.copy(path, folder)).write_text(path.read_text().replace("FOLDER", str(folder)))
    drive, pid, limit = DRIVES[kind]
    axis, r = Axis(folder, tool("cc"), drive), varied_moves(1, (0, 200), Limits(280, 4e3, 15e4, 1e7), 12_000, 1e-3)
    u, y = closed_loop(axis, pid, r, lambda r: {"force": 0 * r, "velocity": np.gradient(r, 1e-3), "position": r}[kind])
    log = {"u": u, "y": y} if kind == "position" else {"u": u, "y": y, "r": r}
    model = train({"data": {"train": [log], "sample_time": 1e-3, "input": "u", "output": "y"}}).model
    export_model(model, "linuxcnc", "trial_axis", folder)
    settings = {"trialaxis.drive": drive, "pid.0.Pgain": pid.p, "pid.0.Igain": pid.i, "pid.0.Dgain": pid.d}
    with (folder / "after.hal").open("a") as file:
        file.writelines(f"setp {name} {value}\n" for name, value in settings.items())
    (folder / "limit").write_text(str(limit))
    (folder / "tools.tbl").touch()

    with_components([tool("linuxcnc"), "-r", "machine.ini"])

    sent, encoder, planned, reported, following_error, stage, limits = np.fromfile(folder / "out").reshape(-1, 7).T
    expected = np.roll(planned, 1)  # motion expects the position that it commanded a period before
    error, is_moving = expected - encoder, stage == MOVING
    ideal = rms(expected[is_moving] - closed_loop(axis, pid, expected[is_moving], Controller(model).run)[1])
    bump = np.abs(encoder[stage == HOMING] - encoder[stage == JOGGING][-500:].mean()).max()  # with the disturbance
    jog = rms(error[(stage == JOGGING) & (planned != expected)])
    print(f"{kind}: {rms(error[is_moving]):.3g} mm, and {ideal:.3g} in ClosedLoop; bump {bump:.3g}; jog {jog:.3g}")
    # ClosedLoop has a true preview. The stiff drives reject the disturbance well, and so show more of its lack.
    assert np.ptp(encoder[is_moving]) > 150 and rms(error[is_moving]) < (1.5 if kind == "force" else 2) * ideal
    np.testing.assert_allclose(reported[is_moving], encoder[is_moving], atol=1e-9)
    np.testing.assert_allclose(following_error[is_moving], error[is_moving], atol=1e-9)
    assert 170 < float((folder / "probed").read_text()) < 170.011  # it travels 0.01 mm in a period
    assert encoder[stage == HOMING].std() < rms(error[is_moving]) and bump < np.abs(error[is_moving]).max() / 2
    if limit:
        assert np.abs(sent[limits > 0]).max() == limit
        assert jog < 0.1
