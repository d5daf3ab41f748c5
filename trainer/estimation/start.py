"""The start for training: constant coefficients from a low-passed ARX fit, and the scales.

Differences amplify noise, which wrecks a plain ARX fit. A low-pass on u and y alike leaves their relation
as it is. Several cut-offs are tried, and the one whose B gives the lowest output error wins.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from lpvff.cdriver import kernels
from lpvff.cdriver.library import PAD, Array, aligned_zeros, padded
from lpvff.runtime.errors import InputError
from lpvff.trainer.estimation.dataset import Dataset, Stretch, differences
from lpvff.trainer.estimation.lowpass import lowpass, settling
from lpvff.trainer.estimation.parameters import PriorKnowledge

_MAX_SAMPLES = 100_000  # of each stretch: plenty for a handful of constants
_CUTOFF_RATIO = 2.5  # between two trials: a start need not be the best one
_LARGEST_POLE = 0.9999  # in radius, so that the free responses of a start die out


@dataclass(frozen=True, eq=False)
class Start:
    outputs: Array  # constant coefficients of plain differences
    states: Array  # (stretches, nb − 1)
    output_scale: Array
    state_scale: Array
    cost: float
    cutoff: float | None  # of the winning ARX fit, in cycles per sample


def constant_gains(b: Array, count: int) -> Array:
    """Returns the kernels' description of 1/B, for constant b_1 and up."""
    sums = np.cumsum([1.0, *b])
    return np.tile(np.array([1.0, *sums[:-1]]) / sums[-1], (count, 1))


def stabilised(b: Array) -> Array:
    """Returns b_1 and up with each unstable pole mirrored into the unit circle, which keeps the gain's shape."""
    roots = polynomial.polyroots(np.array([1.0, *b])).astype(complex)  # of Δ = 1 − 1/z
    inverse_poles = 1 - roots
    size = np.maximum(np.abs(inverse_poles), 1e-12)
    if (size * _LARGEST_POLE >= 1).all():
        return b
    mirrored = (inverse_poles + 1e-12) / size * np.maximum(np.maximum(size, 1 / size), 1 / _LARGEST_POLE)
    coefficients = polynomial.polyfromroots(1 - mirrored).real
    return np.pad(coefficients[1:] / coefficients[0], (0, len(b) - len(roots)))


def _solve(gram: Array, known: Array) -> Array:
    """Solves least squares from the Gram matrix of [regressors, target]. NaN in `known` marks the unknowns."""
    free, values = np.isnan(known), np.nan_to_num(known)
    block = gram[:-1, :-1][np.ix_(free, free)]
    size = np.sqrt(np.maximum(np.diag(block), 1e-300))
    right = (gram[:-1, -1] - gram[:-1, :-1] @ values)[free] / size
    values[free] = np.linalg.solve(block / np.outer(size, size) + 1e-13 * np.eye(len(size)), right) / size
    return values


def _arx(dataset: Dataset, cutoff: float | None, known: Array) -> Array:
    """Returns b_1 and up of the constant model with the least equation error."""
    form, edge = dataset.structure, settling(cutoff)
    gram = np.zeros((len(known) + 1,) * 2)
    for stretch in dataset.stretches:
        signals = np.stack([stretch.y[:_MAX_SAMPLES, 0], stretch.u[:_MAX_SAMPLES]])
        rows = slice(edge + max(form.na, form.nb), signals.shape[1] - edge)
        if rows.stop > rows.start:
            y, u = lowpass(signals, cutoff)
            columns = [differences(y, form.na), -differences(u, form.nb)[:, 1:], np.ones((len(u), int(form.offset)))]
            table = np.column_stack([*columns, u])[rows]
            gram += table.T @ table
    return _solve(gram, known)[form.b]


def _cutoffs(dataset: Dataset) -> Iterator[float | None]:
    """Yields cut-offs, from no filter down to the lowest that leaves most of the longest stretch."""
    yield None
    longest = min(max(map(len, dataset.stretches)), _MAX_SAMPLES)
    cutoff = 0.2
    while settling(cutoff) < longest / 8:
        yield cutoff
        cutoff /= _CUTOFF_RATIO


def filtered(b: Array, columns: Array) -> Array:
    """Returns each column filtered by B⁻¹ from a zero state, and then the nb − 1 free responses of B⁻¹."""
    count, used = len(columns), columns.shape[1] + len(b)
    width = max(padded(used), PAD)
    block, state = aligned_zeros(count * width).reshape(count, width), np.zeros((len(b), width))
    block[:, : columns.shape[1]] = columns
    state[:, columns.shape[1] : used] = np.eye(len(b))
    kernels.filter_columns(constant_gains(b, count), block, state)
    return block[:, :used]


def _head(stretch: Stretch, x: Array) -> Array:
    return x if stretch.held_out is None else x[~stretch.held_out[: len(x)]]


def _best_numerator(dataset: Dataset, b: Array, known: Array) -> tuple[float, Array, Array, Array]:
    """Fits A, c and the states for a given B, in which output error is linear.

    Returns the cost, [a, c], the states and the RMS of each filtered regressor.
    """
    size = dataset.structure.na + dataset.structure.offset
    own, states = np.array([*range(size), -1]), slice(size, -1)
    gram, energy, count, eliminated = np.zeros((size + 1, size + 1)), np.zeros(size), 0, []
    for stretch in dataset.stretches:
        y = stretch.y[:_MAX_SAMPLES]
        columns = filtered(b, np.column_stack([y, np.ones(len(y))]) if dataset.structure.offset else y)
        table = _head(stretch, np.column_stack([columns, stretch.u[:_MAX_SAMPLES]]))
        part = table.T @ table
        norm = np.sqrt(np.maximum(np.diag(part)[states], 1e-300))
        inverse = np.linalg.pinv(part[states, states] / np.outer(norm, norm), 1e-12) / np.outer(norm, norm)
        eliminated.append(inverse @ part[states, own])
        gram += part[np.ix_(own, own)] - part[own, states] @ eliminated[-1]
        energy += np.diag(part)[:size]
        count += len(table)
    numerator = _solve(gram, known)
    mix = np.array([*-numerator, 1.0])
    cost = max(float(mix @ gram @ mix), 0.0) / count
    return cost, numerator, np.array([e @ mix for e in eliminated]), np.sqrt(energy / count)


def _rms(tables: Sequence[Array]) -> Array:
    return np.asarray(np.sqrt(sum((t * t).sum(axis=0) for t in tables) / sum(map(len, tables))))


def find_start(dataset: Dataset, knowledge: PriorKnowledge) -> Start:
    form, size = dataset.structure, dataset.input_rms
    known = knowledge.fixed_outputs(form, dataset.sample_time)
    known_b, known_rest = known[form.b], np.delete(known, form.b)
    best = None
    with np.errstate(all="ignore"):
        for cutoff in _cutoffs(dataset) if np.isnan(known_b).any() else [None]:
            try:
                b = np.where(np.isnan(known_b), stabilised(_arx(dataset, cutoff, known)), known_b)
                trial = _best_numerator(dataset, b, known_rest)
            except np.linalg.LinAlgError:
                continue
            if math.isfinite(trial[0]) and (best is None or trial[0] < best[0][0]):
                best = trial, b, cutoff
    if best is None:
        raise InputError("no stable start was found. Check the values under model.fixed, and the logs' units.")
    (cost, numerator, states, reach), b, cutoff = best

    predictions = []
    for stretch, state in zip(dataset.stretches, states, strict=True):
        y = stretch.y[:_MAX_SAMPLES]
        drive = y @ numerator[: form.na] + numerator[form.na :].sum()
        predictions.append(kernels.simulate(constant_gains(b, len(y)), drive, state)[:, 1:])
    b_reach = _rms([filtered(b, p)[:, : len(b)] for p in predictions])
    reach = np.insert(reach, form.na, b_reach)
    state_scale = np.concatenate([[size], _rms(predictions)])[: len(b)]
    # A regressor that is all but zero, such as the jerk of a parabola, must not get a vast scale.
    floor = 1e-14 * np.insert(np.full(len(numerator), reach[0]), form.na, np.full(len(b), size))
    floor[form.na + len(b) :] = 1e-300
    output_scale = size / np.maximum(reach, floor)
    return Start(
        np.insert(numerator, form.na, b), states, output_scale, np.maximum(state_scale, 1e-14 * size), cost, cutoff
    )
