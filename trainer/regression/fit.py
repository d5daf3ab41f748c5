"""The weighted least-squares problem, and the fit of one model structure to it."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.trainer.logs.least_squares import lengths
from lpvff.trainer.regression.motion import Motion
from lpvff.trainer.regression.parameters import Parameter, with_values
from lpvff.trainer.regression.realisation import TimedTerms, realise
from lpvff.trainer.regression.regressor import INERTIA, SPRING, Regressor
from lpvff.trainer.regression.rows import Rows, Weighting
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.space import SearchSpace
from lpvff.trainer.regression.stepwise import ROUNDING, Stepwise, without
from lpvff.trainer.regression.structure import ModelStructure
from lpvff.trainer.regression.validation import ValidationError, cross_validated


@dataclass(frozen=True, eq=False)
class HeldTerms(TimedTerms):
    """Terms whose weights were fitted beside a structure and are then held, so that tuning costs no more for them."""

    penalty: float = 0.0
    origin: object = None  # what their own search goes on from


@dataclass(frozen=True, eq=False)
class Regression:
    """The rows under one frequency weighting, with what the held terms leave of u as the target."""

    rows: Rows
    parameters_of: Callable[[ModelStructure, Motion], list[Parameter]]
    weighting: Weighting = np.ones_like
    inflation: float = 1.0  # of the variance: how many rows carry as much information as one independent one
    held: HeldTerms = HeldTerms()

    @property
    def motion(self) -> Motion:
        return self.rows.motion

    @cached_property
    def _gains(self) -> Array:
        return self.rows.gains(self.weighting)

    def filtered(self, signals: Sequence[Array]) -> Array:
        """Returns the (signals, rows) columns of signals over the motion's rows."""
        return self.rows.in_time(self.rows.spectra(signals) * self._gains)

    def columns(self, structure: ModelStructure, regressors: Sequence[Regressor]) -> Array:
        """Returns the (regressors, rows) columns, at the structure's delay, lead and poles."""
        return self.rows.in_time(self.rows.regressor_spectra(structure, regressors) * self._gains)

    @cached_property
    def u(self) -> Array:
        """Returns the logged input less the held terms, over the motion's rows."""
        return self.motion.u - self.motion.force(self.held)

    @cached_property
    def target(self) -> Array:
        return np.asarray(self.filtered([self.u])[0])

    @cached_property
    def floor(self) -> float:
        """Returns the sum of squares below which a fit counts as exact."""
        u = self.motion.u - np.average(self.motion.u, weights=self.rows.window)
        return float(SETTINGS.exact**2 * np.sum(self.filtered([u]) ** 2)) + 1e-300

    @property
    def count(self) -> float:
        """Returns the number of independent rows."""
        return len(self.target) / self.inflation

    def ridge(self, squares: float) -> float:
        """Returns the ridge for columns of unit length, under the weak prior that no regressor outweighs u.

        That keeps two nearly equal regressors from getting large weights that cancel.
        """
        return squares / self.count / max(float(self.target @ self.target), 1e-300)

    def penalty(self, regressor: Regressor) -> float:
        """Returns what a regressor must gain.

        In a log of few moves, position goes with speed, and a load can pass every test by standing in for friction.
        It would then do harm wherever the encoder has another zero, so it must gain as much as a ripple must.
        """
        space = self.motion.space
        if regressor == INERTIA and (space.drive.input_kind == "velocity" or not space.knows_position):
            return 0.0  # where u goes with the velocity, a delay could do its work, and must not win by being simpler
        positions = [f.signal for f in regressor.factors if not f.signal.order and f.signal.reference]
        is_load = regressor == SPRING or any(
            (s.period or math.inf) > space.stroke and s not in space.named for s in positions
        )
        return 2 * math.log(SETTINGS.ripple_gain) * self.count if is_load and space.has_few_moves else regressor.penalty

    @cached_property
    def planned(self) -> "Regression | None":
        """Returns the same regression on the logged reference, which is what the controller will get."""
        return replace(self, rows=self.rows.planned) if self.rows.planned else None


@dataclass(frozen=True, eq=False)
class LeastSquaresFit:
    """A model structure with the weights that suit it best. Everything is worked out when it is first asked for."""

    regression: Regression
    structure: ModelStructure

    @property
    def motion(self) -> Motion:
        return self.regression.motion

    @property
    def space(self) -> SearchSpace:
        return self.regression.motion.space

    @property
    def regressors(self) -> tuple[Regressor, ...]:
        return self.structure.regressors

    @cached_property
    def model(self) -> AxisModel:
        return self.regression.held.added_to(realise(self.structure, self.weights, self.space))

    def of(self, structure: ModelStructure) -> "LeastSquaresFit":
        return self if structure == self.structure else LeastSquaresFit(self.regression, structure)

    def having(self, regressors: Iterable[Regressor]) -> "LeastSquaresFit":
        return self.of(self.structure.having(regressors))

    def adding(self, regressors: Iterable[Regressor]) -> "LeastSquaresFit":
        return self.having([*self.regressors, *filter(self.space.allows, regressors)])

    def dropping(self, regressors: Sequence[Regressor]) -> "LeastSquaresFit":
        return self.having(regressor for regressor in self.regressors if regressor not in regressors)

    @cached_property
    def columns(self) -> Array:
        return self.regression.columns(self.structure, self.regressors)

    @cached_property
    def target(self) -> Array:
        """Returns the regression's target, less what a dead zone and play take of it."""
        if not (self.structure.dead_zone or self.structure.play):
            return self.regression.target
        return np.asarray(self.regression.target - self.regression.filtered([self.motion.taken(self.structure)])[0])

    @cached_property
    def _solved(self) -> tuple[Array, Array, float]:
        """Returns the inverse of the penalised Gram matrix, the weights, and the penalised sum of squares."""
        columns, regression, size = self.columns, self.regression, lengths(self.columns)
        eigenvalues, axes = np.linalg.eigh(columns @ columns.T / np.outer(size, size))
        axes, slope, ridge = axes / size[:, None], columns @ self.target, ROUNDING * len(size)
        for _ in range(2):  # the second time, with the noise that the first has left
            inverse = (axes / (np.maximum(eigenvalues, 0) + ridge)) @ axes.T
            weights = inverse @ slope
            squares = float(np.sum((self.target - weights @ columns) ** 2))
            penalty, ridge = ridge * float(np.sum((weights * size) ** 2)), ridge + regression.ridge(squares)
        return inverse, weights, squares + penalty + regression.floor

    @property
    def weights(self) -> Array:
        return self._solved[1]

    @property
    def squares(self) -> float:
        return self._solved[2]

    @property
    def noise(self) -> float:
        """Returns the variance of one independent row."""
        return self.squares / self.regression.count

    @property
    def covariance(self) -> Array:
        """Returns the covariance of the weights, for fixed nonlinear parameters."""
        return self._solved[0] * self.noise

    @cached_property
    def residual(self) -> Array:
        return np.asarray(self.target - self.weights @ self.columns)

    @cached_property
    def prediction(self) -> Array:
        """Returns the predicted u over the motion's rows, before any window or filter."""
        return self.motion.prediction(self.structure, self.weights)

    @property
    def misfit(self) -> Array:
        return self.regression.u - self.motion.taken(self.structure) - self.prediction

    def unexplained(self, columns: Array) -> Array:
        """Returns what is left of (n, rows) `columns` once the structure's own have been fitted to them."""
        return np.asarray(columns - (columns @ self.columns.T) @ self._solved[0] @ self.columns)

    def gains_by(self, groups: Array) -> Array:
        """Returns what each of (groups, n, rows) further columns would take off the sum of squares: the score test.

        The weights and, to first order, the nonlinear parameters that are there already adjust to the new columns.
        """
        count, width, rows = np.shape(groups)
        flat = groups.reshape(-1, rows)
        flat = flat / lengths(flat)[:, None]
        shared = (flat @ self.columns.T).reshape(count, width, len(self.columns))
        turning = (flat @ self._projected_jacobian.T).reshape(count, width, len(self.parameters))
        groups = flat.reshape(groups.shape)
        gram = groups @ groups.transpose(0, 2, 1) - shared @ self._solved[0] @ shared.transpose(0, 2, 1)
        own = self._projected_jacobian @ self._projected_jacobian.T + self.noise * np.eye(len(self.parameters))
        followed = turning @ np.linalg.inv(own)
        gram -= followed @ turning.transpose(0, 2, 1)
        # Without its own ridge, a twin of a column that is there would seem to gain what that ridge holds back.
        gram += (self.regression.ridge(self.squares) + 1e-9) * np.eye(width)
        slopes = groups @ self.residual - followed @ (self._projected_jacobian @ self.residual)
        return np.asarray(np.sum(slopes * np.linalg.solve(gram, slopes[..., None])[..., 0], axis=1))

    def most_promising(self, candidates: Sequence[Regressor]) -> Regressor:
        """Returns the candidate that would lower the residual most."""
        return candidates[int(self.gains_by(self.regression.columns(self.structure, candidates)[:, None]).argmax())]

    @cached_property
    def parameters(self) -> list[Parameter]:
        return self.regression.parameters_of(self.structure, self.motion)

    @cached_property
    def slopes(self) -> list[Array]:
        """Returns the derivative of the prediction by each nonlinear parameter, over the motion's rows."""
        return [parameter.sensitivity(self.motion, self.structure, self.weights) for parameter in self.parameters]

    @cached_property
    def _jacobian(self) -> Array:
        return self.regression.filtered(self.slopes)

    @cached_property
    def _projected_jacobian(self) -> Array:
        return self.unexplained(self._jacobian)

    @cached_property
    def cost(self) -> float:
        """Returns minus twice the logarithm of the posterior."""
        prior = sum((parameter.value(self.structure) / parameter.spread) ** 2 for parameter in self.parameters)
        return self.regression.count * math.log(self.squares) + prior

    @cached_property
    def normal_equations(self) -> tuple[Array, Array]:
        """Returns JᵀJ and Jᵀe.

        A unit on the diagonal keeps a parameter that hardly matters near its value, and one at its bound stays there.
        """
        jacobian, values = self._projected_jacobian, [p.value(self.structure) for p in self.parameters]
        pull = np.array([(p.unit or value) / p.spread for p, value in zip(self.parameters, values, strict=True)])
        slope = jacobian @ self.residual / self.noise - pull * values / [p.spread for p in self.parameters]
        gram = jacobian @ jacobian.T / self.noise + np.diag(pull**2)
        each = zip(self.parameters, values, np.sign(slope), strict=True)
        is_free = np.array([parameter.moved(value, way) != value for parameter, value, way in each], bool)
        return np.where(np.outer(is_free, is_free), gram, 0) + np.eye(len(gram)), np.where(is_free, slope, 0)

    def moved(self, step: Array) -> "LeastSquaresFit":
        pairs = zip(self.parameters, step.tolist(), strict=True)
        return self.of(with_values(self.structure, [(p, p.moved(p.value(self.structure), x)) for p, x in pairs]))

    @cached_property
    def penalty(self) -> float:
        """Returns the complexity penalty, in noise variances."""
        terms = {regressor.term: self.regression.penalty(regressor) for regressor in self.regressors}
        weights = sum(terms.values()) + SETTINGS.weight_penalty * (len(self.regressors) - len(terms))
        return weights + SETTINGS.parameter_penalty * len(self.parameters) + self.regression.held.penalty

    @property
    def score(self) -> float:
        """Returns the cost plus the complexity penalty.

        Of two fits to one regression, the lower score is the better.
        """
        return self.cost + self.penalty

    @cached_property
    def validation_error(self) -> ValidationError:
        """Returns the error of a cross-validation of the weights over the blocks, for fixed nonlinear parameters."""
        is_initial = np.array([bool(regressor.initial) for regressor in self.regressors], bool)
        own, regression = self.columns[~is_initial], self.regression
        table, target = without(self.columns[is_initial], own / lengths(own)[:, None], self.target)
        return cross_validated(
            table, target, regression.ridge(self.squares) + ROUNDING * len(own), regression.rows.labels
        )


def best(fits: Iterable[LeastSquaresFit]) -> LeastSquaresFit:
    return min(fits, key=lambda fit: fit.score)


def select(fit: LeastSquaresFit, candidates: Iterable[Regressor] = (), initial: bool = False) -> LeastSquaresFit:
    """Returns the fit with the candidates that are significant, and without its own regressors that are not.

    Taps stay as they are. So do the initial states, or else, with `initial`, everything but them.
    """
    regression, structure = fit.regression, fit.structure
    is_open = [regressor.tap is None and bool(regressor.initial) == initial for regressor in fit.regressors]
    own = [regressor for regressor, free in zip(fit.regressors, is_open, strict=True) if free]
    new = [r for r in dict.fromkeys(candidates) if r not in own and fit.space.allows(r)]
    pool, mask = [*own, *new], np.array(is_open, bool)
    if not pool:
        return fit
    table = np.vstack([fit.columns[mask], regression.columns(structure, new)]) if new else fit.columns[mask]
    stepwise = Stepwise(fit.columns[~mask], table, fit.target, range(len(own)), regression.floor)
    blocks = regression.rows.labels if new and not initial else None
    stepwise.improve(np.array([regression.penalty(regressor) for regressor in pool]), regression.count, blocks)
    chosen = [needed for index in stepwise.chosen for needed in (*pool[index].parents, *pool[index].phases)]
    kept = [r for r in fit.regressors if r in chosen or (r not in own and (initial or set(r.parents) <= set(chosen)))]
    return fit.having([*kept, *chosen] or fit.regressors[:1])
