"""A model, laid out for the C step function. An export writes the same values as C constants."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from lpvff.cdriver._native import ffi, lib
from lpvff.cdriver.adaptation import STATE_SIZE, PackedAdaptation
from lpvff.cdriver.chain import DIFFERENCES, PackedChain
from lpvff.cdriver.function import PackedFunction
from lpvff.cdriver.library import MAX_ORDER, MAX_WIDTH, Array, pointer, require
from lpvff.cdriver.play import DIFFERENCES as PLAY_DIFFERENCES
from lpvff.cdriver.play import PackedDeadZone, PackedPlay
from lpvff.cdriver.terms import PackedTerms

HUGE = 1e30  # LPVFF_HUGE: the output limit of a model that has none
RANGED: int = lib.LPVFF_RANGED
PERIODIC: int = lib.LPVFF_PERIODIC
MEMORY: int = lib.LPVFF_MEMORY
UNCLAMPED: int = lib.LPVFF_UNCLAMPED
WATCHED: int = lib.LPVFF_WATCHED
MAX_AXES: int = lib.LPVFF_MAX_AXES
UNMIXED = -1
MAX_HOLD = 1e6  # samples, which a float can still count and fade over


class Friction(NamedTuple):
    """Mirrors the C struct lpvff_friction, field by field."""

    rounding: float = 0.0
    sliding: float = 1.0
    per_speed: float = 0.0

    def states(self, travel: Array, first: float = 0.0) -> Array:
        """Returns the state after each sample's `travel`, which is in widths."""
        states = np.array(travel, dtype=np.float64)
        lib.lpvff_remember_all(ffi.new("lpvff_friction *", self), first, pointer(states, len(states)), len(states))
        return states


class PackedSignal(NamedTuple):
    """Mirrors the C struct lpvff_signal, field by field."""

    source: int
    mix: int
    delay: int
    kind: int
    low: float
    high: float
    gain: float
    early: float
    fading: float
    lead: float
    friction: Friction


class Command(NamedTuple):
    """Mirrors the C struct lpvff_command, field by field."""

    is_position: int = 0
    preview: int = 0
    lowest: float = -HUGE
    highest: float = HUGE
    scale: float = 1.0
    zero: float = 0.0
    braking: float = 0.0

    @property
    def state_size(self) -> int:
        return int(lib.LPVFF_COMMAND_STATE) + self.preview if self.is_position else 0


class PackedAxis(NamedTuple):
    """Mirrors the C struct lpvff_axis, without the counts that follow from the rest."""

    na: int
    nb: int
    offset: int
    lag: int
    signals: Sequence[PackedSignal]
    mixes: Sequence[float]
    function: PackedFunction
    u_min: float
    u_max: float
    terms: PackedTerms
    rough_above: Sequence[float] = ()
    integral_time: float = 0.0
    hold: float = 0.0
    dead_zone: PackedDeadZone = PackedDeadZone()
    play: PackedPlay = PackedPlay()
    command: Command = Command()
    adaptation: PackedAdaptation | None = None

    @property
    def features(self) -> int:
        return sum(1 + (signal.kind == PERIODIC) for signal in self.signals)

    @property
    def memories(self) -> list[PackedSignal]:
        return [signal for signal in self.signals if signal.kind == MEMORY]

    @property
    def term_inputs(self) -> int:
        """Returns the length of the terms' table before its first operation."""
        return 1 + self.features + len(self.memories)

    @property
    def filter_size(self) -> int:
        tapped = len(self.terms.taps) + bool(self.integral_time) + self.play.state_size
        return self.nb + len(self.memories) + bool(self.hold) + tapped

    def history_sizes(self, differences: int) -> list[int]:
        """Returns the sizes of a position command's state, of what the lag takes, and of each signal's delay line."""
        return [
            self.command.state_size,
            self.lag and self.lag + differences,
            *(signal.delay for signal in self.signals),
        ]

    def check(self, axes: int, differences: int, held: int) -> None:
        require(1 <= self.na <= differences <= MAX_ORDER and 1 <= self.nb <= MAX_ORDER, "these orders")
        require(self.offset in (0, 1) and self.lag >= 0, "these settings")
        require(self.function.outputs == self.na + self.nb - 1 + self.offset, "this number of coefficients")
        ends = accumulate((1 + (signal.kind == PERIODIC) for signal in self.signals), initial=0)
        require(self.function.features in ends and self.features <= MAX_WIDTH, "these features")
        for signal in self.signals:
            is_mixed = signal.mix != UNMIXED
            sources = differences if is_mixed else axes * differences + (0 if signal.lead else held)
            require(0 <= signal.source < sources and signal.delay >= 0, "these signals")
            require(not is_mixed or 0 <= signal.mix <= len(self.mixes) - axes, "this mix")
            require(not signal.lead or signal.source % differences + 2 < differences, "this lead")
        self.terms.check(self.term_inputs, self.na)
        if self.adaptation:
            self.adaptation.check(self.term_inputs + len(self.terms.operations), differences)
        require(-HUGE <= self.u_min <= self.u_max <= HUGE, "these output limits")
        require(bool(self.command.is_position) or self.u_min <= 0 <= self.u_max, "these output limits")
        require(not self.command.is_position or (self.command.preview >= 0 and differences > 1), "this command")
        require(0 <= self.integral_time < HUGE, "this integral time")
        require(0 <= self.hold <= MAX_HOLD, "this hold of friction")
        require(not self.play.taps or differences >= PLAY_DIFFERENCES, "this play")
        require(not self.rough_above or len(self.rough_above) == WATCHED < differences, "this watch")


class PackedModel(NamedTuple):
    """Mirrors the C struct lpvff_model, field by field."""

    axes: Sequence[PackedAxis]
    differences: int
    columns: int
    max_bridged: int
    ramp_samples: int
    velocity_step: float = 0.0
    chain: PackedChain = PackedChain()

    @property
    def held(self) -> int:
        """Returns the number of measured columns and chain forces, which follow the differences in the history."""
        return self.columns + (len(self.axes) if self.chain.links else 0)

    @property
    def history_starts(self) -> list[int]:
        """Returns where each axis' part of the history starts, and then where the last one ends."""
        sizes = (sum(axis.history_sizes(self.differences)) for axis in self.axes)
        return list(accumulate(sizes, initial=len(self.axes) * self.differences + self.held))

    @property
    def filter_starts(self) -> list[int]:
        return list(accumulate((axis.filter_size for axis in self.axes), initial=0))

    @property
    def adaptation_starts(self) -> list[tuple[int, int]]:
        """Returns where each axis' adaptation starts in the history and in the filter, and then the whole sizes."""
        starts = [(self.history_starts[-1], self.filter_starts[-1])]
        for own in (axis.adaptation for axis in self.axes):
            starts.append((starts[-1][0] + own.history_size, starts[-1][1] + STATE_SIZE) if own else starts[-1])
        return starts

    @property
    def factor_count(self) -> int:
        return sum(axis.adaptation.count_of_factors for axis in self.axes if axis.adaptation)

    def check(self) -> None:
        require(len({axis.adaptation is None for axis in self.axes}) < 2, "an adaptation for only some axes")
        require(1 <= len(self.axes) <= MAX_AXES and self.columns >= 0 and self.ramp_samples > 0, "these settings")
        require(not self.velocity_step or self.differences > 1, "this velocity")
        self.chain.check(len(self.axes))
        require(not self.chain.links or self.differences >= DIFFERENCES, "this chain")
        for axis in self.axes:
            axis.check(len(self.axes), self.differences, self.held)
