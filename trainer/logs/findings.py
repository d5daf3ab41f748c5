"""What was found wrong with a log, for the warnings and the report."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from lpvff.cdriver.library import Array

_FILES_NAMED = 3
# What differs from log to log in a message: figures and lists of places. The names of columns are in quotes.
_PARTICULARS = re.compile(r"('[^']*')|(?:\b(?:up to|at|from|to|and|in|more place\(s\)|s)\b|[-\d.,]|e(?=[-+]\d)| )+")


@dataclass(frozen=True)
class Fault:
    kind: str
    spans: Sequence[tuple[float, float]]  # s
    finding: str  # what is wrong, and where
    mending: str  # what was done about it; empty if nothing can be
    remedy: str
    is_harmful: bool = True  # whether a controller can do harm if the fault is left in the log


@dataclass(frozen=True, eq=False)
class Findings:
    """The faults of one log, and its signals as they were recorded: NaN where they are not used."""

    name: str
    t: Array
    u: Array
    y: Array
    faults: Sequence[Fault]
    were_mended: bool

    def texts(self, only_hazards: bool = False) -> list[str]:
        """Returns a message for each fault, without the name of the log. Hazards are harmful and not mended."""
        texts = []
        for fault in self.faults:
            done = fault.mending and (fault.mending if self.were_mended else "It was left so, as data.mend is false.")
            if not only_hazards or (fault.is_harmful and not (fault.mending and self.were_mended)):
                texts.append(" ".join(filter(None, (fault.finding, done, fault.remedy))))
        return texts


def messages_about(logs: Iterable[tuple[str, Iterable[str]]]) -> list[str]:
    """Returns the texts about each named log. Of texts that differ only in figures, the first speaks for all logs."""
    alike: dict[str, list[tuple[str, str]]] = {}
    for name, texts in logs:
        for text in texts:
            alike.setdefault(_PARTICULARS.sub(r"\1", text), []).append((name, text))
    messages = []
    for group in alike.values():
        first, *others = dict.fromkeys(name for name, _ in group)
        listed = ", ".join(others[:_FILES_NAMED])
        if len(others) > _FILES_NAMED:
            listed += f" and {len(others) - _FILES_NAMED} more"
        likewise = f" The like was found in {listed}." if others else ""
        messages += [f"{first}: {text}{likewise}" for name, text in dict.fromkeys(group) if name == first]
    return messages
