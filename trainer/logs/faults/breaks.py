"""Places where the position does what no mass can: it is wrong for a sample or a few, or it jumps and stays."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, maximum_filter1d

from lpvff.cdriver.library import Array
from lpvff.trainer.logs.faults.recording import Recording, places, runs
from lpvff.trainer.logs.findings import Fault

_ORDER = 4  # of the difference in which motion is all but gone, and of the local polynomial
_BLOCK = 32  # samples that share a level of noise
_STANDS_OUT = 10  # standard deviations of that difference
_NEGLIGIBLE = 1e-5  # of the stroke
_SIDE = 8  # good samples on each side of a suspect stretch
_LONGEST = 16  # samples; a longer suspect stretch is a burst of motion or noise
_CLEAR = 12  # times the misfit that is left, for a fault to be certain
_FLICKER = 8  # counts by which a sound encoder may waver
_MISFIT = 5  # times that misfit, for a sample to be among the wrong ones


@dataclass(frozen=True)
class _Glitch:
    start: int
    stop: int
    is_stale: bool  # whether it is where the axis was just before, which is what a late reading gives


@dataclass(frozen=True)
class _Jump:
    row: int  # the first one after it
    size: float
    is_new_zero: bool  # or else samples are missing, and both sides are right


def _suspects(y: Array, log: Recording) -> NDArray[np.bool_]:
    size = np.abs(np.diff(y, _ORDER))
    blocks = np.pad(size, (0, -len(size) % _BLOCK), "symmetric").reshape(-1, _BLOCK)
    level = np.repeat(maximum_filter1d(np.median(blocks, axis=1), 3), _BLOCK)[: len(size)] / 0.675
    stands_out = size > np.maximum(_STANDS_OUT * np.maximum(level, 70**0.5 * log.noise), _NEGLIGIBLE * log.stroke)
    suspect = np.pad(stands_out, _ORDER // 2, "edge")
    return np.asarray(binary_dilation(suspect) if stands_out.any() else suspect)


def _fit(columns: Array, y: Array, used: NDArray[np.bool_]) -> tuple[Array, float]:
    """Returns the weights, and the standard deviation of what they leave in the `used` rows."""
    weights = np.linalg.lstsq(columns[used], y[used], rcond=None)[0]
    left = (y - columns @ weights)[used]
    return weights, float(np.sqrt(left @ left / max(len(left) - len(weights), 1)))


def _as_glitch(
    powers: Array, y: Array, good: NDArray[np.bool_], floor: float
) -> tuple[NDArray[np.bool_], Array, float]:
    """Fits a glitch. Returns the wrong samples, the polynomial through the others, and its RMS residual."""
    wrong = ~good
    for _ in range(2):
        weights, misfit = _fit(powers, y, ~wrong)
        errors = np.abs(y - powers @ weights)
        wrong = ~good & (errors > _MISFIT * max(misfit, floor))
    weights, misfit = _fit(powers, y, ~wrong)
    return wrong, powers @ weights, max(misfit, floor)


def _as_break(powers: Array, y: Array, used: NDArray[np.bool_], inside: range) -> tuple[float, int, Array]:
    """Fits a step in position, velocity and acceleration between two samples.

    Returns its RMS residual, its row and all weights.
    """
    fits = []
    for row in inside:
        since = np.arange(len(y)) - row + 0.5
        change = (since > 0)[:, None] * np.vander(since, 3, increasing=True)
        weights, misfit = _fit(np.hstack([change, powers]), y, used)
        fits.append((misfit, row, weights))
    return min(fits, key=lambda fit: fit[0])


def _lasts(powers: Array, y: Array, used: NDArray[np.bool_], row: int, size: float) -> bool:
    """Returns whether the samples further out show the jump too.

    They do not if a sensor only catches up after a stall.
    """
    since = np.arange(len(y)) - row + 0.5
    far = used & (np.abs(since) > _SIDE / 2)
    if min(np.count_nonzero(far & (since * side > 0)) for side in (1, -1)) < 3:
        return False
    wide = _fit(np.column_stack([since > 0, np.maximum(since, 0), powers[:, 1:]]), y, far)[0][0]
    return bool(abs(wide - size) < abs(size) / 3)


def _jump(y: Array, r: Array | None, powers: Array, used: NDArray[np.bool_], row: int, noise: float) -> _Jump:
    """Measures a jump, and tells whether it is a new zero of the encoder.

    A new zero leaves the velocity and the reference as they were, and is no whole number of samples of travel.
    """
    columns = np.column_stack([np.arange(len(y)) >= row, powers])
    weights, misfit = _fit(columns, y, used)
    size, travel = float(weights[0]), float(np.diff(powers @ weights[1:])[row - 1])
    lost = round(size / travel) if abs(travel) > _CLEAR * noise else 0
    is_skip = -1 <= lost != 0 and abs(size - lost * travel) < min(_MISFIT * noise * abs(lost), 0.02 * abs(travel))
    moves_too = r is not None and abs(_fit(columns, r, used)[0][0] - size) < abs(size) / 2
    return _Jump(row, size, misfit < 3 * noise and not moves_too and (r is not None or not is_skip))


def _examine(y: Array, r: Array | None, log: Recording) -> tuple[list[_Glitch], list[_Jump]]:
    """Mends the glitches of one piece in place. Returns them, and the jumps."""
    suspect, floor = _suspects(y, log), log.noise
    glitches, jumps, good = [], [], np.flatnonzero(~suspect)
    for start, stop in runs(suspect):
        before = int(np.searchsorted(good, start))
        first = int(np.clip(before - _SIDE, 0, max(len(good) - 2 * _SIDE, 0)))
        near = good[first : first + 2 * _SIDE]
        if stop - start > _LONGEST or len(near) < 2 * _SIDE:
            continue
        window = slice(min(near[0], start), max(near[-1] + 1, stop))
        rows = np.arange(window.start, window.stop)
        local, own = y[window] - y[near[0]], (rows >= start) & (rows < stop)
        powers, used = np.vander(np.linspace(-1, 1, len(rows)), _ORDER + 1), own | ~suspect[window]
        wrong, smooth, misfit = _as_glitch(powers[used], local[used], ~own[used], floor)
        inside = range(max(start - window.start, 3), min(stop - window.start, len(rows) - 3) + 1)
        broken, row, change = _as_break(powers, local, used, inside)
        noise = max(broken, floor)
        errors = (smooth - local[used])[wrong]
        if misfit < 2 * noise and np.abs(errors).max(initial=0) > _CLEAR * misfit:
            bad, travel = rows[used][wrong], np.gradient(smooth, rows[used])[wrong]
            y[bad] = smooth[wrong] + y[near[0]]
            most = len(bad) * np.abs(travel) + _MISFIT * misfit
            is_stale = bool(np.all((errors * travel > 0) & (np.abs(errors) < most)))
            if np.abs(errors).max() > _FLICKER * log.quantum:
                glitches.append(_Glitch(int(bad[0]), int(bad[-1]) + 1, is_stale))
        elif abs(change[0]) > max(2 * _CLEAR * noise, 2 * abs(change[1])) and _lasts(
            powers, local, used, row, change[0]
        ):
            jump = _jump(local, None if r is None else r[window] - r[near[0]], powers, used, row, noise)
            jumps.append(replace(jump, row=window.start + jump.row))
    return glitches, jumps


def _jump_faults(log: Recording, jumps: list[_Jump]) -> list[Fault]:
    texts = {
        True: (
            "It was mended by shifting what follows back to the log's first zero.",
            "If the encoder was zeroed again, home the axis as at the log's start, or choose a part with data.keep.",
        ),
        False: (
            "It looks as if samples are missing, so it was mended by splitting the log there.",
            "Log the time too. If the encoder was zeroed again, choose one part with data.keep.",
        ),
    }
    faults = []
    for is_new_zero, (mending, remedy) in texts.items():
        if alike := [jump for jump in jumps if jump.is_new_zero == is_new_zero]:
            spans = log.spans((jump.row, jump.row + 1) for jump in alike)
            size = max(abs(jump.size) for jump in alike) / abs(log.layout.output.gain)
            finding = (
                f"{log.output} jumps by {'up to ' if len(alike) > 1 else ''}{size:.4g} in one sample, {places(spans)}."
            )
            faults.append(Fault("jump", spans, finding, mending, remedy))
    return faults


def _glitch_faults(log: Recording, glitches: list[_Glitch]) -> list[Fault]:
    if not glitches:
        return []
    spans, mending = log.spans((each.start, each.stop) for each in glitches), "Each was mended from its neighbours."
    if all(each.is_stale for each in glitches):
        finding = f"{log.output} has {len(spans)} stale reading(s), {places(spans)}: they lag the motion."
        return [Fault("stale", spans, finding, mending, "If there are many, read the sensor in step with the logger.")]
    finding = f"{log.output} has {len(spans)} glitch(es), {places(spans)}: samples that lie far off the motion."
    remedy = "Check the encoder's cable, and that its counter is read in one piece."
    return [Fault("glitch", spans, finding, mending, remedy)]


def check(log: Recording) -> tuple[Recording, list[Fault]]:
    y, glitches, jumps = log.y.copy(), list[_Glitch](), list[_Jump]()
    for piece in log.pieces:
        wrong, found = _examine(y[piece], log.r[piece] if log.r is not None and log.follows_reference else None, log)
        glitches += [replace(each, start=piece.start + each.start, stop=piece.start + each.stop) for each in wrong]
        jumps += [replace(jump, row=piece.start + jump.row) for jump in found]
    if not (glitches or jumps):
        return log, []
    for jump in jumps:
        y[jump.row :] -= jump.size if jump.is_new_zero else 0.0
    faults = [*_jump_faults(log, jumps), *_glitch_faults(log, glitches)]
    return replace(log, y=y).without((jump.row, jump.row) for jump in jumps if not jump.is_new_zero), faults
