"""Turns logs into experiments: unbroken stretches of finite samples, with their faults named and mended."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpvff.cdriver.library import Array
from lpvff.runtime.csvfile import axis_names
from lpvff.runtime.errors import InputError, shown, suggestion
from lpvff.trainer.logs.experiment import Drive, Experiment, Logs
from lpvff.trainer.logs.faults import examine
from lpvff.trainer.logs.faults.recording import MIN_SAMPLES, Recording
from lpvff.trainer.logs.findings import Findings
from lpvff.trainer.logs.layout import MAX_LOGS, Layout, Time, TimeSetting, unit_of
from lpvff.trainer.logs.reading import CONFIGS, Reading, Role
from lpvff.trainer.logs.sources import is_file, open_log
from lpvff.trainer.logs.table import Table
from lpvff.trainer.logs.timebase import seconds
from lpvff.trainer.logs.units import plain_spelling
from lpvff.trainer.logs.unused import unused_columns

Stretches = Sequence[tuple[float, float]]

MODELS = "the model's"  # whose sample time a log must have
_SHORTEST_TEST = 30  # samples: a SysIdRoutine's step is soon over, and alone shows the inertia
_REFERENCE_COVERS = 0.9  # of the log, at least; the rest is given up for its sake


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
    fewest = _SHORTEST_TEST if reading.table.tests else MIN_SAMPLES
    kept = [piece for piece in pieces if piece.stop - piece.start >= fewest]
    if not kept:
        longest = max((piece.stop - piece.start for piece in pieces), default=0)
        causes = " ".join(dict.fromkeys([*notes[:1], *notes[-2:]]))
        raise InputError(
            f"too few samples: {longest} in a row, where {fewest} are needed. Log for longer. {causes}".strip()
        )
    if len(kept) < len(pieces):
        notes.append(f"{len(pieces) - len(kept)} piece(s) shorter than {fewest} samples were left out.")
    return kept


def _reference(table: Table, name: str, reading: Reading, taken: Sequence[int], good: NDArray[np.bool_]) -> Array:
    """Returns the reference. It may start a little late or end a little early, but must have no holes."""
    if not table.matches(name):
        names = [column.name for column in table.listed.values()]
        raise InputError(f"has no column {shown(name)} for the reference. {suggestion(name, names)}")
    if table.find(name) in taken:
        raise InputError("data.reference must be another column than the input and the output")
    r = reading.further(name, "position")
    known = np.flatnonzero(np.isfinite(r[good]))
    if len(known) <= _REFERENCE_COVERS * good.sum() or known[-1] - known[0] >= len(known):
        raise InputError(
            f"the reference {shown(name)} is missing or not finite in some rows. Mend it, or leave it out."
        )
    return r


def _feedforward(table: Table, layout: Layout, usual: str, reading: Reading, good: NDArray[np.bool_]) -> Array | None:
    """Returns the feedforward that was applied. A column that was not asked for is passed over if it will not do."""
    name = layout.feedforward or usual
    try:
        if table.find(name) in map(table.find, (layout.input.column, layout.output.column)):
            raise InputError("data.feedforward must be another column than the input and the output")
        ff = reading.further(name, "input")
        if not np.isfinite(ff[good]).all():
            raise InputError(
                f"the feedforward {shown(name)} is missing or not finite in some rows. Mend it, or leave it out."
            )
    except InputError:
        if layout.feedforward:
            raise
        return None
    return ff * layout.input.scale


def _path(measured: Array, layout: Layout, sample_time: float) -> Array:
    """Returns the position: an output or a reference times its gain, or the running sum of that for a velocity."""
    scaled = measured * layout.output.gain
    return (
        np.cumsum(np.nan_to_num(scaled, posinf=0, neginf=0)) * sample_time
        if layout.output.kind == "velocity"
        else scaled
    )


def _supplies(layouts: Sequence[Layout]) -> list[str]:
    """Returns the columns that are the gain of an input."""
    return list(dict.fromkeys(gain for layout in layouts if isinstance(gain := layout.input.gain, str)))


def _recordings(
    table: Table,
    reading: Reading,
    layouts: Sequence[Layout],
    references: Sequence[str] | None,
    keep: Stretches | None,
    notes: list[str],
) -> list[Recording]:
    """Returns the recording of each axis.

    A column `r` that was not asked for is passed over if it will not do: it may be a radius or a resistance.
    """
    assert reading.sample_time
    names = [channel.column for layout in layouts for channel in (layout.input, layout.output)]
    taken = [table.find(name) for name in names]
    if twice := [name for name, index in zip(names, taken, strict=True) if taken.count(index) > 1]:
        raise InputError(f"{shown(twice[0])} and {shown(twice[1])} are one column. Each axis needs two of its own.")
    good, told = reading.covered, len(reading.notes)
    supplies = dict(zip(_supplies(layouts), reading.signals[len(names) :], strict=False))
    rho = reading.signals[len(names) + len(supplies) :]
    if keep:
        good &= _kept(reading.times, keep, reading.sample_time)
    if table.tests:  # the last stamp of each is that of its end
        margin = reading.sample_time / 2
        good &= np.any([(reading.times > a - margin) & (reading.times < b - margin) for a, b in table.tests], axis=0)
    notes += [*reading.notes, *(f"{problem}. The log is split there." for problem in reading.breaks)]
    try:
        plans = [_reference(table, name, reading, taken, good) for name in references or axis_names("r", len(layouts))]
        good &= np.isfinite(plans).all(axis=0)
        notes += reading.notes[told:]
    except InputError:
        if references:
            raise
        plans = []
    columns, pieces = np.reshape(rho, (len(rho), len(good))).T.copy(), _pieces(good, reading, notes)
    recordings = []
    for axis, (layout, usual) in enumerate(zip(layouts, axis_names("ff", len(layouts)), strict=True)):
        u, measured = reading.signals[2 * axis : 2 * axis + 2]
        y = _path(measured, layout, reading.sample_time)
        r = _path(plans[axis], layout, reading.sample_time) if plans else None
        ff = _feedforward(table, layout, usual, reading, good)
        supply = supplies[gain] if isinstance(gain := layout.input.gain, str) else None
        u = u * layout.input.scale
        recordings.append(Recording(reading.times, u, y, columns, r, pieces, layout, reading.bandwidth, (), ff, supply))
    return recordings


def _experiments(
    axes: Sequence[Recording],
    findings: Sequence[Findings],
    references: Sequence[str] | None,
    columns: Sequence[str],
    unused: dict[str, Array],
) -> list[list[Experiment]]:
    """Returns the experiments of each axis. The references count only if all axes follow theirs."""
    for axis, found, reference in zip(axes, findings, references or (), strict=False):
        if not axis.follows_reference:
            causes = " ".join(found.texts()) or "Check the column and its units."
            raise InputError(f"the output does not follow the reference {shown(reference)}. {causes}")
    plans = [axis.r for axis in axes if axis.r is not None and axis.follows_reference]
    is_planned, is_coupled = len(plans) == len(axes), len(axes) > 1
    every_y = np.column_stack([axis.y for axis in axes]) if is_coupled else None
    every_r = np.column_stack(plans) if is_coupled and is_planned else None
    wholes = [
        Experiment(
            findings[0].name,
            axis.u,
            axis.y,
            axis.rho,
            axis.r if is_planned else None,
            index,
            every_y,
            every_r,
            ff=axis.ff,
            unused=unused,
            columns=tuple(columns),
        )
        for index, axis in enumerate(axes)
    ]
    return [[whole.part(piece) for piece in axes[0].pieces] for whole in wholes]


def time_setting(table: Table, time: TimeSetting) -> TimeSetting:
    """Returns the time setting for a later log, which need not have the time column of the training logs."""
    return None if isinstance(time, Time) and not table.matches(time.column) else time


def _without_absent_feedforward(table: Table, layout: Layout) -> Layout:
    """Returns the layout without a feedforward column that the file lacks.

    A model already knows what its drive adds.
    """
    return layout if table.matches(layout.feedforward or "") else layout.model_copy(update={"feedforward": None})


def has_column(source: Any, name: str, layout: Layout, folder: Path) -> bool:
    with open_log(folder / source if is_file(source) else source, _label(source, 1, folder), layout.format) as table:
        return bool(table.matches(name))


def _label(source: Any, number: int, folder: Path) -> str:
    return str(folder / source) if is_file(source) else f"log {number}"


def load_logs(
    sources: Sequence[Any],
    layouts: Sequence[Layout],
    columns: Sequence[str],
    folder: Path = Path(),
    whose: str = CONFIGS,
    units: dict[str, str] | None = None,
    references: Sequence[str] | None = None,
    keep: Stretches | None = None,
    first: int = 1,
    with_unused: bool = False,
) -> list[Logs]:
    """Returns the logs as each axis sees them. `columns` are the measured scheduling columns.

    `units`, as the files give them, must agree across all logs. `references` name a column for each axis. Left out,
    a column `r`, or `r1`, `r2`, …, is taken where there is one that can be the reference. Logs that are not files
    are numbered from `first` in messages. `with_unused` also loads the columns that have no role.
    """
    if any(layout.input.column in columns for layout in layouts):
        raise InputError("the input cannot be a scheduling signal: the controller would copy it")
    roles: list[tuple[str, Role]] = []
    for layout in layouts:
        roles += [(layout.input.column, "input"), (layout.output.column, "position")]
    roles += [(name, "scheduling") for name in (*_supplies(layouts), *columns)]
    common, units = layouts[0], dict(units or {})
    sample_time, read = common.sample_time, list[list[Logs]]()
    for number, source in enumerate(sources, first):
        label = _label(source, number, folder)
        short, notes = Path(label).name, list[str]()
        with open_log(folder / source if is_file(source) else source, label, common.format) as table:
            time = time_setting(table, common.time) if whose == MODELS else common.time
            own_layouts = (
                [_without_absent_feedforward(table, layout) for layout in layouts] if whose == MODELS else layouts
            )
            reading = Reading(table, roles, time, sample_time, whose, common.hold, common.mend)
            if reading.sample_time is None:
                raise InputError("its sample time is unknown. Give data.sample_time, or the time column as data.time.")
            if sample_time != reading.sample_time:
                if read:
                    raise InputError(f"its loop ran every {reading.sample_time:g} s, but {whose} is {sample_time:g} s")
                sample_time, whose = reading.sample_time, f"that of {label}"
            require_units(units, [name for name, _ in roles], reading.units)
            recordings = _recordings(table, reading, own_layouts, references, keep, notes)
            axes, findings = examine(recordings, short, reading.sample_time)
            notes = list(dict.fromkeys([*table.warnings, *notes]))
            used = [*(name for name, _ in roles), *(references or axis_names("r", len(layouts)))]
            unused = unused_columns(reading.table, reading, used) if with_unused else {}
            experiments = _experiments(axes, findings, references, columns, unused)
        parts = []
        for own, found, axis in zip(experiments, findings, axes, strict=True):
            remarks = [(short, notes + found.texts())]
            parts.append(Logs(own, sample_time, units, remarks, [found] if found.faults else [], axis.bandwidth))
        read.append(parts)
    drive, each = Drive(output_kind=common.output.kind), zip(layouts, zip(*read, strict=True), strict=True)
    return [replace(_joined(parts), drive=drive, output_unit=unit_of(layout.output, units)) for layout, parts in each]


def _joined(parts: Sequence[Logs]) -> Logs:
    experiments = [experiment for part in parts for experiment in part.experiments]
    if len(experiments) > MAX_LOGS:
        raise InputError(
            f"the logs fall into {len(experiments)} experiments, and the limit is {MAX_LOGS}. Mend the gaps."
        )
    return replace(
        parts[0],
        experiments=experiments,
        remarks=[remarks for part in parts for remarks in part.remarks],
        findings=[found for part in parts for found in part.findings],
        bandwidth=min(part.bandwidth for part in parts),
    )


def require_units(known: dict[str, str], names: Sequence[str], found: Sequence[str]) -> None:
    """Adds to `known`."""
    for name, unit in zip(names, found, strict=True):
        if unit and plain_spelling(known.setdefault(name, unit)) != plain_spelling(unit):
            raise InputError(
                f"{shown(name)} is in {shown(unit)} here, but in {shown(known[name])} in training. Convert it."
            )
