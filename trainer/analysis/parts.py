"""Splits a controller's u on a logged motion into its physical parts."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lpvff.cdriver import kernels
from lpvff.cdriver.library import Array
from lpvff.runtime.adaptation import factor_of
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.play import LooseBody
from lpvff.runtime.terms import Term
from lpvff.trainer.analysis.tracking import TrackingModel, rms
from lpvff.trainer.estimation.lowpass import lowpass, zero_phase
from lpvff.trainer.estimation.prediction import response
from lpvff.trainer.logs.experiment import Experiment
from lpvff.trainer.logs.least_squares import fit_columns
from lpvff.trainer.logs.moves import derivatives
from lpvff.trainer.search.record import Record

INERTIA, VISCOUS, DRY, LOAD, RIPPLE = "inertia", "viscous friction", "dry friction", "load", "ripple"
DRIVE, COUPLING, REST = "the drive's scale and lag", "other axes", "the rest"
PLAY, DEAD_ZONE = "play", "dead zone"
CHAIN = "inertia and weight of the links"
_NEGLIGIBLE = 1e-3  # of u, in RMS: a smaller part is left out of a plot
_NOTABLE = 0.05  # and a smaller one is not worth a word


def _part_of(term: Term) -> str | None:
    """Returns the part that a term belongs to, or None for FIR taps."""
    if term.is_coupling and not term.is_friction:
        return CHAIN if any(factor.signal.chain for factor in term.factors) else COUPLING
    factor = factor_of(term)
    return factor.replace("_", " ") if factor else None if term.taps else RIPPLE


@dataclass(frozen=True, eq=False)
class Parts:
    """The parts of a model's u on the reference of an experiment, or else on its smoothed output.

    A and any network give inertia, viscous friction and a load by least squares. The rest is what that leaves, such as
    the effect of modes.
    """

    model: AxisModel
    experiment: Experiment

    @cached_property
    def paths(self) -> Array:
        if self.experiment.r is not None:
            return self.experiment.as_planned().outputs
        return lowpass(self.experiment.outputs.T, Record.of(self.model).cutoff(self.model.sample_time)).T

    @property
    def rows(self) -> slice:
        """Returns the rows without the ends, where the step takes the machine to be at rest."""
        edge = min(max(2 * self.model.structure.preview, len(self.experiment) // 50, 8), len(self.experiment) // 4)
        return slice(edge, len(self.experiment) - edge)

    def _input(self, **changes: Any) -> Array:
        return response(replace(self.model, **changes), self.experiment, self.paths)

    @cached_property
    def _of_terms(self) -> tuple[Array, dict[str, Array]]:
        """Returns the whole u, and the parts that terms, play and a dead zone give."""
        model, effective = self.model, self._input(dead_zone=None)
        without: dict[str, dict[str, Any]] = {PLAY: {"play": None}} if model.play else {}
        for name in filter(None, map(_part_of, model.terms)):
            without[name] = {"terms": tuple(term for term in model.terms if _part_of(term) != name)}
        parts = {name: effective - self._input(dead_zone=None, **changes) for name, changes in without.items()}
        whole = self._input() if model.dead_zone else effective
        return whole, parts | ({DEAD_ZONE: whole - effective} if model.dead_zone else {})

    @cached_property
    def _rigid(self) -> tuple[Array, Array]:
        """Fits a constant, position, velocity, acceleration, and acceleration behind a drive's loop.

        Frequencies above the mean frequency of the motion count less, as they do in a tracking error. A mode acts
        there, and would otherwise pass for less inertia and a negative stiffness. Returns weights and columns.
        """
        model, (whole, parts), physical = self.model, self._of_terms, Record.of(self.model).physical
        path, ahead = self.paths[:, self.experiment.axis], physical.delay / model.sample_time if physical else 0.0
        samples = np.arange(len(path))
        shifted = [np.interp(samples + ahead, samples, x) for x in derivatives(path, 3, model.sample_time)]
        columns = np.array([np.ones(len(path)), *shifted, np.zeros(len(path))])
        if model.output_kind == "velocity":
            columns[1] = 0
        if model.integral_time:
            lag = (model.integral_time / model.sample_time,)
            columns[4] = shifted[2] - kernels.simulate_constant(lag, shifted[2], np.zeros(1))
        table = np.vstack([columns, whole - sum(parts.values())])[:, self.rows]
        speed, acceleration = rms(table[2]), rms(table[3])
        if speed and acceleration:
            corner = acceleration / speed * model.sample_time / math.tau
            table = zero_phase(table, lambda frequency: 1 / (1 + (frequency / corner) ** 2))
        return fit_columns(table[:-1], table[-1]), columns

    @property
    def weights(self) -> Array:
        """Returns the constant, the gains on position, velocity and acceleration, and that on acceleration behind any
        loop.
        """
        return self._rigid[0]

    @cached_property
    def signals(self) -> dict[str, Array]:
        """Returns each part of u that is not negligible, by its name."""
        (whole, of_terms), (weights, columns) = self._of_terms, self._rigid
        constant, spring, viscous, inertia, behind_loop = weights[:, None] * columns
        if self.model.integral_time:
            parts = {INERTIA: behind_loop, DRIVE: viscous + inertia}
        else:
            parts = {INERTIA: inertia, VISCOUS if self.model.input_kind == "force" else DRIVE: viscous}
        parts[LOAD] = constant + spring
        parts |= {name: parts.get(name, 0.0) + x for name, x in of_terms.items()}
        parts[REST] = whole - sum(parts.values())
        return {name: x for name, x in parts.items() if rms(x[self.rows]) > _NEGLIGIBLE * rms(whole[self.rows])}

    @property
    def parameters(self) -> dict[str, float]:
        """Returns those of the stiffness, viscous friction, inertia and Coulomb friction that matter, named as plain
        gains.
        """
        (whole, of_terms), (weights, columns) = self._of_terms, self._rigid
        least, found = _NOTABLE * whole[self.rows].std(), {}
        for name, weight, column in zip(
            ("position", "velocity", "acceleration"), weights[1:], columns[1:], strict=False
        ):
            if abs(weight) * column[self.rows].std() > least:
                found[name] = float(weight)
        if DRY in of_terms and of_terms[DRY][self.rows].std() > least:
            velocity = columns[2, self.rows]
            found["coulomb"] = float(
                np.median((of_terms[DRY][self.rows] * np.sign(velocity))[np.abs(velocity) >= velocity.std() / 2])
            ) + (play.friction if isinstance(play := self.model.play, LooseBody) else 0.0)
        return found


def cost_of_change(tracking: TrackingModel, shares: dict[str, float]) -> float | None:
    """Returns the RMS tracking error that is added if parts grow by these shares, or None if the model has none."""
    each = [Parts(tracking.model, experiment).signals for experiment in tracking.logs.experiments]
    if not any(name in parts for parts in each for name in shares):
        return None
    changes = [
        sum((share * parts[name] for name, share in shares.items() if name in parts), np.zeros(len(experiment)))
        for parts, experiment in zip(each, tracking.logs.experiments, strict=True)
    ]
    return rms(tracking.caused_by(changes))
