"""Tests jerk and snap against the logged reference, which is an instrumental variable for them.

The higher derivatives of y are mostly motion that nobody asked for, such as the lurch at breakaway. A term in them can
fit that very well, and then does harm on a reference, which has none of it.
"""

from dataclasses import replace

import numpy as np

from lpvff.trainer.physics.design import Design
from lpvff.trainer.physics.regression import SIGNIFICANT, Solution, tune
from lpvff.trainer.physics.sketch import Regressor

_JERK = 3
_FOLLOWED = 0.5  # of the planned motion; if y has less of it, the reference says little about the term


def _support(solution: Solution, planned: Design, regressor: Regressor) -> float:
    """What the regressor gains, in noise variances, with the reference in the place of y."""
    sketch = solution.sketch
    others = solution.of(sketch.having(other for other in sketch.regressors if other != regressor))
    asked, got = others.unexplained(np.vstack([d.columns(sketch, [regressor]) for d in (planned, solution.design)]))
    if not asked @ got > _FOLLOWED * (asked @ asked):
        return np.inf
    along = np.sign(solution.weights[sketch.regressors.index(regressor)]) * (asked @ others.residual)
    return float(max(along, 0) ** 2 / (asked @ asked) / (solution.squares / solution.design.count))


def confirmed(solution: Solution) -> Solution:
    """Without the terms in jerk and snap that the planned motion does not bear out."""
    design, planned = solution.design, solution.design.planned
    if planned is None or planned.motion.rows != design.motion.rows:
        return solution
    planned = replace(planned, held_out=[design.held_out[i] for i in design.motion.indices if design.held_out])
    before = solution.sketch
    while doubtful := [r for r in solution.sketch.regressors if r.derivative >= _JERK]:
        if len(solution.sketch.regressors) == 1:
            break
        support = {regressor: _support(solution, planned, regressor) for regressor in doubtful}
        weakest = min(doubtful, key=support.__getitem__)
        if support[weakest] >= SIGNIFICANT:
            break
        solution = solution.of(solution.sketch.having(r for r in solution.sketch.regressors if r != weakest))
    return solution if solution.sketch is before else tune(solution)
