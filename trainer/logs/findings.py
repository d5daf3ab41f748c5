"""What was found wrong with a log, for the warnings and the report."""

from collections.abc import Sequence
from dataclasses import dataclass

from lpvff.cdriver.library import Array


@dataclass(frozen=True)
class Fault:
    kind: str
    spans: Sequence[tuple[float, float]]  # s
    finding: str  # what is wrong, and where
    mending: str  # what was done about it; empty if nothing can be
    remedy: str


@dataclass(frozen=True, eq=False)
class Findings:
    """The faults of one log, and its signals as they were recorded: NaN where they are not used."""

    name: str
    t: Array
    u: Array
    y: Array
    faults: Sequence[Fault]
    were_mended: bool

    def messages(self, only_unmended: bool = False) -> list[str]:
        messages = []
        for fault in self.faults:
            done = fault.mending and (fault.mending if self.were_mended else "It was left so, as data.mend is false.")
            if not (only_unmended and fault.mending and self.were_mended):
                messages.append(" ".join(filter(None, (f"{self.name}:", fault.finding, done, fault.remedy))))
        return messages
