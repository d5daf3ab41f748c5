"""Whether the axes of a log are trained with their coupling, or side by side."""

from collections.abc import Iterable, Sequence

from lpvff.runtime.errors import shown
from lpvff.trainer.logs.experiment import Drive, Logs
from lpvff.trainer.logs.independence import dependent_axes, require_independence


def has_own_loops(drives: Iterable[Drive]) -> bool:
    """Returns whether each drive holds its own axis against the others, so that it is worth training alone."""
    return all(drive.input_kind != "force" for drive in drives)


def side_by_side(logs: Logs, names: Sequence[str], may_separate: bool) -> str | None:
    """Returns a warning if the axes must be trained without coupling, or None if the log shows their coupling.

    Raises InputError if they only moved together and may not be separated. The model of a force would then hold the
    inertia of the other axes too.
    """
    if not may_separate:
        require_independence(logs, names)
    elif bound := dependent_axes(logs, names):
        return (
            f"{' and '.join(map(shown, bound))} only ever moved together with the other axes, so all were trained side "
            "by side, without coupling. To learn that too, record moves in which each axis has a path of its own."
        )
    return None
