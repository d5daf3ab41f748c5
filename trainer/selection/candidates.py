"""A model for the optimisers to fit: a coefficient function and B, on what the forces of physics leave."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel, Structure
from lpvff.runtime.functions import Polynomial
from lpvff.runtime.signals import Signal, measured_columns
from lpvff.runtime.terms import Term
from lpvff.trainer.config.fitting import ModelSettings
from lpvff.trainer.estimation.dataset import Dataset, build_dataset
from lpvff.trainer.estimation.families import Family
from lpvff.trainer.estimation.lowpass import lowpass, wider
from lpvff.trainer.estimation.prediction import response
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.physics.regression import Solution
from lpvff.trainer.physics.sketch import HIGHEST_ORDER, Coupling, Scope, Sketch, Timing, terms_of, timed, with_terms

_HIGHEST = (8, 6)  # na and nb
_MOST_INFLATION = 16  # of the noise variance in the prior: two steps of a climb


@dataclass(frozen=True, eq=False)
class Forces:
    """The terms of a linear model that add to u itself, and the delay that its signals are taken at."""

    sketch: Sketch
    weights: Array
    scope: Scope
    coupling: Coupling

    @classmethod
    def of(cls, solution: Solution) -> "Forces":
        regressors = solution.sketch.regressors
        kept = [i for i, r in enumerate(regressors) if r.factors and r.order is None and not r.start]
        sketch = solution.sketch.having(regressors[i] for i in kept)
        return cls(sketch, solution.weights[kept], solution.scope, solution.design.motion.coupling)

    def emptied(self) -> "Forces":
        """Of all but what other axes do, which no network of this one can take over."""
        kept = [i for i, r in enumerate(self.sketch.regressors) if any(factor.signal.mix for factor in r.factors)]
        return replace(
            self, sketch=self.sketch.having(self.sketch.regressors[i] for i in kept), weights=self.weights[kept]
        )


@dataclass(frozen=True)
class Candidate:
    structure: Structure
    family: Family
    inputs: tuple[Signal, ...]  # of the function: the config's own first
    forces: Forces
    cutoff: float | None  # cycles per sample
    inflation: int = 1  # see Prior

    @property
    def _timing(self) -> Timing:
        return Timing(self.structure.na, self.structure.preview, self.forces.sketch.delay, self.forces.sketch.lead)

    @property
    def _terms(self) -> list[Term]:
        return terms_of(self.forces.sketch, self.forces.weights, self._timing, self.forces.scope)

    def completed(self, model: AxisModel) -> AxisModel:
        """A model that was fitted to `dataset`, with the forces."""
        return self.forces.coupling.added_to(with_terms(model, self._terms))

    def force(self, logs: Logs) -> list[Array]:
        """What the forces add to u in each experiment."""
        nothing = Polynomial((np.zeros((1, 2)),), features=0)
        silent = AxisModel(logs.sample_time, Structure(1, 1, self.structure.preview, True), (), nothing)
        model, columns = self.completed(silent), measured_columns(self.forces.scope.named)
        wanted, cutoff = [columns.index(name) for name in model.columns], wider(self.cutoff)
        return [response(model, lowpass(e.outputs.T, cutoff).T, e.axis, e.rho[:, wanted]) for e in logs.experiments]

    def dataset(self, logs: Logs, held_out: Sequence[NDArray[np.bool_]] = ()) -> Dataset:
        if self._terms or self.forces.coupling.terms:
            pairs = zip(logs.experiments, self.force(logs), strict=True)
            logs = replace(logs, experiments=[replace(e, u=e.u - force) for e, force in pairs])
        inputs = [timed(signal, self._timing, self.forces.scope) for signal in self.inputs]
        return build_dataset(
            logs, self.structure, inputs, self.cutoff, held_out=held_out, past=self.forces.coupling.memory
        )

    def reshaped(self, **changes: int) -> "Candidate":
        return replace(self, structure=replace(self.structure, **changes))  # type: ignore[arg-type]

    def neighbours(
        self, settings: ModelSettings, most_preview: int, cutoffs: Sequence[float | None]
    ) -> Iterator["Candidate"]:
        """Those that differ by one step in what the config leaves open."""
        old, stride = self.structure, max(2, math.ceil(self.structure.preview / 2))
        for more_a, more_b, more_preview in (
            *((0, 0, 1), (0, 0, -1), (0, 0, stride)),
            *((1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (1, 1, 0), (-1, -1, 0)),
        ):
            na, nb, preview = old.na + more_a, old.nb + more_b, old.preview + more_preview
            allowed = (
                not more_a or (settings.na == "auto" and settings.least_order("a") <= na <= _HIGHEST[0]),
                not more_b or (settings.nb == "auto" and settings.least_order("b") <= nb <= _HIGHEST[1]),
                not more_preview or (settings.preview == "auto" and 0 <= preview <= most_preview),
                na - nb <= max(HIGHEST_ORDER, old.na - old.nb),
            )
            if all(allowed):
                yield self.reshaped(na=na, nb=nb, preview=preview)
        yield from (replace(self, cutoff=cutoff) for cutoff in cutoffs if cutoff != self.cutoff)
        if self.inflation < _MOST_INFLATION and self.inputs:
            yield replace(self, inflation=4 * self.inflation)
