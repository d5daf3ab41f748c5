"""The equation for one input:  u + Σ b_i(ρ) δ^i u = Σ a_i(ρ) δ^i r + c(ρ).

The terms of physics add to each a_i, and to c a part B f. The step adds f to u itself, which is the same. The
references of other axes enter through f.

For a position command the equation gives the correction, and the step adds the present reference in the unit of the
command. Where the reference is a velocity, the r of the equation is its integral, and nothing may read that but through
its differences.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, cast, get_args

import numpy as np

from lpvff.cdriver.function import PackedFunction
from lpvff.cdriver.library import MAX_ORDER, Array
from lpvff.cdriver.packed import HUGE, MAX_HOLD, UNMIXED, Command, PackedAxis
from lpvff.cdriver.play import DIFFERENCES as PLAY_DIFFERENCES
from lpvff.cdriver.play import PackedDeadZone, PackedPlay
from lpvff.runtime.adaptation import DIFFERENCES, Adaptation
from lpvff.runtime.chain import Chain
from lpvff.runtime.errors import InputError
from lpvff.runtime.functions import KINDS, CoefficientFunction
from lpvff.runtime.play import Play, play_from_section
from lpvff.runtime.safety import Limits, Safety
from lpvff.runtime.section import Section
from lpvff.runtime.signals import MAX_COUPLED_SIGNALS, MAX_SIGNALS, Signal, features, measured_columns
from lpvff.runtime.terms import Term, pack_terms

MAX_PREVIEW = 10_000
MIN_SAMPLE_TIME, MAX_SAMPLE_TIME = 1e-7, 1e4
DEAD_ZONE_CROSSING = 0.05  # of its width: the effective input from which the step adds all of an edge

InputKind = Literal["force", "velocity", "position"]  # what u commands
OutputKind = Literal["position", "velocity"]  # what y and the reference are


@dataclass(frozen=True)
class Structure:
    """The form of the difference equation."""

    na: int
    nb: int
    preview: int = 0
    offset: bool = False

    def __post_init__(self) -> None:
        if not (1 <= self.na <= MAX_ORDER and 1 <= self.nb <= MAX_ORDER):
            raise InputError(f"na and nb must be from 1 to {MAX_ORDER}")
        if not 0 <= self.preview <= MAX_PREVIEW:
            raise InputError(f"preview must be from 0 to {MAX_PREVIEW} samples")

    @property
    def names(self) -> list[str]:
        """Returns the names of the coefficient function's outputs."""
        return [f"a{i}" for i in range(self.na)] + [f"b{i}" for i in range(1, self.nb)] + (["c"] if self.offset else [])

    @property
    def b(self) -> slice:
        """Returns where b_1 and up stand among the outputs."""
        return slice(self.na, self.na + self.nb - 1)

    def per_sample(self, sample_time: float) -> Array:
        """Returns the factors that turn coefficients of δ^i into those of plain differences."""
        powers = [*range(self.na), *range(1, self.nb)] + ([0] if self.offset else [])
        return np.array([sample_time**-power for power in powers], dtype=np.float64)


@dataclass(frozen=True, eq=False)
class AxisModel:
    """The controller of one axis.

    Its `function` gives coefficients in physical units, and its `record` tells how it was trained.
    """

    sample_time: float
    structure: Structure
    signals: tuple[Signal, ...]
    function: CoefficientFunction
    safety: Safety = field(default_factory=Safety)
    record: Mapping[str, Any] = field(default_factory=dict, repr=False)
    terms: tuple[Term, ...] = ()
    lag: int = 0  # samples of the preview that A does not use
    input_kind: InputKind = "force"
    output_kind: OutputKind = "position"
    integral_time: float = 0.0  # s, of the drive's PI loop, for the terms with a washout
    adaptation: Adaptation | None = None
    command_scale: float = 1.0  # for a position command: the unit of the reference, in that of the command
    command_zero: float = 0.0  # and the command for a reference of 0, which the equation's correction holds too
    hazards: tuple[str, ...] = ()  # the doubts of training for which the model may not be deployed
    dead_zone: Limits | None = None  # the inputs between which the machine does not respond
    play: Play | None = None
    friction_hold: float = 0.0  # seconds of rest after which the friction states fade; 0 for never

    def __post_init__(self) -> None:
        if not MIN_SAMPLE_TIME <= self.sample_time <= MAX_SAMPLE_TIME:
            raise InputError(f"sample_time must be from {MIN_SAMPLE_TIME:g} to {MAX_SAMPLE_TIME:g} s")
        count = max([1, *(len(signal.mix) for signal in self.signals)])
        if len(self.signals) > (most := MAX_SIGNALS if count == 1 else MAX_COUPLED_SIGNALS):
            raise InputError(f"the limit is {most} scheduling signals")
        if not 0 <= self.lag <= self.structure.preview:
            raise InputError("lag must be from 0 to the preview")
        if not self.command_scale > 0:
            raise InputError("command_scale must be positive")
        self.safety.require_fit_for(self.commands_position)
        if self.output_kind == "velocity" and (self.commands_position or self.needs_homing):
            raise InputError("a model whose reference is a velocity can neither command a position nor depend on one")
        if not 0 <= self.integral_time < 1e6 or (not self.integral_time and any(t.washout for t in self.terms)):
            raise InputError("integral_time must be in seconds, and a term's washout needs one")
        if self.dead_zone and (self.commands_position or not self.dead_zone[0] <= 0 <= self.dead_zone[1]):
            raise InputError("dead_zone must be [lowest, highest] and include 0, and is not for a position command")
        if self.dead_zone and not 1e-20 < self.dead_zone[1] - self.dead_zone[0] < 1e20:
            raise InputError("dead_zone must have a positive width")
        if not 0 <= self.friction_hold < 1e30:
            raise InputError("friction_hold must be in seconds, or 0 for a friction that stays on at rest")
        if self.play:
            self.play.check(self.sample_time)
        for term in self.terms:
            if len(term.a) > self.structure.na or (term.adds_to_c and not self.structure.offset):
                raise InputError("a term's a must have at most na weights, and its force needs offset: true")
            if any(factor.signal not in self.signals for factor in term.factors):
                raise InputError("a term reads a signal that the model is not scheduled on")
        try:
            with np.errstate(over="ignore"):
                packed = self.pack(0, count, self.differences, self.columns)
            packed.check(count, self.differences, len(self.columns) + count)
        except ValueError as error:
            raise InputError(f"the layers do not fit the orders and the scheduling signals ({error})") from None
        if not np.isfinite([*packed.function.weights, *packed.terms.weights, *packed.play.taps]).all():
            raise InputError("a weight is not finite, or too large for this sample time")

    @property
    def columns(self) -> tuple[str, ...]:
        """Returns the measured scheduling columns, in the order in which `rho` holds them."""
        return measured_columns(self.signals)

    @cached_property
    def inputs(self) -> tuple[Signal, ...]:
        """Returns the signals that `function` reads, which come first. The others are for the terms alone."""
        ends = np.cumsum([signal.width for signal in self.signals])
        return self.signals[: np.searchsorted(ends, self.function.pack().features, "right")]

    @property
    def commands_position(self) -> bool:
        return self.input_kind == "position"

    @property
    def needs_homing(self) -> bool:
        """Returns whether a signal depends on where the encoder has its zero."""
        return any(signal.reads_position for signal in self.signals)

    @property
    def size(self) -> int:
        """Returns the number of weights, without those of a chain."""
        return self.function.size + sum(1 + len(term.taps) for term in self.terms)

    def outputs(self, values: Array) -> Array:
        """Returns the (N, coefficients) in physical units, for (N, signals) values of the scheduling signals.

        Each row is a frozen operating point, at which no friction state changes, and c includes the terms' force.
        The coupling is left out.
        """
        outputs = self.function.pack()(features(self.inputs, values[:, : len(self.inputs)]))
        for term in self.terms:
            if not term.is_coupling and all(factor.shape != "change" for factor in term.factors):
                product = term.product(self.signals, values)
                outputs[:, : len(term.a)] += np.outer(product, term.a)
                outputs[:, -1] += product * (term.force + sum(term.taps))
        return outputs

    @property
    def differences(self) -> int:
        """Returns how many differences of each reference the axis reads, counted from the 0th."""
        least = 2 if self.commands_position or self.output_kind == "velocity" else 1
        least = DIFFERENCES if self.adaptation else least
        least = max(least, PLAY_DIFFERENCES) if self.play else least
        return max([least, self.structure.na, len(self.safety.rough_above) + 1, *(s.differences for s in self.signals)])

    @property
    def packed_function(self) -> PackedFunction:
        """Returns the coefficient function with the very weights that the step uses."""
        return self.function.scaled(self.structure.per_sample(self.sample_time)).pack()

    @property
    def packed_play(self) -> PackedPlay:
        return self.play.pack(self.sample_time, self.structure.preview) if self.play else PackedPlay()

    @property
    def _packed_dead_zone(self) -> PackedDeadZone:
        if not self.dead_zone:
            return PackedDeadZone()
        low, high = map(float, self.dead_zone)
        return PackedDeadZone(low, high, 1 / (DEAD_ZONE_CROSSING * (high - low)))

    def effective(self, u: Array) -> Array:
        """Returns what is left of an input beyond the dead zone."""
        return u - np.clip(u, *self.dead_zone) if self.dead_zone else u

    def with_preview(self, preview: int) -> "AxisModel":
        """Returns the same controller, for a reference that comes earlier than it needs."""
        if not (more := preview - self.structure.preview):
            return self
        signals, terms = tuple(s.later(more) for s in self.signals), tuple(term.later(more) for term in self.terms)
        form = replace(self.structure, preview=preview)
        return replace(self, structure=form, signals=signals, terms=terms, lag=self.lag + more)

    @cached_property
    def uncoupled(self) -> "AxisModel":
        """Returns the model without the terms that read other axes, and without the signals that only those need."""
        signals = tuple(signal for signal in self.signals if not signal.mix or signal in self.inputs)
        terms = tuple(term for term in self.terms if not term.is_coupling)
        return self if signals == self.signals else replace(self, signals=signals, terms=terms)

    @property
    def command(self) -> Command:
        """Returns how the step turns the correction into a position command, if it is one."""
        if not self.commands_position:
            return Command()
        travel, scale = self.safety.output_limits or (-HUGE, HUGE), float(self.command_scale)
        zero = float(np.clip(self.command_zero, *(self.safety.correction_limits or (-HUGE, HUGE))))
        braking = scale * self.safety.logged_peaks[1] * self.sample_time**2
        return Command(1, self.structure.preview, float(travel[0]), float(travel[1]), scale, zero, float(braking))

    def pack(self, index: int, count: int, differences: int, columns: Sequence[str]) -> PackedAxis:
        """Packs it for C, as axis `index` of `count`, in a model that keeps that many `differences` and these
        `columns`.
        """
        signals, mixes = [], list[float]()
        for signal in self.signals:
            read = np.flatnonzero(signal.mix).tolist() or [index]
            if signal.column is not None:
                source, mix = count * differences + columns.index(signal.column), UNMIXED
            elif signal.chain:
                source, mix = count * differences + len(columns) + read[0], UNMIXED
            elif not signal.mix or [signal.mix[axis] for axis in read] == [1]:
                source, mix = read[0] * differences + signal.order, UNMIXED
            else:
                source, mix = signal.order, len(mixes)
                mixes += signal.mix
            signals.append(signal.pack(self.sample_time)._replace(source=source, mix=mix))
        form, limits = (
            self.structure,
            self.safety.correction_limits if self.commands_position else self.safety.output_limits,
        )
        u_min, u_max = limits or (-HUGE, HUGE)
        terms, entries = pack_terms(self.terms, self.signals, self.sample_time)
        of_terms, drive = (
            list(zip(self.terms, entries, strict=True)),
            (bool(self.integral_time), self.output_kind == "velocity"),
        )
        return PackedAxis(
            na=form.na,
            nb=form.nb,
            offset=int(form.offset),
            lag=self.lag,
            signals=signals,
            mixes=mixes,
            function=self.packed_function,
            u_min=max(u_min, -HUGE),
            u_max=min(u_max, HUGE),
            terms=terms,
            rough_above=[min(x * self.sample_time**order, HUGE) for order, x in enumerate(self.safety.rough_above, 1)],
            integral_time=self.integral_time / self.sample_time,
            hold=min(self.friction_hold / self.sample_time, MAX_HOLD),
            dead_zone=self._packed_dead_zone,
            play=self.packed_play,
            command=self.command,
            adaptation=self.adaptation.pack(of_terms, self.sample_time, form.preview, self.lag, drive)
            if self.adaptation
            else None,
        )

    def to_dict(self) -> dict[str, Any]:
        command = {"command_scale": float(self.command_scale), "command_zero": float(self.command_zero)}
        return {
            **({"do_not_deploy": list(self.hazards)} if self.hazards else {}),
            "sample_time": float(self.sample_time),
            "input_kind": self.input_kind,
            **(command if self.commands_position else {}),
            "output_kind": self.output_kind,
            **vars(self.structure),
            **({"lag": self.lag} if self.lag else {}),
            **({"integral_time": float(self.integral_time)} if self.integral_time else {}),
            **({"friction_hold": float(self.friction_hold)} if self.friction_hold else {}),
            **({"dead_zone": list(map(float, self.dead_zone))} if self.dead_zone else {}),
            **({"play": self.play.to_dict()} if self.play else {}),
            "scheduling": [signal.to_dict() for signal in self.signals],
            "safety": self.safety.to_dict(),
            "coefficients": self.function.to_dict(),
            "terms": [term.to_dict(self.signals) for term in self.terms],
            **({"adaptation": self.adaptation.to_dict()} if self.adaptation else {}),
            "record": dict(self.record),
        }

    @classmethod
    def from_section(cls, top: Section, chain: Chain | None = None) -> "AxisModel":
        form = "sample_time", "na", "nb", "preview", "offset", "lag"
        drive = "input_kind", "output_kind", "integral_time", "command_scale", "command_zero"
        law = "scheduling", "coefficients", "terms", "friction_hold", "dead_zone", "play"
        top.only(*form, *drive, *law, "safety", "adaptation", "do_not_deploy", "record")
        function = top.section("coefficients")
        signals = tuple(Signal.from_section(signal, chain) for signal in top.sections("scheduling"))
        return cls(
            top.number("sample_time"),
            Structure(top.integer("na"), top.integer("nb"), top.integer("preview"), top.flag("offset")),
            signals,
            KINDS[function.choice("kind", KINDS)].from_section(function),
            Safety.from_section(top.section("safety")),
            top.section("record").content,
            tuple(Term.from_section(term, signals) for term in top.sections("terms")),
            top.integer("lag") if top.has("lag") else 0,
            cast(InputKind, top.choice("input_kind", get_args(InputKind))),
            cast(OutputKind, top.choice("output_kind", get_args(OutputKind))),
            top.number("integral_time") if top.has("integral_time") else 0.0,
            Adaptation.from_section(top.section("adaptation")) if top.has("adaptation") else None,
            top.number("command_scale") if top.has("command_scale") else 1.0,
            top.number("command_zero") if top.has("command_zero") else 0.0,
            tuple(top.texts("do_not_deploy")) if top.has("do_not_deploy") else (),
            top.pair("dead_zone") if top.has("dead_zone") else None,
            play_from_section(top.section("play")) if top.has("play") else None,
            top.number("friction_hold") if top.has("friction_hold") else 0.0,
        )
