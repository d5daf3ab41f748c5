"""Exports: the step function's own source with one model as constants, or plain gains."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from lpvff.runtime.errors import InputError, shown, suggestion
from lpvff.runtime.files import PathLike, replacing, writable
from lpvff.runtime.model import Model
from lpvff.trainer.analysis.doubts import for_plain_gains
from lpvff.trainer.export import c, fmu, gains, linuxcnc, matlab
from lpvff.trainer.export.request import Request
from lpvff.trainer.stability import Stability, Verdict, check_stability

# Each target gives its files' contents by their relative paths.
TARGETS: dict[str, Callable[[Request], dict[str, bytes]]] = {
    "c": c.files,
    "fmu": fmu.files,
    "gains": gains.files,
    "linuxcnc": linuxcnc.files,
    "matlab": matlab.files,
}

__all__ = ["TARGETS", "export_model"]


def write_export(
    model: Model,
    to: str,
    name: str,
    out: PathLike,
    precision: str,
    force: bool,
    smooth: bool | float,
    adapt: bool = False,
    inputs: Sequence[Path] = (),
    joint: int = 0,
) -> tuple[Request, dict[str, bytes]]:
    """Exports as `export_model` does, and returns the request with its notes, and the files.

    No file may replace one of the `inputs`.
    """
    if to not in TARGETS:
        raise InputError(f"there is no export target {shown(to)}. {suggestion(to, TARGETS)}")
    if adapt and to == "gains":
        raise InputError("plain gains cannot adapt. Leave --adapt out, or export C.")
    if to != "gains" and (adapt or any(axis.adaptation and axis.adaptation.is_requested for axis in model.axes)):
        model.require_adaptation()
    else:
        model = model.without_adaptation()
    request = Request(model, name, Path(out), precision, check_stability(model), smooth, joint)
    if request.stability.verdict is Verdict.UNSTABLE and not force:
        raise InputError(f"the model is {request.stability.describe()} To export it anyway, use --force.")
    (for_plain_gains(model) if to == "gains" else model).require_deployable(force)
    files = TARGETS[to](request)
    targets = [writable(request.out / path, inputs) for path in files]
    with ExitStack() as stack:  # no file is put in place until all are written
        for path, content in files.items():
            stream = stack.enter_context(replacing(request.out / path))
            stream.write(content)
            stream.flush()
        for target in targets:  # an interruption then leaves a file missing, and never an old one beside a new one
            target.unlink(missing_ok=True)
    return request, files


def export_model(
    model: Model,
    to: str,
    name: str,
    out: PathLike,
    precision: str = "double",
    force: bool = False,
    smooth: bool | float = False,
    adapt: bool = False,
    joint: int = 0,
) -> Stability:
    """Writes a model in the form that a machine or a tool takes.

    Parameters
    ----------
    model
        Of one axis or several.
    to
        "c", "fmu", "gains", "linuxcnc" or "matlab".
    name
        A C identifier: the prefix of all files and functions.
    out
        The folder. Other files in it are left alone.
    precision
        "double" or "single".
    force
        Exports a model that may not be deployed too.
    smooth
        Puts the smoother into an FMU. C and LinuxCNC have it anyway. A number is its whole delay in seconds.
    adapt
        Adds the adaptation. A model whose config has that section gets it anyway.
    joint
        For LinuxCNC: the number of the joint and of its pid. Further axes take the next ones.

    Returns
    -------
    Stability
        The model's verdict.

    Raises
    ------
    InputError
        If the model may not be deployed, the name is taken, the target cannot hold this model, or a file cannot be
        written. No file is then changed.
    """
    return write_export(model, to, name, out, precision, force, smooth, adapt, joint=joint)[0].stability
