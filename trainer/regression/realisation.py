"""Turns a model structure and its weights into the controller that the step runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel, Structure
from lpvff.runtime.functions import Polynomial
from lpvff.runtime.signals import Signal
from lpvff.runtime.terms import Factor, Term
from lpvff.trainer.regression.regressor import Regressor
from lpvff.trainer.regression.space import SearchSpace
from lpvff.trainer.regression.structure import ModelStructure
from lpvff.trainer.regression.timing import Timing, derivative, timed


def with_terms(model: AxisModel, terms: Sequence[Term], named: Sequence[Signal] = ()) -> AxisModel:
    """Returns the model with these terms added, and with the `named` signals and the terms' own after its own."""
    wanted = dict.fromkeys([*named, *(factor.signal for term in terms for factor in term.factors)])
    signals = (*model.signals, *(signal for signal in wanted if signal not in model.signals))
    return replace(model, signals=signals, terms=(*model.terms, *terms))


@dataclass(frozen=True, eq=False)
class TimedTerms:
    """Terms with their weights, whose signals are delayed to suit `preview`."""

    terms: tuple[Term, ...] = ()
    preview: int = 0

    def added_to(self, model: AxisModel) -> AxisModel:
        """Returns the model with these terms, and with more preview if they need it."""
        if not self.terms:
            return model
        model = model.with_preview(max(model.structure.preview, self.preview))
        return with_terms(model, [term.later(model.structure.preview - self.preview) for term in self.terms])


def _term(regressor: Regressor, weight: float, timing: Timing, space: SearchSpace) -> Term:
    factors = tuple(replace(factor, signal=timed(factor.signal, timing, space)) for factor in regressor.factors)
    if regressor.passes_loop and timing.integral_time:
        return Term(factors, washout=weight)
    if regressor.order is None:
        return Term(factors, weight)
    a = weight * derivative(regressor.order, timing) * space.sample_time ** np.arange(timing.na)
    return Term(factors, a=tuple(a.tolist()))


def terms_of(structure: ModelStructure, weights: Array, timing: Timing, space: SearchSpace) -> list[Term]:
    """Returns a term for each regressor but the taps and the initial states. A term without factors is a constant."""
    pairs = zip(structure.regressors, weights.tolist(), strict=True)
    return [_term(r, weight, timing, space) for r, weight in pairs if r.initial is None and r.tap is None]


def taps_of(structure: ModelStructure, weights: Array) -> TimedTerms:
    """Returns one term for each signal that has taps."""
    lines: dict[Factor, dict[int, float]] = {}
    for regressor, weight in zip(structure.regressors, weights.tolist(), strict=True):
        if regressor.tap is not None:
            lines.setdefault(regressor.factors[0], {})[regressor.tap] = weight
    preview, terms = max([0, *(tap for line in lines.values() for tap in line)]), []
    for factor, line in lines.items():
        force, *taps = (line.get(tap, 0.0) for tap in range(max(line), min(line) - 1, -1))
        terms.append(Term((factor,), force, taps=tuple(taps)).later(preview - max(line)))
    return TimedTerms(tuple(terms), preview)


def with_flaws(model: AxisModel, structure: ModelStructure, space: SearchSpace) -> AxisModel:
    """Returns the model with the structure's dead zone and play, and with the preview that the play needs."""
    if structure.play and space.preview is None:
        model = model.with_preview(max(model.structure.preview, structure.play.preview(space.sample_time)))
    return replace(model, dead_zone=structure.dead_edges, play=structure.play)


def realise(structure: ModelStructure, weights: Array, space: SearchSpace) -> AxisModel:
    """Returns the controller of a structure with these weights, one for each regressor."""
    timing = structure.timing(space)
    terms, taps = terms_of(structure, weights, timing, space), taps_of(structure, weights)
    constants = [term for term in terms if not term.factors]
    has_offset = bool(space.offset) or any(not term.a and not term.is_coupling for term in (*terms, *taps.terms))
    a = sum((np.array(term.a) for term in constants if term.a), np.zeros(timing.na))
    b = np.array(structure.b) * space.sample_time ** np.arange(1, len(structure.b) + 1)
    c = [sum(term.force for term in constants)] if has_offset else []
    function = Polynomial((np.array([[*a, *b, *c]]),), features=0)
    plain = AxisModel(space.sample_time, Structure(timing.na, len(b) + 1, timing.preview, has_offset), (), function)
    plain = replace(plain, integral_time=structure.integral_time * space.sample_time)
    named = [timed(signal, timing, space) for signal in space.named]
    return with_flaws(
        taps.added_to(with_terms(plain, [term for term in terms if term.factors], named)), structure, space
    )
