"""The exported wiring on a whole LinuxCNC: its task, motion and pid, around a simulated vertical axis."""

import ctypes
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from lpvff.runtime import Controller, Model
from lpvff.runtime.reference import Limits
from lpvff.runtime.simulation import ClosedLoop
from lpvff.trainer import export_model, train
from lpvff.trainer.simulation.synthetic import varied_moves

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("hal")]
MACHINE = Path(__file__).with_name("machine")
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


# The ini's lines for each way to home, and the position at which the encoder reads 0 after power-up.
_SEARCH = "HOME = 30\nHOME_SEARCH_VEL = -40\nHOME_LATCH_VEL = -3\n"
HOMINGS = {
    "absolute": ("HOME_ABSOLUTE_ENCODER = 2\n", 0),
    "switch": (_SEARCH + "HOME_OFFSET = -5\n", -312.5),
    "index": (_SEARCH + "HOME_OFFSET = -10\nHOME_USE_INDEX = YES\n", 37.2),
}


def trained(axis, kind):
    r, pid = varied_moves(1, (0, 200), Limits(280, 4e3, 15e4, 1e7), 12_000, 1e-3), DRIVES[kind][1]
    u, y = closed_loop(axis, pid, r, lambda r: {"force": 0 * r, "velocity": np.gradient(r, 1e-3), "position": r}[kind])
    log = {"u": u, "y": y} if kind == "position" else {"u": u, "y": y, "r": r}
    return train({"data": {"train": [log], "sample_time": 1e-3, "input": "u", "output": "y"}}).model


@pytest.fixture
def operated(folder, with_components, tool):
    """Runs the machine once with the folder's trial_axis.hal, and gives the columns that it recorded."""

    def run(kind, homing="absolute", more=""):
        for path in MACHINE.iterdir():
            Path(shutil.copy(path, folder)).write_text(path.read_text().replace("FOLDER", str(folder)))
        (drive, pid, limit), (ini, zero) = DRIVES[kind], HOMINGS[homing]
        settings = {"trialaxis.drive": drive, "trialaxis.zero": zero}
        settings |= {"pid.0.Pgain": pid.p, "pid.0.Igain": pid.i, "pid.0.Dgain": pid.d}
        with (folder / "after.hal").open("a") as file:
            file.writelines([*(f"setp {name} {value}\n" for name, value in settings.items()), more])
        with (folder / "machine.ini").open("a") as file:
            file.write(ini)
        (folder / "limit").write_text(str(limit))
        (folder / "tools.tbl").touch()
        with_components([tool("linuxcnc"), "-r", "machine.ini"])
        return np.fromfile(folder / "out").reshape(-1, 7).T

    shutil.copy(MACHINE / "axis.h", folder)
    return run


def moving_error(columns):
    *_, following_error, stage, _ = columns
    return rms(following_error[stage == MOVING])


@pytest.mark.parametrize(("kind", "homings"), [("force", ["switch", "index"]), ("position", ["switch"])])
def test_it_tracks_as_well_after_homing_to_a_switch_or_an_index(kind, homings, folder, operated, tool):
    export_model(model := trained(Axis(folder, tool("cc"), DRIVES[kind][0]), kind), "linuxcnc", "trial_axis", folder)
    absolute, *others = (moving_error(operated(kind, homing)) for homing in ("absolute", *homings))
    print(f"{kind}: {absolute:.3g} mm with an absolute encoder, and {others} with {homings}")
    assert model.axis.needs_homing and max(others) < 1.5 * absolute


def test_the_manuals_lines_record_a_stock_machine_and_that_log_trains_as_it_is(folder, operated, lpvff):
    page = (Path(__file__).parents[3] / "docs" / "linuxcnc.md").read_text(encoding="utf-8")
    wiring, record, *commands = re.findall(r"```\w*\n(.*?)```", page.partition("## Recording a log")[2], re.DOTALL)[:3]
    shutil.copy(MACHINE / "stock.hal", folder / "trial_axis.hal")
    (folder / "record").write_text(record)
    operated("force", "switch", wiring.replace("x-output", "trial_axis-drive"))
    shutil.copy(folder / "log.txt", ".")
    *_, (status, out, warnings) = (lpvff(*line.split()[1:]) for line in commands[0].splitlines())
    assert status == 0 and "You may deploy it" in out and "1 sample(s) ahead" in warnings and "cascade" not in warnings
    assert Model.load("model.yaml").axis.record["parameters"]["acceleration"] == pytest.approx(8e-3, rel=0.02)


@pytest.mark.parametrize("kind", DRIVES)
def test_a_machine_jogs_homes_tracks_and_probes(kind, folder, operated, tool):
    drive, pid, limit = DRIVES[kind]
    model = trained(axis := Axis(folder, tool("cc"), drive), kind)
    export_model(model, "linuxcnc", "trial_axis", folder)
    sent, encoder, planned, reported, following_error, stage, limits = operated(kind)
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
