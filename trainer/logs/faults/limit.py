"""A drive that cuts u, while the log holds the command from before the cut."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import maximum_filter1d

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import shown
from lpvff.trainer.logs.faults.balance import COULOMB, OFFSET, Balance
from lpvff.trainer.logs.faults.recording import Recording, places, runs
from lpvff.trainer.logs.findings import Fault
from lpvff.trainer.logs.moves import has_few_moves

_COARSE, _FINE = 0.7, 0.96  # from each level that is tried to the next
_LEAST_KEPT = 0.02  # of the samples; a loop that has run away is beyond the limit nearly all the time
_CLOSER = 0.8  # of the cut's misfit, for a gradual saturation to be the better account
_ROUNDING = 1e-6  # of u; a misfit below this is that of the arithmetic
_NOTICEABLE = 0.01  # the relative misfit below which the logged u explains the motion as it is
_CLEAR = 2.0  # times by which the cut must shrink the misfit


def _cut(u: Array, level: float) -> Array:
    return np.clip(u, -level, level)


def _saturated(u: Array, level: float) -> Array:
    return np.asarray(level * np.tanh(u / level))


def _misfits(balance: Balance, levels: Array, law: Callable[[Array, float], Array] = _cut) -> Array:
    """Returns the relative residual of the balance for u cut at each level.

    Relative to what is left of the cut u without its mere direction, which friction would explain at any level.
    """
    inputs = (balance.sampled(law(balance.log.u, level)) for level in levels)
    whole, direction = balance.fitter(), balance.fitter([COULOMB, OFFSET])
    return np.array([max(whole(u)[1], _ROUNDING * u.std()) / max(direction(u)[1], 1e-300) for u in inputs])


def check(balance: Balance) -> tuple[Recording, list[Fault]]:
    """Looks for a limit in the drive.

    The motion then fits a u that is cut at some level far better than the logged u.
    """
    log, balance = balance.log, balance.with_others
    if not balance.is_informative:
        return log, []
    sizes = np.abs(log.joined(log.u))
    levels = sizes.max() * _COARSE ** np.arange(60)
    levels = levels[levels >= np.quantile(sizes[sizes > 0], _LEAST_KEPT)]
    coarse = _misfits(balance, levels)
    levels = levels[coarse.argmin()] * _FINE ** np.arange(-8, 9)
    levels = levels[levels <= sizes.max()]
    misfits = _misfits(balance, levels)
    best = int(misfits.argmin())
    if not coarse[0] > max(_CLEAR * misfits[best], _NOTICEABLE):
        return log, []
    # A force that saturates gradually, as that of an iron core does, is the machine's own, and the search learns it
    # from moves that differ.
    gradual = _misfits(balance, levels[best] * np.geomspace(0.8, 2.5, 9), _saturated).min()
    paths, outputs = [log.y[piece] for piece in log.pieces], log.joined(np.column_stack([log.y, *log.others]))
    if gradual < _CLOSER * misfits[best] and not has_few_moves(paths, outputs):
        return log, []
    beyond = np.zeros(len(log.u), bool)
    for piece in log.pieces:
        beyond[piece] = maximum_filter1d(np.abs(log.u[piece]) > levels[best], balance.width)
    spans = log.spans(runs(beyond))
    level = levels[best] / abs(log.layout.input.scale)
    finding = (
        f"The drive seems to limit {shown(log.layout.input.column)} to about {level:.3g} or less, so the controller "
        "learns force that the machine never got, and will push too hard. The log has the command from before the "
        f"limit, and exceeds it {places(spans)}."
    )
    remedy = "This cannot be mended. Log the value after the limiter, or log gentler moves."
    return log, [Fault("limit", spans, finding, "", remedy)]
