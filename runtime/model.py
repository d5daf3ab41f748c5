"""The controller as a value:  u + Σ b_i(ρ) δ^i u = Σ a_i(ρ) δ^i r + c(ρ).

The terms of physics add to each a_i, and to c a part B f. The step adds f to u itself, which is the same.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lpvff.cdriver.library import MAX_ORDER, Array
from lpvff.cdriver.smoother import AVERAGES, Smoothing
from lpvff.cdriver.stepper import HUGE, PackedModel
from lpvff.runtime import modelfile
from lpvff.runtime.errors import InputError, located
from lpvff.runtime.files import PathLike
from lpvff.runtime.functions import KINDS, CoefficientFunction
from lpvff.runtime.safety import Safety
from lpvff.runtime.section import Section
from lpvff.runtime.signals import MAX_SIGNALS, Signal, features, measured_columns
from lpvff.runtime.terms import Term, pack_terms

MAX_PREVIEW = 10_000
MAX_SMOOTHING = 20_000  # samples of delay
MIN_SAMPLE_TIME, MAX_SAMPLE_TIME = 1e-7, 1e4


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
        """The coefficient function's outputs."""
        return [f"a{i}" for i in range(self.na)] + [f"b{i}" for i in range(1, self.nb)] + ["c"] * self.offset

    @property
    def b(self) -> slice:
        """Where b_1 and up stand among the outputs."""
        return slice(self.na, self.na + self.nb - 1)

    def per_sample(self, sample_time: float) -> Array:
        """Factors from coefficients of δ^i to coefficients of plain differences."""
        powers = [*range(self.na), *range(1, self.nb)] + [0] * self.offset
        return np.array([sample_time**-power for power in powers], dtype=np.float64)


@dataclass(frozen=True, eq=False)
class Model:
    """All that a controller needs. `function` gives physical units. `record` tells how it was trained."""

    sample_time: float
    structure: Structure
    signals: tuple[Signal, ...]
    function: CoefficientFunction
    safety: Safety = field(default_factory=Safety)
    record: Mapping[str, Any] = field(default_factory=dict, repr=False)
    terms: tuple[Term, ...] = ()

    def __post_init__(self) -> None:
        if not MIN_SAMPLE_TIME <= self.sample_time <= MAX_SAMPLE_TIME:
            raise InputError(f"sample_time must be from {MIN_SAMPLE_TIME:g} to {MAX_SAMPLE_TIME:g} s")
        if len(self.signals) > MAX_SIGNALS:
            raise InputError(f"the limit is {MAX_SIGNALS} scheduling signals")
        if not 0 <= (self.safety.smoothing or 0) / self.sample_time < MAX_SMOOTHING + 1:
            raise InputError(f"the smoothing must be from 0 to {MAX_SMOOTHING * self.sample_time:g} s")
        for term in self.terms:
            if len(term.a) > self.structure.na or (term.force and not self.structure.offset):
                raise InputError("a term's a must have at most na weights, and its force needs offset: true")
            if any(factor.signal not in self.signals for factor in term.factors):
                raise InputError("a term reads a signal that the model is not scheduled on")
        try:
            with np.errstate(over="ignore"):
                packed = self.pack()
            packed.check()
        except ValueError as error:
            raise InputError(f"the layers do not fit the orders and the scheduling signals ({error})") from None
        if not np.isfinite([*packed.function.weights, *(entry.weight for entry in packed.terms.entries)]).all():
            raise InputError("a weight is not finite, or too large for this sample time")

    @property
    def columns(self) -> tuple[str, ...]:
        """The measured scheduling columns, in the order in which `rho` holds them."""
        return measured_columns(self.signals)

    @cached_property
    def inputs(self) -> tuple[Signal, ...]:
        """The signals that `function` reads, which come first. The others are for the terms alone."""
        ends = np.cumsum([signal.width for signal in self.signals])
        return self.signals[: np.searchsorted(ends, self.function.pack().features, "right")]

    @property
    def needs_homing(self) -> bool:
        """Whether a signal depends on where the encoder has its zero."""
        return any(signal.reference == "position" and not signal.hysteresis for signal in self.signals)

    @property
    def size(self) -> int:
        """The number of weights."""
        return self.function.size + len(self.terms)

    def outputs(self, values: Array) -> Array:
        """(N, signals) values of the scheduling signals to (N, coefficients), in physical units.

        Each row is a frozen operating point, at which no friction state changes, and c includes the terms' force.
        """
        outputs = self.function.pack()(features(self.inputs, values[:, : len(self.inputs)]))
        for term in self.terms:
            if all(factor.shape != "change" for factor in term.factors):
                product = term.product(self.signals, values)
                outputs[:, : len(term.a)] += np.outer(product, term.a)
                outputs[:, -1] += product * term.force
        return outputs

    def pack(self) -> PackedModel:
        form, rough = self.structure, self.safety.rough_above
        differences = max([form.na, len(rough) + 1, *(signal.differences for signal in self.signals)])
        sources = [s.order if s.column is None else differences + self.columns.index(s.column) for s in self.signals]
        u_min, u_max = self.safety.output_limits or (-HUGE, HUGE)
        return PackedModel(
            na=form.na,
            nb=form.nb,
            offset=int(form.offset),
            differences=differences,
            columns=len(self.columns),
            signals=[s.pack(source, self.sample_time) for s, source in zip(self.signals, sources, strict=True)],
            function=self.function.scaled(form.per_sample(self.sample_time)).pack(),
            max_bridged=self.safety.max_bridged,
            ramp_samples=max(1, round(self.safety.ramp_time / self.sample_time)),
            u_min=max(u_min, -HUGE),
            u_max=min(u_max, HUGE),
            terms=pack_terms(self.terms, self.signals, self.sample_time),
            rough_above=[min(size * self.sample_time**order, HUGE) for order, size in enumerate(rough, 1)],
        )

    def with_smoothing(self, smoothing: float | None) -> "Model":
        """None keeps the model's own."""
        return self if smoothing is None else replace(self, safety=replace(self.safety, smoothing=smoothing))

    def pack_smoothing(self) -> Smoothing:
        if self.safety.smoothing is None:
            raise InputError(
                "the model does not say how much smoothing suits it. Give that in seconds, or train again."
            )
        width = 1 + round(2 * self.safety.smoothing / self.sample_time / AVERAGES)
        return Smoothing(width, self.structure.preview, self.safety.max_bridged)

    def to_dict(self) -> dict[str, Any]:
        """The content of the model file."""
        return {
            "sample_time": float(self.sample_time),
            **vars(self.structure),
            "scheduling": [signal.to_dict() for signal in self.signals],
            "safety": self.safety.to_dict(),
            "coefficients": self.function.to_dict(),
            "terms": [term.to_dict(self.signals) for term in self.terms],
            "record": dict(self.record),
        }

    @classmethod
    def from_section(cls, top: Section) -> "Model":
        top.only(
            "sample_time", "na", "nb", "preview", "offset", "scheduling", "safety", "coefficients", "terms", "record"
        )
        function, signals = top.section("coefficients"), tuple(map(Signal.from_section, top.sections("scheduling")))
        return cls(
            top.number("sample_time"),
            Structure(top.integer("na"), top.integer("nb"), top.integer("preview"), top.flag("offset")),
            signals,
            KINDS[function.choice("kind", KINDS)].from_section(function),
            Safety.from_section(top.section("safety")),
            top.section("record").content,
            tuple(Term.from_section(term, signals) for term in top.sections("terms")),
        )

    def save(self, path: PathLike) -> None:
        """Writes the model file. An existing file is replaced whole or not at all."""
        modelfile.write(path, self.to_dict())

    @classmethod
    def load(cls, path: PathLike, *, verify: bool = True) -> "Model":
        """Reads a model file. `verify=False` skips the checksum, to accept a deliberate edit."""
        with located(path):
            return cls.from_section(modelfile.read(Path(path), verify))
