"""The checked signals of a log, as all later stages see them."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from lpvff.cdriver.library import Array
from lpvff.trainer.logs.findings import Findings


@dataclass(frozen=True, eq=False)
class Experiment:
    """An unbroken stretch of finite samples."""

    name: str
    u: Array
    y: Array
    rho: Array  # (N, measured columns)
    r: Array | None = None  # the reference, where the log has it

    def __len__(self) -> int:
        return len(self.u)

    def part(self, rows: slice) -> "Experiment":
        return Experiment(
            self.name, self.u[rows], self.y[rows], self.rho[rows], None if self.r is None else self.r[rows]
        )


@dataclass(frozen=True, eq=False)
class Logs:
    experiments: Sequence[Experiment]
    sample_time: float
    units: Mapping[str, str] = field(default_factory=dict)  # by column name, where the files give one
    warnings: Sequence[str] = ()
    findings: Sequence[Findings] = ()  # one for each log that has a fault
    bandwidth: float = 1.0  # the share of the output's samples that were measured, and not interpolated

    @property
    def count(self) -> int:
        return sum(map(len, self.experiments))

    def without_columns(self) -> "Logs":
        """For a model that is scheduled on no measured column."""
        return replace(self, experiments=[replace(e, rho=e.rho[:, :0]) for e in self.experiments])

    def digest(self) -> str:
        """A hash of the numbers, which is the same for every form of a file."""
        digest = hashlib.sha256()
        for experiment in self.experiments:
            for signal in (experiment.u, experiment.y, *experiment.rho.T):
                digest.update(signal.astype("<f8").data)
        return "sha256:" + digest.hexdigest()

    def excerpt(self, samples: int, pieces: int = 8) -> "Logs":
        """About `samples` samples, in pieces that are spread evenly over the logs."""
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
