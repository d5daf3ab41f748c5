"""What goes wrong when people record a log. Each check names one kind of fault, and mends it where that is safe."""

from collections.abc import Callable, Sequence

import numpy as np

from lpvff.trainer.logs.faults import breaks, held, limit, resolution, sign, stuck, wrap
from lpvff.trainer.logs.faults.recording import Recording
from lpvff.trainer.logs.findings import Fault, Findings

Check = Callable[[Recording], tuple[Recording, list[Fault]]]

# Each works on what those before it have mended.
CHECKS: Sequence[Check] = (wrap.check, held.check, breaks.check, stuck.check, sign.check, limit.check, resolution.check)


def examine(log: Recording, name: str) -> tuple[Recording, Findings]:
    """The log as it is to be trained on, and what was wrong with it."""
    mended = given = wrap.as_configured(log)
    faults = []
    for check in CHECKS:
        if all(np.ptp(mended.joined(signal)) > 0 for signal in (mended.u, mended.y)):
            mended, found = check(mended)
            faults += found
    findings = Findings(name, log.t, log.masked(log.u), log.masked(log.y), faults, log.layout.mend)
    return mended if log.layout.mend else given, findings
