"""The checked signals of a log, as all later stages see them."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import InputKind, OutputKind
from lpvff.trainer.logs.feedback import feedback_lag
from lpvff.trainer.logs.findings import Findings, messages_about
from lpvff.trainer.logs.moves import has_few_moves

PIECES = 8  # of an excerpt


@dataclass(frozen=True)
class Drive:
    """The kinds of input and output: what u commands, and what the sensor measures."""

    input_kind: InputKind = "force"
    output_kind: OutputKind = "position"
    added: tuple[float, ...] = ()  # the drive's own gains on the reference's velocity and acceleration, if it has any
    scale: float = 1.0  # a position command at rest is scale · y + zero
    zero: float = 0.0

    @property
    def is_partial(self) -> bool:
        """Returns whether the u to learn is only a part of the logged one, so that its weights may have either sign."""
        return self.input_kind == "position" or bool(self.added)


@dataclass(frozen=True, eq=False)
class Experiment:
    """An unbroken stretch of finite samples, as one axis sees it. A logged velocity is held as its running sum."""

    name: str
    u: Array
    y: Array
    rho: Array  # (N, measured columns)
    r: Array | None = None  # the reference, where the log has it
    axis: int = 0
    every_y: Array | None = None  # (N, axes), if there are several
    every_r: Array | None = None
    weight: float = 1.0  # of its residual in the fit of the physics
    ff: Array | None = None  # the feedforward that was applied, where the log has it
    command: Array | None = None  # the logged input, where u is only the part of it that the equation is to give
    unused: Mapping[str, Array] = field(default_factory=dict)  # the log's other columns, by name
    columns: tuple[str, ...] = ()  # the names of those of rho

    def __len__(self) -> int:
        return len(self.u)

    @property
    def outputs(self) -> Array:
        """Returns the (N, axes) outputs of all axes."""
        return self.y[:, None] if self.every_y is None else self.every_y

    @property
    def logged_input(self) -> Array:
        return self.u if self.command is None else self.command

    def rho_of(self, columns: Sequence[str]) -> Array:
        """Returns the (N, columns) measured columns of these names, such as those that a model reads."""
        return self.rho if tuple(columns) == self.columns else self.rho[:, list(map(self.columns.index, columns))]

    def part(self, rows: slice) -> "Experiment":
        signals: dict[str, Any] = {name: x[rows] for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        return replace(self, **signals, unused={name: x[rows] for name, x in self.unused.items()})

    def as_planned(self) -> "Experiment":
        """Returns the experiment with the references in place of the outputs."""
        assert self.r is not None
        return replace(self, y=self.r, r=None, every_y=self.every_r, every_r=None)


@dataclass(frozen=True, eq=False)
class Logs:
    experiments: Sequence[Experiment]
    sample_time: float
    units: Mapping[str, str] = field(default_factory=dict)  # by column name, where the files give one
    remarks: Sequence[tuple[str, Sequence[str]]] = ()  # the name of each log, and what there is to say of it
    findings: Sequence[Findings] = ()  # one for each log that has a fault
    bandwidth: float = 1.0  # the share of the output's samples that were measured, and not interpolated
    is_exact: bool = False  # whether the outputs are references, which have no sensor noise to take out
    drive: Drive = Drive()
    output_unit: str = ""  # after the config's gain, if it is known
    whole: "Logs | None" = None  # the logs as they were read, if training has left some stretches out

    @property
    def warnings(self) -> list[str]:
        return messages_about(self.remarks)

    @property
    def count(self) -> int:
        return sum(map(len, self.experiments))

    @property
    def axis(self) -> int:
        return self.experiments[0].axis

    @property
    def axes(self) -> int:
        return int(self.experiments[0].outputs.shape[1])

    @cached_property
    def has_few_moves(self) -> bool:
        """Returns whether the axis makes few moves that differ in their speed or their place."""
        return has_few_moves([e.y for e in self.experiments], np.concatenate([e.outputs for e in self.experiments]))

    def as_measured(self, path: Array) -> Array:
        """Returns y, r or their difference as the log had it, which for a velocity is one sample shorter."""
        return np.diff(path, axis=0) / self.sample_time if self.drive.output_kind == "velocity" else path

    def feedback_lag(self) -> int | None:
        """Returns the samples by which u answers the error, or None if the logs do not clearly show any feedback."""
        return feedback_lag([(e.logged_input, -e.y if e.r is None else e.r - e.y) for e in self.experiments])

    def alone(self) -> "Logs":
        """Returns the logs as if there were no other axes."""
        return replace(self, experiments=[replace(e, axis=0, every_y=None, every_r=None) for e in self.experiments])

    def with_columns(self, columns: Sequence[str]) -> "Logs":
        """Returns the logs with only these of the measured columns."""
        return replace(
            self, experiments=[replace(e, rho=e.rho_of(columns), columns=tuple(columns)) for e in self.experiments]
        )

    def digest(self) -> str:
        """Returns a hash of the numbers, which is the same for every form of a file."""
        digest = hashlib.sha256()
        for experiment in (self.whole or self).experiments:
            for signal in (experiment.logged_input, experiment.y, *experiment.rho.T):
                digest.update(signal.astype("<f8").data)
        return "sha256:" + digest.hexdigest()

    def excerpt(self, samples: int, pieces: int = PIECES) -> "Logs":
        """Returns about `samples` samples, in pieces that are spread evenly over the logs."""
        if self.count <= samples:
            return self
        length, spacing = samples // pieces, self.count / pieces
        parts, before = [], 0
        for experiment in self.experiments:
            for piece in range(pieces):
                middle = round((piece + 0.5) * spacing) - before
                if 0 <= middle < len(experiment):
                    start = max(0, min(middle - length // 2, len(experiment) - length))
                    parts.append(experiment.part(slice(start, start + length)))
            before += len(experiment)
        return replace(self, experiments=parts)
