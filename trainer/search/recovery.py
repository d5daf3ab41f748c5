"""Gets back the structure of a model whose weights enter linearly, so that a search can go on from where it ended."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lpvff.runtime.axis import AxisModel
from lpvff.runtime.poles import constant_rates
from lpvff.runtime.signals import Signal
from lpvff.runtime.terms import Term
from lpvff.trainer.effects.coupling.constant import cross_terms
from lpvff.trainer.effects.rigid_body import rigid_regressors
from lpvff.trainer.regression.fit import HeldTerms, LeastSquaresFit
from lpvff.trainer.regression.holdout import Blocks
from lpvff.trainer.regression.regressor import SPRING, Regressor
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.space import SearchSpace
from lpvff.trainer.regression.structure import ModelStructure
from lpvff.trainer.regression.timing import drives_friction, trailing
from lpvff.trainer.search.plain_gains import most_preview, regression_on


def _untimed(signal: Signal, space: SearchSpace) -> Signal:
    """Returns the search space's own where it has that signal, with the range of the new logs."""
    motions = [each for motion in space.motions for each in motion]
    known = (
        *space.named,
        space.position,
        space.velocity,
        space.acceleration,
        *space.cross_terms,
        *space.slides,
        *motions,
    )

    def kind(each: Signal) -> Signal:
        return replace(each, delay=0, lead=0.0, low=-1.0, high=1.0)

    alike = [other for other in known if kind(other) == kind(signal)]
    return max(
        alike, key=lambda other: other.delay == signal.delay, default=replace(signal, delay=0, lead=0.0, reach=None)
    )


def _is_element(term: Term, space: SearchSpace) -> bool:
    """Returns whether it is one of the products of an element. Their weights are tied, and so are held."""
    signals = [_untimed(factor.signal, space) for factor in term.factors]
    is_cross_term = signals[0] in space.cross_terms and all(signal.column for signal in signals[1:])
    motions = [s for s in signals if s.mix and not (s.hysteresis or s in space.slides or s in space.named)]
    return bool(motions) and not (is_cross_term or term.taps)


def _without_weak_lines(terms: Sequence[Term]) -> list[Term]:
    """Returns the terms with only the strongest harmonics of each period, as the search had them."""
    powers: dict[Signal, dict[float, float]] = {}
    for term in terms:
        if len(term.factors) == 1 and (wave := term.factors[0]).signal.period:
            lines = powers.setdefault(wave.signal, {})
            lines[wave.argument] = lines.get(wave.argument, 0.0) + term.force**2 + term.washout**2
    most = SETTINGS.tuned_harmonics
    weak = {(s, line) for s, own in powers.items() for line in sorted(own, key=own.__getitem__)[:-most]}
    return [term for term in terms if not any((f.signal, f.argument) in weak for f in term.factors)]


def _regressors(term: Term, model: AxisModel, space: SearchSpace) -> Iterator[Regressor]:
    factors = tuple(replace(factor, signal=_untimed(factor.signal, space)) for factor in term.factors)
    if term.taps:
        latest = model.structure.preview - round(term.factors[0].signal.delay)
        yield from (Regressor(factors, tap=latest - index) for index in range(len(term.taps) + 1))
    else:
        order = int(np.flatnonzero(term.a)[0]) if any(term.a) else None
        yield Regressor(factors, order, bypasses_loop=bool(model.integral_time and term.force))


def _with_delays(
    structure: ModelStructure, model: AxisModel, terms: Sequence[Term], space: SearchSpace
) -> ModelStructure:
    """Returns the structure with the delays that the signals show. Where none does, A is centred on the delay."""
    form, delays = model.structure, dict[bool, float]()
    for signal in (factor.signal for term in terms if not term.taps for factor in term.factors):
        if signal.reference and signal.delay and (own := _untimed(signal, space)) not in space.pinned:
            delays.setdefault(drives_friction(own, space), form.preview - signal.delay - trailing(signal))
    centre = form.preview - model.lag - (form.na - 1) / 2
    of_friction = delays.get(True, delays.get(False, centre))
    delay = delays.get(False, centre if centre > of_friction + 1 / 2 else of_friction)
    lead = max([0.0, *(signal.lead for signal in model.signals)]) / model.sample_time**2
    return replace(structure, delay=delay, friction_lag=max(round(delay - of_friction, 9), 0.0), lead=lead)


def _with_poles(structure: ModelStructure, model: AxisModel) -> ModelStructure:
    """Returns the structure with the model's poles. Of three real ones, the two nearest are a damped pair."""
    rates = sorted(constant_rates(model), key=abs)
    if integral_time := model.integral_time / model.sample_time:
        rates.remove(min(rates, key=lambda rate: abs(rate + np.log1p(1 / integral_time))))
        structure = replace(structure, integral_time=integral_time)
    if len(rates) % 2:
        is_last = len(rates) > 1 and abs(rates[0] - rates[1].conjugate()) < abs(rates[2] - rates[1].conjugate())
        structure = replace(structure, creep=-1 / float(rates.pop(-1 if is_last else 0).real))
    if rates:
        resonance = float(np.sqrt(abs(np.prod(rates))))
        structure = replace(structure, resonance=resonance, damping=min(-float(sum(rates).real) / 2 / resonance, 1.0))
    return structure


def resumed(model: AxisModel, blocks: Blocks, space: SearchSpace, cutoff: float | None) -> LeastSquaresFit:
    """Returns the model's structure on the logs of these blocks, beside all constant terms of a rigid body."""
    elements, preview = tuple(term for term in model.terms if _is_element(term, space)), model.structure.preview
    terms = _without_weak_lines([term for term in model.terms if term not in elements])
    regressors = [*rigid_regressors(space), *cross_terms(space)]
    if model.function.layers[-1][-1, 0]:  # a log of one pass would not be offered the spring
        regressors.append(SPRING)
    regressors += [regressor for term in terms for regressor in _regressors(term, model, space)]
    structure = _with_poles(_with_delays(ModelStructure(()), model, terms, space), model)
    regression = regression_on(
        blocks, space, cutoff, max(most_preview(structure.delay, space), preview if elements else 0)
    )
    return LeastSquaresFit(replace(regression, held=HeldTerms(elements, preview)), structure).adding(regressors)
