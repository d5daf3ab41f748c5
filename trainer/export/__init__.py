"""Exports: the step function's own source, with one model as constants."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from lpvff.runtime.errors import InputError, shown, suggestion
from lpvff.runtime.files import PathLike, replacing
from lpvff.runtime.model import Model
from lpvff.trainer.export import c, fmu
from lpvff.trainer.export.request import Request
from lpvff.trainer.stability import Stability, Verdict, check_stability

# Each target gives its files' contents by their relative paths.
TARGETS: dict[str, Callable[[Request], dict[str, bytes]]] = {
    "c": c.files,
    "fmu": fmu.files,
}

__all__ = ["TARGETS", "export_model"]


def export_model(
    model: Model,
    to: str,
    name: str,
    out: PathLike,
    precision: str = "double",
    force: bool = False,
    smooth: bool | float = False,
) -> Stability:
    """Writes `model` into the folder `out`, and returns its stability verdict.

    `to` is "c" or "fmu", and `precision` "double" or "single". An unstable model is refused unless forced.
    `smooth` puts the smoother into an FMU, which C has anyway. A number is its delay in seconds.
    Other files in the folder are left alone.
    """
    if to not in TARGETS:
        raise InputError(f"there is no export target {shown(to)}. {suggestion(to, TARGETS)}")
    model = model.with_smoothing(None if isinstance(smooth, bool) else smooth)
    request = Request(model, name, precision, check_stability(model), smooth is not False)
    if request.stability.verdict is Verdict.UNSTABLE and not force:
        raise InputError(f"the model is {request.stability.describe()} To export it anyway, use --force.")
    with ExitStack() as stack:  # no file is put in place until all are written
        for path, content in TARGETS[to](request).items():
            stream = stack.enter_context(replacing(Path(out) / path))
            stream.write(content)
            stream.flush()
    return request.stability
