"""Looks at a log, and drafts a config for it."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lpvff.runtime.arrays import as_floats
from lpvff.runtime.errors import InputError
from lpvff.trainer.logs.reading import time_column
from lpvff.trainer.logs.table import Table
from lpvff.trainer.logs.timebase import elapsed, find_timebase

_MOST_SURVEYED = 60
# Names that suggest each role, the surest first.
_INPUTS = (r"u|input", r"(.*[ _./])?(u|vir|force|torque|current|iq|command|cmd|voltage|effort)([ _].*)?")
_OUTPUTS = (r"y|output", r"(.*[ _./])?(y|qm|x|pos|position|angle|encoder|enc)([ _].*)?")
_NOT_OUTPUTS = r".*(ref|setp|set[ _]|cmd|command|target|err|demand|desired).*"
_SCHEDULING = r"(.*[./])?(rho|ρ)[ _]?\d*"


@dataclass(frozen=True)
class Survey:
    """One column."""

    name: str
    unit: str
    samples: int | None = None  # None if it holds no numbers, or was not read
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Draft:
    columns: list[Survey]
    time: str | None
    sample_time: float | None
    time_problem: str  # why there is no sample time
    input: str | None
    output: str | None
    scheduling: list[str]


def _survey(table: Table) -> list[Survey]:
    surveys = [Survey(column.name, column.unit) for column in table.columns]
    indices = list(range(min(len(surveys), _MOST_SURVEYED)))
    try:
        together = table.read(indices)
    except InputError:
        together = None
    for i in indices:
        try:
            raw = together[i] if together else table.read([i])[0]
            values = as_floats(raw, "") if raw.dtype.kind not in "mM" else np.empty(0)
        except InputError:
            continue
        if len(finite := values[np.isfinite(values)]):
            surveys[i] = Survey(surveys[i].name, surveys[i].unit, len(values), float(finite.min()), float(finite.max()))
    return surveys


def _only_match(names: Sequence[str], patterns: Sequence[str]) -> str | None:
    for pattern in patterns:
        if found := [name for name in names if re.fullmatch(pattern, name, re.IGNORECASE)]:
            return found[0] if len(found) == 1 else None
    return None


def look_at(table: Table, sample_time: float | None = None) -> Draft:
    """A role is filled in only where exactly one name suggests it."""
    surveys, clock = _survey(table), time_column(table, None)
    if not any(survey.samples for survey in surveys):
        table.read([0] if surveys else [])
        raise InputError(f"holds no columns of numbers. {table.remark}".strip())
    time, problem = None, "no column is named t or time"
    if clock is not None:
        column = table.columns[clock]
        time = column.name
        try:
            times, unit = elapsed(table.read([clock])[0], column, table.place)
            sample_time = sample_time or find_timebase(times, unit, None, column.name, table.place).sample_time
        except InputError as error:
            problem = str(error)
    names = [survey.name for survey in surveys if survey.name != time and (survey.samples or 0) > 1]
    chosen_input = _only_match(names, _INPUTS)
    outputs = [name for name in names if name != chosen_input and not re.fullmatch(_NOT_OUTPUTS, name, re.IGNORECASE)]
    scheduling = [name for name in names if re.fullmatch(_SCHEDULING, name, re.IGNORECASE)]
    return Draft(
        surveys,
        time,
        sample_time,
        "" if sample_time else problem,
        chosen_input,
        _only_match(outputs, _OUTPUTS),
        scheduling,
    )


def _quoted(name: str | None) -> str:
    """JSON's strings are YAML's too."""
    plain = name and re.fullmatch(r"[A-Za-z_][\w./]*", name, re.ASCII) and name.lower() not in ("true", "false", "null")
    return "" if name is None else name if plain else json.dumps(name, ensure_ascii=not name.isprintable())


def config_text(draft: Draft, log: str, auto: bool) -> str:
    """`auto` adds that word to the scheduling signals."""

    def entry(text: str, comment: str) -> str:
        return f"{text:<38} # {comment}"

    def required(key: str, value: str, comment: str) -> str:
        return entry(f"  {key}: {value}", comment if value else f"FILL IN: {comment}")

    signals = [
        f"{{reference: {name[10:]}}}" if name.startswith("reference:") else _quoted(name) for name in draft.scheduling
    ]
    signals += ["auto"] * auto
    lines = [
        "# A config for `lpvff train`. Check input, output and scheduling. All else is found from the data.",
        "# Columns: " + ", ".join(_quoted(survey.name) for survey in draft.columns[:_MOST_SURVEYED]),
        "data:",
        entry(f"  train: [{_quoted(log)}]", "one or more logs, relative to this file"),
        entry("  # validation: [other.csv]", "logs to report the fit on"),
        required("sample_time", repr(draft.sample_time) if draft.sample_time else "", "in seconds"),
        required("input", _quoted(draft.input), "the whole command, feedback included; or {column: vir, gain: 35.15}"),
        required("output", _quoted(draft.output), "the measured position"),
        entry("  # reference: r", "the planned position, if the log has it; a column named r is found unasked"),
        entry("  lowpass: auto", "Hz, none or auto"),
        "model:",
        "  # Measured columns that the machine's behaviour depends on, such as a payload. auto stands for whichever",
        "  # signals of the reference help: friction and its memory, cogging, gravity and position.",
        f"  scheduling: [{', '.join(signals)}]" if signals else "  # scheduling: [payload, auto]",
        entry("  na: auto", "terms in the reference: 3 reaches acceleration, 5 snap"),
        entry("  nb: auto", "terms in u: one more than the controller has poles"),
        entry("  preview: auto", "samples by which the controller reads ahead"),
        entry("  offset: auto", "a force that needs no motion, such as gravity"),
        "training:",
        entry("  stability: check", "or guaranteed"),
        "# safety:",
        entry("#   output_limits: [-100, 100]", "in the units of the input"),
    ]
    return "\n".join(lines) + "\n"
