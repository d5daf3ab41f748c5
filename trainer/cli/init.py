"""lpvff init"""

import os
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

from lpvff.runtime.errors import InputError
from lpvff.runtime.files import write_text
from lpvff.runtime.signals import REFERENCE_SIGNALS
from lpvff.trainer.cli.output import note, require_writable, show, table, warn
from lpvff.trainer.drives.kinds import drive_shown
from lpvff.trainer.logs.layout import Dialect, Layout
from lpvff.trainer.logs.loading import load_logs
from lpvff.trainer.logs.roles import Roles
from lpvff.trainer.logs.sources import open_log
from lpvff.trainer.logs.starter import Draft, config_text, look_at
from lpvff.trainer.validation.mistakes import validated


def _described(draft: Draft) -> str:
    taken = {"time": draft.time, "input": draft.input, "output": draft.output, "reference": draft.reference}
    roles = {
        name: role for role, names in (taken | {"scheduling": draft.scheduling}).items() for name in _listed(names)
    }
    rows: list[tuple[str, ...]] = [("Column", "unit", "samples", "every [s]", "lowest", "highest", "taken as")]
    for column in draft.columns:
        figures = (column.sample_time, column.low, column.high)
        extent = (str(column.samples or ""), *("" if figure is None else f"{figure:.6g}" for figure in figures))
        rows.append((column.name, column.unit, *extent, roles.get(column.name, "")))
    rate = (
        f"{draft.sample_time:g} s ({1 / draft.sample_time:g} Hz)"
        if draft.sample_time
        else f"unknown: {draft.time_problem}"
    )
    kinds = f"\nThe input commands: {', '.join(draft.input_kinds)}" if draft.input_kinds else ""
    hold = "\nThe logger seems to write changes only, so the config has hold: true" if draft.hold else ""
    return f"{table(rows)}\nSample time: {rate}{kinds}{hold}"


def _listed(names: str | list[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else names or []


def _tried(draft: Draft, log: Path) -> Draft:
    """Returns the draft with what each input commands, and without a reference that the output does not follow.

    A log that cannot be read as drafted leaves it as it is. Training then says why.
    """
    if not (draft.input and draft.output and draft.sample_time):
        return draft
    common = {"sample_time": draft.sample_time, "hold": draft.hold}
    for reference in (draft.reference, None) if draft.reference else (None,):
        with suppress(InputError):
            layouts = [
                validated(Layout, {"input": u, "output": {"column": y, "kind": draft.output_kind}} | common)
                for u, y in zip(_listed(draft.input), _listed(draft.output), strict=True)
            ]
            axes = load_logs([log], layouts, (), references=_listed(reference) or None)
            kinds = [drive.input_kind for drive, _ in map(drive_shown, axes, layouts)]
            return replace(draft, reference=reference, input_kinds=kinds)
    return draft


def _require_columns(draft: Draft, names: Sequence[str], log: Path) -> None:
    with open_log(log, str(log), Dialect()) as other:
        for name in (*_listed(draft.input), *_listed(draft.output), *_listed(draft.reference), *names):
            other.find(name)


def _relative(log: Path, config: Path) -> str:
    try:
        return Path(os.path.relpath(log.parent.resolve() / log.name, config.parent.resolve())).as_posix()
    except ValueError:  # on another drive
        return log.absolute().as_posix()


def run(arguments: Namespace) -> int:
    out, (first, *others) = arguments.out, arguments.logs
    require_writable(out, *arguments.logs)
    if arguments.sample_time is not None and not 0 < arguments.sample_time < float("inf"):
        raise InputError("--sample-time must be a positive number of seconds")
    derived = ["auto", *(f"reference:{name}" for name in REFERENCE_SIGNALS[:3])]
    with open_log(first, str(first), Dialect()) as log:
        draft = look_at(log, arguments.sample_time, Roles(arguments.input or (), arguments.output or ()))
        draft = replace(draft, scheduling=arguments.scheduling or draft.scheduling)
        for name in (measured := [name for name in draft.scheduling if name not in derived]):
            log.find(name)
    draft = _tried(draft, first)
    for other in others:
        _require_columns(draft, measured, other)
    show(arguments, _described(draft), asdict(draft))
    warn(list(dict.fromkeys(log.warnings)))
    if out.exists() and not arguments.force:
        raise InputError(f"{out}: exists already. Give another name with --out, or replace it with --force.")
    write_text(out, config_text(draft, [_relative(log, out) for log in arguments.logs], not arguments.scheduling))
    blank = [key for key in ("sample_time", "input", "output") if not getattr(draft, key)]
    task = "Fill in " + " and ".join(blank) if blank else "Check it"
    note(f"Saved {out}. {task}, then run: lpvff train {out} --out model.yaml")
    return 0
