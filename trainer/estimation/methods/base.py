"""What an optimiser is given."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from lpvff.cdriver.library import Array
from lpvff.trainer.estimation.monitor import Monitor
from lpvff.trainer.estimation.objective import OutputError
from lpvff.trainer.estimation.prior import Prior


@dataclass(frozen=True, eq=False)
class Problem:
    objective: OutputError
    prior: Prior
    theta: Array  # where to start
    monitor: Monitor
    first_filter: Array | None = None  # b_1 and up of SK's B0; None for the B of `theta`


class Method(NamedTuple):
    solve: Callable[[Problem], Array]
    iterations: int  # the default limit
    max_parameters: int
