"""lpvff refine"""

from argparse import Namespace
from itertools import count
from pathlib import Path

from lpvff.runtime.files import replacing
from lpvff.trainer.cli.output import note, require_writable, show, warn
from lpvff.trainer.runs.refining import refine


def _kept_copy(path: Path) -> Path:
    """Copies the file to the first free name of the form model.before-refine-1.yaml, and returns that name."""
    names = (path.with_name(f"{path.stem}.before-refine-{number}{path.suffix}") for number in count(1))
    copy = next(name for name in names if not name.exists())
    with replacing(copy) as stream:
        stream.write(path.read_bytes())
    return copy


def run(arguments: Namespace) -> int:
    out = arguments.out
    require_writable(out, *arguments.logs)
    refined = refine(arguments.model, arguments.logs)
    previous = _kept_copy(out) if refined.changed and out.exists() and out.samefile(arguments.model) else None
    refined.model.save(out)
    show(arguments, refined.summary(), refined.to_dict() | {"previous": previous and str(previous)})
    warn(refined.warnings)
    note(f"Saved {out}" + (f". The model before is kept as {previous}: to go back, use that file." if previous else ""))
    return 0
