"""The changes that runs may make to a model. Each is a term, so u is linear in them, and B stays as it is."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from lpvff.runtime.axis import AxisModel
from lpvff.runtime.signals import MAX_SIGNALS
from lpvff.runtime.terms import Term
from lpvff.trainer.physics import offers
from lpvff.trainer.physics.sketch import Scope, Sketch, Timing, terms_of, with_terms
from lpvff.trainer.record import Record


def _own(model: AxisModel) -> Iterator[Term]:
    """More or less of what it has: of each constant and of each term."""
    form = model.structure
    settings = Record.of(model).settings.get("model", {})
    fixed = settings.get("fixed", {})
    units = np.diag(model.sample_time ** np.arange(form.na)).tolist()
    yield from (Term((), a=tuple(unit)) for order, unit in enumerate(units) if f"a{order}" not in fixed)
    yield from [Term((), 1.0)] * (form.offset and "c" not in fixed)
    yield from (term for term in model.terms if term.factors)


def _new(model: AxisModel, scope: Scope) -> list[Term]:
    """What training might have added, at the model's own delay."""
    form, record = model.structure, Record.of(model)
    states = [signal for signal in model.signals if signal.hysteresis]
    physical = record.physical.delay / model.sample_time if record.physical else form.preview
    delay = form.preview - states[0].delay if states else min(physical, form.preview)
    lead = states[0].lead / model.sample_time**2 if states else 0.0
    regressors = [*offers.linear(scope), *offers.friction_curves(scope), *offers.friction_states(scope)]
    regressors += offers.variations(Sketch(()), scope)
    regressors = [r for r in regressors if r.factors and scope.allows(r) and (r.order is None or not model.lag)]
    timing = Timing(form.na, form.preview, delay, lead)
    return terms_of(Sketch(tuple(regressors)), np.ones(len(regressors)), timing, scope)


def amendments(model: AxisModel, scope: Scope) -> list[Term]:
    """`scope` is that of the runs. A config that named its signals gets no others."""
    scheduling = Record.of(model).settings.get("model", {}).get("scheduling", ())
    scope = replace(scope, na=model.structure.na, offset=model.structure.offset, pinned=frozenset(scope.named))
    return list(dict.fromkeys([*_own(model), *(_new(model, scope) if "auto" in scheduling else ())]))


def _sum(first: Sequence[float], weight: float, second: Sequence[float]) -> tuple[float, ...]:
    return tuple(a + weight * b for a, b in zip_longest(first, second, fillvalue=0.0))


def has_room(model: AxisModel, changes: Sequence[Term]) -> bool:
    signals = {*model.signals, *(factor.signal for term in changes for factor in term.factors)}
    return sum(not signal.mix for signal in signals) <= MAX_SIGNALS


def amended(model: AxisModel, changes: Sequence[Term], weights: Sequence[float]) -> AxisModel:
    """A change to a term that the model has goes into that term."""
    terms = {(term.factors, index): term for index, term in enumerate(model.terms)}
    for change, weight in zip(changes, weights, strict=True):
        key = next((key for key in terms if key[0] == change.factors), (change.factors, -1))
        old = terms.get(key, Term(change.factors))
        force, a, taps = (
            old.force + weight * change.force,
            _sum(old.a, weight, change.a),
            _sum(old.taps, weight, change.taps),
        )
        terms[key] = Term(change.factors, force, a, taps)
    return with_terms(model, list(terms.values()))
