"""Looks at a log, and drafts a config for it."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lpvff.cdriver.packed import MAX_AXES
from lpvff.runtime.arrays import as_floats
from lpvff.runtime.axis import OutputKind
from lpvff.runtime.errors import InputError
from lpvff.trainer.logs.channels import load_channels
from lpvff.trainer.logs.clocks import clock_column
from lpvff.trainer.logs.filling import held, logs_changes_only
from lpvff.trainer.logs.roles import Roles, guess_roles, suggests_role, suggests_speed
from lpvff.trainer.logs.table import Table
from lpvff.trainer.logs.timebase import SAME_RATE, unit_for

_MOST_SUMMARISED, _MOST_IN_MEMORY = 60, 2000  # columns, as limits on work
_SPEED_UNITS = r".*/(s|sec|min)|rpm"
_SCHEDULING = r"(.*[./])?(rho|ρ)[ _]?\d*"


@dataclass(frozen=True)
class ColumnSummary:
    """A summary of one column."""

    name: str
    unit: str
    samples: int | None = None  # None if it holds no numbers, or was not read
    low: float | None = None
    high: float | None = None
    sample_time: float | None = None


@dataclass(frozen=True)
class Draft:
    columns: list[ColumnSummary]
    time: str | None
    sample_time: float | None
    time_problem: str  # why there is no sample time
    input: str | list[str] | None  # a list for coupled axes
    output: str | list[str] | None
    scheduling: list[str]
    input_kinds: Sequence[str] = ()  # of each axis, where the log shows them
    output_kind: OutputKind = "position"
    reference: str | list[str] | None = None
    hold: bool = False


def _timed(table: Table, index: int, summary: ColumnSummary) -> tuple[ColumnSummary, bool]:
    """Returns the summary with its sample time, and whether its logger seems to write changes only."""
    (channel,) = load_channels(table, [index], None, (), None)
    if not channel.clock.name:
        return summary, False
    holds = not table.holds and logs_changes_only(channel)
    timebase = (held(channel, None) if holds or table.holds else channel).timebase
    unit = channel.clock.unit or unit_for([timebase.step], None, channel.clock.name, [])
    return replace(summary, sample_time=timebase.sample_time(unit)), holds


def _summaries(table: Table) -> tuple[dict[int, ColumnSummary], dict[int, str], set[int]]:
    """Returns each listed column, why some have no sample time, and those that seem to be logged at changes only."""
    summaries = {i: ColumnSummary(column.name, column.unit) for i, column in table.listed.items()}
    chosen = list(summaries)[: _MOST_IN_MEMORY if table.is_in_memory else _MOST_SUMMARISED]
    chosen += [i for i in list(summaries)[len(chosen) : _MOST_IN_MEMORY] if suggests_role(summaries[i].name)][
        :_MOST_SUMMARISED
    ]
    clocks = (clock_column(table, i, None) for i in chosen)
    table = table.preloaded([*chosen, *(clock for clock in clocks if clock is not None)])
    problems, sparse = {}, set()
    for i in chosen:
        try:
            (loaded,) = table.read([i])
            values = as_floats(loaded, "") if loaded.dtype.kind not in "mM" else np.empty(0)
            if len(finite := values[np.isfinite(values)]):
                summaries[i] = replace(
                    summaries[i], samples=len(finite), low=float(finite.min()), high=float(finite.max())
                )
                summaries[i], holds = _timed(table, i, summaries[i])
                sparse |= {i} if holds else set()
        except InputError as error:
            problems[i] = str(error)
    return summaries, problems, sparse


def _is_speed(column: ColumnSummary) -> bool:
    """Returns whether its unit is that of a velocity, or where it has none, its name."""
    return bool(re.fullmatch(_SPEED_UNITS, column.unit, re.IGNORECASE)) if column.unit else suggests_speed(column.name)


def _one_or_list(names: Sequence[str]) -> str | list[str] | None:
    return list(names) if names[1:] else next(iter(names), None)


def look_at(table: Table, sample_time: float | None, given: Roles) -> Draft:
    """Returns the draft of a config for a log. `given` are the columns that the user has named."""
    summaries, problems, sparse = _summaries(table)
    if not any(summary.samples for summary in summaries.values()):
        raise InputError(next(iter(problems.values()), f"holds no columns of numbers. {table.remark}".strip()))
    clocks = {i: clock_column(table, i, None) for i, summary in summaries.items() if (summary.samples or 0) > 1}
    signals = {summaries[i].name: i for i in clocks if i not in clocks.values()}
    roles = guess_roles([name for name, i in signals.items() if summaries[i].low != summaries[i].high], given)
    inputs, outputs = roles.inputs, roles.outputs
    if inputs and outputs and len(inputs) != len(outputs):
        raise InputError(
            f"{len(inputs)} input(s) for {len(outputs)} output(s). Give --input and --output for each axis."
        )
    chosen = [table.find(name) for name in (*outputs, *inputs)]
    holds = bool(sparse.intersection(chosen or summaries))
    if not sample_time:
        # Training runs at the slower of the two. Until they are known, the likeliest rate is the most usual one.
        paced = chosen[: len(outputs) or None] if holds or table.holds else chosen
        rates = [rate for i in paced or signals.values() or clocks if (rate := summaries[i].sample_time)]
        sample_time = max(rates, key=None if chosen else rates.count, default=None)
        if (
            table.tests
            and sample_time
            and math.isclose(rounded := float(f"{sample_time:.2g}"), sample_time, rel_tol=SAME_RATE)
        ):
            sample_time = rounded  # the pauses between the tests are no whole number of samples
    first = next(iter([*chosen, *signals.values(), *summaries]))
    clock = clock_column(table, first, None)
    is_speed = [_is_speed(summaries[index]) for index in chosen[: len(outputs)]]
    return Draft(
        list(summaries.values()),
        table.listed[clock].name if clock in table.listed else None,
        sample_time,
        "" if sample_time else problems.get(first, "no column is named t or time"),
        _one_or_list(inputs),
        _one_or_list(outputs),
        [name for name in signals if re.fullmatch(_SCHEDULING, name, re.IGNORECASE)],
        output_kind="velocity" if is_speed and all(is_speed) else "position",
        reference=_one_or_list(roles.references),
        hold=holds,
    )


def _quoted(name: str | list[str] | None) -> str:
    """Returns a name or a list of names as YAML. Quoting follows JSON, whose strings are valid YAML."""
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


def config_text(draft: Draft, logs: list[str], auto: bool) -> str:
    """Returns the text of a first config. `auto` adds that word to the scheduling signals."""

    def entry(text: str, comment: str) -> str:
        return f"{text:<38} # {comment}"

    def required(key: str, value: str, comment: str) -> str:
        return entry(f"  {key}: {value}", comment if value else f"FILL IN: {comment}")

    signals = [
        f"{{reference: {name[10:]}}}" if name.startswith("reference:") else _quoted(name) for name in draft.scheduling
    ]
    if auto:
        signals.append("auto")
    lines = [
        "# A config for `lpvff train`. Check input, output and scheduling. All else is found from the data.",
        "# Columns: " + ", ".join(_quoted(summary.name) for summary in draft.columns[:_MOST_SUMMARISED]),
        "data:",
        entry(f"  train: {_quoted(logs)}", "one or more logs, relative to this file"),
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
        entry(f"  reference: {_quoted(draft.reference)}", "the planned motion")
        if draft.reference
        else entry("  # reference: r", "the planned position, if the log has it; r, or r1, r2, ..., is found unasked"),
        *([entry("  hold: true", "the logger seems to write a value only when it changes")] if draft.hold else []),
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
