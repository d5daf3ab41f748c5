"""A machine that changes in mid-log, as when it picks up a part. One controller cannot be right for both halves."""

import numpy as np
from scipy import linalg

from lpvff.trainer.logs.faults.balance import COULOMB, FEWEST_MOVES, INERTIA, MOVING, OFFSET, VISCOUS, Balance
from lpvff.trainer.logs.faults.recording import Recording
from lpvff.trainer.logs.findings import Fault
from lpvff.trainer.logs.moves import move_lengths
from lpvff.trainer.logs.timebase import seconds

_TRIALS = 64  # of the time of the change
_CLEARLY = 1.35  # the factor by which a change must lower the RMS misfit
_NOTICEABLE = 0.07  # of the RMS of u


def check(balance: Balance) -> tuple[Recording, list[Fault]]:
    """Looks for one step in the load, the inertia and the friction that the measured columns do not explain."""
    log, moving = balance.log, ~balance.is_still
    if not balance.is_informative:
        return log, []
    columns, u, rows = balance.columns[moving], balance.u[moving], balance.rows[moving]
    changing, rho = columns[:, [OFFSET, INERTIA, COULOMB, VISCOUS]], balance.sampled(log.rho)[moving]
    scheduled = [columns[:, MOVING] * x[:, None] / (np.abs(x).max() or 1.0) for x in (rho - rho.mean(axis=0)).T]
    basis = linalg.orth(np.hstack([columns, *scheduled]))
    left = u - basis @ (u @ basis)

    def misfit(split: int) -> float:
        later = changing * (np.arange(len(u)) >= split)[:, None]
        later -= basis @ (basis.T @ later)
        return float(np.std(left - later @ np.linalg.lstsq(later, left)[0]))

    split = min((len(u) * trial // _TRIALS for trial in range(1, _TRIALS)), key=misfit)
    after, path = misfit(split), np.cumsum(balance.velocity)
    sides = np.split(path, [np.flatnonzero(moving)[split]])
    if _CLEARLY * after > left.std() or left.var() - after**2 < _NOTICEABLE**2 * u.var():
        return log, []
    if min(len(move_lengths([side])) for side in sides) < FEWEST_MOVES:
        return log, []
    spans = log.spans([(int(rows[split]), log.pieces[-1].stop)])
    finding = (
        f"The machine seems to change at about {seconds(round(spans[0][0], 1))}: its load, inertia or friction is "
        "different from then on, and a controller from this log would be right for neither part."
    )
    remedy = (
        "This cannot be mended automatically. Choose one part with data.keep, or log what changed, such as the "
        "payload, and name that column in model.scheduling."
    )
    return log, [Fault("change", spans, finding, "", remedy)]
