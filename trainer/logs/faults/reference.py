"""A logged error r − y that the feedback did not answer: the reference is on another scale, or at another time."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.trainer.logs.faults.balance import FEWEST_MOVES
from lpvff.trainer.logs.faults.latency import advanced
from lpvff.trainer.logs.faults.recording import Recording, places
from lpvff.trainer.logs.findings import Fault
from lpvff.trainer.logs.least_squares import fit_columns
from lpvff.trainer.logs.moves import PASSES, derivatives, direction, move_lengths, smoothed, smoothing_width

_ALIKE = 0.95  # the correlation from which a column can be the output's reference
_UNEXPLAINED = 0.1  # of the feedback's part of u, in RMS
_CLOSE = 0.15  # the relative difference up to which two estimates of a shift are one
_WHOLE = 0.05  # samples from a whole number
_SHIFTS = (0.6, 8.0)  # samples. Less is within what a PID's filters explain, and more is no logger's doing.
_ROUNDING = 1e-14  # of that correlation: closer to 1, the column is a copy of the output
_MOST_ROWS = 20_000

# The columns of the regression. Those of the error are followed by those of the reference.
_INTEGRAL, _PROPORTIONAL, _DERIVATIVE, _TIME, _AREA, _SPRING, _DAMPER = 0, 1, 2, 5, 6, 7, 8


@dataclass(frozen=True, eq=False)
class _Law:
    """u as a PID of r − y, plus gains on the reference. Times are in samples."""

    u: Array
    y: Array
    r: Array

    @cached_property
    def _table(self) -> list[Array]:
        """Returns the columns, and last the target."""
        width, ones = smoothing_width(self.y), np.ones(len(self.r))
        error, motion = (derivatives(smoothed(x, width), 4, 1.0) for x in (self.r - self.y, self.r - self.r.mean()))
        sums = [np.cumsum(x) - x / 2 for x in (error[0], ones, motion[0])]
        columns = [sums[0], *error, *sums[1:], *motion, ones, smoothed(direction(np.gradient(self.r)), width)]
        edge = min(PASSES * width, len(ones) // 4)
        return [x[edge:-edge] for x in (*columns, smoothed(self.u, width))]

    @cached_property
    def weights(self) -> Array:
        return fit_columns(np.array(self._table[:-1]), self._table[-1])

    def size(self, column: int) -> float:
        return float(abs(self.weights[column]) * self._table[column].std())

    @cached_property
    def misfit(self) -> float:
        return float(np.std(self._table[-1] - self.weights @ self._table[:-1]))

    @property
    def integrates(self) -> bool:
        return bool(self.weights[_INTEGRAL] > 0 and self.size(_INTEGRAL) > _UNEXPLAINED * self.size(_PROPORTIONAL))

    @property
    def holds(self) -> bool:
        feedback = np.std(self._table[-1] - self.weights[_DAMPER + 1 :] @ self._table[_DAMPER + 1 : -1])
        return bool(self.misfit < _UNEXPLAINED * feedback and self.weights[:_DERIVATIVE].max() > 0)


def _scale_and_zero(u: Array, y: Array, r: Array) -> tuple[float, float] | None:
    """Returns the scale and the zero in r = scale · y + zero, or None if the logged error may be real.

    It cannot be real if the feedback would have answered it with more than the largest u of the log. An error such as
    sag under a loop without an integrator is real, and shows in u.
    """
    scale, zero = fit_columns(np.array([y, np.ones(len(y))]), r)
    planned = (r - zero) / scale
    if np.mean((r - planned) ** 2) < np.mean((planned - y) ** 2) or not (law := _Law(u, y, planned)).holds:
        return None
    integral, proportional = law.weights[[_INTEGRAL, _PROPORTIONAL]]
    if law.integrates:  # which shows both far more exactly
        offset, slope = law.weights[[_TIME, _AREA]] / integral
        zero, scale = zero - scale * (offset - slope * planned.mean()) / (1 + slope), scale / (1 + slope)
    else:  # the real error then goes with u
        width = smoothing_width(y)
        signals = [derivatives(smoothed(x, width), count, 1.0) for x, count in ((y, 3), (u, 2), (r, 1))]
        *columns, target = (x[PASSES * width : -PASSES * width] for signal in signals for x in signal)
        zero, scale = fit_columns(np.array([np.ones(len(target)), *columns]), target)[:2]
    false = r - (r - zero) / scale
    answer = proportional * false + law.integrates * integral * np.cumsum(false)
    return (float(scale), float(zero)) if np.abs(answer).max() > np.abs(u).max() else None


def _lead(law: _Law, has_feedforward: bool) -> float | None:
    """Returns the samples by which the logged reference leads the one that the feedback followed, or None.

    Such a lead adds a multiple of the velocity to the logged error. In the regression, that shows as a negative gain on
    the reference's position and one on its velocity. A feedforward that was not logged can hide the second, and a
    cascade with too small a velocity offset can imitate both.
    """
    if not law.holds or law.weights[_PROPORTIONAL] <= 0:
        return None
    integral, proportional, derivative, spring, damper = law.weights[[0, 1, 2, _SPRING, _DAMPER]].tolist()
    integrates = law.integrates
    lead = float(-spring / integral if integrates else -damper / proportional)
    if not _SHIFTS[0] < abs(lead) < _SHIFTS[1] or law.size(_SPRING if integrates else _DAMPER) < 3 * law.misfit:
        return None
    left = (damper + lead * proportional) / abs(lead * proportional)
    if abs(left) < _CLOSE and (integrates or has_feedforward or lead > 0):
        return lead
    if has_feedforward:  # one sample is LinuxCNC's, whatever else a drive adds
        return lead if integrates and abs(lead - 1) < _WHOLE else None
    is_no_feedforward = (damper < 0 < lead) or law.size(_SPRING) > np.ptp(law.u)
    is_no_cascade = abs(lead - round(lead)) < _WHOLE or proportional**2 < 4 * integral * derivative
    return lead if left > 0 and integrates and is_no_feedforward and is_no_cascade else None


def _signals(log: Recording) -> tuple[Array, Array, Array] | None:
    """Returns u less any logged feedforward, y and r on the longest piece, if r can be the reference of a position."""
    if log.r is None or log.layout.output.kind == "velocity":
        return None
    piece = max(log.pieces, key=lambda piece: piece.stop - piece.start)
    u, y, r = (x[piece][:_MOST_ROWS] for x in (log.u if log.ff is None else log.u - log.ff, log.y, log.r))
    if not (np.ptp(r) and np.ptp(y) and _ALIKE < np.corrcoef(r, y)[0, 1] < 1 - _ROUNDING):
        return None
    return (u, y, r) if len(move_lengths([r])) >= FEWEST_MOVES else None


def check_scale(log: Recording) -> tuple[Recording, list[Fault]]:
    """Looks for a reference with another scale or zero, and brings it to the output's."""
    if log.r is None or not (signals := _signals(log)) or not (found := _scale_and_zero(*signals)):
        return log, []
    scale, zero = found
    finding = (
        f"The reference has another scale or zero than the output, {places(log.whole)}: it is {scale:.5g} times the "
        f"output, plus {zero:.4g}, and the feedback does not answer that difference."
    )
    mending = "It was mended by bringing the reference to the output's scale and zero."
    remedy = "Give the controller a reference in the unit of the output, and from its zero."
    return replace(log, r=(log.r - zero) / scale), [Fault("reference", log.whole, finding, mending, remedy)]


def check_timing(log: Recording) -> tuple[Recording, list[Fault]]:
    """Looks for a reference that leads the one which the loop followed, or for an output that lags.

    Both give the same log. A lead of whole samples is taken for the first, which leaves u and y right. The reference
    is moved in either case, so that no later check blames the drive.
    """
    if log.r is None or not (signals := _signals(log)) or not (lead := _lead(_Law(*signals), log.ff is not None)):
        return log, []
    is_whole = abs(lead - round(lead)) < _WHOLE
    lead, layout = round(lead) if is_whole else lead, log.layout
    seconds = lead * float(np.median(np.diff(log.t)))
    finding = (
        f"The logged reference is {abs(lead):.3g} sample(s) {'ahead of' if lead > 0 else 'behind'} the one that the "
        f"feedback followed, {places(log.whole)}"
    )
    of_output = f"latency: {layout.output.latency + seconds:.3g} in data.output"
    of_reference = f"latency: {layout.reference_latency - seconds:.3g} in data.reference"
    if is_whole:
        mending = "It was mended by moving the reference."
        remedy = f"To state that, put {of_reference}. If the output was logged that late instead, put {of_output}."
        fault = Fault("reference", log.whole, f"{finding}, as with LinuxCNC's pid by default.", mending, remedy)
    else:
        finding += ", or the logged output has passed a filter that the loop's has not. A controller may be mistimed."
        remedy = (
            f"This cannot be mended automatically. Log the output without its filter, or put {of_output}. If the "
            f"reference is at fault, put {of_reference}. If the drive takes a velocity offset, check that it is 100 %."
        )
        fault = Fault("filter", log.whole, finding, "", remedy)
    reach = math.ceil(abs(lead))
    ends = [rows for p in log.pieces for rows in ((p.start, p.start + reach), (p.stop - reach, p.stop))]
    return replace(log, r=advanced(log.r, -lead, log)).without(ends), [fault]
