"""A model and a running controller, laid out for the C step function."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lpvff.cdriver._native import ffi, lib
from lpvff.cdriver.function import PackedFunction
from lpvff.cdriver.library import BUILD, MAX_ORDER, Array, pointer, require

HUGE = 1e30  # LPVFF_HUGE: the output limit of a model that has none


class PackedSignal(NamedTuple):
    """lpvff_signal, field by field."""

    source: int
    delay: int
    periodic: int
    low: float
    high: float
    gain: float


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

    @property
    def history_size(self) -> int:
        return self.differences + self.columns + sum(signal.delay for signal in self.signals)

    def check(self) -> None:
        sources = range(self.differences + self.columns)
        require(1 <= self.na <= self.differences <= MAX_ORDER and 1 <= self.nb <= MAX_ORDER, "these orders")
        require(self.offset in (0, 1) and self.columns >= 0 and self.ramp_samples > 0, "these settings")
        require(self.function.outputs == self.na + self.nb - 1 + self.offset, "this number of coefficients")
        require(self.function.features == sum(1 + bool(s.periodic) for s in self.signals), "these features")
        require(all(s.source in sources and s.delay >= 0 for s in self.signals), "these signals")
        require(-HUGE <= self.u_min <= 0 <= self.u_max <= HUGE, "these output limits")


class _Instance:
    """Owns the memory of one model and its state."""

    def __init__(self, model: PackedModel) -> None:
        model.check()
        self.model = model
        self._signals = ffi.new("lpvff_signal[]", list(model.signals))
        fields = model._asdict() | {"signals": self._signals, "function": model.function.struct[0]}
        self.struct = ffi.new("lpvff_model *", fields | {"signal_count": len(model.signals)})
        self.arrays = (np.zeros(lib.LPVFF_COUNTERS, np.intc), np.zeros(model.history_size), np.zeros(model.nb))
        kinds = ("int[]", "double[]", "double[]")
        self.state = [ffi.from_buffer(kind, array) for kind, array in zip(kinds, self.arrays, strict=True)]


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

    def run(self, r: Array, rho: Array, preview: int) -> tuple[Array, int]:
        """Steps through the arrays. Returns u, and every flag that was raised."""
        count = len(r)
        require(preview >= 0, "a negative preview")
        u = np.empty(count)
        columns = pointer(rho, count, self._current.model.columns)
        seen = lib.lpvff_controller_run(self.handle, pointer(r, count), columns, count, preview, pointer(u, count))
        return u, seen

    def fade_to(self, model: PackedModel, samples: int) -> None:
        """Continues from the present state with `model`, and fades its output in."""
        incoming, outgoing = _Instance(model), self._current
        sizes = [(i.model.columns, i.model.history_size, i.model.nb) for i in (incoming, outgoing)]
        require(sizes[0] == sizes[1] and samples > 0, "a model of another size")
        for new, old in zip(incoming.arrays, outgoing.arrays, strict=True):
            new[:] = old
        handle = self.handle
        handle.outgoing, handle.outgoing_state = outgoing.struct, outgoing.state
        handle.model, handle.state = incoming.struct, incoming.state
        handle.fade_samples = samples
        handle.fade_left = samples if outgoing.arrays[0][lib.LPVFF_STARTED] else 0
        self._current, self._outgoing = incoming, outgoing
