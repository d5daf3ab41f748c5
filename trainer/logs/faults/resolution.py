"""A position with too few digits or counts."""

import math

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.trainer.logs.faults.balance import Balance
from lpvff.trainer.logs.faults.recording import Recording, places
from lpvff.trainer.logs.findings import Fault

_COARSE = 2e-4  # of the distance in which the machine gets up to speed
_ROUNDING = 0.4  # steps RMS; rounding alone gives 0.29, and more is the sensor's own noise
_FEWEST_TOGGLES = 50  # by one step in the second difference. A steady speed lies on a grid too, but has none.
_ON_GRID = 0.95  # of the values: the rest may have been mended or interpolated


def _step(y: Array) -> float:
    """Returns the spacing of the values, if they lie on a grid.

    With significant digits, it is that of the largest ones.
    """
    values = np.unique(y[np.abs(y) >= np.quantile(np.abs(y), 0.75)])
    gaps = np.diff(values)
    gaps = gaps[(gaps > 1e-9 * np.ptp(y)) & (values[1:] * values[:-1] >= 0)]
    if not len(gaps):
        return 0.0
    step = float(np.quantile(gaps, 0.05, method="lower"))
    counts = gaps[gaps < 100 * step] / step
    return step if np.mean(np.abs(counts - counts.round()) < 0.02) >= _ON_GRID else 0.0


def check(balance: Balance) -> tuple[Recording, list[Fault]]:
    """Looks for a coarse resolution.

    Rounding is a fault where it is both the main error of y and large against the motion. It is a hazard only where the
    logger has dropped digits that the machine has: the grid is then a decimal one, and no feedback answers its steps.
    """
    log = balance.log
    step = _step(log.joined(log.y))
    if not step or not len(balance.rows) or log.layout.output.kind == "velocity":  # whose running sum has no grid
        return log, []
    ramp = np.mean(balance.velocity**2) / (np.sqrt(np.mean(balance.sampled(log.y, 2) ** 2)) or np.inf)
    toggles = np.count_nonzero(np.round(np.abs(log.differences(2)) / step) == 1)
    if log.noise > _ROUNDING * step or step < _COARSE * ramp or toggles < _FEWEST_TOGGLES:
        return log, []
    step /= abs(log.layout.output.gain)
    finding = (
        f"{log.output} has a resolution of only {step:.3g}, {places(log.whole)}, so the "
        "controller misses fast dynamics and the detail of friction, and tracks worse than it could."
    )
    is_decimal = step < 0.5 and abs(math.log10(step) - round(math.log10(step))) < 1e-3
    if is_decimal and log.feedback_lag is None:
        return log, [Fault("resolution", log.whole, finding, "", "This cannot be mended. Log it with all its digits.")]
    remedy = "The sensor itself seems to be that coarse, so the controller is sound. A finer one would gain more."
    return log, [Fault("resolution", log.whole, finding, "", remedy, is_harmful=False)]
