"""Follows a fit: its history, its limits, and the wish to stop it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum

BLOWN_UP = 1e4  # the cost, over the mean square of u, from which a fit has diverged

# Is told the cost after each iteration. Returns True to interrupt.
Watch = Callable[[float], bool]


def unwatched(cost: float) -> bool:
    return False


class Stop(StrEnum):
    CONVERGED = "converged"
    TARGET = "reached target_cost"
    LIMIT = "reached max_iterations"
    INTERRUPTED = "interrupted"
    DIVERGED = "diverged"


@dataclass
class Monitor:
    max_iterations: int
    target_cost: float = -math.inf
    watch: Watch = unwatched
    history: list[float] = field(default_factory=list)  # the cost at the start, then after each iteration
    stop: Stop = Stop.CONVERGED

    def done(self, cost: float) -> bool:
        """Notes the cost, and tells whether the optimiser must return now."""
        self.history.append(cost)
        if self.watch(cost):
            self.stop = Stop.INTERRUPTED
        elif cost <= self.target_cost:
            self.stop = Stop.TARGET
        elif len(self.history) > self.max_iterations:
            self.stop = Stop.LIMIT
        return self.stop is not Stop.CONVERGED
