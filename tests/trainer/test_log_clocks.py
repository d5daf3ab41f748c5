"""Channels with clocks of their own come out on one, with the right values at the right times."""

from datetime import datetime, timedelta

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow
import pyarrow.parquet
import pytest
from asammdf import MDF, Signal
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat
from signals import T, assert_true_to, force, heat, loaded, position

from lpvff.runtime import InputError

BEGAN = np.datetime64("2025-06-01T08:00:00", "us")


def tdms(path, **channels):
    with TdmsWriter(path) as writer:
        writer.write_segment([ChannelObject("axis", name, *content) for name, content in channels.items()])
    return path


def waveform(signal, t, unit=1.0, **more):
    start = BEGAN + np.timedelta64(round(t[0] * 1e6), "us")
    return signal(t), {"wf_start_time": start, "wf_start_offset": 0.0, "wf_increment": (t[1] - t[0]) / unit, **more}


def mdf(path, *groups):
    with MDF(version="4.10") as file:
        for group in groups:
            file.append(group)
        file.save(path)
    return path


def test_tdms_channels_are_aligned_by_their_start_times(tmp_path):
    logs = loaded(tdms(tmp_path / "log.tdms", u=waveform(force, T[:-25]), y=waveform(position, T[25:])))
    assert_true_to(logs, T[25:-25])
    assert "aligned by their clocks" in logs.warnings[0]


def test_tdms_in_milliseconds(tmp_path):
    channels = {name: waveform(f, T, 1e-3, wf_xunit_string="ms") for name, f in (("u", force), ("y", position))}
    assert_true_to(loaded(tdms(tmp_path / "log.tdms", **channels)), T)


@pytest.mark.parametrize("time", [None, "time"])
def test_a_tdms_channel_that_is_no_waveform_takes_the_others_clock(time, tmp_path):
    channels = {"note": (np.arange(3.0),), "u": (force(T),), "y": waveform(position, T)}
    assert_true_to(loaded(tdms(tmp_path / "log.tdms", **channels), time=time), T)


def test_mdf_groups_at_three_rates(tmp_path):
    fast, slow = np.arange(4 * len(T)) * 2.5e-4, T[::50]
    held = np.repeat(force(T), 4) + np.tile([1, -1, 2, -2], len(T))
    groups = [Signal(held, fast, name="u")], [Signal(position(T), T, name="y")], [Signal(heat(slow), slow, name="rho")]
    logs = loaded(mdf(tmp_path / "log.mf4", *groups), ["rho"])
    assert_true_to(logs, T)
    np.testing.assert_allclose(logs.experiments[0].rho[:-50, 0], heat(T[:-50]), atol=1e-3)
    assert "averaged" in logs.warnings[0] and "interpolated" in logs.warnings[1]


def test_a_slow_channel_that_moves_in_steps_is_held(tmp_path):
    payload = Signal(np.array([2.0, 5.0, 3.0]), np.array([0.0, 0.2504, 0.7]), name="rho")
    path = mdf(tmp_path / "log.mf4", [Signal(force(T), T, name="u"), Signal(position(T), T, name="y")], [payload])
    assert np.array_equal(loaded(path, ["rho"]).experiments[0].rho[:, 0], np.select([T < 0.2504, T < 0.7], [2, 5], 3))


def test_a_channel_between_the_samples_of_the_other_is_interpolated(tmp_path):
    later = T + 4e-4
    path = mdf(tmp_path / "log.mf4", [Signal(force(later), later, name="u")], [Signal(position(T), T, name="y")])
    assert_true_to(loaded(path), T[1:], tolerance=1e-8)


def test_an_angle_is_not_taken_for_time(tmp_path):
    group = [Signal(f(T), T, name=name, master_metadata=("crank", 2)) for name, f in (("u", force), ("y", position))]
    with pytest.raises(InputError, match="sampled by angle"):
        loaded(mdf(tmp_path / "log.mf4", group))


@pytest.mark.parametrize("ending", ["mat", "h5"])
def test_a_channel_takes_the_clock_of_its_own_record(ending, tmp_path):
    path = tmp_path / f"log.{ending}"
    if ending == "mat":
        savemat(path, {"a": {"time": 3 * T, "x": T}, "b": {"time": T, "axis": {"u": force(T), "y": position(T)}}})
    else:
        with h5py.File(path, "w") as file:
            file.update({"a/time": 3 * T, "a/x": T, "b/time": T, "b/axis/u": force(T), "b/axis/y": position(T)})
    assert_true_to(loaded(path), T)


def test_the_clock_of_another_record_is_not_borrowed(tmp_path):
    savemat(tmp_path / "log.mat", {"a": {"time": 3 * T, "x": T}, "b": {"u": force(T), "y": position(T)}})
    with pytest.raises(InputError, match="sample time is unknown"):
        loaded(tmp_path / "log.mat")


def test_a_struct_array_in_mat_73(tmp_path):
    path = tmp_path / "log.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        file.update({"#refs#/a": force(T)[None], "#refs#/b": position(T)[None], "log/time": T[None]})
        file["log/signals/values"] = np.array([[file[f"#refs#/{key}"].ref] for key in "ab"], h5py.ref_dtype)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    assert_true_to(loaded(path, input="log.signals.1.values", output="log.signals.2.values"), T)


def test_packed_integers_are_unpacked_and_their_fill_value_is_a_gap(tmp_path):
    counts = np.round((force(T) - 3) / 0.002).astype(np.int16)
    counts[400:410] = -32768
    with h5py.File(tmp_path / "log.h5", "w") as file:
        file.update({"t": T, "u": counts, "y": position(T)})
        file["u"].attrs.update({"scale_factor": 0.002, "add_offset": 3.0, "_FillValue": np.int16(-32768)})
    assert_true_to(loaded(tmp_path / "log.h5"), T[:400], T[410:], tolerance=1e-4)


@pytest.mark.parametrize("kind", ["dates", "durations", "seconds"])
def test_the_time_index_of_pandas_is_used_and_split_at_its_gap(kind, tmp_path):
    t = np.delete(T, slice(300, 420))
    since = pd.to_timedelta(np.round(t * 1e6), unit="us")
    index = {"dates": pd.Timestamp("2025-06-01", tz="UTC") + since, "durations": since, "seconds": t}[kind]
    pd.DataFrame({"u": force(t), "y": position(t)}, index).to_parquet(tmp_path / "log.parquet")
    logs = loaded(tmp_path / "log.parquet")
    assert_true_to(logs, T[:300], T[420:])
    assert "from 0.299 s to 0.42 s" in logs.warnings[0]


def test_a_time_of_day_in_parquet_may_pass_midnight(tmp_path):
    moments = [(datetime(2025, 1, 1) + timedelta(seconds=t - 0.5)).time() for t in T]
    columns = {"time": pyarrow.array(moments, pyarrow.time64("us")), "u": force(T), "y": position(T)}
    pyarrow.parquet.write_table(pyarrow.table(columns), tmp_path / "log.parquet")
    assert_true_to(loaded(tmp_path / "log.parquet"), T)


def test_excel_dates_at_4_khz(tmp_path):
    book, t = openpyxl.Workbook(), T / 4
    book.active.append(["time", "u", "y"])
    for row in zip(45000.4 + t / 86400, force(t), position(t), strict=True):
        book.active.append(row)
    for cell in book.active["A"]:
        cell.number_format = "yyyy-mm-dd hh:mm:ss.000"
    book.save(tmp_path / "log.xlsx")
    assert_true_to(loaded(tmp_path / "log.xlsx"), t)


def test_channels_with_no_time_in_common_are_refused(tmp_path):
    with pytest.raises(InputError, match="no time in common"):
        loaded(tdms(tmp_path / "log.tdms", u=waveform(force, T), y=waveform(position, T + 5)))


def test_keep_counts_in_the_seconds_of_the_log():
    log = {"t": 100 + T, "u": force(T), "y": position(T)}
    assert_true_to(loaded(log, keep=[(100.1, 100.3), (100.6, 200)]), T[100:301], T[600:])
    with pytest.raises(InputError, match=r"keep leaves nothing: the log runs from 100 s to 100\.999 s"):
        loaded(log, keep=[(0, 1)])
