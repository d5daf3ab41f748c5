"""Files as the tools of motion control write them."""

import gzip
import json
import struct
import subprocess
import sys
import zlib
from itertools import zip_longest

import lz4.frame
import matio
import numpy as np
import pandas as pd
import pytest
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from signals import T, assert_true_to, force, heat, loaded, position

from lpvff.runtime import InputError

EPOCH = 1_750_000_000


def twincat(separator="\t", mark=",", shared_time=True, full_stamps=False, end="EOF\r\n"):
    """The slow channel comes first, so that its cells are blank in most rows."""
    groups = [(T[::10], [("heat", heat)]), (T, [("u", force), ("y", position)])]
    if not shared_time:
        groups = [(t, [channel]) for t, channels in groups for channel in channels]
    values = {"Name": "{}", "SymbolComment": "", "Data-Type": "REAL64", "SymbolName": "MAIN.{}", "Unit": "(None)"}
    rows = [["Name", "Project"], ["Starttime of export", "133900000000000000"], [], []]
    for key, value in values.items():
        rows.append([cell for _, channels in groups for cell in (key, *(value.format(name) for name, _ in channels))])
    columns = []
    for t, channels in groups:
        stamps = [str(133_900_000_000_000_000 + round(x * 1e7)) if full_stamps else f"{x * 1000:g}" for x in t]
        columns += [stamps, *([repr(x).replace(".", mark) for x in signal(t).tolist()] for _, signal in channels)]
    return "".join(separator.join(row) + "\r\n" for row in [*rows, [], *zip_longest(*columns, fillvalue=" ")]) + end


def labview(x_columns="One", mark=".", segments=1, comments=False):
    """The channel `spare` is empty."""
    lines = ["LabVIEW Measurement\t", "Writer_Version\t2", "Separator\tTab", f"Decimal_Separator\t{mark}"]
    lines += [f"X_Columns\t{x_columns}", "***End_of_Header***\t"]
    names, gap = ["u", "spare", "y"], "\t\t" if x_columns == "Multi" else "\t"
    for t in np.split(T, segments):
        tags = {"Samples": [len(t), 0, len(t)], "Y_Unit_Label": ["N", "°C", "m"], "X_Dimension": ["Time"] * 3}
        tags |= {"X0": [f"{t[0]:.6E}"] * 3, "Delta_X": ["0.001000"] * 3}
        lines += ["\t", "Channels\t3"]
        lines += [f"{key}\t" + gap.join(map(str, row)).replace(".", mark) for key, row in tags.items()]
        lines += ["***End_of_Header***", "X_Value\t" + gap.replace("\t\t", "\tX_Value\t").join(names) + "\tComment"]
        for k, (now, u, y) in enumerate(zip(t, force(t).tolist(), position(t).tolist(), strict=True)):
            x = "" if x_columns == "No" else f"{now:.6f}"
            cells = [x, u, "", "", x, y] if x_columns == "Multi" else [x, u, "", y]
            lines.append("\t".join(map(str, cells)).replace(".", mark) + "\tgerät 1" * (comments and k % 9 == 0))
    return "\r\n".join(lines) + "\r\n"


def plotjuggler():
    rows = ["__time,/command/u,/joints/x/y,/status/heat"]
    for k, (t, u, y) in enumerate(zip(T, force(T).tolist(), position(T).tolist(), strict=True)):
        rows += [f"{EPOCH + t:.6f},{u!r},,", f"{EPOCH + t + 8e-5:.6f},,{y!r},"]
        rows += [f"{EPOCH + t + 5e-4:.6f},,,{heat(t + 5e-4)}"] * (k % 10 == 0)
    return "\n".join(rows) + "\n"


TEXTS = {
    "twincat": twincat(),
    "twincat, a time for each channel": twincat(";", ".", shared_time=False, end=""),
    "twincat, spaces": twincat(" ", "."),
    "twincat, colons": twincat(":"),
    "twincat, commas": twincat(",", "."),
    "twincat, full stamps": twincat(full_stamps=True),
    "labview": labview(),
    "labview, no times": labview("No", ","),
    "labview, a time for each channel": labview("Multi", comments=True),
    "labview, segments": labview("One", ",", 4, comments=True),
    "labview, segments with no times": labview("No", segments=5),
    "plotjuggler": plotjuggler(),
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzip"])
@pytest.mark.parametrize("form", TEXTS)
def test_text(form, pack, tmp_path):
    (tmp_path / "log").write_bytes(pack(TEXTS[form].encode("cp1252")))
    assert_true_to(loaded(tmp_path / "log"), T)


@pytest.mark.parametrize("form", ["twincat", "twincat, spaces", "plotjuggler"])
def test_a_slow_channel_keeps_its_own_times(form, lpvff, tmp_path):
    (tmp_path / "log.csv").write_text(TEXTS[form], newline="")
    (experiment,) = loaded("log.csv", ["heat"]).experiments
    np.testing.assert_allclose(experiment.rho[1:-11, 0], heat(T[1:-11]), atol=1e-4)
    columns = json.loads(lpvff("init", "log.csv", "--json")[1])["columns"]
    assert {(1000, 0.001), (100, 0.01)} <= {(column["samples"], column["sample_time"]) for column in columns}


@pytest.mark.parametrize("form", ["twincat", "labview", "plotjuggler"])
def test_a_cell_that_is_no_number_is_refused_with_its_line(form, tmp_path):
    mark = "," if form == "twincat" else "."
    (tmp_path / "log").write_text(TEXTS[form].replace(repr(float(force(T)[500])).replace(".", mark), "1x"), newline="")
    with pytest.raises(InputError, match=r"line \d+, column '.*u': '1x' is not a number"):
        loaded(tmp_path / "log")


def test_a_twincat_channel_that_lost_its_times_does_not_take_its_neighbours(tmp_path):
    rows = [line.split("\t") for line in TEXTS["twincat"].split("\r\n")]
    (tmp_path / "log").write_text("\n".join("\t".join(row[:2] + row[3:]) for row in rows))
    with pytest.raises(InputError, match="line 111: 'u' goes on after its column of time has ended"):
        loaded(tmp_path / "log")


@pytest.mark.parametrize("numbered", [True, False])
def test_halsampler_is_split_at_an_overrun(numbered, tmp_path):
    rows = [f"{k} " * numbered + f"{force(t):.14f} {position(t):.14f} " for k, t in enumerate(T)]
    (tmp_path / "log.txt").write_text("\n".join([*rows[:400], "overrun", *rows[470:]]) + "\n")
    logs = loaded(tmp_path / "log.txt", input=f"column{1 + numbered}", output=f"column{2 + numbered}", sample_time=1e-3)
    assert_true_to(logs, T[:400], T[470:])
    assert "overrun" in logs.warnings[0]


def write_bag(path, storage=StoragePlugin.MCAP, compression=None):
    """The recorder gets each message late, by varying times. The joints change their order half-way."""
    store, writer = get_typestore(Stores.LATEST), Writer(path, version=9, storage_plugin=storage)
    types, late = store.types, np.random.default_rng(0).integers(10**5, 9 * 10**5, len(T))
    if compression:
        writer.set_compression(compression, CompressionFormat.ZSTD)
    with writer:
        joints = writer.add_connection("/joint_states", "sensor_msgs/msg/JointState", typestore=store)
        warmth = writer.add_connection("/heat", "std_msgs/msg/Float64", typestore=store)
        for k, t in enumerate(T):
            header = types["std_msgs/msg/Header"](types["builtin_interfaces/msg/Time"](EPOCH, k * 10**6), "")
            order, now = slice(None, None, 1 if k < 500 else -1), EPOCH * 10**9 + k * 10**6
            fields = np.array([position(t), 7.0])[order].copy(), np.zeros(0), np.array([force(t), 9.0])[order].copy()
            message = types[joints.msgtype](header, ["x", "z"][order], *fields)
            writer.write(joints, now + int(late[k]), store.serialize_cdr(message, joints.msgtype))
            if k % 10 == 0:
                writer.write(warmth, now, store.serialize_cdr(types[warmth.msgtype](heat(t)), warmth.msgtype))
    return path


JOINT = {"input": "/joint_states/x/effort", "output": "/joint_states/x/position"}


@pytest.mark.parametrize("storage", StoragePlugin)
@pytest.mark.parametrize("compression", [None, CompressionMode.FILE, CompressionMode.MESSAGE])
def test_a_ros_bag(storage, compression, tmp_path):
    logs = loaded(write_bag(tmp_path / "bag", storage, compression), ["/heat/data"], **JOINT)
    assert_true_to(logs, T)
    np.testing.assert_allclose(logs.experiments[0].rho[:-10, 0], heat(T[:-10]), atol=1e-4)


@pytest.mark.parametrize(
    ("storage", "compression"),
    [(StoragePlugin.MCAP, None), (StoragePlugin.MCAP, CompressionMode.STORAGE), (StoragePlugin.SQLITE3, None)],
)
def test_one_file_of_a_bag_whole_or_cut_short(storage, compression, tmp_path):
    (path,) = write_bag(tmp_path / "bag", storage, compression).glob("bag*")
    assert_true_to(loaded(path, **JOINT), T)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match="damaged"):
        loaded(path, **JOINT)


def test_a_bag_with_a_damaged_record_is_not_read_up_to_there(tmp_path):
    (path,) = write_bag(tmp_path / "bag").glob("bag*")
    content = bytearray(path.read_bytes())
    record = content.index(struct.pack("<Q", EPOCH * 10**9 + 500 * 10**6)) - 15  # of the message on /heat
    content[record + 1 : record + 9] = struct.pack("<Q", 2**40)
    path.write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        loaded(path, **JOINT)


def write_table(path, kind="timetable", version="v7"):
    frame = pd.DataFrame({"u": force(T), "y": position(T)})
    since = pd.to_timedelta(np.arange(len(T)), unit="ms")
    frames = {
        "table": frame.assign(t=T),
        "timetable": frame.set_index(since.rename("Time")),
        "dated timetable": frame.set_index((pd.Timestamp("2025-06-01") + since).rename("Time")),
    }
    matio.save_to_mat(str(path), {"log": frames[kind], "gain": np.ones(1)}, version=version)
    return path


@pytest.mark.parametrize("version", ["v7", "v7.3"])
@pytest.mark.parametrize("kind", ["table", "timetable", "dated timetable"])
def test_matlab_tables(kind, version, tmp_path):
    assert_true_to(loaded(write_table(tmp_path / "log.mat", kind, version)), T)


@pytest.mark.parametrize(
    ("write", "module", "extra"), [(write_table, "matio", "matlab"), (write_bag, "rosbags.highlevel", "ros")]
)
def test_a_missing_extra_is_named(write, module, extra, tmp_path, monkeypatch):
    path = write(tmp_path / ("log.mat" if extra == "matlab" else "bag"))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"lpvff\[{extra}\]"):
        loaded(path)


@pytest.mark.parametrize("damage", [lambda data: data[:-2000], lambda data: data[:-6] + b"xx" + data[-4:]])
def test_damaged_gzip_is_refused(damage, tmp_path):
    (tmp_path / "log.csv.gz").write_bytes(damage(gzip.compress(plotjuggler().encode())))
    with pytest.raises(InputError, match="damaged"):
        loaded(tmp_path / "log.csv.gz")


def gzip_bomb(filling):
    return gzip.compress(b"t,u,y\n") + gzip.compress(filling * (2**24 // len(filling))) * 200


def mat_bomb():
    packer = zlib.compressobj(1)
    packed = b"".join([*(packer.compress(bytes(2**24)) for _ in range(20)), packer.flush()])
    return b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM" + struct.pack("<II", 15, len(packed)) + packed


def mcap_bomb():
    packed = lz4.frame.compress(bytes(2**24)) * 200
    chunk = struct.pack("<QQQII3sQ", 0, 0, 100, 0, 3, b"lz4", len(packed)) + packed
    return b"\x89MCAP0\r\n" + struct.pack("<BQ", 6, len(chunk)) + chunk


BOMBS = {
    "rows.csv.gz": lambda: gzip_bomb(b"0,0,0\n"),
    "line.csv.gz": lambda: gzip_bomb(b"0"),
    "log.mat": mat_bomb,
    "log.mcap": mcap_bomb,
}


@pytest.mark.parametrize("name", BOMBS)
@pytest.mark.slow
def test_a_file_that_unpacks_to_far_too_much_is_refused_in_little_memory(name, tmp_path):
    (tmp_path / name).write_bytes(BOMBS[name]())
    program = (
        "import sys, tracemalloc; from lpvff.trainer.cli import init, main; tracemalloc.start();"
        "print(main(['init', sys.argv[1]]), tracemalloc.get_traced_memory()[1])"
    )
    done = subprocess.run([sys.executable, "-c", program, name], cwd=tmp_path, capture_output=True, text=True)
    status, peak = map(int, done.stdout.split())
    assert status == 2 and "which is the limit" in done.stderr and peak < 100e6
