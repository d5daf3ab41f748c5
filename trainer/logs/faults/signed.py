"""An input that has lost its sign: a signed number that was read as unsigned, or an absolute value."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import shown
from lpvff.trainer.logs.faults.balance import COULOMB, INERTIA, OFFSET, SPRING, VISCOUS, Balance
from lpvff.trainer.logs.faults.recording import Recording, places, runs
from lpvff.trainer.logs.findings import Fault

_CLEAR = 2.0  # times by which a reading of the bits must shrink the misfit of the balance
_BETTER = 1.5  # and by which free signs must; on a sound log they gain a few percent
_SMOOTH = 0.1  # of the range of u: the usual step through zero
_FEWEST_VALUES = 10  # of each sign; an input that is only switched on and off has fewer
_LEAP = 0.4  # of the range of u; a change of sign leaps by half of it or more
_NEAR_ZERO = 0.02  # of the largest u; an absolute value comes down to this at each change of sign
_ROUNDS = 8  # of fitting the balance and taking the signs from it


def centred(u: Array, span: float) -> Array:
    """Returns u less the whole spans that keep it from lying around zero, which undoes two's complement."""
    return np.asarray(u - span * np.floor(u / span + 0.5))


def _power_of_two(edge: float, count: float) -> float:
    """Returns the power of two of counts that lies at this edge of the values, or else the edge itself."""
    size = count * 2.0 ** round(math.log2(edge / count))
    return size if abs(size - edge) < min(0.05 * edge, 64 * count) else edge


def _leaps(u: Array) -> NDArray[np.intp]:
    return np.flatnonzero(np.abs(np.diff(u)) > _LEAP * np.ptp(u))


def _readings(log: Recording) -> Iterator[tuple[Array, str, str]]:
    """Yields u as two's complement and as a magnitude below a sign bit, each with its cause and its remedy."""
    u, scale = log.joined(log.u), log.layout.input.scale
    raw, values = u / scale, np.unique(u / scale)
    if not len(leaps := _leaps(raw)):
        return
    count = float(np.diff(values).min())
    span = _power_of_two(values[-1] + count, count)
    yield (
        centred(log.u / scale, span) * scale,
        f"its negative values have {span:.8g} added to them",
        f"Read it as a signed number, or put wrap: {span:.8g} in data.input.",
    )
    bit = _power_of_two(float(np.maximum(raw[leaps], raw[leaps + 1]).min()), count)
    yield (
        np.where(log.u / scale > bit - count / 2, bit * scale - log.u, log.u),
        f"its negative values are their magnitude plus a sign bit of {bit:.8g}",
        "Decode that bit as you log, and encode it as you send the controller's u.",
    )


def _with_best_signs(balance: Balance) -> tuple[Array, float]:
    """Returns the signs that let the balance fit |u| best, and the misfit then.

    They are found as in phase retrieval: from each of several starts, the signs of the last fit give the next one.
    """
    log, fit, every = balance.log, balance.fitter(), np.arange(len(balance.log.u))
    starts = [balance.columns[:, term] for term in (OFFSET, COULOMB, INERTIA, SPRING)]
    starts.append(balance.columns[:, VISCOUS] + balance.columns[:, INERTIA])
    found = []
    for predicted in starts:
        for _ in range(_ROUNDS):
            signs = np.where(np.interp(every, balance.rows, predicted) < 0, -1.0, 1.0)
            weights, misfit = fit(balance.sampled(signs * log.u))
            predicted = balance.columns @ weights
        found.append((signs, misfit))
    return min(found, key=lambda pair: pair[1])


def _is_continuous(u: Array, log: Recording) -> bool:
    """Returns whether a reading turns each of the logged leaps into a smooth passage through zero."""
    u, leaps = log.joined(u), _leaps(log.joined(log.u))
    steps, is_varied = np.abs(np.diff(u)), min(len(np.unique(u[u * sign > 0])) for sign in (1, -1)) >= _FEWEST_VALUES
    return is_varied and len(leaps) > 1 and not len(_leaps(u)) and bool(np.median(steps[leaps]) < _SMOOTH * np.ptp(u))


def _fits_better(u: Array, balance: Balance) -> bool:
    """Returns whether a reading fits the motion far better. Each is held against its own size, which it may shrink."""
    if not balance.is_informative:
        return False
    fit, rows = balance.fitter(), balance.sampled(u)
    return bool(_CLEAR * fit(rows)[1] * balance.u.std() < fit(balance.u)[1] * rows.std())


def _unsigned(balance: Balance) -> tuple[Recording, list[Fault]]:
    log = balance.log
    for u, cause, remedy in sorted(_readings(log), key=lambda reading: np.abs(np.diff(log.joined(reading[0]))).sum()):
        if _is_continuous(u, log) or _fits_better(u, balance):
            spans = log.spans(runs(log.masked(np.abs(u - log.u)) > 1e-9 * np.ptp(log.joined(u))))
            finding = f"The input {shown(log.layout.input.column)} was read as unsigned: {cause}, {places(spans)}."
            fault = Fault("unsigned", spans, finding, "It was mended by restoring the sign.", remedy)
            return replace(log, u=u), [fault]
    return log, []


def _absolute(balance: Balance) -> list[Fault]:
    if not balance.is_informative:
        return []
    log, (signs, misfit) = balance.log, _with_best_signs(balance)
    spans = log.spans(runs(log.masked(signs) * np.sign(log.joined(signs).sum() + 0.5) < 0))
    if not (spans and _BETTER * misfit < balance.fitter()(balance.u)[1]):
        return []
    finding = (
        f"The input {shown(log.layout.input.column)} seems to be an absolute value, so a controller from this log "
        f"would push the wrong way. It is never negative, but the motion needs the other sign {places(spans)}."
    )
    return [Fault("absolute value", spans, finding, "", "This cannot be mended. Log the command with its sign.")]


def check(balance: Balance) -> tuple[Recording, list[Fault]]:
    """Looks for the sign of an input that comes down to zero and is never negative."""
    raw = balance.log.joined(balance.log.u) / balance.log.layout.input.scale
    if not 0 <= raw.min() < _NEAR_ZERO * raw.max():
        return balance.log, []
    log, faults = _unsigned(balance)
    return log, faults or _absolute(balance)
