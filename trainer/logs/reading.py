"""Reads the wanted columns of one log, each with its own clock, and gives them on a common one."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError, remarked, shown
from lpvff.trainer.logs.alignment import Track, filled_in, held_at, resampled, silences
from lpvff.trainer.logs.channels import Channel, load_channels
from lpvff.trainer.logs.clocks import Clock
from lpvff.trainer.logs.filling import bridged, held, logs_changes_only
from lpvff.trainer.logs.layout import TimeSetting
from lpvff.trainer.logs.repeats import fresh_rows, with_rows
from lpvff.trainer.logs.table import Table
from lpvff.trainer.logs.timebase import SAME_RATE, require_rising, seconds, unit_for

_EPOCH = 1e8  # s; a clock that starts later counts from some date
_SLOW = 1.5  # common steps, from which a scheduling channel is filled in
_LOST = 0.1  # of its samples: a scheduling channel that lacks more is a slow one
_ABSENT = 0.75  # of a channel's step: an empty cell that is further from its samples is one that it lacks
_SUGGEST_HOLD = "never repeats a value, so its logger seems to write changes only. If so, set data.hold: true."

CONFIGS = "data.sample_time"  # where a sample time comes from, if the config gives it

Role = Literal["input", "position", "scheduling"]


class Reading:
    """Signals on the clock of the position or the input: the one at `sample_time`, or else the slower one.

    `whose` says where `sample_time` comes from, for the message. With `holds`, the logger wrote a value only when it
    changed. With `bridges`, isolated lost samples are interpolated.

    Attributes
    ----------
    signals
        One for each name. They are NaN where their channel has no samples.
    times
        In seconds, as the file counts them. Dates count from the first sample.
    sample_time
        None if neither the file nor the caller knows it.
    breaks
        What interrupts the log, as phrases.
    notes
        What was assumed, and what was done to the channels.
    """

    def __init__(
        self,
        table: Table,
        roles: Sequence[tuple[str, Role]],
        time: TimeSetting,
        sample_time: float | None,
        whose: str,
        holds: bool = False,
        bridges: bool = False,
    ) -> None:
        self.table, self._time, self._holds, self._bridges = table, time, holds or table.holds, bridges
        self.breaks: list[str] = []
        self.notes: list[str] = []
        self._suggests_hold = False
        self._channels = load_channels(table, [name for name, _ in roles], time, (), sample_time)
        if not self._holds and (found := fresh_rows(self._channels)):
            sample_time = self._drop_repeats(*found, sample_time, whose)
            self._channels = load_channels(self.table, [name for name, _ in roles], time, (), sample_time)
        pairs = list(zip(self._channels, (role for _, role in roles), strict=True))
        if self._holds:
            pairs = [(held(channel, sample_time) if role == "position" else channel, role) for channel, role in pairs]
        else:
            pairs = self._filled(pairs)
        # Of two at one rate, the position keeps its samples: its differences would magnify any change to them.
        paced = ("position",) if self._holds else ("position", "input")
        fast = [channel for wanted in paced for channel, role in pairs if role == wanted]
        fast = [fast[0], *(channel for channel in fast[1:] if not channel.is_timed_as(fast[0]))]
        bare = [channel for channel in fast if channel.clock.unit is None]
        with remarked(self.notes[0] if self._suggests_hold else ""):
            steps = [channel.timebase.step for channel in bare]
            self._unit = unit_for(steps, sample_time, bare[0].clock.name, self.notes) if bare else 1.0
            self._master = master = self._pace_setter(fast, sample_time, whose)

        step, clock = self._step(master), master.clock
        self.sample_time = sample_time or (step if clock.name else None)
        first = (clock.origin + float(clock.times[master.rows][0])) * (clock.unit or self._unit)
        self._zero = first if clock.is_dated or abs(first) > _EPOCH else 0.0
        self._common = self._track(master, step, master.timebase.gaps)
        self.times, self.gaps = self._common.times, self._common.gaps
        self._note_breaks(master, self._common, "Time")
        self.notes += master.timebase.warnings
        self.signals = [self._aligned(channel, role) for channel, role in pairs]
        self.units = [channel.unit for channel in self._channels]
        # The slowest position limits what the log can show.
        self.bandwidth = min(1.0, *(step / self._step(channel) for channel, role in pairs if role == "position"))
        if not self.covered.any():
            raise InputError(f"its channels have no time in common. {' '.join(self.notes)}".strip())

    def _drop_repeats(self, rows: NDArray[np.intp], period: int, given: float | None, whose: str) -> float | None:
        """Returns the sample time of the rows that are left. That of a config may be the logger's or the loop's."""
        clock, count = self._channels[0].clock, len(self._channels[0].values)
        self.table = with_rows(self.table, rows, count)
        if period == 1:
            self.notes.append(
                f"{count - len(rows)} row(s) repeat the one before, time stamp and all, and were left out."
            )
            return given
        step = float(np.nanmedian(np.diff(clock.times))) * (clock.unit or 1.0)
        is_loggers = whose == CONFIGS and not (given and math.isclose(period * step, given, rel_tol=0.1))
        sample_time = given and (period * given if is_loggers else given)
        rate = f", every {sample_time:g} s" if sample_time else ""
        self.notes.append(
            f"The logger repeats each row, since it runs {period} times as fast as the loop. The repeats were left "
            f"out, and the controller runs at the loop's rate{rate}."
        )
        return sample_time

    @property
    def covered(self) -> NDArray[np.bool_]:
        """Returns the samples that all signals have."""
        return np.asarray(np.all([np.isfinite(signal) for signal in self.signals], axis=0))

    def further(self, name: str, role: Role) -> Array:
        """Returns one more column, on the same clock."""
        (channel,) = load_channels(self.table, [name], self._time, self._channels, None)
        if not self._holds:
            return self._aligned(*self._filled([(channel, role)])[0])
        is_paced = role == "position" and not channel.shares_clock(self._channels[0])
        return self._aligned(held(channel, self.sample_time), role) if is_paced else self._held(channel, role)

    def _filled(self, pairs: Sequence[tuple[Channel, Role]]) -> list[tuple[Channel, Role]]:
        """Returns the channels without their isolated holes, unless a logger seems to have left those on purpose."""
        fast = [channel for channel, role in pairs if role != "scheduling"]
        if sparse := next(filter(logs_changes_only, fast), None):
            self._suggests_hold = True
            self.notes.append(f"{shown(sparse.name)} {_SUGGEST_HOLD}")
        if self._suggests_hold or not self._bridges:
            return list(pairs)
        filled, names = [], dict[str, list[str]]()
        for channel, role in pairs:
            # A slow scheduling channel need not be evenly sampled, and is filled in later.
            if role != "scheduling" or self._keeps_pace(channel):
                channel, note = bridged(channel)
                names.setdefault(note, []).append(shown(channel.name))
            filled.append((channel, role))
        for note, own in names.items():
            if note and not any(earlier.endswith(note) for earlier in self.notes):
                self.notes.append(f"{' and '.join(own)} {'are' if own[1:] else 'is'} {note}")
        return filled

    def _keeps_pace(self, channel: Channel) -> bool:
        """Returns whether a channel has nearly all the samples of the first one."""
        first = self._channels[0]
        is_dense = len(channel.empty_rows) - len(first.empty_rows) < _LOST * len(first.values)
        return channel.shares_clock(first) and is_dense

    def _held(self, channel: Channel, role: Role) -> Array:
        require_rising(channel.clock.times[channel.rows], channel.place, may_repeat=True)
        return held_at(self._track(channel, math.inf, np.zeros(0, np.intp)), self._common, role == "input")

    def _step(self, channel: Channel) -> float:
        return channel.timebase.sample_time(channel.clock.unit or self._unit)

    def _pace_setter(self, fast: Sequence[Channel], sample_time: float | None, whose: str) -> Channel:
        slowest = max(fast, key=self._step)
        for channel in fast:
            if math.isclose(self._step(channel), sample_time or self._step(slowest), rel_tol=SAME_RATE):
                return channel
        raise InputError(
            f"its sample time is {self._step(slowest):g} s by the column {shown(slowest.clock.name or slowest.name)}, "
            f"but {whose} is {sample_time:g} s. A controller is valid at one sample time only."
        )

    def _seconds(self, clock: Clock) -> Array:
        unit = clock.unit or self._unit
        return clock.times * unit + (clock.origin * unit - self._zero)

    def _track(self, channel: Channel, step: float, gaps: NDArray[np.intp]) -> Track:
        rows = channel.rows
        return Track(channel.name, channel.values[rows], self._seconds(channel.clock)[rows], step, gaps)

    def _aligned(self, channel: Channel, role: Role) -> Array:
        if channel.is_timed_as(self._master):
            return channel.values[channel.rows]
        if self._holds and role != "position":
            return self._held(channel, role)
        values, times = channel.values[channel.rows], self._seconds(channel.clock)[channel.rows]
        require_rising(channel.clock.times[channel.rows], channel.place, may_repeat=True)
        usual = float(np.median(np.diff(times))) if len(times) > 1 else math.inf
        if role == "scheduling" and (usual > _SLOW * self._common.step or not channel.shares_clock(self._master)):
            track = self._track(channel, usual, silences(values, times))
            signal, note = filled_in(track, self._common)
            has_lack = False
            self._note_gaps(channel, track, track.gaps, shown(channel.name))
        else:
            track = self._track(channel, self._step(channel), channel.timebase.gaps)
            signal, note = resampled(track, self._common, is_input=role == "input")
            has_lack = self._note_breaks(channel, track, shown(channel.name))
            self.notes += [warning for warning in channel.timebase.warnings if warning not in self.notes]
        self.notes += [note] if note else []
        ends = [(x.times[0], x.times[-1]) for x in (track, self._common)]
        differs = any(abs(own - common) > 2 * self._common.step for own, common in zip(*ends, strict=True))
        if differs and not has_lack and (role != "scheduling" or np.isnan(signal[[0, -1]]).any()):
            spans = [f"from {seconds(start)} to {seconds(stop)}" for start, stop in ends]
            self.notes.append(
                f"{shown(channel.name)} runs {spans[0]}, and {shown(self._master.name)} {spans[1]}. They were aligned "
                "by their clocks, and only the time that they share is used."
            )
        return signal

    def _note_breaks(self, channel: Channel, track: Track, subject: str) -> bool:
        """Returns whether the file has rows without a sample that the channel should have had.

        An empty cell alone is no sign of that, since the row may be another channel's.
        """
        empty = channel.empty_rows
        times = self._seconds(channel.clock)[empty]
        after = np.searchsorted(np.arange(len(channel.values))[channel.rows], empty)
        padded = np.concatenate([[-np.inf], track.times, [np.inf]])
        distance = np.minimum(times - padded[after], padded[after + 1] - times)
        # Rows before a topic's first message, or after its last, are of topics that ran for longer.
        is_sparse = bool((distance <= _ABSENT * track.step).any())
        lacking = ~(distance <= _ABSENT * track.step) & (np.isin(after, track.gaps) | (not is_sparse))
        if lacking.any():
            near = track.times[min(after[lacking][0], len(track.times) - 1)]
            self.breaks.append(f"{channel.lack(empty[lacking])}, near {seconds(near)}")
        self._note_gaps(channel, track, np.setdiff1d(track.gaps, after[lacking]), subject)
        return bool(lacking.any())

    def _note_gaps(self, channel: Channel, track: Track, gaps: NDArray[np.intp], subject: str) -> None:
        if len(gaps) >= self.table.experiments:
            start, stop = track.times[gaps[0] - 1 : gaps[0] + 1]
            self.breaks.append(
                f"{subject} has {len(gaps)} gap(s), the first before {channel.place(int(gaps[0]))}, "
                f"from {seconds(start)} to {seconds(stop)}"
            )
