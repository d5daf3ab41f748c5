"""Fits the coupling beside a sketch, and then holds it fixed, so that tuning the sketch costs no more for it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from lpvff.cdriver.library import Array
from lpvff.runtime.terms import Factor, Term
from lpvff.trainer.physics import offers
from lpvff.trainer.physics.coupling.elements import Body, Element, Product, likely_turns
from lpvff.trainer.physics.coupling.search import MOST_ELEMENTS, Column, Found, SlowRows, charges, search
from lpvff.trainer.physics.coupling.subset import Subset, without
from lpvff.trainer.physics.regression import Solution
from lpvff.trainer.physics.sketch import Coupling, Regressor, Scope, Timing, timed

_REACHES = (4, 8, 16, 32, 64)  # samples each way
_WORTH_DOUBLING = 1.1  # in RMS
_MOST_NUMBERS = 2**25  # in the table of lags


def _is_open(regressor: Regressor, scope: Scope) -> bool:
    """Whether an element might do its work better: a spring, a polynomial, gravity, or a derivative of another axis.

    A chain is not: it holds what the other axes have shown of this one, which this one's own log may not.
    """
    if regressor.start or not regressor.factors:
        return regressor.order == 0
    signals = [factor.signal for factor in regressor.factors if not factor.signal.chain]
    return any(
        s.order <= 2 if not s.clamped else not s.order and (s.period or math.inf) > scope.stroke for s in signals
    )


def _found(solution: Solution, fixed: Sequence[Regressor], open_: Sequence[Regressor]) -> Found:
    """It goes on from the elements that the solution has. Without any, each likely unit of angles is tried."""
    scope, coupling, rows = solution.scope, solution.design.motion.coupling, SlowRows(solution)
    offered = [r for r in dict.fromkeys([*open_, *offers.linear(scope)]) if _is_open(r, scope) and scope.allows(r)]
    if isinstance(coupling.origin, Found) and coupling.origin.columns:
        elements = [column for column in coupling.origin.columns if isinstance(column, Element)]
        return search(rows, coupling.origin.body, fixed, offered, [*open_, *elements])
    options = [
        search(rows, Body(scope, turn), fixed, offered, ()) for turn in likely_turns(scope.strokes) or [math.inf]
    ]
    count = min(found.count for found in options)
    return min(options, key=lambda found: count * math.log(found.squares) + charges(found.body, found.columns).sum())


def _timing(solution: Solution) -> Timing:
    """With the least preview that an acceleration at the sketch's delay takes."""
    delay, preview = solution.sketch.delay, solution.scope.preview
    return Timing(0, max(math.ceil(delay + 1), 0) if preview is None else preview, delay, 0.0)


def _table(solution: Solution, body: Body, columns: Sequence[Column]) -> Array:
    design, timing = solution.design, _timing(solution)
    table = np.empty((len(columns), len(design.target)))
    for row, column in zip(table, columns, strict=True):
        if isinstance(column, Regressor):
            row[:] = design.columns(solution.sketch, [column])[0]
        else:
            row[:] = design.filtered(design.motion.force(_terms(body, {column: 1.0}, timing), timing.preview))
    return table


def _terms(body: Body, weights: dict[Element, float], timing: Timing) -> list[Term]:
    """Elements that share a product share its term."""
    sums = defaultdict[Product, float](float)
    for element, weight in weights.items():
        for product, share in body.force(element).items():
            sums[product] += weight * share
    return [
        Term(tuple(replace(f, signal=timed(f.signal, timing, body.scope)) for f in body.factors(product)), weight)
        for product, weight in sums.items()
    ]


def _under(solution: Solution, coupling: Coupling) -> Solution:
    design = solution.design
    return Solution(replace(design, motion=design.motion.under(coupling)), solution.sketch)


def _elements(solution: Solution) -> Solution:
    """With the elements that are significant, by the solution's own weighting, and fitted to what its lags leave."""
    scope, design, regressors = solution.scope, solution.design, solution.sketch.regressors
    open_ = [regressor for regressor in regressors if _is_open(regressor, scope)]
    fixed = [r for r in dict.fromkeys([*regressors, *offers.linear(scope)[:1]]) if r not in open_ and scope.allows(r)]
    found, timing = _found(solution, fixed, open_), _timing(solution)
    body, pool = found.body, found.columns
    target = design.filtered(design.motion.logged)
    subset = Subset(design.columns(solution.sketch, fixed), _table(solution, body, pool), target, range(len(pool)))
    # The slow rows have shown each of them. These, with all the rest in them too, only weed out.
    subset.improve(charges(body, pool) / 2, design.count, MOST_ELEMENTS)
    chosen = dict(zip((pool[index] for index in subset.chosen), subset.weights.tolist(), strict=True))
    terms = _terms(body, {c: weight for c, weight in chosen.items() if isinstance(c, Element)}, timing)
    sketch = solution.sketch.having([*fixed, *(column for column in chosen if isinstance(column, Regressor))])
    return _under(solution.of(sketch), Coupling(tuple(terms), timing.preview, replace(found, columns=list(chosen))))


def _with_lags(solution: Solution, reach: int) -> Solution:
    """With taps on each velocity, that many samples each way. Positions are left to the sketch, which keeps digits."""
    scope, coupling = solution.scope, solution.design.motion.coupling
    centre = max(round(solution.sketch.delay), 0)
    preview = max(centre + reach, coupling.preview) if scope.preview is None else scope.preview
    length, rigid = max(preview - centre, 0) + reach, [term for term in coupling.at(preview) if not term.taps]
    lines = [Term((Factor(motion[1]),), taps=(0.0,) * length) for motion in scope.motions]
    bare = _under(solution.adding(offers.springs(scope)), replace(coupling, terms=(*rigid, *lines), preview=preview))
    design, sketch = bare.design, bare.sketch
    delayed = [
        Term((Factor(replace(motion[1], delay=lag)),), 1.0) for motion in scope.motions for lag in range(length + 1)
    ]
    table = np.array([design.filtered(design.motion.force([term], preview)) for term in delayed])
    size = np.maximum(np.linalg.norm(table, axis=1), 1e-300)
    columns, target = without(design.columns(sketch, sketch.regressors), table / size[:, None], design.target)
    gram, squares = columns @ columns.T, bare.squares
    for _ in range(2):  # with the prior of `Solution`, the second time for the noise that the first has left
        ridge = max(squares / design.count / design.variation, 1e-12)
        weights = linalg.solve(gram + ridge * np.eye(len(gram)), columns @ target, assume_a="pos")
        squares = float(np.sum((target - weights @ columns) ** 2))
    taps = (weights / size).reshape(len(lines), -1).tolist()
    lines = [replace(line, force=own[0], taps=tuple(own[1:])) for line, own in zip(lines, taps, strict=True)]
    return _under(bare, replace(coupling, terms=(*rigid, *lines), preview=preview, reach=reach))


def lagged(solution: Solution) -> Solution | None:
    """With lags as long as they go on gaining. None if the shortest gain little."""
    best, rows, axes = solution, len(solution.residual), len(solution.scope.motions)
    for reach in _REACHES:
        if 2 * reach * axes > min(rows / 10, _MOST_NUMBERS / rows) or reach > solution.scope.longest / 20:
            break
        trial = _with_lags(solution, reach)
        if _WORTH_DOUBLING**2 * trial.squares / len(trial.residual) > best.squares / len(best.residual):
            break
        best = trial
    return None if best is solution else best


def recoupled(solution: Solution) -> Solution:
    """With its coupling fitted again to what the sketch now leaves. A single axis has none."""
    if reach := solution.design.motion.coupling.reach:
        return _with_lags(solution, reach)
    return _elements(solution) if solution.scope.motions and solution.scope.takes_forces else solution
