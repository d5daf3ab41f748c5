"""The stability verdict on a model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.model import Model
from lpvff.runtime.poles import Denominator, natural_rate, sample_range, transitions
from lpvff.trainer.stability.lyapunov import common_factor, contraction, own_factors
from lpvff.trainer.stability.proof import Proof, prove

_GRID = 2000  # points for the solver; the proof covers what lies between them
_COUNTEREXAMPLES = 8  # that go back to the solver, before frozen stability is all that is claimed
# The share of the solver's margin that is claimed, and the matrices that its proof may take.
_ATTEMPTS = ((0.9, 60_000), (0.1, 600_000))


class Verdict(StrEnum):
    CERTIFIED = "certified"
    FROZEN_STABLE = "frozen-stable"
    UNSTABLE = "unstable"


@dataclass(frozen=True, eq=False)
class Stability:
    verdict: Verdict
    pole_radius: float  # of the largest frozen pole that was found
    rho: dict[str, float]  # where that is: one entry for each signal, though two may share a name
    sample_time: float
    decay_rate: float | None = None  # if certified: the free response shrinks by at least this factor a sample
    least_divisor: float | None = None  # a proved lower bound on the step's divisor
    lyapunov: Array | None = None  # if certified: P of xᵀPx, for x the differences 0 to nb − 2 of u
    axes: Sequence["Stability"] = ()  # of each, if there are several. The other fields are then those of the worst.

    @classmethod
    def of(cls, axes: Sequence["Stability"]) -> "Stability":
        """Returns the verdict of the worst axis. B is diagonal, so that is the verdict of the whole model."""
        worst = max(axes, key=_badness)
        return worst if len(axes) == 1 else replace(worst, axes=axes)

    def describe(self) -> str:
        if not (self.axes and self.pole_radius):
            return self._described()
        return (
            f"{self._described()} Of the axes, number {self.axes.index(max(self.axes, key=_badness)) + 1} is the worst."
        )

    def _described(self) -> str:
        where = ", ".join(f"{name} = {value:.9g}" for name, value in self.rho.items())
        pole = f"radius {self.pole_radius:.7g}" + (f" at {where}" if where else "")
        if self.verdict is Verdict.UNSTABLE:
            return f"unstable: it has a frozen pole of {pole}. Do not deploy it. Train with stability: guaranteed."
        if self.decay_rate is None:
            scope = "the whole range" if self.least_divisor else "a grid (a proof between its points ran out of work)"
            return (
                f"frozen-stable: stable for constant ρ over {scope}, with the largest pole of {pole}. "
                "Nothing is proved for a ρ that moves fast. Train with stability: guaranteed if it does."
            )
        if self.decay_rate == 0:
            return "certified: the controller has no poles, so it cannot diverge."
        return (
            f"certified: stable however ρ moves. A disturbance shrinks by {self.decay_rate:.6g} a sample or "
            f"faster (time constant {-self.sample_time / math.log(self.decay_rate):.3g} s)."
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "stability": str(self.verdict),
            "decay_rate": self.decay_rate,
            "pole_radius": self.pole_radius,
            "rho": self.rho,
            "least_divisor": self.least_divisor,
            "lyapunov": None if self.lyapunov is None else self.lyapunov.tolist(),
            **({"axes": [axis.to_dict() for axis in self.axes]} if self.axes else {}),
        }


def _badness(stability: Stability) -> tuple[int, float]:
    return list(Verdict).index(stability.verdict), stability.decay_rate or stability.pole_radius


def _prove_common(denominator: Denominator, rate: float, factor: Array, bound: float, budget: int) -> Proof:
    def factors(matrices: Array) -> Array:
        return np.where((contraction(factor, matrices) < bound)[:, None, None], factor, np.nan)

    return prove(denominator, rate, factors, bound, budget)


def _own_or_none(matrices: Array) -> Array:
    stable = np.abs(np.linalg.eigvals(matrices)).max(axis=1) < 1 - 1e-12
    factors = np.full(matrices.shape, np.nan)
    if stable.any():
        factors[stable] = own_factors(matrices[stable])
    return factors


def check_axis(model: AxisModel) -> Stability:
    """Looks for a certificate, and failing that for a proof of frozen stability or an unstable ρ."""
    denominator = Denominator(model)
    points = sample_range(model.inputs, _GRID)

    def conclude(verdict: Verdict, **evidence: Any) -> Stability:
        radii = denominator.radius(points)
        rho: dict[str, float] = {}
        for number, (signal, x) in enumerate(zip(model.inputs, points[radii.argmax()], strict=True), 1):
            rho[f"{signal.name} (signal {number})" if signal.name in rho else signal.name] = float(x)
        verdict = verdict if radii.max() < 1 - 1e-12 else Verdict.UNSTABLE
        return Stability(verdict, float(radii.max()), rho, model.sample_time, **evidence)

    if not denominator.order:
        return conclude(Verdict.CERTIFIED, decay_rate=0.0, least_divisor=1.0)
    rate = natural_rate(denominator.at(points))
    for _ in range(_COUNTEREXAMPLES):
        if denominator.radius(points).max() >= 1:
            return conclude(Verdict.UNSTABLE)
        matrices = transitions(denominator.at(points), rate)
        factor = common_factor(matrices)
        margin = 1 - float(contraction(factor, matrices).max())
        if margin <= 0:
            break
        for share, budget in _ATTEMPTS:
            proof = _prove_common(denominator, rate, factor, 1 - share * margin, budget)
            if proof.holds:
                factor = factor / rate ** np.arange(denominator.order)
                evidence = {"decay_rate": 1 - share * margin, "least_divisor": proof.least_divisor}
                return conclude(Verdict.CERTIFIED, lyapunov=factor.T @ factor, **evidence)
        if proof.counterexample is None:
            break
        points = np.vstack([points, proof.counterexample])

    proof = prove(denominator, rate, _own_or_none, 1.0, _ATTEMPTS[-1][1])
    if proof.counterexample is not None:
        points = np.vstack([points, proof.counterexample])
    return conclude(Verdict.FROZEN_STABLE, least_divisor=proof.least_divisor if proof.holds else None)


def check_stability(model: Model) -> Stability:
    """Returns whether the controller can diverge. It raises no error: an unstable model gets that verdict.

    Parameters
    ----------
    model
        Of one axis or several.

    Returns
    -------
    Stability
        Certified, frozen-stable or unstable, with the evidence. Of several axes, the worst.
    """
    return Stability.of([check_axis(axis) for axis in model.axes])
