"""What is to be exported, and the templates that all targets share."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np

from lpvff.cdriver.smoother import Smoothing
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.csvfile import axis_names
from lpvff.runtime.errors import InputError, shown
from lpvff.runtime.model import Model
from lpvff.runtime.smoother import smoothing_for
from lpvff.runtime.version import VERSION
from lpvff.trainer.analysis.description import cost_of_smoothing
from lpvff.trainer.analysis.doubts import all_doubts
from lpvff.trainer.search.record import Record, Units
from lpvff.trainer.stability import Stability

_CLOCK_TOLERANCE = 1e-4  # by which a caller's period may differ from the sample time, as a share of it
_MOST_JOINTS = 16  # of LinuxCNC
_KEYWORDS = (
    "alignas alignof and asm auto bool break case catch char class const constexpr continue default delete do double "
    "else enum explicit export extern false float for friend goto if inline int long namespace new not nullptr "
    "operator or private protected public register restrict return short signed sizeof static struct switch template "
    "this throw true try typedef typeof union unsigned using virtual void volatile while xor"
)
# NAME.h would hide a header of the C library, and main.c would replace the user's own.
_FILES = (
    "alloca assert complex ctype endian errno features fenv inttypes limits locale main math memory setjmp signal "
    "stdarg stdbool stddef stdint stdio stdlib string strings tgmath threads time unistd wchar wctype"
)


class AxisLabels(NamedTuple):
    suffix: str  # what follows r and u in a name: the number of a coupled axis
    record: Record
    units: Units
    model: AxisModel


@dataclass(frozen=True, eq=False)
class Request:
    model: Model
    name: str
    out: Path
    precision: str
    stability: Stability
    smooth: bool | float = False  # whether the smoother was asked for, or its delay in seconds
    joint: int = 0  # of LinuxCNC, for the first axis
    notes: list[str] = field(default_factory=list)  # a target adds what it has to tell the user

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,49}", self.name):
            raise InputError(
                f"the name {shown(self.name)} is not a C identifier. Use up to 50 ASCII letters, digits and "
                "underscores, and start with a letter."
            )
        if (
            self.name in _KEYWORDS.split()
            or self.name.lower() in _FILES.split()
            or re.match("(?i)lpvff|fmi2", self.name)
        ):
            raise InputError(f"the name {shown(self.name)} is reserved by C, its library or lpvff. Choose another.")
        if not (isinstance(self.joint, int) and 0 <= self.joint <= _MOST_JOINTS - len(self.model.axes)):
            raise InputError(f"the joint must be from 0 to {_MOST_JOINTS - len(self.model.axes)}")
        if self.precision not in ("double", "single"):
            raise InputError(f"precision must be double or single, not {shown(self.precision)}")

    @property
    def doubts(self) -> list[str]:
        return all_doubts(self.model)

    @property
    def smooths(self) -> bool:
        return self.smooth is not False

    @property
    def smoothing(self) -> Smoothing | None:
        """Returns the smoother. One that nobody asked for is left out if the model cannot meet the default delay."""
        try:
            return smoothing_for(self.model, None if isinstance(self.smooth, bool) else self.smooth)
        except InputError:
            if self.smooths:
                raise
            return None

    def refuse_smoother(self, target: str) -> None:
        if self.smooths:
            raise InputError(
                f"the target {target} has no smoother. Leave --smooth out, and give it a smooth reference."
            )

    @property
    def axes(self) -> list[AxisLabels]:
        pairs = zip(axis_names("", len(self.model.axes)), self.model.axes, strict=True)
        return [AxisLabels(suffix, Record.of(axis), Units.of(axis), axis) for suffix, axis in pairs]

    def render(self, template: str, **values: object) -> bytes:
        common = {
            "NAME": self.name.upper(),
            "version": VERSION,
            "clock_tolerance": _CLOCK_TOLERANCE,
            "axes": self.axes,
            "doubts": self.doubts,
            "factors": list(self.model.factor_bounds),
            "commands_position": any(axis.commands_position for axis in self.model.axes),
            "coupled": len(self.model.axes) > 1,
            "positions": "const double *" if len(self.model.axes) > 1 else "double ",
            "smooths": self.smooths,
            "smoothing": (smoothing := self.smoothing),
            "smoothing_cost": smoothing and cost_of_smoothing(self.model, smoothing),
        }
        return _templates().get_template(template).render(**vars(self), **common, **values).encode()


def literal(value: float, precision: str = "double") -> str:
    """Returns the value as a C constant. An int stays an int."""
    if isinstance(value, int):
        return str(value)
    if precision == "double":
        return repr(float(value))
    return (str(np.float32(value)) if abs(value) > 1e-37 else "0.0") + "f"


def _struct(values: Iterable[float], precision: str = "double") -> str:
    return "{" + ", ".join(literal(value, precision) for value in values) + "}"


def _comment(text: object) -> str:
    """Returns a user's text for a C comment: ASCII, with nothing that ends the comment, joins lines or forms a
    trigraph.
    """
    spelled = str(text).translate({ord("ρ"): "rho", ord("µ"): "u", ord("²"): "^2"})
    return re.sub(r"[^ -~]|[*?\\]", "_", spelled)


def printable(text: object) -> str:
    """Returns the text without control characters, which XML cannot hold even escaped."""
    return "".join(character if character.isprintable() else "_" for character in str(text))


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lpvff.trainer.export"),
        autoescape=jinja2.select_autoescape(["xml.jinja"], default=False),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"comment": _comment, "printable": printable, "literal": literal, "struct": _struct}
    return environment
