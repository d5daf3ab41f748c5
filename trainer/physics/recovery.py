"""Gets back the sketch of a linear model, so that a search can go on from where it ended."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lpvff.runtime.axis import AxisModel
from lpvff.runtime.signals import Signal
from lpvff.runtime.terms import Term
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.physics import offers
from lpvff.trainer.physics.design import Design
from lpvff.trainer.physics.motion import Motion
from lpvff.trainer.physics.origin import most_preview
from lpvff.trainer.physics.regression import Solution
from lpvff.trainer.physics.ripple import LINES_TUNED
from lpvff.trainer.physics.sketch import Coupling, Regressor, Scope, Sketch, trailing
from lpvff.trainer.stability.dynamics import constant_rates


def _untimed(signal: Signal, scope: Scope) -> Signal:
    """The scope's own where it has that signal, with the range of the new logs."""
    known = (*scope.named, scope.position, scope.velocity, *scope.cross_terms, *scope.slides)

    def kind(each: Signal) -> Signal:
        return replace(each, delay=0, lead=0.0, low=-1.0, high=1.0)

    alike = [other for other in known if kind(other) == kind(signal)]
    return max(alike, key=lambda other: other.delay == signal.delay, default=replace(signal, delay=0, lead=0.0))


def _is_held(term: Term, scope: Scope) -> bool:
    """Lags, and the products of an element. Their weights are tied, and a sketch would set each alone."""
    signals = [_untimed(factor.signal, scope) for factor in term.factors]
    is_cross_term = len(signals) == 1 and signals[0] in scope.cross_terms
    motions = [s for s in signals if s.mix and not (s.hysteresis or s in scope.slides or s in scope.named)]
    return bool(term.taps or (motions and not is_cross_term))


def _without_weak_lines(terms: Sequence[Term]) -> list[Term]:
    """A sketch grows with the strongest harmonics of each period alone."""
    powers: dict[Signal, dict[float, float]] = {}
    for term in terms:
        if len(term.factors) == 1 and (wave := term.factors[0]).signal.period:
            lines = powers.setdefault(wave.signal, {})
            lines[wave.argument] = lines.get(wave.argument, 0.0) + term.force**2
    weak = {(s, line) for s, own in powers.items() for line in sorted(own, key=own.__getitem__)[:-LINES_TUNED]}
    return [term for term in terms if not any((f.signal, f.argument) in weak for f in term.factors)]


def _delay(model: AxisModel, terms: Sequence[Term], scope: Scope) -> float:
    """A signal shows it. Without one, A is centred on it."""
    form = model.structure
    for signal in (factor.signal for term in terms for factor in term.factors):
        if signal.reference and signal.delay and _untimed(signal, scope) not in scope.pinned:
            return form.preview - signal.delay - trailing(signal)
    return form.preview - model.lag - (form.na - 1) / 2


def _with_poles(sketch: Sketch, model: AxisModel) -> Sketch:
    """A critically damped pair may come back as two real poles: the two that are nearest each other."""
    rates = sorted(constant_rates(model), key=abs)
    if len(rates) % 2:
        is_last = len(rates) > 1 and abs(rates[0] - rates[1].conjugate()) < abs(rates[2] - rates[1].conjugate())
        sketch = replace(sketch, creep=-1 / float(rates.pop(-1 if is_last else 0).real))
    if rates:
        resonance = float(np.sqrt(abs(np.prod(rates))))
        sketch = replace(sketch, resonance=resonance, damping=min(-float(sum(rates).real) / 2 / resonance, 1.0))
    return sketch


def resumed(model: AxisModel, logs: Logs, scope: Scope, cutoff: float | None) -> Solution:
    """The model's terms and settings on these logs, beside all that a rigid body offers. Its coupling is held."""
    held = tuple(term for term in model.terms if _is_held(term, scope))
    terms = _without_weak_lines([term for term in model.terms if term not in held])
    regressors = [
        Regressor(
            tuple(replace(factor, signal=_untimed(factor.signal, scope)) for factor in term.factors),
            int(np.flatnonzero(term.a)[0]) if any(term.a) else None,
        )
        for term in terms
    ]
    lead = max([0.0, *(signal.lead for signal in model.signals)]) / model.sample_time**2
    sketch = _with_poles(Sketch((), _delay(model, terms, scope), lead), model)
    springs = [Regressor(order=0)] * bool(model.function.layers[-1][-1, 0])  # which one pass would not be offered
    sketch = sketch.having(filter(scope.allows, [*offers.linear(scope), *springs, *regressors]))
    coupling = Coupling(held, model.structure.preview if held else 0)
    return Solution(Design(Motion(logs, scope, cutoff, most_preview(sketch.delay, scope), coupling)), sketch)
