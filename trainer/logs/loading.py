"""Turns logs into experiments: unbroken stretches of finite samples."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.config.data import MAX_LOGS, Layout
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.logs.reading import Reading, read_signals
from lpvff.trainer.logs.sources import is_file, open_log
from lpvff.trainer.logs.table import Table

MIN_SAMPLES = 50
LARGEST = 1e30
_MICRO = str.maketrans("µμ", "uu")


def _pieces(table: Table, reading: Reading, names: Sequence[str], warnings: list[str]) -> list[slice]:
    good = np.ones(len(reading.signals[0]), bool)
    for name, signal in zip([*names, "time"], [*reading.signals, reading.timed], strict=True):
        bad = np.zeros(0, bool) if signal is None else ~(np.abs(signal) < LARGEST)
        if bad.any():
            first = table.place(int(bad.argmax()))
            problem = f"{shown(name)} is missing or not finite in {bad.sum()} row(s), first at {first}"
            if bad.all():
                raise InputError(problem)
            warnings.append(f"{problem}. The log is split there.")
            good &= ~bad
    cut = np.diff(good, prepend=False, append=False)
    gaps = (
        [] if reading.timebase is None else [int(row) for row in reading.timebase.gaps if good[row] and good[row - 1]]
    )
    if gaps:
        warnings.append(
            f"Time has {len(gaps)} gap(s), the first before {table.place(gaps[0])}. The log is split there."
        )
        cut[gaps] = True
    edges = np.flatnonzero(cut).tolist()
    pieces = [slice(a, b) for a, b in pairwise(edges) if good[a]]
    kept = [piece for piece in pieces if piece.stop - piece.start >= MIN_SAMPLES]
    if not kept:
        longest = max((piece.stop - piece.start for piece in pieces), default=0)
        causes = " ".join(warnings[-2:])
        raise InputError(
            f"too few samples: {longest} in a row, where {MIN_SAMPLES} are needed. Log for longer. {causes}".strip()
        )
    if len(kept) < len(pieces):
        warnings.append(f"{len(pieces) - len(kept)} piece(s) shorter than {MIN_SAMPLES} samples were left out.")
    return kept


def _reference(
    table: Table, name: str | bool, reading: Reading, pieces: Sequence[slice], names: Sequence[str]
) -> Array | None:
    """A column that was not asked for is passed over if it will not do, since `r` may be a radius or a resistance."""
    column = name if isinstance(name, str) else "r"
    try:
        if table.find(column) in map(table.find, names[:2]):
            raise InputError("data.reference must be another column than the input and the output")
        r = read_signals(table, [names[1], column], "none", None, "").signals[1]
        planned, measured = (np.concatenate([x[piece] for piece in pieces]) for x in (r, reading.signals[1]))
        if not (np.abs(planned) < LARGEST).all():
            raise InputError(
                f"the reference {shown(column)} is missing or not finite in some rows. Mend it, or leave it out."
            )
        if not np.std(planned - measured) < np.std(measured):
            raise InputError(
                f"the output does not follow the reference {shown(column)}. Check the column and its units."
            )
    except InputError:
        if name is True:
            return None
        raise
    return r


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
    reference: str | bool = False,
) -> Logs:
    """`columns` are the measured scheduling columns. `units`, as the files give them, must agree across all logs.

    `reference` names its column. True takes a column `r` where there is one that can be the reference.
    """
    names = [layout.input.column, layout.output.column, *columns]
    if layout.input.column in columns:
        raise InputError("the input cannot be a scheduling signal: the controller would copy it")
    experiments, warnings, sample_time, units = [], [], layout.sample_time, dict(units or {})
    for number, source in enumerate(sources, 1):
        label = _label(source, number, folder)
        with open_log(folder / source if is_file(source) else source, label, layout.format) as table:
            reading = read_signals(table, names, layout.time, sample_time, whose)
            if sample_time is None:
                if reading.timebase is None:
                    raise InputError(
                        "its sample time is unknown. Give data.sample_time, or the time column as data.time."
                    )
                sample_time, whose = reading.timebase.sample_time, f"that of {label}"
            require_units(units, names, reading.units)
            notes = [*table.warnings, *(reading.timebase.warnings if reading.timebase else ())]
            pieces = _pieces(table, reading, names, notes)
            r = _reference(table, reference, reading, pieces, names) if reference else None
        short = Path(label).name
        u, y, *rho = reading.signals
        measured, gain = np.reshape(rho, (len(rho), len(u))).T.copy(), layout.output.gain
        whole = Experiment(short, u * layout.input.gain, y * gain, measured, None if r is None else r * gain)
        experiments += [whole.part(piece) for piece in pieces]
        warnings += [f"{short}: {note}" for note in notes]
    if len(experiments) > MAX_LOGS:
        raise InputError(
            f"the logs fall into {len(experiments)} experiments, and the limit is {MAX_LOGS}. Mend the gaps."
        )
    assert sample_time is not None
    return Logs(experiments, sample_time, units, warnings)


def require_units(known: dict[str, str], names: Sequence[str], found: Sequence[str]) -> None:
    """Adds to `known`."""
    for name, unit in zip(names, found, strict=True):
        if unit and known.setdefault(name, unit).translate(_MICRO) != unit.translate(_MICRO):
            raise InputError(
                f"{shown(name)} is in {shown(unit)} here, but in {shown(known[name])} in training. Convert it."
            )
