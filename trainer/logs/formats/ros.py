"""ROS 2 bags: a bag's folder, or one of its MCAP or SQLite files."""

import io
import re
import struct
import sys
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from lpvff.runtime.errors import InputError, optional_module, shown
from lpvff.runtime.files import read_bytes
from lpvff.trainer.logs.formats.ros_messages import Steps, fields_of, joints_of, number_in, stamp_of
from lpvff.trainer.logs.layout import Dialect
from lpvff.trainer.logs.table import Column, Table, Values, require_size, require_width
from lpvff.trainer.logs.unpacking import BLOCK, blocks_of, require_modest

_METADATA = "metadata.yaml"
_SAMPLED = 200  # messages of each topic that are looked at for its fields
_SAME_EPOCH = 10**9  # ns
_MCAP_MAGIC, _MCAP_CHUNK = b"\x89MCAP0\r\n", 6


def is_bag(path: Path) -> bool:
    return (path / _METADATA).is_file()


def _module(name: str) -> Any:
    return optional_module(name, "ros", "reading ROS 2 bags and MCAP files")


def _unpacked(stream: Any, compression: str) -> Iterator[int]:
    zstd = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    return map(len, blocks_of(_module("lz4.frame" if compression == "lz4" else zstd).open(stream)))


def _chunk_sizes(path: Path) -> Iterator[int]:
    """Yields the sizes that the chunks of an MCAP file really unpack to.

    The sizes that they state cannot be trusted.
    """
    size = path.stat().st_size
    with path.open("rb") as stream:
        if stream.read(len(_MCAP_MAGIC)) != _MCAP_MAGIC:
            return
        while len(start := stream.read(9)) == 9:
            kind, length = struct.unpack("<BQ", start)
            if (end := stream.tell() + length) > size or not kind:
                raise InputError("is damaged or cut short. `mcap recover` may save what is left.")
            if kind == _MCAP_CHUNK:
                chunk = io.BytesIO(stream.read(length))
                compression = chunk.read(struct.unpack("<28xI", chunk.read(32))[0]).decode()
                chunk.seek(8, io.SEEK_CUR)
                yield from _unpacked(chunk, compression) if compression in ("lz4", "zstd") else ()
            stream.seek(end)


def _unpacked_sizes(files: Sequence[Path], packs_messages: bool) -> Iterator[int]:
    for file in files:
        yield from _unpacked(file, "zstd") if file.suffix == ".zstd" else _chunk_sizes(file)
        if packs_messages and file.suffix in (".mcap", ".db3"):
            with _module("rosbags.rosbag2").Reader(file) as storage:
                for _, _, message in storage.messages():
                    yield from _unpacked(io.BytesIO(message), "zstd")


def _converted(times: Values, recorded: Values, stamps: Values) -> Values:
    """Returns times of the recorder on the clock of a topic's stamps, and at the mean rate beyond its messages."""
    inside, rate = np.clip(times, recorded[0], recorded[-1]), np.ptp(stamps) / max(np.ptp(recorded), 1)
    since = np.interp(inside - recorded[0], recorded - recorded[0], stamps - stamps[0]) + (times - inside) * rate
    return np.asarray(stamps[0] + np.round(since).astype(np.int64))


@dataclass(frozen=True, eq=False)
class _Topic:
    name: str
    connections: list[Any]
    fields: dict[str, Steps]
    lag: int | None  # from a message's stamp to its recording; None if it has no stamps
    is_known: bool  # whether its messages can be decoded


class _Bag:
    def __init__(self, reader: Any) -> None:
        self._reader, self.warnings = reader, list[str]()
        topics = [self._sampled(name, info.connections) for name, info in reader.topics.items()]
        unknown = [topic.name for topic in topics if not topic.is_known]
        self.remark = ""
        if unknown:
            self.remark = (
                f"The bag does not define the types of {shown(unknown)}, or its messages do not fit them. Record it "
                "as MCAP."
            )
        topics = [topic for topic in topics if topic.fields]
        # Stamps of a simulation, or of a board without a date, are moved to the recorder's clock, all by the same time.
        self._stamped = [topic for topic in topics if topic.lag is not None]
        lags = [topic.lag for topic in topics if topic.lag is not None]
        self._shift = min(lags, key=abs) if lags and min(map(abs, lags)) > _SAME_EPOCH else 0
        self._pace: tuple[Values, Values] | None = None  # the times of recording of one topic, and its stamps
        self.columns, self._sources = list[Column](), list[tuple[_Topic, Steps]]()
        for topic in topics:
            clock = len(self.columns)
            self.columns.append(Column(f"time of {topic.name}", "ns", role="clock"))
            self.columns += [Column(name, "", (name[1:], name.rpartition("/")[2]), clock) for name in topic.fields]
            self._sources += [(topic, steps) for steps in ((), *topic.fields.values())]
            require_width(len(self.columns))

    def _sampled(self, name: str, connections: list[Any]) -> _Topic:
        """Returns a topic with the fields of its first messages. One that cannot be decoded must not spoil the bag."""
        fields, stamps, lags, is_known = dict[str, Steps](), [], [], True
        for connection, recorded, raw in islice(self._reader.messages(connections), _SAMPLED):
            try:
                message = self._reader.deserialize(raw, connection.msgtype)
            except Exception:  # the library raises many kinds, by where the bytes stop fitting the definition
                is_known = False
                break
            fields |= dict(fields_of(message, name, (), joints_of(message), self._reader.typestore))
            require_width(len(fields))
            stamps.append(stamp_of(message))
            lags.append(recorded - stamps[-1])
        return _Topic(name, connections, fields, min(lags) if len(set(stamps)) > 1 else None, is_known)

    def _read_topic(self, topic: _Topic, wanted: Sequence[Steps]) -> tuple[Values, list[Values]]:
        """Returns the times of a topic's messages, and the wanted numbers."""
        stated = sum(connection.msgcount for connection in topic.connections)
        require_size([stated], topic.name)
        recorded, stamps, numbers = array("q"), array("q"), [array("d") for _ in wanted]
        for connection, time, raw in self._reader.messages(topic.connections):
            message = self._reader.deserialize(raw, connection.msgtype)
            recorded.append(time)
            stamps.append(stamp_of(message) + self._shift)
            for steps, values in zip(wanted, numbers, strict=True):
                values.append(number_in(message, steps))
        if len(recorded) < stated:
            raise InputError(
                f"is damaged: {len(recorded)} of the {stated} messages of {shown(topic.name)} can be read. "
                "`ros2 bag reindex` or `mcap recover` may save them."
            )
        if topic.lag is not None:
            self._pace = self._pace or (np.array(recorded), np.array(stamps))
        times = self._on_stamps_clock(np.array(recorded)) if topic.lag is None else np.array(stamps)
        return times, [np.array(values) for values in numbers]

    def _on_stamps_clock(self, recorded: Values) -> Values:
        """Returns times of recording as the stamps count them. A simulation's clock runs at a rate of its own."""
        if not self._shift:
            return recorded
        if not self._pace:
            self._read_topic(max(self._stamped, key=lambda topic: topic.connections[0].msgcount), [])
        assert self._pace
        return _converted(recorded, *self._pace)

    def read(self, indices: Sequence[int]) -> list[Values]:
        loaded: dict[int, Values] = {}
        topics = sorted(dict.fromkeys(self._sources[i][0] for i in indices), key=lambda topic: topic.lag is None)
        for topic in topics:
            own = {i: steps for i in indices for source, steps in [self._sources[i]] if source is topic}
            fields = {i: steps for i, steps in own.items() if steps}
            times, numbers = self._read_topic(topic, list(fields.values()))
            loaded |= dict.fromkeys(own, times) | dict(zip(fields, numbers, strict=True))
        unstamped = [topic.name for topic in topics if topic.lag is None]
        if 0 < len(unstamped) < len(topics):
            self.warnings.append(
                f"{shown(unstamped[0])} has no stamps, so the time of its recording is used. What its messages took to "
                "arrive is then missing from the machine's delay."
            )
        return [loaded[i] for i in indices]


@contextmanager
def open_table(path: Path, dialect: Dialect) -> Iterator[Table]:
    highlevel, typesys = _module("rosbags.highlevel"), _module("rosbags.typesys")
    files = sorted(file for file in path.iterdir() if file.is_file()) if path.is_dir() else [path]
    metadata = read_bytes(path / _METADATA, BLOCK) if path.is_dir() else b""
    packs_messages = bool(re.search(rb"compression_mode: *['\"]?message", metadata, re.IGNORECASE))
    require_modest(_unpacked_sizes(files, packs_messages), sum(file.stat().st_size for file in files))
    with highlevel.AnyReader([path], default_typestore=typesys.get_typestore(typesys.Stores.LATEST)) as reader:
        bag = _Bag(reader)
        yield Table(bag.columns, bag.read, lambda i: f"message {i + 1}", bag.remark, bag.warnings, has_rows=False)
