"""An output that counts against the input, or against the reference."""

from dataclasses import replace

import numpy as np

from lpvff.runtime.errors import shown
from lpvff.trainer.logs.faults.balance import COULOMB, INERTIA, OFFSET, SPRING, VISCOUS, Balance
from lpvff.trainer.logs.faults.recording import Recording, places
from lpvff.trainer.logs.findings import Fault

_CLEAR = 2.0  # times the misfit of the balance, and times what speaks for the other sign


def _is_active(balance: Balance) -> bool:
    """Returns whether inertia and friction come out negative, as no passive machine has them."""
    if not balance.is_informative:
        return False
    weights, misfit = balance.fitter()(balance.u)
    if misfit > balance.u[~balance.is_still].std() / _CLEAR:
        return False
    moving = balance.columns[~balance.is_still]

    def force(terms: slice | list[int], along: int) -> float:
        """Returns the RMS force of the `terms` that is in phase with one column."""
        column = moving[:, along] - moving[:, along].mean()
        return float(np.mean(moving[:, terms] @ weights[terms] * column) / column.std())

    friction, inertia = force([VISCOUS, COULOMB], VISCOUS), force([INERTIA], INERTIA)
    # Gravity can act as a negative spring, but then inertia or friction is there and positive.
    spring = force(slice(OFFSET, None), SPRING) if friction < 0 and inertia < misfit else 0.0
    return bool(-min(friction, inertia, spring) > _CLEAR * max(friction, inertia, spring, misfit))


def check(balance: Balance) -> tuple[Recording, list[Fault]]:
    log = balance.log
    mirrored = replace(log, y=-log.y)
    opposes_reference = mirrored.follows_reference and not log.follows_reference
    if opposes_reference and log.r is not None:
        opposes_reference = np.std(log.joined(log.r + log.y)) < np.std(log.joined(log.y)) / _CLEAR
    if not (opposes_reference or _is_active(balance.with_others)):
        return log, []
    other = "the reference" if opposes_reference else shown(log.layout.input.column)
    finding = (
        f"{log.output} has the opposite sign to {other}, {places(log.whole)}, so a controller from this log may push "
        "the wrong way and double the error."
    )
    remedy = (
        "This cannot be mended automatically. If the column is logged with the wrong sign, negate the gain of "
        "data.output or data.input. The controller is right only if your feedback loop has the same signs as this log."
    )
    return log, [Fault("sign", log.whole, finding, "", remedy)]
