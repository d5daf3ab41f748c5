"""Looks for flaws in a log before training. Each warning says what to do."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy.signal import detrend, spectrogram

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError, shown
from lpvff.runtime.signals import Signal
from lpvff.trainer.logs.experiment import Logs

_CREST = 8  # counts; a smooth crest stays longer within these than at its very top
_BINS = 20  # of a range: two empty ones in a row are a hole
_JOINT_BINS = 8  # each way, for two signals: a usual log can fill that many cells
_MOST_SAMPLES = 200_000  # a limit on work


def require_variation(logs: Logs, input_name: str, output_name: str) -> None:
    for role, name, parts in (
        ("input", input_name, [experiment.u for experiment in logs.experiments]),
        ("output", output_name, [experiment.y for experiment in logs.experiments]),
    ):
        if all(np.ptp(part) <= 1e-13 * np.abs(part).max() for part in parts):
            raise InputError(
                f"the {role} {shown(name)} is constant. Check the column, and move the machine as it logs."
            )


def _saturation(u: Array) -> Iterator[str]:
    """Yields a warning if u is saturated: it stays at one extreme far more often than just inside it."""
    low, high = u.min(), u.max()
    near = max(0.02 * (high - low), (_CREST + 0.5) * np.diff(np.unique(u)).min(initial=math.inf))
    for limit in (low, high) if near < (high - low) / 2 else ():
        at_limit = u == limit
        inside = np.count_nonzero(np.abs(u - limit) < near) - at_limit.sum()
        held = np.count_nonzero(at_limit[2:] & at_limit[1:-1] & at_limit[:-2])
        if held > max(3, 0.002 * len(u)) and 0 < inside < at_limit.sum() and limit != 0:
            yield (
                f"The input is saturated: it stays at {limit:.6g} for {at_limit.mean():.1%} of the samples. "
                "Make sure that it is the value after the limiter, or log gentler moves."
            )


def _noise(u: Array, y: Array) -> float:
    """Returns the RMS of white noise at the floor of y's spectrum, less what u explains, since a multisine fills every
    band.
    """
    length = max(8, min(len(y) // 8, 512))
    # All segments at once. SciPy 1.17's `csd` takes them one by one, which is far slower.
    options: dict[str, Any] = {"window": "blackmanharris", "nperseg": length, "noverlap": length // 2}
    drive, motion = spectrogram(np.stack([u, y]), detrend=detrend, mode="complex", **options)[2][:, 1:-1]
    pairs = (motion, motion), (drive, drive), (drive, motion)
    own, driving, joint = (np.abs(np.mean(a.conj() * b, axis=1)) for a, b in pairs)
    unexplained = np.maximum(own - joint**2 / np.maximum(driving, 1e-300), 0)
    return float(np.sqrt(np.quantile(unexplained, 0.2)))


def _excitation(logs: Logs) -> Iterator[str]:
    longest = max(logs.experiments, key=len).part(slice(_MOST_SAMPLES))
    y, noise = longest.y, _noise(longest.logged_input, longest.y)
    span, steps = np.ptp(y), np.abs(np.diff(y))
    advice = "Log moves of several lengths and speeds, in both directions."
    resolution = steps[steps > 0].min(initial=math.inf)
    if max(np.ptp(experiment.y) for experiment in logs.experiments) < 20 * max(
        noise, resolution if resolution < span else 0
    ):
        yield f"There is too little excitation: the output hardly moves beyond its noise or resolution. {advice}"
    elif len(logs.experiments) < 3:
        # Shifted copies of one sine, ramp or parabola span only two directions, and a model needs more.
        shift = max(1, round(0.5 * y.std() / max(np.sqrt(np.mean(steps**2)), 1e-300)))
        shift = min(shift, len(y) // 10)
        copies = np.stack([y[i * shift : len(y) - (3 - i) * shift] for i in range(4)])
        sizes = np.linalg.eigvalsh(np.cov(copies))
        if sizes[1] < 1e-7 * sizes[3] + 2 * noise**2:
            yield f"There is too little excitation: the output is close to a single sine or ramp. {advice}"


def _bins(unit: Array, count: int) -> Array:
    return np.asarray(np.clip((unit * count).astype(int), 0, count - 1))


def joint_coverage(unit: Array) -> float:
    """Returns the share of combinations that occur in the least covered pair of (N, signals) values in [0, 1]."""
    shares = [1.0]
    for first, second in combinations(_bins(unit, _JOINT_BINS).T, 2):
        seen = np.bincount(first * _JOINT_BINS + second, minlength=_JOINT_BINS**2).reshape(_JOINT_BINS, -1) > 0
        shares.append(seen.sum() / (seen.any(axis=0).sum() * seen.any(axis=1).sum()))
    return float(min(shares))


def coverage_warnings(signals: Sequence[Signal], unit: Array, moving: Array) -> Iterator[str]:
    """Yields a warning for each gap in the coverage of the scheduling signals.

    `unit` is (N, signals), each scaled to [0, 1] over its span. Only `moving` samples tell of the dynamics.
    """
    for signal, values in zip(signals, unit.T, strict=True):
        empty = np.bincount(_bins(values if signal.reference else values[moving], _BINS), minlength=_BINS) == 0
        edges = np.flatnonzero(np.diff(empty, prepend=False, append=False)).reshape(-1, 2)
        low, high = signal.span
        holes = [low + (high - low) * edge / _BINS for edge in edges if edge[1] - edge[0] > 1]
        if holes:
            listed = ", ".join(f"{start:.3g} to {end:.3g}" for start, end in holes)
            yield (
                f"The log does not cover {shown(signal.name)} from {listed} with any motion, so the coefficients "
                "there are a guess. Log moves in that part of the range."
            )
    for (i, first), (j, second) in combinations(enumerate(signals), 2):
        share = joint_coverage(unit[:, [i, j]])
        if share < 0.5 and (first.column, first.reference) != (second.column, second.reference):
            yield (
                f"The log covers only {share:.0%} of the combinations of {shown(first.name)} and "
                f"{shown(second.name)}. Vary them independently, or leave one out."
            )


def signal_warnings(logs: Logs) -> list[str]:
    """Returns what the input and the output lack. A position or a velocity command rightly dwells at its extremes."""
    u = np.concatenate([experiment.logged_input for experiment in logs.experiments])
    is_commanded = logs.drive.input_kind == "position" or (
        logs.drive.input_kind == "velocity" and all(experiment.r is None for experiment in logs.experiments)
    )
    return [*(() if is_commanded else _saturation(u)), *_excitation(logs)]
