"""A model and a running controller, laid out for the C step function."""

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from lpvff.cdriver._native import ffi, lib
from lpvff.cdriver.function import PackedFunction
from lpvff.cdriver.library import BUILD, MAX_ORDER, MAX_WIDTH, Array, pointer, require
from lpvff.cdriver.terms import PackedTerms

HUGE = 1e30  # LPVFF_HUGE: the output limit of a model that has none
RANGED: int = lib.LPVFF_RANGED
PERIODIC: int = lib.LPVFF_PERIODIC
MEMORY: int = lib.LPVFF_MEMORY
WATCHED: int = lib.LPVFF_WATCHED


class Friction(NamedTuple):
    """lpvff_friction, field by field."""

    rounding: float = 0.0
    sliding: float = 1.0
    per_speed: float = 0.0

    def states(self, travel: Array, first: float = 0.0) -> Array:
        """The state after each sample's `travel`, which is in widths."""
        states = np.array(travel, dtype=np.float64)
        lib.lpvff_remember_all(ffi.new("lpvff_friction *", self), first, pointer(states, len(states)), len(states))
        return states


class PackedSignal(NamedTuple):
    """lpvff_signal, field by field."""

    source: int
    delay: int
    kind: int
    low: float
    high: float
    gain: float
    early: float
    lead: float
    friction: Friction


class PackedModel(NamedTuple):
    """lpvff_model, field by field. An export writes the same values as C constants."""

    na: int
    nb: int
    offset: int
    differences: int
    columns: int
    signals: Sequence[PackedSignal]
    function: PackedFunction
    max_bridged: int
    ramp_samples: int
    u_min: float
    u_max: float
    terms: PackedTerms
    rough_above: Sequence[float] = ()

    @property
    def features(self) -> int:
        return sum(1 + (signal.kind == PERIODIC) for signal in self.signals)

    @property
    def memories(self) -> list[PackedSignal]:
        return [signal for signal in self.signals if signal.kind == MEMORY]

    @property
    def term_inputs(self) -> int:
        """The length of the terms' table before its first operation."""
        return 1 + self.features + len(self.memories)

    @property
    def history_size(self) -> int:
        return self.differences + self.columns + sum(signal.delay for signal in self.signals)

    def check(self) -> None:
        sources = range(self.differences + self.columns)
        require(1 <= self.na <= self.differences <= MAX_ORDER and 1 <= self.nb <= MAX_ORDER, "these orders")
        require(self.offset in (0, 1) and self.columns >= 0 and self.ramp_samples > 0, "these settings")
        require(self.function.outputs == self.na + self.nb - 1 + self.offset, "this number of coefficients")
        ends = accumulate((1 + (signal.kind == PERIODIC) for signal in self.signals), initial=0)
        require(self.function.features in ends and self.features <= MAX_WIDTH, "these features")
        require(all(s.source in sources and s.delay >= 0 for s in self.signals), "these signals")
        require(all(s.source + 2 < self.differences for s in self.signals if s.lead), "this lead")
        self.terms.check(self.term_inputs, self.na)
        require(-HUGE <= self.u_min <= 0 <= self.u_max <= HUGE, "these output limits")
        require(not self.rough_above or len(self.rough_above) == WATCHED < self.differences, "this watch")


class _Instance:
    """Owns the memory of one model and its state."""

    def __init__(self, model: PackedModel) -> None:
        model.check()
        self.model = model
        self._signals = ffi.new("lpvff_signal[]", list(model.signals))
        fields = model._asdict() | {"signals": self._signals, "function": model.function.struct[0]}
        self._operations = ffi.new("lpvff_operation[]", list(model.terms.operations))
        self._entries = ffi.new("lpvff_entry[]", list(model.terms.entries))
        fields["terms"] = (len(self._operations), self._operations, len(self._entries), self._entries)
        counts = {"signal_count": len(model.signals), "features": model.features, "memories": len(model.memories)}
        self.struct = ffi.new("lpvff_model *", fields | counts | {"watched": len(model.rough_above)})
        sizes = model.history_size, model.nb + len(model.memories)
        self.arrays = (np.zeros(lib.LPVFF_COUNTERS, np.intc), *map(np.zeros, sizes))
        kinds = ("int[]", "double[]", "double[]")
        self.state = [ffi.from_buffer(kind, array) for kind, array in zip(kinds, self.arrays, strict=True)]

    def _lines(self) -> list[Array]:
        """Views of each signal's delay line, newest first."""
        model = self.model
        ends = np.cumsum([model.differences + model.columns, *(signal.delay for signal in model.signals)])
        return np.split(self.arrays[1], ends)[1:-1]

    def continue_from(self, other: "_Instance") -> None:
        """Takes over the state of a model with the same columns and nb, whose signals may differ."""
        (counters, history, filters), new, old = self.arrays, self.model, other.model
        counters[:], filters[: new.nb] = other.arrays[0], other.arrays[2][: old.nb]
        shared = min(new.differences, old.differences)
        history[:shared] = other.arrays[1][:shared]
        history[new.differences :][: new.columns] = other.arrays[1][old.differences :][: old.columns]

        # A delay line comes from the old one that holds most of the same source, and is padded with its oldest sample.
        def origin(model: PackedModel, signal: PackedSignal) -> tuple[bool, int]:
            is_column = signal.source >= model.differences
            return is_column, signal.source - is_column * model.differences

        for signal, line in zip(new.signals, self._lines(), strict=True):
            held = zip(old.signals, other._lines(), strict=True)
            twins = [(s.lead == signal.lead, len(x), x) for s, x in held if origin(old, s) == origin(new, signal)]
            past = max((twin for twin in twins if twin[1]), key=lambda twin: twin[:2], default=None)
            source = history[signal.source :][:1] if past is None else past[2]
            line[:] = source[np.minimum(np.arange(len(line)), len(source) - 1)]

        # A friction state comes from the old one of the likeliest law, or else from the direction of motion.
        def distance(first: PackedSignal, second: PackedSignal) -> tuple[float, bool]:
            return max(first.gain / second.gain, second.gain / first.gain), first != second

        states = list(zip(old.memories, other.arrays[2][old.nb :], strict=True))
        for index, signal in enumerate(new.memories, new.nb):
            likeliest = min(((distance(signal, twin), state) for twin, state in states), default=None)
            filters[index] = np.sign(history[1]) if likeliest is None else likeliest[1]


def _step_function(columns: int) -> Callable[..., float]:
    def through_array(handle: Any, r: float, *rho: float) -> Any:
        if len(rho) != columns:
            raise TypeError(f"the step takes {columns} columns")
        return lib.lpvff_controller_step(handle, r, rho)

    return getattr(lib, f"lpvff_controller_step_{columns}", through_array)


class Stepper:
    """An lpvff_controller. `step(handle, r, *columns)` takes one sample; a wrong count is a TypeError."""

    def __init__(self, model: PackedModel) -> None:
        self.step = _step_function(model.columns)
        self._current = self._outgoing = _Instance(model)
        self.handle: Any = ffi.new(
            "lpvff_controller *", {"step": BUILD.step, "model": self._current.struct, "state": self._current.state}
        )

    def reset(self) -> None:
        for array in self._current.arrays:
            array[:] = 0
        self.handle.fade_left = self.handle.status = 0

    @property
    def state(self) -> Array:
        """All that the next step depends on, as one vector. Zeros are the state after a reset."""
        return np.concatenate(self._current.arrays, dtype=np.float64)

    @state.setter
    def state(self, values: Array) -> None:
        arrays = self._current.arrays
        require(len(values) == sum(map(len, arrays)), "a state of this size")
        for array, part in zip(arrays, np.split(values, np.cumsum([len(a) for a in arrays[:-1]])), strict=True):
            array[:] = part

    def run(self, r: Array, rho: Array, u: Array) -> int:
        """Steps through the arrays, and fills `u`. Returns every flag that was raised."""
        count = len(r)
        columns = pointer(rho, count, self._current.model.columns)
        return int(lib.lpvff_controller_run(self.handle, pointer(r, count), columns, count, pointer(u, count)))

    def fade_to(self, model: PackedModel, samples: int) -> None:
        """Continues from the present state with `model`, and fades its output in."""
        incoming, outgoing = _Instance(model), self._current
        sizes = [(i.model.columns, i.model.nb) for i in (incoming, outgoing)]
        require(sizes[0] == sizes[1] and samples > 0, "a model of another size")
        incoming.continue_from(outgoing)
        handle = self.handle
        handle.outgoing, handle.outgoing_state = outgoing.struct, outgoing.state
        handle.model, handle.state = incoming.struct, incoming.state
        handle.fade_samples = samples
        handle.fade_left = samples if outgoing.arrays[0][lib.LPVFF_STARTED] else 0
        self._current, self._outgoing = incoming, outgoing
