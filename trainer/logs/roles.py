"""Guesses from their names which columns are the input, the output and the reference."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from lpvff.cdriver.packed import MAX_AXES


@dataclass(frozen=True)
class Roles:
    """The columns that are inputs, outputs and references. Each role has a name for each axis, or none."""

    inputs: Sequence[str] = ()
    outputs: Sequence[str] = ()
    references: Sequence[str] = ()


@dataclass(frozen=True)
class _Naming:
    """The phrases that mark each role in one family of tools, the surest first. What is left of a name is its axis."""

    inputs: Sequence[str]
    outputs: Sequence[str]
    references: Sequence[str] = ()
    is_coupled: bool = True  # if not, its axes are trained one at a time


_FORCE = r"u|vir|force|torque|tau|current|iq|command|cmd|voltage|volts|effort"
_PLACE = r"y|qm|q|x|pos|position|angle|encoder|enc"
_SPEED = r"speed|velocity|vel|rpm|omega"
_WANTED = r"ref|reference|setpoint|setp|set|goal|target|desired|demand|cmd|command|commanded"
_PLANNED = rf"({_WANTED}) ({_PLACE})|({_PLACE}) ({_WANTED})"
_CIA_402_PLAN = ("position demand( value)?", "target position")
_ROS_PLAN = ("(reference|desired) (?P<joint>.* )?positions",)

_NAMINGS = (
    _Naming(("u|(?<!current )input",), ("y|(?<!current )(?<!applied )output",)),
    # Universal Robots log torques and currents too, but take only positions.
    _Naming(("target q",), ("actual q",)),
    # CiA 402, the profile of CANopen and EtherCAT drives.
    _Naming(
        (
            "torque demand( value)?",
            "target torque",
            "(torque|current) actual( value)?",
            "target velocity",
            *_CIA_402_PLAN,
        ),
        ("position actual( value)?",),
        _CIA_402_PLAN,
    ),
    # The state of a trajectory controller of ros2_control, and that of its PID controller.
    _Naming(
        (*(f"output (?P<joint>.* )?{kind}" for kind in ("effort", "velocities", "positions")), *_ROS_PLAN),
        ("(feedback|actual) (?P<joint>.* )?positions",),
        _ROS_PLAN,
    ),
    _Naming(
        ("(?<=dof states )(?P<joint>.* )output$",),
        ("(?<=dof states )(?P<joint>.* )feedback$",),
        ("(?P<joint>.* )reference$",),
    ),
    # LinuxCNC.
    _Naming(
        ("pid (?P<joint>.* )output$", "joint (?P<joint>.* )motor pos cmd"),
        ("joint (?P<joint>.* )motor pos fb", "joint (?P<joint>.* )pos fb", "pid (?P<joint>.* )feedback$"),
        ("joint (?P<joint>.* )motor pos cmd", "joint (?P<joint>.* )pos cmd", "pid (?P<joint>.* )command$"),
    ),
    # The two sides of a drivetrain in WPILib's SysId only ever move together.
    _Naming(("(?P<joint>^(left|right) )voltage$",), ("(?P<joint>^(left|right) )position$",), is_coupled=False),
    # Its SysIdRoutine names the signal, the motor and the mechanism.
    _Naming((r"^voltage(?= \w+ \w)",), (r"^position(?= \w+ \w)",), is_coupled=False),
    # REV's motor controllers, as URCL logs them. Several often turn one shaft.
    _Naming(("applied output voltage",), ("motor position rotations", "primary encoder position"), is_coupled=False),
    _Naming((_FORCE, _PLANNED), (_PLACE, _SPEED), (_PLANNED, "ref|reference|setpoint")),
)
_NOT_MEASURED = re.compile(rf"\b({_WANTED}|err|error|offset)\b")
_NOT_A_COMMAND = re.compile(r"\b(enable|enabled|limit|offset|sensor|bus|battery|supply|input volt\w*)\b")


def _words(name: str) -> str:
    """Returns a name as lower-case words and numbers, without the index of a CiA 402 object."""
    name = re.sub(r"(?i)(0x|#x|\b)6[0-9a-f]{3}h?(?![0-9a-z])", " ", name)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).lower()


def suggests_speed(name: str) -> bool:
    return bool(re.search(rf"\b({_SPEED})\b", _words(name)))


def _by_axis(names: Sequence[str], phrase: str) -> list[tuple[str, str]]:
    """Returns the names that hold the phrase, each after what is left of it."""
    found = []
    for name in names:
        # The last match counts, since a path may hold the phrase too: x/position is the position of x.
        if matches := list(re.finditer(rf"\b(?:{phrase})\b", words := _words(name))):
            match = matches[-1]
            axis = f"{words[: match.start()]} {match.groupdict().get('joint') or ''} {words[match.end() :]}"
            found.append((" ".join(axis.split()), name))
    return found


def _partners(outputs: Sequence[tuple[str, str]], names: Sequence[str], phrases: Sequence[str]) -> dict[str, str]:
    """Returns, for the outputs that have one, the name with the surest phrase on the same axis.

    A lone name goes with a lone output, whatever else their names hold.
    """
    for phrase in phrases:
        found = _by_axis([name for name in names if name not in dict(outputs).values()], phrase)
        if len(found) == len(outputs) == 1:
            return {outputs[0][1]: found[0][1]}
        counts = Counter(axis for axis, _ in (*found, *outputs))
        if pairs := {y: name for axis, y in outputs for own, name in found if own == axis and counts[axis] == 2}:
            return pairs
    return {}


def _by_naming(naming: _Naming, names: Sequence[str], given: Roles) -> Roles:
    is_generic = naming in (_NAMINGS[0], _NAMINGS[-1])
    measured = [name for name in names if not (is_generic and _NOT_MEASURED.search(_words(name)))]
    commands = [name for name in names if not _NOT_A_COMMAND.search(_words(name))]
    lone = Roles()
    for phrase in naming.outputs:
        outputs = _by_axis(given.outputs or [name for name in measured if name not in given.inputs], phrase)
        pairs = _partners(outputs, given.inputs or commands, naming.inputs)
        ordered = sorted(pairs, key=lambda y: given.inputs.index(pairs[y])) if given.inputs[1:] else list(pairs)
        ordered = ordered if naming.is_coupled or given.inputs or given.outputs else ordered[:1]
        if 0 < len(ordered) <= MAX_AXES and {len(given.inputs), len(given.outputs)} <= {0, len(ordered)}:
            inputs = [pairs[y] for y in ordered]
            chosen = [(axis, y) for axis, y in outputs if y in ordered]
            plans = _partners(chosen, [name for name in names if name not in inputs], naming.references)
            references = [plans[y] for y in ordered] if len(plans) == len(ordered) else []
            return Roles(given.inputs or inputs, given.outputs or ordered, references)
        if len(outputs) == 1 and not lone.outputs:
            lone = Roles(outputs=[outputs[0][1]])
        if outputs:
            break
    lone_inputs = next(filter(None, (_by_axis(given.inputs or commands, phrase) for phrase in naming.inputs)), [])
    return Roles([lone_inputs[0][1]] if len(lone_inputs) == 1 else [], lone.outputs)


def guess_roles(names: Sequence[str], given: Roles) -> Roles:
    """Returns the `given` roles, and those that the names leave no doubt about."""
    inputs, outputs = given.inputs, given.outputs
    for naming in _NAMINGS:
        found = _by_naming(naming, names, given)
        if found.inputs and found.outputs and found.inputs != found.outputs:
            return Roles(given.inputs or found.inputs, given.outputs or found.outputs, found.references)
        inputs, outputs = inputs or found.inputs, outputs or found.outputs
    return Roles(inputs, [name for name in outputs if name not in inputs])


def suggests_role(name: str) -> bool:
    """Returns whether a name is worth a look in a log of too many columns to read them all."""
    phrases = (phrase for naming in _NAMINGS[:-1] for phrase in (*naming.inputs, *naming.outputs, *naming.references))
    return any(_by_axis([name], phrase) for phrase in phrases)
