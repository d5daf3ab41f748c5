"""The closed loop: a plant, a feedback controller and a feedforward controller, sample by sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lpvff.cdriver.library import Array
from lpvff.runtime.arrays import as_columns, as_floats, as_references
from lpvff.runtime.axis import AxisModel, Structure
from lpvff.runtime.continuation import continuation
from lpvff.runtime.controller import Controller, Status
from lpvff.runtime.csvfile import numbered, write_csv
from lpvff.runtime.errors import InputError, shown
from lpvff.runtime.feedback import Feedback
from lpvff.runtime.files import PathLike
from lpvff.runtime.functions import Polynomial
from lpvff.runtime.model import Model
from lpvff.runtime.plants import Plant

_DIVERGED = 1e6  # times the size of the reference


@dataclass(frozen=True, eq=False)
class Run:
    """One closed-loop run. From where the loop diverged, `u` and `y` are NaN. Coupled axes are their columns."""

    sample_time: float
    r: Array
    u: Array  # feedback plus feedforward
    y: Array
    rho: dict[str, Array]
    status: Status  # every flag that the feedforward controller raised

    @property
    def error(self) -> Array:
        return self.r - self.y

    @property
    def diverged(self) -> bool:
        return bool(np.isnan(self.y[-1]).any())

    @property
    def rms(self) -> float:
        return math.inf if self.diverged else float(np.sqrt(np.mean(self.error**2)))

    @property
    def peak(self) -> float:
        return math.inf if self.diverged else float(np.abs(self.error).max())

    def of_axis(self, index: int) -> "Run":
        r, u, y = (np.reshape(x, (len(x), -1))[:, index] for x in (self.r, self.u, self.y))
        return Run(self.sample_time, r, u, y, self.rho, self.status)

    def save(self, path: PathLike) -> None:
        """Writes a training log: t, r, u, y and the scheduling columns.

        Parameters
        ----------
        path
            A CSV file. It is replaced whole or not at all.

        Raises
        ------
        InputError
            If it cannot be written, or a scheduling column has the name of one of the others.
        """
        own = {"t": np.arange(len(self.r)) * self.sample_time}
        own |= numbered("r", self.r) | numbered("u", self.u) | numbered("y", self.y)
        if clash := own.keys() & self.rho.keys():
            raise InputError(f"the scheduling column {shown(min(clash))} has the name of one of the log's own")
        write_csv(path, own | self.rho)


def mass_feedforward(mass: float | Sequence[float], sample_time: float, preview: int = 0) -> Controller:
    """Returns the controller u = mass · δ²r, which is the baseline that most machines use.

    Parameters
    ----------
    mass
        In units of u per unit of acceleration, or one for each axis.
    sample_time
        In seconds.
    preview
        In samples.

    Returns
    -------
    Controller
        Without scheduling or output limits.

    Raises
    ------
    InputError
        If a number is out of range.
    """
    constants = [Polynomial((np.array([[0.0, 0.0, each]]),), features=0) for each in np.atleast_1d(mass)]
    return Controller(Model.of(*(AxisModel(sample_time, Structure(3, 1, preview), (), each) for each in constants)))


class _EachAxis:
    def __init__(self, loops: Sequence[Feedback]) -> None:
        self._loops = loops

    def reset(self) -> None:
        for loop in self._loops:
            loop.reset()

    def step(self, error: Array) -> Array:
        return np.array([loop.step(each) for loop, each in zip(self._loops, error.tolist(), strict=True)])


class ClosedLoop:
    """A plant under feedback, with a task to perform.

    Feedback acts on the error of the sample before, which avoids an algebraic loop with plants whose input reaches
    their output at once.

    Parameters
    ----------
    plant
        Any object with the two methods of `Plant`.
    feedback
        Any object with `reset()` and `step(error)`, or for coupled axes a sequence of them.
    sample_time
        In seconds.
    r
        (N,) or (N, axes).
    rho
        (N,) or (N, len(columns)). The plant gets all, and a controller those that it is scheduled on.
    columns
        The names of those signals.

    Raises
    ------
    InputError
        If `r` or `rho` is empty, not finite or of the wrong shape.
    """

    def __init__(
        self,
        plant: Plant,
        feedback: Feedback | Sequence[Feedback],
        sample_time: float,
        r: ArrayLike,
        rho: ArrayLike | None = None,
        columns: Sequence[str] = ("rho",),
    ) -> None:
        loops = feedback if isinstance(feedback, Sequence) else [feedback]
        self.plant, self.sample_time, self.axes = plant, sample_time, len(loops)
        self.feedback: Any = loops[0] if self.axes == 1 else _EachAxis(loops)
        self._references = as_references(r, self.axes)
        self.r = self._references[:, 0] if self.axes == 1 else self._references
        self.columns = () if rho is None else tuple(columns)
        self.rho = as_columns(rho, self.columns, len(self.r))
        if not (len(self.r) and np.isfinite(self.r).all() and np.isfinite(self.rho).all()):
            raise InputError("a closed loop needs a reference and scheduling signals that are finite and not empty")

    def _columns_for(self, feedforward: Controller) -> list[list[float]]:
        if not math.isclose(feedforward.sample_time, self.sample_time, rel_tol=1e-4):
            raise InputError(
                f"the model's sample time is {feedforward.sample_time:g} s, but the loop's is {self.sample_time:g} s"
            )
        if len(feedforward.model.axes) != self.axes:
            raise InputError(f"the model has {len(feedforward.model.axes)} axes, but the loop has {self.axes}")
        wanted = feedforward.model.columns
        for name in wanted:
            if name not in self.columns:
                raise InputError(f"the model is scheduled on {shown(name)}, which the loop does not supply")
        return list(self.rho[:, [self.columns.index(name) for name in wanted]].tolist())

    def run(self, feedforward: Controller | ArrayLike | None = None, adapt: bool = False) -> Run:
        """Performs the task once, from rest.

        Parameters
        ----------
        feedforward
            A controller, or a signal of the shape of r. Without it, feedback works alone.
        adapt
            Lets the controller adapt, from the factors that it has. It keeps those that it ends with.

        Returns
        -------
        Run
            A loop that diverges does not raise: see `Run.diverged`.

        Raises
        ------
        InputError
            If the feedforward's sample time, axes, columns or shape do not suit the loop, or it cannot adapt.
        """
        given: Array = np.zeros(self.r.shape)
        controller: Any = feedforward
        if not hasattr(controller, "step"):
            given = given if controller is None else as_floats(controller, "the feedforward")
            controller = mass_feedforward([0.0] * self.axes, self.sample_time)
        if given.shape != self.r.shape:
            raise InputError(f"a feedforward signal must have the shape of r, {self.r.shape}, and not {given.shape}")
        added: Any = given.tolist() if self.axes == 1 else given
        measured, points = self._columns_for(controller), self.rho.tolist()
        whole = np.vstack([self._references, continuation(self._references, controller.preview)])
        # One axis runs on plain numbers, which is several times faster.
        r: Any = whole[:, 0].tolist() if self.axes == 1 else whole
        size: Any = abs if self.axes == 1 else np.linalg.norm
        ahead, u, y = r[controller.preview :], np.full(self.r.shape, np.nan), np.full(self.r.shape, np.nan)
        bound = _DIVERGED * max(1.0, float(np.abs(self.r).max()))
        self.plant.reset(r[0], points[0])
        self.feedback.reset()
        controller.reset()
        error, flags = 0.0 * r[0], Status(0)
        for k in range(len(u)):
            force = self.feedback.step(error) + controller.step(ahead[k], measured[k]) + added[k]
            if status := controller.status:
                flags |= status
            position = self.plant.step(force, points[k])
            error = r[k] - position
            if not size(error) < bound:
                break
            u[k], y[k] = force, position
            if adapt:
                controller.adapt(force, position)
        return Run(self.sample_time, self.r, u, y, dict(zip(self.columns, self.rho.T, strict=True)), flags)

    def compare(
        self, feedforward: Controller | None, mass: float | Sequence[float], mass_preview: int = 0
    ) -> dict[str, Run]:
        """Performs the task with each baseline, and then with a controller.

        Parameters
        ----------
        feedforward
            The controller, or None for the baselines alone.
        mass
            In units of u per unit of acceleration, or one for each axis.
        mass_preview
            Of the mass feedforward, in samples.

        Returns
        -------
        dict of Run
            Under the keys feedback, mass_feedforward and learned.

        Raises
        ------
        InputError
            If feedback alone diverges, or as for `run`.
        """
        learned = {"learned": self.run(feedforward)} if feedforward else {}
        runs = {
            "feedback": self.run(),
            "mass_feedforward": self.run(mass_feedforward(mass, self.sample_time, mass_preview)),
        }
        if runs["feedback"].diverged:
            raise InputError("the loop diverges under feedback alone. Lower the bandwidth, or check the gains.")
        return runs | learned
