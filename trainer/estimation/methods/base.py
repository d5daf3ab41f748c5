"""What an optimiser is given.

An optimiser is a function `solve(problem)`. `problem.objective` gives the cost, JᵀJ and the gradient. It calls
`problem.monitor.done(cost)` once in each iteration, and returns θ when that says so.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from lpvff.cdriver.library import Array
from lpvff.trainer.estimation.monitor import Monitor
from lpvff.trainer.estimation.objective import OutputError
from lpvff.trainer.estimation.prior import Prior

FirstFilter = Literal["lowpass", "one", "current"]  # SK's B0. The current one is the B of the start.


@dataclass(frozen=True, eq=False)
class Problem:
    objective: OutputError
    prior: Prior
    theta: Array  # where to start
    monitor: Monitor
    first_filter: FirstFilter = "current"


class Method(NamedTuple):
    solve: Callable[[Problem], Array]
    iterations: int  # the default limit
    max_parameters: int
