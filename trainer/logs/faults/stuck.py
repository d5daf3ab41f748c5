"""Stretches in which u pushes and nothing moves: the drive is off, or the axis is against a stop."""

import numpy as np

from lpvff.runtime.errors import shown
from lpvff.trainer.logs.faults.balance import ALL, COULOMB, OFFSET, Balance, is_still
from lpvff.trainer.logs.faults.recording import Recording, places, runs
from lpvff.trainer.logs.findings import Fault

_STICTION = 2.0  # times the Coulomb friction, at most
_MARGIN = 4.0  # times the misfit of the balance
_CLEARLY = 3.0  # the factor by which a load that varies must lower that misfit
_NOTICEABLE = 0.1  # of the range of u in motion


def check(balance: Balance) -> tuple[Recording, list[Fault]]:
    """Looks for an axis that is stuck.

    At rest, a free axis has a u that differs from the load by no more than friction can hold. The load is taken to
    be constant unless the log clearly shows otherwise: on small steps, the winding of friction imitates a spring.
    """
    log = balance.log
    if not balance.is_informative:
        return log, []
    varying, constant = (balance.fitter(terms)(balance.u) for terms in (ALL, slice(OFFSET + 1)))
    weights, misfit = varying if _CLEARLY * varying[1] < constant[1] else constant
    push = np.abs(balance.u - balance.columns[:, OFFSET : len(weights)] @ weights[OFFSET:])
    friction = abs(weights[COULOMB]) * np.abs(balance.columns[:, COULOMB]).max()
    bearable = _STICTION * friction + max(_MARGIN * misfit, _NOTICEABLE * np.ptp(balance.u[~balance.is_still]))
    for other in log.others:  # whose motion pushes on this axis too
        push[~is_still(balance.sampled(other, 1))] /= _MARGIN
    rows, stuck = balance.rows, []
    edge = balance.reach // balance.stride  # rows over which the smoothing spreads the u of the next move
    for piece in log.pieces:
        own = slice(*np.searchsorted(rows, (piece.start, piece.stop)))
        for first, last in runs(balance.is_still[own]):
            if (
                np.count_nonzero(push[own][first + edge : max(last - edge, 0)] > bearable) * balance.stride
                > balance.width
            ):
                # The smoothing spreads the motion on either side into the standstill.
                start, stop = rows[own][[first, last - 1]] + (balance.reach + balance.stride) * np.array([-1, 1])
                stuck.append((max(int(start), piece.start), min(int(stop), piece.stop)))
    if not stuck:
        return log, []
    spans, peak = log.spans(stuck), max(np.abs(log.u[start:stop]).max() for start, stop in stuck)
    finding = (
        f"The axis is stuck {places(spans)}: {shown(log.layout.input.column)} reaches "
        f"{peak / abs(log.layout.input.scale):.4g}, and nothing moves. The drive is off or at its limit, or the axis "
        "is braked or against a stop."
    )
    remedy = "Log with the drive on and clear of the stops, or leave such parts out with data.keep."
    return log.without(stuck), [Fault("stuck", spans, finding, "That was cut out.", remedy)]
