"""Searches for a norm ‖R x‖ in which every transition matrix contracts. Nothing here is trusted: see proof.py."""

import numpy as np
from scipy import optimize, special

from lpvff.cdriver.library import Array

_WORKING_SET = 24  # matrices that the solver starts with, since few of a grid bind
_EXCHANGES = 6  # times that the worst of the others join them


def contraction(factor: Array, matrices: Array) -> Array:
    """Returns ‖R A R⁻¹‖ for each A, which is the most that one step can stretch the norm."""
    return np.asarray(np.linalg.norm(factor @ matrices @ np.linalg.inv(factor), 2, axis=(-2, -1)))


def own_factors(matrices: Array) -> Array:
    """Returns for each stable A its own R, from AᵀPA − P = −I with P = RᵀR."""
    count, order, _ = matrices.shape
    operator = np.eye(order**2) - np.einsum("gki,glj->gijkl", matrices, matrices).reshape(count, order**2, -1)
    solutions = np.linalg.solve(operator, np.eye(order).reshape(1, -1, 1)).reshape(matrices.shape)
    sizes, axes = np.linalg.eigh(solutions + solutions.mT)
    return np.asarray(np.sqrt(np.maximum(sizes / sizes[:, -1:], 1e-14))[:, :, None] * axes.mT)


def _soft_maximum(entries: Array, matrices: Array, softness: float) -> tuple[float, Array]:
    """Returns a smooth bound on the largest log singular value, in units of `softness`, and its gradient by R."""
    factor = entries.reshape(matrices.shape[1:])
    try:
        inverse = np.linalg.inv(factor)
        left, sizes, right = np.linalg.svd(factor @ matrices @ inverse)
    except np.linalg.LinAlgError:
        return 1e30, np.zeros(len(entries))
    levels = np.log(np.maximum(sizes, 1e-100)) / softness
    value = float(special.logsumexp(levels))
    shares = np.exp(levels - value)[:, None, :] / softness
    stretch = ((left * shares) @ left.mT - (right.mT * shares) @ right).sum(axis=0)
    return value, (stretch @ inverse.T).ravel()


def _improve(factor: Array, matrices: Array) -> Array:
    """Minimises ever sharper soft maxima. Each round starts in the coordinates that the last one found."""
    identity = np.eye(len(factor)).ravel()
    best = float(np.log(contraction(factor, matrices).max() + 1e-100))
    softness = max(abs(best), 1e-6)
    for _ in range(14):
        moved = factor @ matrices @ np.linalg.inv(factor)
        found = optimize.minimize(_soft_maximum, identity, (moved, softness), "BFGS", True, options={"maxiter": 30})
        trial = found.x.reshape(factor.shape) @ factor
        if np.linalg.cond(trial) < 1e7 and (level := float(np.log(contraction(trial, matrices).max() + 1e-100))) < best:
            factor, best = trial / np.abs(trial).max(), level
        if softness < 0.02 * abs(best):
            break
        softness /= 4
    return factor


def common_factor(matrices: Array) -> Array:
    """Returns the R that makes the largest contraction over (N, n, n) `matrices` about as small as it can be."""
    mean = matrices.mean(axis=0, keepdims=True)
    factor: Array = own_factors(mean / max(1, 1.01 * np.abs(np.linalg.eigvals(mean)).max()))[0]
    if len(factor) == 1:
        return np.ones((1, 1))
    working = np.linspace(0, len(matrices) - 1, _WORKING_SET).astype(int)
    for exchange in range(_EXCHANGES):
        rates = contraction(factor, matrices)
        worst = rates[working].max()
        if exchange and rates.max() <= worst + 0.02 * abs(1 - worst):
            break
        order = np.argsort(-rates)
        working = np.union1d(working, order[: max(1, len(order) // 10) : max(1, len(order) // 60)])
        factor = _improve(factor, matrices[working])
    return factor
