"""Turns logs into experiments: unbroken stretches of finite samples, with their faults named and mended."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.config.data import MAX_LOGS, Layout
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.logs.faults import examine
from lpvff.trainer.logs.faults.recording import MIN_SAMPLES, Recording
from lpvff.trainer.logs.reading import Reading, Role
from lpvff.trainer.logs.sources import is_file, open_log
from lpvff.trainer.logs.table import Table
from lpvff.trainer.logs.timebase import seconds

Stretches = Sequence[tuple[float, float]]

_REFERENCE_COVERS = 0.9  # of the log, at least; the rest is given up for its sake
_MICRO = str.maketrans("µμ", "uu")


def _kept(times: Array, keep: Stretches, sample_time: float) -> NDArray[np.bool_]:
    inside = np.zeros(len(times), bool)
    for start, stop in keep:
        inside[slice(*np.searchsorted(times, (start - sample_time / 2, stop + sample_time / 2)))] = True
    if not inside.any():
        raise InputError(f"data.keep leaves nothing: the log runs from {seconds(times[0])} to {seconds(times[-1])}")
    return inside


def _pieces(good: NDArray[np.bool_], reading: Reading, notes: list[str]) -> list[slice]:
    cut = np.diff(good, prepend=False, append=False)
    cut[reading.gaps] = True
    pieces = [slice(a, b) for a, b in pairwise(np.flatnonzero(cut).tolist()) if good[a]]
    kept = [piece for piece in pieces if piece.stop - piece.start >= MIN_SAMPLES]
    if not kept:
        longest = max((piece.stop - piece.start for piece in pieces), default=0)
        causes = " ".join(notes[-2:])
        raise InputError(
            f"too few samples: {longest} in a row, where {MIN_SAMPLES} are needed. Log for longer. {causes}".strip()
        )
    if len(kept) < len(pieces):
        notes.append(f"{len(pieces) - len(kept)} piece(s) shorter than {MIN_SAMPLES} samples were left out.")
    return kept


def _reference(table: Table, name: str, reading: Reading, layout: Layout, good: NDArray[np.bool_]) -> Array:
    """It may start a little late or end a little early, but must have no holes."""
    if table.find(name) in (table.find(layout.input.column), table.find(layout.output.column)):
        raise InputError("data.reference must be another column than the input and the output")
    r = reading.position(name)
    known = np.flatnonzero(np.isfinite(r[good]))
    if len(known) <= _REFERENCE_COVERS * good.sum() or known[-1] - known[0] >= len(known):
        raise InputError(
            f"the reference {shown(name)} is missing or not finite in some rows. Mend it, or leave it out."
        )
    return r


def _recording(
    table: Table, reading: Reading, layout: Layout, reference: str | None, keep: Stretches | None, notes: list[str]
) -> Recording:
    """A column `r` that was not asked for is passed over if it will not do: it may be a radius or a resistance."""
    assert reading.sample_time
    u, y, *rho = reading.signals
    good, r, told = reading.covered, None, len(reading.notes)
    if keep:
        good &= _kept(reading.times, keep, reading.sample_time)
    notes += [*reading.notes, *(f"{problem}. The log is split there." for problem in reading.breaks)]
    try:
        r = _reference(table, reference or "r", reading, layout, good) * layout.output.gain
        good &= np.isfinite(r)
        notes += reading.notes[told:]
    except InputError:
        if reference:
            raise
    signals = u * layout.input.gain, y * layout.output.gain, np.reshape(rho, (len(rho), len(u))).T.copy(), r
    return Recording(reading.times, *signals, _pieces(good, reading, notes), layout, reading.bandwidth)


def has_column(source: Any, name: str, layout: Layout, folder: Path) -> bool:
    with open_log(folder / source if is_file(source) else source, _label(source, 1, folder), layout.format) as table:
        return bool(table.matches(name))


def _label(source: Any, number: int, folder: Path) -> str:
    return str(folder / source) if is_file(source) else f"log {number}"


def load_logs(
    sources: Sequence[Any],
    layout: Layout,
    columns: Sequence[str],
    folder: Path = Path(),
    whose: str = "data.sample_time",
    units: dict[str, str] | None = None,
    reference: str | None = None,
    keep: Stretches | None = None,
) -> Logs:
    """`columns` are the measured scheduling columns. `units`, as the files give them, must agree across all logs.

    `reference` names its column. Left out, a column `r` is taken where there is one that can be the reference.
    """
    if layout.input.column in columns:
        raise InputError("the input cannot be a scheduling signal: the controller would copy it")
    roles: list[tuple[str, Role]] = [(layout.input.column, "input"), (layout.output.column, "position")]
    roles += [(name, "scheduling") for name in columns]
    experiments, warnings, findings, bandwidth = [], [], [], 1.0
    sample_time, units = layout.sample_time, dict(units or {})
    for number, source in enumerate(sources, 1):
        label = _label(source, number, folder)
        short, notes = Path(label).name, list[str]()
        with open_log(folder / source if is_file(source) else source, label, layout.format) as table:
            reading = Reading(table, roles, layout.time, sample_time, whose)
            if reading.sample_time is None:
                raise InputError("its sample time is unknown. Give data.sample_time, or the time column as data.time.")
            if sample_time is None:
                sample_time, whose = reading.sample_time, f"that of {label}"
            require_units(units, [name for name, _ in roles], reading.units)
            log, found = examine(_recording(table, reading, layout, reference, keep, notes), short)
            if not log.follows_reference:
                if reference:
                    causes = " ".join(found.messages()) or "Check the column and its units."
                    raise InputError(f"the output does not follow the reference {shown(reference)}. {causes}")
                log = replace(log, r=None)
        experiments += [Experiment(short, log.u, log.y, log.rho, log.r).part(piece) for piece in log.pieces]
        warnings += [f"{short}: {note}" for note in dict.fromkeys([*table.warnings, *notes])] + found.messages()
        findings += [found] * bool(found.faults)
        bandwidth = min(bandwidth, log.bandwidth)
    if len(experiments) > MAX_LOGS:
        raise InputError(
            f"the logs fall into {len(experiments)} experiments, and the limit is {MAX_LOGS}. Mend the gaps."
        )
    assert sample_time is not None
    return Logs(experiments, sample_time, units, warnings, findings, bandwidth)


def require_units(known: dict[str, str], names: Sequence[str], found: Sequence[str]) -> None:
    """Adds to `known`."""
    for name, unit in zip(names, found, strict=True):
        if unit and known.setdefault(name, unit).translate(_MICRO) != unit.translate(_MICRO):
            raise InputError(
                f"{shown(name)} is in {shown(unit)} here, but in {shown(known[name])} in training. Convert it."
            )
