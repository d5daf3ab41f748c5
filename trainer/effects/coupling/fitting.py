"""Inertia that varies with the pose of coupled axes, its Coriolis and centrifugal forces, and gravity."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.terms import Term
from lpvff.trainer.effects.base import Effect, Tier
from lpvff.trainer.effects.coupling.constant import cross_terms
from lpvff.trainer.effects.coupling.elements import Body, Element, Product, likely_turns
from lpvff.trainer.effects.coupling.search import Column, Found, SlowRows, negligible, penalties, search
from lpvff.trainer.effects.rigid_body import rigid_regressors
from lpvff.trainer.regression.fit import HeldTerms, LeastSquaresFit
from lpvff.trainer.regression.realisation import TimedTerms
from lpvff.trainer.regression.regressor import OFFSET, Regressor
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.space import SearchSpace
from lpvff.trainer.regression.stepwise import Stepwise
from lpvff.trainer.regression.timing import Timing, timed


def _is_open(regressor: Regressor, space: SearchSpace) -> bool:
    """Returns whether an element might do its work better: a spring, a polynomial, gravity, or a cross term.

    A chain is not open. It holds what the other axes have shown of this one, which this one's own log may not.
    """
    if regressor.initial or regressor.tap is not None or not regressor.factors:
        return regressor.order == 0
    signals = [factor.signal for factor in regressor.factors if not factor.signal.chain]
    return any(
        s.order <= 2 if not s.clamped else not s.order and (s.period or math.inf) > space.stroke for s in signals
    )


def _found(fit: LeastSquaresFit, fixed: Sequence[Regressor], open_: Sequence[Regressor]) -> Found:
    """Selects elements, starting from those of the fit. Without any, each likely unit of angles is tried."""
    space, earlier, rows = fit.space, fit.regression.held.origin, SlowRows(fit)
    linear = [*rigid_regressors(space), *cross_terms(space)]
    candidates = [r for r in dict.fromkeys([*open_, *linear]) if _is_open(r, space) and space.allows(r)]
    if isinstance(earlier, Found) and earlier.columns:
        elements = [column for column in earlier.columns if isinstance(column, Element)]
        return search(rows, earlier.body, fixed, candidates, [*open_, *elements])
    turns = likely_turns(space.strokes) or [math.inf]
    options = [search(rows, Body(space, turn), fixed, candidates, ()) for turn in turns]
    count = min(found.count for found in options)
    return min(options, key=lambda found: count * math.log(found.squares) + penalties(found.body, found.columns).sum())


def _terms(fit: LeastSquaresFit, body: Body, weights: dict[Element, float]) -> TimedTerms:
    """Returns the terms of these elements, with the least preview that an acceleration at the fit's delay takes."""
    delay, space, sums = fit.structure.delay, fit.space, defaultdict[Product, float](float)
    timing = Timing(0, max(math.ceil(delay + 1), 0) if space.preview is None else space.preview, delay, 0.0)
    for element, weight in weights.items():
        for product, share in body.force(element).items():
            sums[product] += weight * share
    terms = (
        Term(tuple(replace(f, signal=timed(f.signal, timing, space)) for f in body.factors(product)), weight)
        for product, weight in sums.items()
    )
    return TimedTerms(tuple(terms), timing.preview)


def _column(fit: LeastSquaresFit, body: Body, column: Column) -> Array:
    if isinstance(column, Regressor):
        return np.asarray(fit.regression.columns(fit.structure, [column])[0])
    return np.asarray(fit.regression.filtered([fit.motion.force(_terms(fit, body, {column: 1.0}))])[0])


def with_elements(fit: LeastSquaresFit) -> LeastSquaresFit:
    """Returns the fit with the elements that are significant as its held terms."""
    space, regression = fit.space, fit.regression
    open_ = [regressor for regressor in fit.regressors if _is_open(regressor, space)]
    fixed = [r for r in dict.fromkeys([*fit.regressors, OFFSET]) if r not in open_ and space.allows(r)]
    found = _found(fit, fixed, open_)
    body, pool, target = found.body, found.columns, regression.filtered([fit.motion.u])[0]
    table = np.reshape([_column(fit, body, column) for column in pool], (len(pool), len(target)))
    stepwise = Stepwise(regression.columns(fit.structure, fixed), table, target, range(len(pool)), negligible(target))
    # The slow rows have shown each of them. These rows, with all the rest in them too, only weed out.
    stepwise.improve(penalties(body, pool) / 2, regression.count, most=SETTINGS.most_elements)
    chosen = dict(zip((pool[index] for index in stepwise.chosen), stepwise.weights.tolist(), strict=True))
    elements = {column: weight for column, weight in chosen.items() if isinstance(column, Element)}
    timed_terms, penalty = _terms(fit, body, elements), float(penalties(body, list(elements)).sum())
    held = HeldTerms(timed_terms.terms, timed_terms.preview, penalty, replace(found, columns=list(chosen)))
    structure = fit.structure.having([*fixed, *(column for column in chosen if isinstance(column, Regressor))])
    return LeastSquaresFit(replace(regression, held=held), structure)


class PoseCoupling(Effect):
    name = "coupling by the pose"
    tier = Tier.SPECIAL

    def proposals(self, fit: LeastSquaresFit) -> Iterator[LeastSquaresFit]:
        if fit.space.is_coupled and fit.space.takes_forces and fit.space.knows_position:
            yield with_elements(fit)
