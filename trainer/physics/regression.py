"""Least squares for a sketch: its weights, which regressors are significant, and its knobs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.signals import MAX_SIGNALS
from lpvff.trainer.physics.cache import lazy
from lpvff.trainer.physics.design import Design
from lpvff.trainer.physics.knobs import knobs_of, turned
from lpvff.trainer.physics.sketch import Regressor, Scope, Sketch, realise

# What a weight must gain, in noise variances. Of 200 useless candidates, one passes in one log of ten.
SIGNIFICANT = 12.0
EXACT = 1e-5  # the relative RMS error below which no gain counts
_LEAST_RIDGE = 1e-13  # for each column of unit length: just above the rounding of a Gram matrix
_TUNING_STEPS = 15  # a limit on work: tuning ends once a step gains less than the noise


@dataclass(frozen=True, eq=False)
class Solution:
    """A sketch and its best weights. A weak prior, that no regressor outweighs u, keeps near twins from cancelling."""

    design: Design
    sketch: Sketch

    @property
    def scope(self) -> Scope:
        return self.design.motion.scope

    @lazy
    def model(self) -> AxisModel:
        return self.design.motion.coupling.added_to(realise(self.sketch, self.weights, self.scope))

    @lazy
    def _columns(self) -> Array:
        return self.design.columns(self.sketch, self.sketch.regressors)

    @lazy
    def _solved(self) -> tuple[Array, Array, float]:
        """The inverse of the penalised Gram matrix, the weights, and the penalised sum of squares."""
        columns, design = self._columns, self.design
        gram = columns @ columns.T
        size = _lengths(gram)
        eigenvalues, axes = np.linalg.eigh(gram / np.outer(size, size))
        ridge = np.full(len(size), _LEAST_RIDGE * len(size))
        for _ in range(2):  # the second time, with the noise that the first has left
            inverse = (axes / (np.maximum(eigenvalues, 0) + ridge)) @ axes.T / np.outer(size, size)
            weights = inverse @ (columns @ design.target)
            squares = float(np.sum((design.target - weights @ columns) ** 2))
            used, ridge = ridge, ridge + _ridge(design, squares)
        return inverse, weights, squares + float(used @ (weights * size) ** 2) + EXACT**2 * design.variation

    @property
    def weights(self) -> Array:
        return self._solved[1]

    @property
    def squares(self) -> float:
        return self._solved[2]

    @property
    def covariance(self) -> Array:
        """Of the weights, with the knobs where they are."""
        return self._solved[0] * self.squares / self.design.count

    @lazy
    def residual(self) -> Array:
        return np.asarray(self.design.target - self.weights @ self._columns)

    @lazy
    def score(self) -> float:
        """Minus twice the log-likelihood, plus a charge for each weight and half of one for each knob."""
        size = len(self.sketch.regressors) + len(knobs_of(self.sketch, self.design.motion)) / 2
        return self.design.count * math.log(self.squares + 1e-300) + SIGNIFICANT * size

    @property
    def _is_friction_passive(self) -> bool:
        """Parts that cancel can push the other way near rest. On y that imitates presliding, and it harms tracking.

        Near rest the friction states hold what they had. Without any, the steepest curves decide.
        """
        pairs = zip(self.sketch.regressors, self.weights, strict=True)
        forces = [(r.factors[0], w) for r, w in pairs if len(r.factors) == 1 and r.order is None and not r.start]
        curves = [(f.argument, w) for f, w in forces if (f.signal, f.shape) == (self.scope.velocity, "tanh")]
        states = [w for f, w in forces if f.signal.hysteresis and f.shape == "chebyshev" and not f.signal.mix]
        near_rest = sum(states) if states else sum(weight / speed for speed, weight in curves)
        return bool(near_rest * (sum(states) + sum(weight for _, weight in curves)) >= 0)

    @lazy
    def risk(self) -> float:
        """The score, plus a charge for weights that the log leaves open and that the reference would bring out.

        An axis that never came to rest does not show its friction at rest, say. Under such a covariate shift, Akaike's
        count of the weights becomes their leverage on the new rows (Shimodaira, 2000).
        """
        if not self._is_friction_passive:
            return math.inf
        if not (planned := self.design.planned):
            return self.score
        own = [i for i, regressor in enumerate(self.sketch.regressors) if not regressor.start]
        columns = planned.columns(self.sketch, [self.sketch.regressors[i] for i in own])
        leverage = float(np.sum(self._solved[0][np.ix_(own, own)] * (columns @ columns.T)))
        return self.score + 2 * max(leverage * len(self.residual) / columns.shape[1] - len(own), 0)

    def of(self, sketch: Sketch) -> "Solution":
        return Solution(self.design, sketch)

    def adding(self, regressors: Iterable[Regressor]) -> "Solution":
        return self.of(self.sketch.having([*self.sketch.regressors, *regressors]))

    def has_room(self, more: int = 1) -> bool:
        """For that many signals, beside position and velocity."""
        own = {signal for signal in (*self.scope.named, *self.sketch.signals) if signal.clamped}
        return len(own) + 2 + more <= MAX_SIGNALS

    def unexplained(self, columns: Array) -> Array:
        """What is left of (n, rows) `columns` once the sketch's own have been fitted to them."""
        return np.asarray(columns - (columns @ self._columns.T) @ self._solved[0] @ self._columns)

    def most_promising(self, offers: Sequence[Regressor]) -> Regressor:
        """The one that would lower the residual most."""
        columns = self.design.columns(self.sketch, offers)
        # With its own prior. Without, a twin of a column that is there would seem to gain what that prior holds back.
        ridge = _ridge(self.design, self.squares) + 1e-9
        left = np.sum(columns * (self.unexplained(columns) + ridge * columns), axis=1) + 1e-300
        return offers[int(np.argmax((columns @ self.residual) ** 2 / left))]

    def sensitivities(self, design: Design | None = None) -> Array:
        """(knobs, rows): how the prediction changes with each knob at fixed weights, per unit, in any design."""
        sketch, knobs = self.sketch, knobs_of(self.sketch, self.design.motion)
        steps = [knob.probe(knob.value(sketch)) for knob in knobs]
        moved = [turned(sketch, [(k, k.moved(k.value(sketch), step))]) for k, step in zip(knobs, steps, strict=True)]
        return np.asarray((design or self.design).changes(sketch, self.weights, moved) / np.reshape(steps, (-1, 1)))


def _lengths(gram: Array) -> Array:
    """Of the columns. One that is zero, or only the kernels' dither, counts as 1 and so gets no weight."""
    return np.sqrt(np.where(gram.diagonal() > 1e-150, gram.diagonal(), 1.0))


def _ridge(design: Design, squares: float) -> float:
    """For columns of unit length: the noise variance over the prior's."""
    return squares / design.count / max(float(design.target @ design.target), 1e-300)


def best(solutions: Iterable[Solution]) -> Solution:
    return min(solutions, key=lambda solution: solution.score)


def _twins(regressor: Regressor) -> list[Regressor]:
    """A sine goes with its cosine, or the phase would depend on where the encoder has its zero."""
    if not regressor.factors or regressor.factors[0].shape not in ("sin", "cos"):
        return [regressor]
    first, *others = regressor.factors
    return [replace(regressor, factors=(replace(first, shape=shape), *others)) for shape in ("sin", "cos")]


def _without_orphans(regressors: Sequence[Regressor]) -> list[Regressor]:
    """The change of a friction state goes with that state. Alone it is a spike at each reversal, and its size on a
    reference that starts from rest is nothing like that in a log."""

    def is_dependent(regressor: Regressor) -> bool:
        return bool(regressor.factors) and (regressor.start is not None or regressor.factors[0].shape == "change")

    standing = {
        factor.signal for regressor in regressors if not is_dependent(regressor) for factor in regressor.factors
    }
    return [r for r in regressors if not is_dependent(r) or r.factors[0].signal in standing] or list(regressors)


def select(solution: Solution, offers: Iterable[Regressor] = ()) -> Solution:
    """Stepwise regression by the sweep operator (Efroymson, 1960): drops what is not significant, and adds what is."""
    design, sketch = solution.design, solution.sketch
    regressors = list(dict.fromkeys([*sketch.regressors, *filter(design.motion.scope.allows, offers)]))
    table = np.vstack([design.columns(sketch, regressors), design.target])
    gram, count = table @ table.T, len(regressors)
    size = _lengths(gram)
    gram /= np.outer(size, size)
    ridge = _ridge(design, solution.squares) + _LEAST_RIDGE * count
    gram += np.diag([*[ridge] * count, EXACT**2 * design.variation / size[-1] ** 2])
    chosen = np.zeros(count, bool)

    def sweep(index: int) -> None:
        pivot, column = gram[index, index], gram[index].copy()
        gram[:] -= np.outer(column, column / pivot)
        gram[index] = gram[:, index] = column / abs(pivot)
        gram[index, index] = -1 / pivot
        chosen[index] ^= True

    for index in range(len(set(sketch.regressors))):
        sweep(index)
    share = math.expm1(min(SIGNIFICANT / design.count, 1))
    for _ in range(4 * count):
        change = gram[-1, :-1] ** 2 / np.maximum(np.abs(gram.diagonal()[:-1]), _LEAST_RIDGE)
        loss, gain = np.where(chosen, change, np.inf), np.where(chosen, 0, change)
        squares = max(gram[-1, -1], 0)
        if loss.min() < share * squares and chosen.sum() > 1:
            sweep(int(loss.argmin()))
        elif gain.max() > 1.001 * share * (squares - gain.max()):
            sweep(int(gain.argmax()))
        else:
            break
    kept = _without_orphans([regressors[i] for i in np.flatnonzero(chosen)])
    return solution.of(sketch.having(twin for regressor in kept for twin in _twins(regressor)))


def tune(solution: Solution, steps: int = _TUNING_STEPS) -> Solution:
    """LM on the knobs, with the weights solved for at each step: variable projection (Kaufman, 1975)."""
    design, damping = solution.design, 1e-3
    for _ in range(steps):
        sketch, noise = solution.sketch, solution.squares / design.count
        knobs = knobs_of(sketch, design.motion)
        values, jacobian = [knob.value(sketch) for knob in knobs], solution.unexplained(solution.sensitivities())
        slope = jacobian @ solution.residual
        free = np.array([k.moved(v, math.copysign(1, s)) != v for k, v, s in zip(knobs, values, slope, strict=True)])
        if not (free.any() and noise):
            break
        gram, gain = jacobian[free] @ jacobian[free].T, 0.0
        while damping < 1e3 and gain <= 0:
            # The noise on the diagonal keeps a knob that hardly matters within about a unit of where it is.
            step = np.zeros(len(knobs))
            step[free] = np.linalg.solve(gram + np.diag(damping * gram.diagonal() + noise), slope[free])
            if step @ slope < noise:
                return solution
            step /= max(1.0, np.abs(step).max())
            trial = solution.of(
                turned(sketch, [(k, k.moved(v, s)) for k, v, s in zip(knobs, values, step, strict=True)])
            )
            gain = solution.squares - trial.squares
            solution, damping = (trial, damping / 5) if gain > 0 else (solution, max(10 * damping, 0.01))
        if gain < noise:
            break
    return solution
