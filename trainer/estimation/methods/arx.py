"""ARX: least equation error, B u − A y. Cheap and without feedback, but biased by noise on u."""

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.trainer.estimation.methods.base import Problem
from lpvff.trainer.estimation.methods.lm import descent_for
from lpvff.trainer.estimation.objective import equation_error
from lpvff.trainer.estimation.start import constant_gains


def solve(problem: Problem) -> Array:
    output_error = problem.objective
    dataset = output_error.dataset
    no_filter = [constant_gains(np.zeros(dataset.structure.nb - 1), len(stretch)) for stretch in dataset.stretches]
    objective = equation_error(output_error, no_filter)
    descent, point = descent_for(problem, linear=True), objective.at(problem.theta)
    # The history and target_cost speak of output error for every method.
    while not problem.monitor.done(output_error.with_best_states(point.theta).cost) and not descent.converged:
        point = descent.step(objective, point)
    return output_error.with_best_states(point.theta).theta
