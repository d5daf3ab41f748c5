"""Looks at a log, and drafts a config for it."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.cdriver.packed import MAX_AXES
from lpvff.runtime.arrays import as_floats
from lpvff.runtime.axis import OutputKind
from lpvff.runtime.errors import InputError
from lpvff.trainer.logs.clocks import clock_column, is_clock, read_clock
from lpvff.trainer.logs.table import Table, Values
from lpvff.trainer.logs.timebase import find_timebase, unit_for

_MOST_SURVEYED = 60
# Names that suggest each role, the surest first.
_FORCES, _PLACES = "u|vir|force|torque|current|iq|command|cmd|voltage|effort", "y|qm|x|pos|position|angle|encoder|enc"
_INPUTS = (r"u|input", rf"(.*[ _./])?({_FORCES})([ _].*)?")
_SPEEDS = r"(.*[ _./])?(speed|velocity|vel|rpm|omega)([\d _].*)?"
_OUTPUTS = (r"y|output", rf"(.*[ _./])?({_PLACES})([ _].*)?", _SPEEDS)
_SPEED_UNITS = r".*/(s|sec|min)|rpm"
_PAIRED = ((r"u|input", r"y|output"), (rf"{_FORCES}|tau", rf"{_PLACES}|q"))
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
    sample_time: float | None = None


@dataclass(frozen=True)
class Draft:
    columns: list[Survey]
    time: str | None
    sample_time: float | None
    time_problem: str  # why there is no sample time
    input: str | list[str] | None  # a list for coupled axes
    output: str | list[str] | None
    scheduling: list[str]
    input_kinds: Sequence[str] = ()  # of each axis, where the log shows them
    output_kind: OutputKind = "position"


def _timing(table: Table, clock: int, stamps: Values, values: Array) -> float:
    """The sample time of a channel, which need not have a sample at every stamp."""
    found = read_clock(stamps, table.columns[clock], table.place)
    present = np.isfinite(found.times) & (len(values) != len(stamps) or np.isfinite(values))
    rows = np.flatnonzero(present)
    timebase = find_timebase(found.times[rows], found.name, lambda sample: table.place(int(rows[sample])))
    return timebase.sample_time(found.unit or unit_for([timebase.step], None, found.name, []))


def _surveys(table: Table) -> tuple[dict[int, Survey], dict[int, str]]:
    """Each listed column, and why some have no sample time."""
    surveys = {i: Survey(column.name, column.unit) for i, column in table.listed.items()}
    clocks = {i: clock_column(table, i, None) for i in list(surveys)[:_MOST_SURVEYED]}
    wanted = list(dict.fromkeys([*clocks, *(clock for clock in clocks.values() if clock is not None)]))
    loaded, problems = {}, {}
    with suppress(InputError):
        loaded = dict(zip(wanted, table.read(wanted), strict=True))

    def load(index: int) -> Values:
        if index not in loaded:
            loaded[index] = table.read([index])[0]
        return loaded[index]

    for i, clock in clocks.items():
        try:
            values = as_floats(load(i), "") if load(i).dtype.kind not in "mM" else np.empty(0)
            if len(finite := values[np.isfinite(values)]):
                surveys[i] = replace(surveys[i], samples=len(finite), low=float(finite.min()), high=float(finite.max()))
                if clock is not None and is_clock(table.columns[clock], load(clock)):
                    surveys[i] = replace(surveys[i], sample_time=_timing(table, clock, load(clock), values))
        except InputError as error:
            problems[i] = str(error)
    return surveys, problems


def _only_match(names: Sequence[str], patterns: Sequence[str]) -> list[str]:
    for pattern in patterns:
        if found := [name for name in names if re.fullmatch(pattern, name, re.IGNORECASE)]:
            return found if len(found) == 1 else []
    return []


def _by_axis(names: Sequence[str], words: str) -> dict[tuple[str, ...], str]:
    """The names with one of the `words`, by what stands around that. An axis that has two of them is left out."""
    matches = (re.fullmatch(rf"(.*[ _./]|)(?:{words})([\d _./\[].*|)", name, re.IGNORECASE) for name in names)
    found = [(match.groups(), match.string) for match in matches if match]
    counts = Counter(axis for axis, _ in found)
    return {axis: name for axis, name in found if counts[axis] == 1}


def _roles(names: Sequence[str], inputs: Sequence[str], outputs: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    """What is not given is filled in where the names pair up, as u1 and y1 do, or where exactly one suggests it."""
    measured = [name for name in names if not re.fullmatch(_NOT_OUTPUTS, name, re.IGNORECASE)]
    for force, place in _PAIRED:
        forces, places = _by_axis(inputs or names, force), _by_axis(outputs or measured, place)
        axes = [axis for axis in (forces if inputs else places) if forces.get(axis) and places.get(axis)]
        is_whole = all(len(given) in (0, len(axes)) for given in (inputs, outputs))
        if is_whole and (inputs or outputs or axes[1:]) and 0 < len(axes) <= MAX_AXES:
            return inputs or [forces[axis] for axis in axes], outputs or [places[axis] for axis in axes]
    inputs = inputs or _only_match(names, _INPUTS)
    return inputs, outputs or _only_match([name for name in measured if name not in inputs], _OUTPUTS)


def _is_speed(column: Survey) -> bool:
    """Returns whether its unit is that of a velocity, or where it has none, its name."""
    return bool(re.fullmatch(_SPEED_UNITS if column.unit else _SPEEDS, column.unit or column.name, re.IGNORECASE))


def look_at(table: Table, sample_time: float | None, inputs: Sequence[str], outputs: Sequence[str]) -> Draft:
    """`inputs` and `outputs` are those that the user has named."""
    surveys, problems = _surveys(table)
    if not any(survey.samples for survey in surveys.values()):
        raise InputError(next(iter(problems.values()), f"holds no columns of numbers. {table.remark}".strip()))
    clocks = {i: clock_column(table, i, None) for i, survey in surveys.items() if (survey.samples or 0) > 1}
    signals = {surveys[i].name: i for i in clocks if i not in clocks.values()}
    names = list(signals)
    inputs, outputs = _roles(names, inputs, outputs)
    if inputs and outputs and len(inputs) != len(outputs):
        raise InputError(
            f"{len(inputs)} input(s) for {len(outputs)} output(s). Give --input and --output for each axis."
        )
    chosen = [table.find(name) for name in (*outputs, *inputs)]
    if not sample_time:
        # Training runs at the slower of the two. Until they are known, the likeliest rate is the most usual one.
        rates = [rate for i in chosen or signals.values() or clocks if (rate := surveys[i].sample_time)]
        sample_time = max(rates, key=None if chosen else rates.count, default=None)
    first = next(iter([*chosen, *signals.values(), *surveys]))
    clock = clock_column(table, first, None)
    is_speed = [_is_speed(surveys[index]) for index in chosen[: len(outputs)]]
    return Draft(
        list(surveys.values()),
        table.listed[clock].name if clock in table.listed else None,
        sample_time,
        "" if sample_time else problems.get(first, "no column is named t or time"),
        list(inputs) if inputs[1:] else next(iter(inputs), None),
        list(outputs) if outputs[1:] else next(iter(outputs), None),
        [name for name in names if re.fullmatch(_SCHEDULING, name, re.IGNORECASE)],
        output_kind="velocity" if is_speed and all(is_speed) else "position",
    )


def _quoted(name: str | list[str] | None) -> str:
    """JSON's strings are YAML's too."""
    if isinstance(name, list):
        return f"[{', '.join(map(_quoted, name))}]"
    plain = name and re.fullmatch(r"[A-Za-z_][\w./]*", name, re.ASCII) and name.lower() not in ("true", "false", "null")
    return "" if name is None else name if plain else json.dumps(name, ensure_ascii=not name.isprintable())


def _with_kinds(names: str | list[str] | None, kinds: Sequence[str], default: str) -> str:
    """Returns one channel or a list of them, each with its kind unless that is the default."""
    listed = [names] if isinstance(names, str) else names or []
    channels = [
        _quoted(name) if kind == default else f"{{column: {_quoted(name)}, kind: {kind}}}"
        for name, kind in zip(listed, kinds or [default] * len(listed), strict=False)
    ]
    return f"[{', '.join(channels)}]" if isinstance(names, list) else "".join(channels)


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
        required(
            "input",
            _with_kinds(draft.input, draft.input_kinds, "force"),
            "the whole command, feedback included; or {column: vir, gain: 35.15}",
        ),
        required(
            "output",
            _with_kinds(draft.output, [draft.output_kind] * MAX_AXES, "position"),
            f"the measured {draft.output_kind}; or {{column: enc, wrap: 65536}}",
        ),
        entry("  # reference: r", "the planned position, if the log has it; r, or r1, r2, ..., is found unasked"),
        entry("  # feedforward: ff", "the feedforward that was applied, which a cascade needs; ff is found unasked"),
        entry("  # keep: [[2.0, 14.5]]", "the stretches to use, in seconds"),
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
        entry("#   output_limits: [-100, 100]", "in the units of the input; left out, twice the log's peak"),
    ]
    return "\n".join(lines) + "\n"
