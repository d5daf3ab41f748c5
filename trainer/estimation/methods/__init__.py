"""The optimisers, by their names in a config."""

from lpvff.trainer.estimation.methods import arx, lbfgs, lm, sk
from lpvff.trainer.estimation.methods.base import FirstFilter, Method, Problem

METHODS: dict[str, Method] = {
    "lm": Method(lm.solve, iterations=200, max_parameters=6000),
    "sk": Method(sk.solve, iterations=200, max_parameters=6000),
    "arx": Method(arx.solve, iterations=200, max_parameters=6000),
    "lbfgs": Method(lbfgs.solve, iterations=3000, max_parameters=200_000),
}

__all__ = ["METHODS", "FirstFilter", "Method", "Problem"]
