"""What goes wrong when people record a log. Each check names one kind of fault, and mends it where that is safe.

A check returns the mended `Recording` and its `Fault`s. One that weighs u against the motion takes a `Balance`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from lpvff.trainer.logs.faults import (
    brake,
    breaks,
    change,
    held,
    latency,
    limit,
    reference,
    resolution,
    sign,
    signed,
    stuck,
    wrap,
)
from lpvff.trainer.logs.faults.balance import Balance
from lpvff.trainer.logs.faults.recording import Recording
from lpvff.trainer.logs.findings import Fault, Findings

Checked = tuple[Recording, list[Fault]]

# Each works on what those before it have mended.
CHECKS: Sequence[Callable[[Recording], Checked]] = (wrap.check, held.check, breaks.check)
BALANCE_CHECKS: Sequence[Callable[[Balance], Checked]] = (
    signed.check,
    lambda balance: brake.check(balance.log),
    stuck.check,
    sign.check,
    limit.check,
    resolution.check,
    lambda balance: change.check(balance.with_others),
)


def _checks() -> Iterator[Callable[[Recording], Checked]]:
    """Yields the checks in their order. Those of the forces share one `Balance` while the recording stays the same."""
    yield from CHECKS
    balance_of = lru_cache(1)(Balance)

    def on_balance(check: Callable[[Balance], Checked], log: Recording) -> Checked:
        return check(balance_of(log))

    yield from (partial(on_balance, check) for check in BALANCE_CHECKS)
    yield from (reference.check_scale, latency.check, reference.check_timing)


def _in_step(axes: Sequence[Recording]) -> list[Recording]:
    """Returns the axes with the same pieces: what is cut out of one is cut out of all.

    Each sees the others as mended.
    """
    if len(axes) == 1:
        return list(axes)
    ends = ([0, *(end for piece in axis.pieces for end in (piece.start, piece.stop)), len(axis.t)] for axis in axes)
    pieces = axes[0].without(cut for edges in ends for cut in zip(edges[::2], edges[1::2], strict=True)).pieces
    return [replace(axis, pieces=pieces, others=[other.y for other in axes if other is not axis]) for axis in axes]


def _as_configured(log: Recording, base_latency: float, sample_time: float) -> Recording:
    """Returns the log with the config's wraps, gain column and latencies applied, in that order."""
    log = wrap.as_configured(log)
    if log.supply is not None:
        log = replace(log, u=log.u * log.supply, ff=None if log.ff is None else log.ff * log.supply, supply=None)
    return latency.as_configured(log, base_latency, sample_time)


def examine(axes: Sequence[Recording], name: str, sample_time: float) -> tuple[list[Recording], list[Findings]]:
    """Returns each axis of a log as it is to be trained on, and what was wrong with it."""
    mended = given = _in_step([_as_configured(axis, axes[0].layout.output.latency, sample_time) for axis in axes])
    faults: list[list[Fault]] = [[] for _ in axes]
    for check in _checks():
        results = [
            check(axis) if all(np.ptp(axis.joined(signal)) > 0 for signal in (axis.u, axis.y)) else (axis, [])
            for axis in mended
        ]
        mended = _in_step([axis for axis, _ in results])
        faults = [before + found for before, (_, found) in zip(faults, results, strict=True)]
    mend = axes[0].layout.mend
    findings = [Findings(name, a.t, a.masked(a.u), a.masked(a.y), f, mend) for a, f in zip(axes, faults, strict=True)]
    return mended if mend else given, findings
