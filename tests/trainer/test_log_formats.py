"""Every form of a file gives the numbers of the clean one, and so the same model."""

import sys
from datetime import datetime, timedelta

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import zoo
from asammdf import MDF, Signal
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from lpvff.runtime import InputError
from lpvff.trainer import train
from lpvff.trainer.logs.layout import Layout
from lpvff.trainer.logs.loading import load_logs
from lpvff.trainer.validation.mistakes import validated

N = 400
LOG = {name: np.array([float(f"{x:.12g}") for x in values]) for name, values in zoo.paper_log(0, N).columns.items()}
TABLE = np.column_stack(list(LOG.values()))
MIDNIGHT = datetime(2024, 3, 1) - timedelta(milliseconds=100)
DATES = [MIDNIGHT + timedelta(milliseconds=k) for k in range(N)]


def text(header="t,u,y,rho", separator=",", time=repr, cell=repr, end="\n", foot=""):
    rows = [separator.join([time(t), *map(cell, rest)]) for t, *rest in TABLE.tolist()]
    return end.join([header.replace(",", separator)] * bool(header) + rows) + end + foot


def comma(x):
    return repr(x).replace(".", ",")


def date(pattern):
    return lambda t: DATES[round(t * 1000)].strftime(pattern)


def loaded(source, scheduling="rho", **layout):
    return load_logs([source], [validated(Layout, {"input": "u", "output": "y"} | layout)], [scheduling])[0]


def assert_clean(logs):
    (experiment,) = logs.experiments
    assert np.array_equal(np.column_stack([experiment.u, experiment.y, experiment.rho]), TABLE[:, 1:])
    assert logs.sample_time == 1e-3


TEXTS = {
    "clean": text(),
    "tabs": text(separator="\t"),
    "bars": text(separator="|"),
    "aligned": text(separator="   ", cell="{:22.14e}".format),
    "comma and space": text(separator=", "),
    "decimal commas": text(separator=";", time=comma, cell=comma),
    "decimal commas and tabs": text(separator="\t", time=comma, cell=comma),
    "quoted decimal commas": text(time=lambda x: f'"{comma(x)}"', cell=lambda x: f'"{comma(x)}"'),
    "quoted names": text('"t","u","y","rho"'),
    "title and units": "Scope export\nAxis: X, 2024-01-31\n\n" + text("t,u,y,rho\ns,N,m,-"),
    "units in names": text("Time [s],u (N),y [m],rho"),
    "hash header": "# recorded by the drive\n" + text("# t,u,y,rho"),
    "savetxt": "# t,u,y,rho\n" + text("", " "),
    "trailing separators": text(end=",\n"),
    "empty rows": text(end="\n\n,,,\n"),
    "windows lines": text(end="\r\n"),
    "old mac lines": text(end="\r"),
    "no last newline": text().rstrip(),
    "letter case": text("T,U,Y,Rho"),
    "footer": text(foot="End of data\n"),
    "fortran": text(cell=lambda x: f"{x:.14e}".replace("e", "D")),
    "milliseconds": text("t [ms],u,y,rho", time=lambda t: str(round(t * 1e3))),
    "microseconds": text("time_us,u,y,rho", time=lambda t: str(round(t * 1e6))),
    "epoch": text(time=lambda t: f"{1.7e9 + t:.3f}"),
    "iso dates": text(time=date("%Y-%m-%dT%H:%M:%S.%fZ")),
    "german dates": text(separator=";", time=date("%d.%m.%Y %H:%M:%S,%f"), cell=comma),
    "american dates": text(time=date("%m/%d/%Y %I:%M:%S.%f %p")),
    "time of day": text(time=date("%H:%M:%S.%f")),
    "jitter": text(time=lambda t: repr(t + 3e-5 * float(np.sin(1e6 * t * t)))),
}


@pytest.mark.parametrize("form", TEXTS)
def test_text(form, tmp_path):
    (tmp_path / "log.csv").write_bytes(TEXTS[form].encode())
    assert_clean(loaded(tmp_path / "log.csv"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(encoding, tmp_path):
    content = text("t [µs],u,y,Höhe [°C]", time=lambda t: str(round(t * 1e6)))
    (tmp_path / "log.txt").write_bytes(content.encode(encoding))
    logs = loaded(tmp_path / "log.txt", "Höhe")
    assert_clean(logs)
    assert logs.units["Höhe"] == "°C"


def test_another_code_page_is_named_in_the_config(tmp_path):
    (tmp_path / "log.csv").write_bytes(text("t,u,y,угол").encode("cp1251"))
    assert_clean(loaded(tmp_path / "log.csv", "угол", format={"encoding": "cp1251"}))


def test_without_a_header_columns_go_by_number(tmp_path):
    (tmp_path / "log.dat").write_text(text(""))
    assert_clean(loaded(tmp_path / "log.dat", "column4", time="column1", input="column2", output="column3"))


def write_hdf5(path, group="axis", **options):
    with h5py.File(path, "w", **options) as file:
        for name, values in LOG.items():
            file[f"{group}/{name}"] = values[None]


def write_mat_73(path):
    write_hdf5(path, userblock_size=512)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def write_excel(path):
    book = openpyxl.Workbook()
    book.create_sheet("empty")
    for row in [
        ["Axis X"],
        [],
        list(LOG),
        *([moment, *row[1:]] for moment, row in zip(DATES, TABLE.tolist(), strict=True)),
    ]:
        book.active.append(row)
    book.save(path)


def write_tdms(path):
    with TdmsWriter(path) as writer:
        timing = {"wf_increment": 1e-3, "wf_start_offset": 0.0}
        writer.write_segment([ChannelObject("axis", name, LOG[name], timing) for name in ("u", "y", "rho")])


def write_mdf(path):
    with MDF(version="4.10") as file:
        file.append([Signal(LOG[name], LOG["t"], name=name) for name in ("u", "y", "rho")])
        file.save(path)


BINARIES = {
    "plain.mat": lambda path: savemat(path, LOG | {"gain": 2.0, "note": "text"}),
    "struct.MAT": lambda path: savemat(path, {"log": {"axis": LOG}}, False, do_compression=True, oned_as="column"),
    "v73.mat": write_mat_73,
    "log.npz": lambda path: np.savez_compressed(path, **LOG),
    "log.h5": write_hdf5,
    "log.parquet": lambda path: pd.DataFrame(LOG | {"t": DATES}).to_parquet(path),
    "log.xlsx": write_excel,
    "log.tdms": write_tdms,
    "log.mf4": write_mdf,
}


@pytest.mark.parametrize("name", BINARIES)
def test_binary_formats(name, tmp_path):
    BINARIES[name](tmp_path / name)
    assert_clean(loaded(tmp_path / name))


@pytest.mark.parametrize("name", BINARIES)
def test_a_binary_file_that_is_cut_short_is_refused(name, tmp_path):
    path = tmp_path / name
    BINARIES[name](path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=name):
        loaded(path)


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [
        ("v73.mat", "h5py", "hdf5"),
        ("log.parquet", "pyarrow.parquet", "parquet"),
        ("log.xlsx", "openpyxl", "excel"),
        ("log.tdms", "nptdms", "tdms"),
        ("log.mf4", "asammdf", "mdf"),
    ],
)
def test_a_missing_extra_is_named(name, module, extra, tmp_path, monkeypatch):
    BINARIES[name](tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"lpvff\[{extra}\]"):
        loaded(tmp_path / name)


@pytest.mark.parametrize(
    "source",
    [
        LOG,
        {name: values.tolist() for name, values in LOG.items()},
        pd.DataFrame(LOG),
        pd.DataFrame(LOG).convert_dtypes(),
        pd.DataFrame(LOG).set_index("t"),
        pd.DataFrame(LOG, pd.DatetimeIndex(DATES, tz="UTC")).drop(columns="t"),
    ],
    ids=["arrays", "lists", "frame", "nullable", "time index", "date index"],
)
def test_logs_in_memory(source):
    assert_clean(loaded(source))


def test_integer_columns_do_not_wrap():
    counts = np.tile(np.array([-32768, 32767], np.int16), N // 2)
    log = {
        "u": counts,
        "y": counts.view(np.uint16),
        "rho": counts,
        "t [ns]": 1_700_000_000 * 10**9 + np.arange(N) * 10**6,
    }
    logs = loaded(log, input={"column": "u", "gain": 4})
    assert logs.sample_time == 1e-3 and np.ptp(logs.experiments[0].u) == 4 * 65535
    assert np.diff(logs.experiments[0].y).min() == -1


def test_the_same_numbers_give_the_same_model(tmp_path):
    (tmp_path / "log.csv").write_text(TEXTS["german dates"])
    write_mdf(tmp_path / "log.mf4")
    sources = (LOG, tmp_path / "log.csv", tmp_path / "log.mf4")
    models = [train(zoo.paper_config(source, training={"max_iterations": 3})).model for source in sources]
    assert models[0].axis.function.to_dict() == models[1].axis.function.to_dict() == models[2].axis.function.to_dict()
    assert len({model.record["data_hash"] for model in models}) == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("t,u,y,rho\n", "no rows of numbers"),
        ("\0\1\2\0" * 100, "not text"),
        (text("t,u,y,roh"), "no column 'rho'.*'roh'"),
        (text("t,u,y,y"), "ambiguous"),
        (text("t,u,y,RHO,Rho", cell=lambda x: f"{x}").replace("\n", ",1\n").replace("Rho,1", "Rho"), "ambiguous"),
        (text(time=lambda x: f"{x:.3f}".replace(".", ","), cell=comma), "decimal commas"),
        (text(separator=";", cell=lambda x: "1,234", time=lambda x: "5"), "ambiguous"),
        (text(time=lambda t: str(round(t * 1e3))), "could be s, ms or µs"),
        (text().replace(f"{LOG['u'][99]}", "12x"), "line 101, column 'u': '12x'"),
        (text().replace(f"{LOG['u'][99]}", "1,5"), "line 101 has 5 cells"),
        (text() + text(), "line 402"),
    ],
    ids=lambda value: value[:20] if len(value) < 40 else "",
)
def test_a_faulty_or_ambiguous_text_is_refused_with_the_reason(content, message, tmp_path):
    (tmp_path / "log.csv").write_text(content)
    with pytest.raises(InputError, match=r"log\.csv: .*" + message):
        loaded(tmp_path / "log.csv")


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "log.csv").open("wb") as stream:
        stream.truncate(2**32 + 1)
    with pytest.raises(InputError, match="the limit is"):
        loaded(tmp_path / "log.csv")
