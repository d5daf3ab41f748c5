"""ROS 2 bags: a bag's folder, or one of its MCAP or SQLite files. Fields are named as PlotJuggler names them."""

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
from lpvff.runtime.files import read_text
from lpvff.trainer.logs.layout import Dialect
from lpvff.trainer.logs.table import Column, Table, Values, require_size, require_width
from lpvff.trainer.logs.unpacking import BLOCK, blocks_of, require_modest

_METADATA = "metadata.yaml"
_SAMPLED = 200  # messages of each topic that are looked at for its fields
_LONGEST_ARRAY = 64  # a longer one is an image or a scan
_SAME_EPOCH = 10**9  # ns
_MCAP_MAGIC, _MCAP_CHUNK = b"\x89MCAP0\r\n", 6

# The way to a number: attributes, indices, and (attribute, joint) for the entry that a list of names points to.
Steps = tuple[str | int | tuple[str, str], ...]


def is_bag(path: Path) -> bool:
    return (path / _METADATA).is_file()


def _module(name: str) -> Any:
    return optional_module(name, "ros", "reading ROS 2 bags and MCAP files")


def _unpacked(stream: Any, compression: str) -> Iterator[int]:
    zstd = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    return map(len, blocks_of(_module("lz4.frame" if compression == "lz4" else zstd).open(stream)))


def _chunk_sizes(path: Path) -> Iterator[int]:
    """What the chunks of an MCAP file really unpack to. The sizes that they state are not to be trusted."""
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


def _fields(
    value: Any, path: str, steps: Steps, joints: tuple[str, list[str]], store: Any
) -> Iterator[tuple[str, Steps]]:
    """The name of each number in a message, and the way to it. `joints` are the message's names, and their field."""
    if isinstance(value, (int, float)):
        yield path, steps
    elif hasattr(value, "__msgtype__"):
        for name, _ in store.fielddefs[value.__msgtype__][1]:
            if name not in ("header", "layout"):
                yield from _fields(getattr(value, name), f"{path}/{name}", (*steps, name), joints, store)
    elif isinstance(value, np.ndarray) and len(value) == len(joints[1]):
        record, _, leaf = path.rpartition("/")
        yield from ((f"{record}/{joint}/{leaf}", (*steps, (joints[0], joint))) for joint in joints[1])
    elif isinstance(value, (np.ndarray, list)) and len(value) <= _LONGEST_ARRAY:
        for i, item in enumerate(value.tolist() if isinstance(value, np.ndarray) else value):
            yield from _fields(item, f"{path}[{i}]", (*steps, i), joints, store)


def _joints(message: Any) -> tuple[str, list[str]]:
    named = ((key, getattr(message, key, None)) for key in ("name", "joint_names"))
    return next(((key, names) for key, names in named if isinstance(names, list) and names), ("", []))


def _number(message: Any, steps: Steps) -> float:
    """NaN if this message lacks it, as when several nodes publish their own joints on one topic."""
    value = message
    try:
        for step in steps:
            if isinstance(step, tuple):
                step = getattr(message, step[0]).index(step[1])
            value = getattr(value, step) if isinstance(step, str) else value[step]
    except (IndexError, ValueError):
        return np.nan
    return float(value)


def _stamp(message: Any) -> int:
    """In ns, and 0 if there is none."""
    stamp = getattr(getattr(message, "header", None), "stamp", None)
    return int(stamp.sec) * 10**9 + int(stamp.nanosec) if stamp else 0


@dataclass(frozen=True, eq=False)
class _Topic:
    name: str
    connections: list[Any]
    fields: dict[str, Steps]
    lag: int | None  # from a message's stamp to its recording; None if it has no stamps


class _Bag:
    def __init__(self, reader: Any) -> None:
        self._reader, self.warnings = reader, list[str]()
        known = {
            name: info.connections for name, info in reader.topics.items() if info.msgtype in reader.typestore.fielddefs
        }
        unknown = [name for name in reader.topics if name not in known]
        self.remark = f"The bag does not define the types of {shown(unknown)}. Record it as MCAP." * bool(unknown)
        topics = [topic for name, connections in known.items() if (topic := self._sampled(name, connections)).fields]
        # Stamps of a simulation, or of a board without a date, are moved to the recorder's clock, all by the same time.
        lags = [topic.lag for topic in topics if topic.lag is not None]
        self._shift = min(lags, key=abs) if lags and min(map(abs, lags)) > _SAME_EPOCH else 0
        self.columns, self._sources = list[Column](), list[tuple[_Topic, Steps]]()
        for topic in topics:
            clock = len(self.columns)
            self.columns.append(Column(f"time of {topic.name}", "ns", role="clock"))
            self.columns += [Column(name, "", (name[1:], name.rpartition("/")[2]), clock) for name in topic.fields]
            self._sources += [(topic, steps) for steps in ((), *topic.fields.values())]
            require_width(len(self.columns))

    def _messages(self, connections: list[Any]) -> Iterator[tuple[int, Any]]:
        for connection, recorded, raw in self._reader.messages(connections):
            yield recorded, self._reader.deserialize(raw, connection.msgtype)

    def _sampled(self, name: str, connections: list[Any]) -> _Topic:
        fields, stamps, lags = dict[str, Steps](), [], []
        for recorded, message in islice(self._messages(connections), _SAMPLED):
            fields |= dict(_fields(message, name, (), _joints(message), self._reader.typestore))
            require_width(len(fields))
            stamps.append(_stamp(message))
            lags.append(recorded - stamps[-1])
        return _Topic(name, connections, fields, min(lags) if len(set(stamps)) > 1 else None)

    def read(self, indices: Sequence[int]) -> list[Values]:
        loaded: dict[int, Values] = {}
        topics = list(dict.fromkeys(self._sources[i][0] for i in indices))
        for topic in topics:
            stated = sum(connection.msgcount for connection in topic.connections)
            require_size([stated], topic.name)
            own = {i: steps for i in indices for source, steps in [self._sources[i]] if source is topic}
            times, numbers = array("q"), {i: array("d") for i, steps in own.items() if steps}
            for recorded, message in self._messages(topic.connections):
                times.append(recorded if topic.lag is None else _stamp(message) + self._shift)
                for i, values in numbers.items():
                    values.append(_number(message, own[i]))
            if len(times) < stated:
                raise InputError(
                    f"is damaged: {len(times)} of the {stated} messages of {shown(topic.name)} can be read. "
                    "`ros2 bag reindex` or `mcap recover` may save them."
                )
            loaded |= {i: np.array(numbers.get(i, times)) for i in own}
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
    metadata = read_text(path / _METADATA, BLOCK) if path.is_dir() else ""
    packs_messages = bool(re.search(r"compression_mode: *['\"]?message", metadata, re.IGNORECASE))
    require_modest(_unpacked_sizes(files, packs_messages), sum(file.stat().st_size for file in files))
    with highlevel.AnyReader([path], default_typestore=typesys.get_typestore(typesys.Stores.LATEST)) as reader:
        bag = _Bag(reader)
        yield Table(bag.columns, bag.read, lambda i: f"message {i + 1}", bag.remark, bag.warnings, has_rows=False)
