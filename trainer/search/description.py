"""Puts regressors into words, for the log of the search's decisions. Numbers are in the units of the log."""

from collections.abc import Iterable

from lpvff.runtime.signals import REFERENCE_SIGNALS
from lpvff.runtime.terms import Factor
from lpvff.trainer.regression.regressor import Regressor


def _factor(factor: Factor) -> str:
    signal = factor.signal
    if signal.period:
        return f"a wave in {signal.name} with a period of {signal.period / factor.argument:.5g}"
    if factor.shape == "tanh":
        return f"friction that builds up with the {signal.name} over {factor.argument:.2g}"
    name = signal.name
    if signal.hysteresis:
        name = f"friction that builds up over a travel of {signal.hysteresis:.2g}"
        name += f" of {signal.mixed}" if signal.mix else ""
        name += " and has stiction" if signal.stiction else ""
    if factor.shape == "change":
        return f"the damping of {name}"
    return name if factor.argument == 1 else f"a polynomial of degree {factor.argument:.0f} in {name}"


def _regressor(regressor: Regressor) -> str:
    parts = [_factor(factor) for factor in regressor.factors]
    if regressor.order is not None:
        parts.append(REFERENCE_SIGNALS[regressor.order])
    product = " times ".join(parts) or "an offset"
    if regressor.bypasses_loop:
        return f"{product} outside the drive's loop"
    return product if regressor.tap is None else f"FIR taps on {product}"


def describe(regressors: Iterable[Regressor]) -> str:
    """Returns a list of the terms."""
    return "; ".join(dict.fromkeys(_regressor(regressor) for regressor in regressors if not regressor.initial))
