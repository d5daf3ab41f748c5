"""A running controller: the memory of a model and of its state, for the C step function."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lpvff.cdriver._native import ffi, lib
from lpvff.cdriver.adaptation import PackedAdaptation
from lpvff.cdriver.library import BUILD, Array, pointer, require
from lpvff.cdriver.packed import UNMIXED, PackedAxis, PackedModel, PackedSignal


class _Part(NamedTuple):
    """Views of what one axis keeps."""

    command: Array
    lagged: Array
    lines: list[Array]  # of each signal, newest first
    recursion: Array  # the last output, and the state of 1/B
    frictions: Array
    rested: Array  # empty if they never fade
    tapped: Array  # and the states of any washout and any play


class _Instance:
    """Owns the memory of one model and its state."""

    def __init__(self, model: PackedModel) -> None:
        model.check()
        self.model, self._owned = model, list[Any]()
        starts = zip(model.axes, model.history_starts, model.filter_starts, model.adaptation_starts, strict=False)
        axes = self._array("lpvff_axis", [self._fields(*start) for start in starts])
        chain = len(model.chain.links), self._array("lpvff_link", model.chain.links), *model.chain[1:]
        self.struct = ffi.new("lpvff_model *", (len(axes), axes, *model[1:-1], chain))
        sizes = model.adaptation_starts[-1]
        self.arrays = (np.zeros(lib.LPVFF_COUNTERS, np.intc), *map(np.zeros, sizes))
        kinds = ("int[]", "double[]", "double[]")
        self.state = [ffi.from_buffer(kind, array) for kind, array in zip(kinds, self.arrays, strict=True)]

    def _array(self, kind: str, items: Any) -> Any:
        self._owned.append(ffi.new(f"{kind}[]", list(items)))
        return self._owned[-1]

    def _adaptation(self, own: PackedAdaptation | None, starts: tuple[int, int]) -> Any:
        if not own:
            return ffi.NULL
        tables = self._array("lpvff_part", own.parts), self._array("lpvff_entry", own.entries)
        return self._array("lpvff_adaptation", [(own.count_of_factors, *tables, *own[2:], *starts)])

    def _fields(self, axis: PackedAxis, history: int, filter: int, adaptation: tuple[int, int]) -> dict[str, Any]:
        terms = axis.terms
        return axis._asdict() | {
            "signal_count": len(axis.signals),
            "signals": self._array("lpvff_signal", axis.signals),
            "mixes": self._array("double", axis.mixes),
            "function": axis.function.struct[0],
            "features": axis.features,
            "memories": len(axis.memories),
            "terms": (
                *(len(terms.operations), self._array("lpvff_operation", terms.operations)),
                *(len(terms.entries), self._array("lpvff_entry", terms.entries)),
                *(len(terms.lines), self._array("lpvff_line", terms.lines)),
                *(len(terms.taps), self._array("double", terms.taps)),
            ),
            "play": (len(axis.play.taps), self._array("double", axis.play.taps), *axis.play[1:]),
            "watched": len(axis.rough_above),
            "adaptation": self._adaptation(axis.adaptation, adaptation),
            "history": history,
            "filter": filter,
        }

    @property
    def differences(self) -> Array:
        """Returns a view of the stored (axes, differences) of the references."""
        count, each = len(self.model.axes), self.model.differences
        return self.arrays[1][: count * each].reshape(count, each)

    @property
    def held(self) -> Array:
        return self.arrays[1][self.differences.size :][: self.model.held]

    def part(self, index: int) -> _Part:
        model, axis = self.model, self.model.axes[index]
        ends = np.cumsum(axis.history_sizes(model.differences))
        command, lagged, *lines, _ = np.split(self.arrays[1][model.history_starts[index] :], ends)
        own = self.arrays[2][model.filter_starts[index] :][: axis.filter_size]
        return _Part(command, lagged, lines, *np.split(own, np.cumsum([axis.nb, len(axis.memories), bool(axis.hold)])))

    def origin(self, index: int, signal: PackedSignal) -> tuple[tuple[float, ...], int]:
        """Returns where a signal comes from: weights on the references and the order of their difference, or no weights
        and an index into `held`.
        """
        count, (axis, order) = len(self.model.axes), divmod(signal.source, self.model.differences)
        if signal.mix != UNMIXED:
            return tuple(self.model.axes[index].mixes[signal.mix :][:count]), order
        return (tuple(np.eye(count)[axis]), order) if axis < count else ((), signal.source - self.differences.size)

    def present(self, index: int, signal: PackedSignal) -> float:
        """Returns what the signal would read now."""
        weights, at = self.origin(index, signal)
        return float(self.differences[:, at] @ weights if weights else self.held[at])

    def continue_from(self, other: "_Instance") -> None:
        """Takes over the state of a model with the same columns, nb, lags and taps, whose signals may differ."""
        shared = min(self.model.differences, other.model.differences)
        held = min(self.model.held, other.model.held)
        self.arrays[0][:], self.held[:held] = other.arrays[0], other.held[:held]
        self.differences[:, :shared] = other.differences[:, :shared]
        for index, (axis, old_axis) in enumerate(zip(self.model.axes, other.model.axes, strict=True)):
            new, old = self.part(index), other.part(index)
            new.command[:], new.recursion[:], new.tapped[:] = old.command, old.recursion, old.tapped
            new.lagged[: axis.lag + shared], new.rested[:] = old.lagged[: axis.lag + shared], old.rested.sum()

            if axis.adaptation and old_axis.adaptation and axis.adaptation.preview == old_axis.adaptation.preview:
                into, noted = (each.arrays[1][each.model.adaptation_starts[index][0] :] for each in (self, other))
                into[: axis.adaptation.history_size] = noted[: axis.adaptation.history_size]

            # A delay line comes from the old one that holds most of the same source, padded with its oldest sample.
            for signal, line in zip(axis.signals, new.lines, strict=True):
                lines, origin = zip(old_axis.signals, old.lines, strict=True), self.origin(index, signal)
                twins = [(s.lead == signal.lead, len(x), x) for s, x in lines if other.origin(index, s) == origin]
                past = max((twin for twin in twins if twin[1]), key=lambda twin: twin[:2], default=None)
                source = np.array([self.present(index, signal)]) if past is None else past[2]
                line[:] = source[np.minimum(np.arange(len(line)), len(source) - 1)]

            # A friction state comes from the old one of the likeliest law, or else from the direction of motion.
            for at, signal in enumerate(axis.memories):
                laws, origin = zip(old_axis.memories, old.frictions, strict=True), self.origin(index, signal)
                states = [(_distance(signal, s), state) for s, state in laws if other.origin(index, s) == origin]
                new.frictions[at] = min(states)[1] if states else np.sign(self.present(index, signal))


def _distance(first: PackedSignal, second: PackedSignal) -> tuple[float, bool]:
    return max(first.gain / second.gain, second.gain / first.gain), first != second


def _carried_sizes(model: PackedModel) -> object:
    """Returns what must be the same for one model to go on from another's state."""
    axes = [(a.nb, a.lag, len(a.terms.taps), bool(a.integral_time), a.command.state_size) for a in model.axes]
    return model.columns, model.velocity_step, axes, [(a.play.is_loose, a.play.state_size) for a in model.axes]


def _step_function(axes: int, columns: int) -> Callable[..., Any]:
    def through_arrays(handle: Any, r: Any, *rho: float) -> Any:
        if len(rho) != columns or (axes > 1 and len(r) != axes):
            raise TypeError(f"the step takes {axes} references and {columns} columns")
        if axes == 1:
            return lib.lpvff_controller_step(handle, r, rho)
        u = np.empty(axes)
        lib.lpvff_controller_step_axes(handle, list(r), rho, ffi.from_buffer("double[]", u))
        return u

    return getattr(lib, f"lpvff_controller_step_{columns}", through_arrays) if axes == 1 else through_arrays


class Stepper:
    """An lpvff_controller. `step(handle, r, *columns)` takes one sample; a wrong count is a TypeError."""

    def __init__(self, model: PackedModel) -> None:
        self.step = _step_function(len(model.axes), model.columns)
        self._current = self._outgoing = _Instance(model)
        self.handle: Any = ffi.new(
            "lpvff_controller *", {"step": BUILD.step, "model": self._current.struct, "state": self._current.state}
        )

    def reset(self) -> None:
        """Clears all but the factors."""
        factors = self.factors
        for array in self._current.arrays:
            array[:] = 0
        self.handle.fade_left = self.handle.status = 0
        if any(factor != 1 for factor in factors):
            self.factors = factors

    @property
    def factors(self) -> list[float]:
        """Returns the adaptation's factors of all axes, in turn."""
        values = ffi.new("double[]", self._current.model.factor_count)
        if len(values):
            lib.lpvff_controller_get_factors(self.handle, values)
        return list(values)

    @factors.setter
    def factors(self, values: list[float]) -> None:
        require(len(values) == self._current.model.factor_count > 0, "these factors")
        lib.lpvff_controller_set_factors(self.handle, values)

    def adapt(self, u: Any, y: Any) -> None:
        """Takes numbers, or for coupled axes sequences. A wrong count is a TypeError."""
        model = self._current.model
        require(model.axes[0].adaptation is not None, "a model without adaptation")
        if len(model.axes) == 1:
            lib.lpvff_controller_adapt(self.handle, u, y)
        elif len(u) == len(y) == len(model.axes):
            lib.lpvff_controller_adapt_axes(self.handle, list(u), list(y))
        else:
            raise TypeError(f"adapt takes {len(model.axes)} inputs and outputs")

    def replay(self, r: Array, rho: Array, applied: Array, y: Array, u: Array) -> None:
        """Steps as `run` does, and after each step adapts to that row of the (N, axes) `applied` and `y`."""
        count, model = len(r), self._current.model
        require(model.factor_count > 0, "a model without adaptation")
        ahead, *measured, inputs = (pointer(x, count, len(model.axes)) for x in (r, applied, y, u))
        lib.lpvff_controller_replay(self.handle, ahead, pointer(rho, count, model.columns), *measured, count, inputs)

    @property
    def state(self) -> Array:
        """Returns all that the next step depends on, as one vector. Zeros are the state after a reset."""
        return np.concatenate(self._current.arrays, dtype=np.float64)

    @state.setter
    def state(self, values: Array) -> None:
        arrays = self._current.arrays
        require(len(values) == sum(map(len, arrays)), "a state of this size")
        for array, part in zip(arrays, np.split(values, np.cumsum([len(a) for a in arrays[:-1]])), strict=True):
            array[:] = part

    def run(self, r: Array, rho: Array, u: Array) -> int:
        """Steps through (N, axes) `r`, and fills `u`. Returns every flag that was raised."""
        count, model = len(r), self._current.model
        references, inputs = (pointer(x, count, len(model.axes)) for x in (r, u))
        return int(lib.lpvff_controller_run(self.handle, references, pointer(rho, count, model.columns), count, inputs))

    def fade_to(self, model: PackedModel, samples: int) -> None:
        """Continues from the present state with `model`, and fades its output in."""
        incoming, outgoing = _Instance(model), self._current
        require(_carried_sizes(model) == _carried_sizes(outgoing.model) and samples > 0, "a model of another size")
        incoming.continue_from(outgoing)
        handle = self.handle
        handle.outgoing, handle.outgoing_state = outgoing.struct, outgoing.state
        handle.model, handle.state = incoming.struct, incoming.state
        handle.fade_samples = samples
        handle.fade_left = samples if outgoing.arrays[0][lib.LPVFF_STARTED] else 0
        self._current, self._outgoing = incoming, outgoing
