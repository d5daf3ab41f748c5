"""Puts regressors into words, for the log of the search's decisions."""

from collections.abc import Iterable

from lpvff.runtime.signals import REFERENCE_SIGNALS
from lpvff.runtime.terms import Factor
from lpvff.trainer.regression.regressor import Regressor


def _factor(factor: Factor) -> str:
    signal = factor.signal
    if signal.period:
        return f"wave({signal.name}, period {signal.period / factor.argument:.5g})"
    if factor.shape == "tanh":
        return f"tanh({signal.name} / {factor.argument:.3g})"
    if factor.shape == "change":
        return f"change of {signal.name}"
    name = f"{signal.name} with stiction" if signal.stiction else signal.name
    return name if factor.argument == 1 else f"T{factor.argument:.0f}({name})"


def _regressor(regressor: Regressor) -> str:
    parts = [_factor(factor) for factor in regressor.factors]
    if regressor.order is not None:
        parts.append(REFERENCE_SIGNALS[regressor.order])
    product = " × ".join(parts) or "offset"
    if regressor.bypasses_loop:
        return f"{product} outside the drive's loop"
    return product if regressor.tap is None else f"FIR taps on {product}"


def describe(regressors: Iterable[Regressor]) -> str:
    """Returns a list of the terms. Tn is the Chebyshev polynomial of degree n."""
    return ", ".join(dict.fromkeys(_regressor(regressor) for regressor in regressors if not regressor.initial))
