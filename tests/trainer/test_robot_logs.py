"""The files of WPILib, JSON, halscope and dSPACE, and the names that drives and robots give their signals."""

import gzip
import json
import struct
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from scipy.signal import lfilter
from signals import T, assert_true_to, force, loaded, position

from lpvff.runtime import InputError
from lpvff.trainer.logs.formats import json_text
from lpvff.trainer.logs.roles import Roles, guess_roles

U, Y = force(T), position(T)


def wpilog(entries):
    """By the format's specification: each record has a header of 4, 4 and 8 bytes for entry, size and time."""

    def record(entry, stamp, payload):
        return struct.pack("<BIIq", 0b01111111, entry, len(payload), stamp) + payload

    def text(value):
        return struct.pack("<I", len(value)) + value.encode()

    content = b"WPILOG" + struct.pack("<HI", 0x0100, 0)
    for entry, (name, kind, times, values) in enumerate(entries, 1):
        content += record(0, 0, struct.pack("<BI", 0, entry) + text(name) + text(kind) + text(""))
        content += b"".join(
            record(entry, round(t * 1e6), value.tobytes()) for t, value in zip(times, values, strict=True)
        )
    return content


def robot_log():
    steps = np.round(U)
    changes = np.diff(steps, prepend=np.nan) != 0
    pose = np.column_stack([T, Y])
    return steps, wpilog(
        [("NT:/arm/u", "float", T[changes], steps[changes].astype("<f4")), ("pose", "double[]", T, pose)]
    )


@pytest.mark.parametrize(
    ("name", "pack"),
    [("log.wpilog", bytes), ("log.wpilog.gz", gzip.compress), ("log.wpilog", lambda x: x + bytes(999))],
)
def test_a_data_log_holds_each_value_until_its_next_record(name, pack, tmp_path):
    steps, content = robot_log()
    (tmp_path / name).write_bytes(pack(content))
    logs = loaded(tmp_path / name, output="pose:2")
    assert logs.sample_time == 1e-3
    assert np.array_equal(logs.experiments[0].u, steps) and np.array_equal(logs.experiments[0].y, Y)


def test_a_faster_input_in_a_data_log_gives_its_mean_over_each_sample(tmp_path):
    fast = np.repeat(U, 2) + np.tile([1, -1], len(T))
    (tmp_path / "log.wpilog").write_bytes(
        wpilog([("u", "double", np.arange(2000) / 2000, fast), ("y", "double", T, Y)])
    )
    assert_true_to(loaded(tmp_path / "log.wpilog"), T)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"t,u,y\n" * 9, "no WPILib data log"),
        (robot_log()[1][:3000] + b"\x15" * 99 + robot_log()[1][3000:], "damaged|no column"),
        (wpilog([("u", "double", T, U.astype("<f4"))]), "a record of 'u' has 4 bytes"),
        (wpilog([("u", "double", T, U), ("y", "double", np.append(T[:-1], 1e9), Y)]), "Check that time stamp"),
    ],
    ids=["text", "overwritten", "wrong size", "wild stamp"],
)
def test_a_damaged_data_log_is_refused(content, message, tmp_path):
    (tmp_path / "log.wpilog").write_bytes(content)
    with pytest.raises(InputError, match=message):
        loaded(tmp_path / "log.wpilog")


def sysid_test(volts, start):
    """A mechanism with kS = 0.4, kV = 2.5 and kA = 0.3, logged in turns of 0.5 m."""
    pole = np.exp(-0.005 * 2.5 / 0.3)
    speed = lfilter([0, 1 - pole], [1, -pole], np.sign(volts) * np.maximum(np.abs(volts) - 0.4, 0) / 2.5)
    travel = (np.cumsum(speed) - speed / 2) * 0.005
    return np.column_stack([start + 0.005 * np.arange(len(volts)), volts, (2 * travel).round(6), 2 * speed])


@pytest.mark.parametrize(("columns", "side"), [([0, 1, 2, 3], ""), ([0, 1, 1, 2, 2, 3, 3, 2, 3], "left.")])
def test_a_sysid_file_goes_from_init_to_its_gains(columns, side, lpvff):
    ramp, step = np.arange(1200) * 0.005, np.repeat([0, 7], [20, 380])
    volts = {"fast-forward": step, "fast-backward": -step, "slow-forward": ramp, "slow-backward": -ramp}
    tests = {name: sysid_test(x, 30.0)[:, columns].tolist() for name, x in volts.items()}
    Path("robot.json").write_text(json.dumps(tests | {"sysid": True, "units": "Meters", "unitsPerRotation": 0.5}))
    assert json.loads(lpvff("init", "robot.json", "--json")[1])["output"] == f"{side}position"
    status, _, errors = lpvff("train", "config.yaml", "--out", "model.yaml")
    assert status == 0 and "gap" not in errors and "does not use" not in errors
    assert lpvff("export", "model.yaml", "--to", "gains", "--name", "robot", "--out", "gains")[0] == 0
    gains = json.loads(Path("gains/robot.json").read_text())["wpilib"]
    assert [gains[name] for name in ("kS", "kV", "kA")] == pytest.approx([0.4, 2.5, 0.3], rel=0.1)


RECORDS = [{"timestamp": t, "on": True, "axis": {"u": u, "y": [y]}} for t, u, y in zip(T, U, Y, strict=True)]
JSON_FORMS = {
    "records": json.dumps(RECORDS),
    "under a key": json.dumps({"motor": "a", "entries": RECORDS}, indent=2),
    "lines": "\ufeff" + "\r\n".join(map(json.dumps, RECORDS)),
    "columns": json.dumps({"t": T.tolist(), "axis": {"u": list(map(str, U)), "y:1": Y.tolist()}}),
}


@pytest.mark.parametrize("form", JSON_FORMS)
@pytest.mark.parametrize("name", ["log.json", "log.txt"])
def test_json_is_read_in_its_usual_forms(name, form, tmp_path):
    (tmp_path / name).write_text(JSON_FORMS[form], encoding="utf-8")
    assert_true_to(loaded(tmp_path / name, output="axis.y:1"), T)


def test_a_table_under_a_line_of_json_is_still_a_table(tmp_path):
    np.savetxt(tmp_path / "log.csv", np.c_[T, U, Y], delimiter=",", header='{"gain": 2}\nt,u,y', comments="")
    assert_true_to(loaded(tmp_path / "log.csv"), T)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"name": "robot", "gains": {"p": 1.5}}', "is a JSON file, but holds no log"),
        (JSON_FORMS["under a key"][:5000], "damaged JSON, at line"),
        ("[" * 100_000, "nested too deeply"),
        (json.dumps({"slow-forward": [[1, 2, 3, 4], [1, 2]]}), "damaged SysId file"),
        (json.dumps([{"t": t, "u": "1,5", "y": t} for t in T]), "'u'.*number"),
        ('<?xml version="1.0"?>\n<log>\n<u>1,5</u>\n</log>', "is an XML file"),
    ],
    ids=["settings", "cut", "deep", "ragged", "comma", "xml"],
)
def test_json_and_xml_that_are_not_understood_are_refused_by_that_name(text, message, tmp_path):
    (tmp_path / "log.json").write_text(text)
    with pytest.raises(InputError, match=message):
        loaded(tmp_path / "log.json")


def test_oversized_json_is_refused_before_it_is_parsed(tmp_path):
    (tmp_path / "log.json.gz").write_bytes(gzip.compress(b"[" + b"[]," * json_text._MAX_VALUES, 1))
    with pytest.raises(InputError, match="which is the limit"):
        loaded(tmp_path / "log.json.gz")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("# Sampling period is 1000000 ns\nu;y", "%.14f;%.14f"),
        ("# Sampling period is 1000000 ns\nu;y\n# Position: 0.500000;0.250000\n# Scale: 0;-3", "%.14f;%.14f"),
        ("Sampling period is 1000000 nSec ", "u %+.14f y %+.14f "),
    ],
    ids=["2.9", "with settings", "2.8"],
)
def test_halscope_gives_its_sampling_period(header, row, tmp_path):
    np.savetxt(tmp_path / "scope.csv", np.c_[U, Y], row, header=header, comments="")
    assert_true_to(loaded(tmp_path / "scope.csv"), T)


def dspace(path, index):
    clocks = np.array([("", 3 * T[:50], "s"), ("", 1e3 * T, "ms")], [(key, object) for key in ("Name", "Data", "Unit")])
    channels = [
        ("Out1", "Model Root/heat", T[:50], 1),
        ("Out1", "Model Root/u", U, index),
        ('"Root"/"y"/"In1"', "", Y, 2),
    ]
    fields = [(key, object) for key in ("Name", "Path", "Data", "XIndex")]
    savemat(path, {"rec": {"X": clocks, "Y": np.array(channels, fields)}})
    return path


@pytest.mark.parametrize("names", [{}, {"input": "rec.Y.2.Data", "output": '"Root"/"y"/"In1"'}])
def test_dspace_channels_have_their_names_and_the_clock_of_their_index(names, tmp_path):
    assert_true_to(loaded(dspace(tmp_path / "log.mat", 2), **names), T)


def test_a_dspace_index_without_a_clock_is_refused(tmp_path):
    with pytest.raises(InputError, match="XIndex of 'Out1'"):
        loaded(dspace(tmp_path / "log.mat", 3))


STATE = "/arm_controller/controller_state"


@pytest.mark.parametrize(
    ("inputs", "outputs", "references", "others"),
    [
        ("Torque demand", "Position actual value", "Position demand value", "Torque actual value|Torque offset"),
        ("TargetPosition_607Ah", "PositionActualValue_6064h", "", "VelocityActualValue|FollowingErrorActualValue"),
        (
            "target_q_0|target_q_1",
            "actual_q_0|actual_q_1",
            "",
            "target_qd_0|actual_qd_0|target_current_0|actual_current_0",
        ),
        ("pid.x.output", "joint.0.motor-pos-fb", "joint.0.motor-pos-cmd", "pid.x.error|joint.0.vel-cmd"),
        (
            f"{STATE}/output/a/effort|{STATE}/output/b/effort",
            f"{STATE}/feedback/a/positions|{STATE}/feedback/b/positions",
            f"{STATE}/reference/a/positions|{STATE}/reference/b/positions",
            f"{STATE}/error/a/positions|{STATE}/feedback/a/velocities|{STATE}/reference/a/velocities",
        ),
        ("/c/state/desired/positions[0]", "/c/state/actual/positions[0]", "", "/c/state/error/positions[0]"),
        (
            "/c/dof_states[0]/output",
            "/c/dof_states[0]/feedback",
            "/c/dof_states[0]/reference",
            "/c/dof_states[0]/error",
        ),
        ("goal_position", "position", "", "speed|load|input_volts|torque_enable"),
        ("voltage-flywheel-shooter", "position-flywheel-shooter", "", "velocity-flywheel-shooter"),
        ("torque", "pos", "pos_ref", "battery_voltage"),
        ("", "y", "", "force|current"),
    ],
)
def test_roles_are_guessed_from_the_names(inputs, outputs, references, others):
    *expected, rest = (list(filter(None, names.split("|"))) for names in (inputs, outputs, references, others))
    found = guess_roles([*rest, *expected[2], *expected[1], *expected[0]], Roles())
    assert [list(found.inputs), list(found.outputs), list(found.references)] == expected


def test_naming_one_side_of_a_drivetrain_picks_its_output():
    names = ["left.voltage", "right.voltage", "left.position", "right.position"]
    assert guess_roles(names, Roles(["right.voltage"])).outputs == ["right.position"]


def test_init_takes_several_logs_and_checks_their_columns(lpvff):
    for name, header in (("a.csv", "t,u,y"), ("b.csv", "t,u,y"), ("c.csv", "t,u,z")):
        np.savetxt(name, np.c_[T, U, Y], delimiter=",", header=header, comments="")
    assert lpvff("init", "a.csv", "b.csv")[0] == 0 and "train: [a.csv, b.csv]" in Path("config.yaml").read_text()
    assert "c.csv: there is no column 'y'" in lpvff("init", "a.csv", "c.csv", "--force")[2]
