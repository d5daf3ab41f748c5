"""Fits the unknown state in which each experiment starts, since a log may begin in motion."""

from itertools import product

from lpvff.runtime.terms import Factor
from lpvff.trainer.regression.fit import LeastSquaresFit, select
from lpvff.trainer.regression.regressor import InitialState, Regressor

_MOST_EXPERIMENTS = 16  # each costs a column for every state


def with_initial_states(fit: LeastSquaresFit) -> LeastSquaresFit:
    """Returns the fit with the initial states of its friction and of its poles, as far as they are significant."""
    fit = fit.having(regressor for regressor in fit.regressors if not regressor.initial)
    experiments = range(min(len(fit.motion.parts), _MOST_EXPERIMENTS))
    states = [(Factor(signal),) for signal in fit.structure.signals if signal.hysteresis]
    friction = [Regressor(state, initial=InitialState(index)) for state, index in product(states, experiments)]
    poles = [Regressor(initial=InitialState(*pair)) for pair in product(experiments, range(len(fit.structure.b)))]
    return select(fit, [*friction, *poles], initial=True)
