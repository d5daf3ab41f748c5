"""The numbers in a ROS 2 message, named as PlotJuggler names them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

_LONGEST_ARRAY = 64  # a longer one is an image or a scan
_JOINTS = ("name", "joint_names", "interface_groups")  # the fields in which a message may list its joints


class _Joint(NamedTuple):
    name: str


class _Interface(NamedTuple):
    name: str


Steps = tuple[str | int | _Joint | _Interface, ...]  # the way to a number: attributes, indices and named entries


def joints_of(message: Any) -> list[str]:
    return next((names for key in _JOINTS if isinstance(names := getattr(message, key, None), list) and names), [])


def fields_of(value: Any, path: str, steps: Steps, joints: list[str], store: Any) -> Iterator[tuple[str, Steps]]:
    """Yields the name of each number in a message, and the way to it."""
    record, _, leaf = path.rpartition("/")
    if isinstance(value, (int, float)):
        yield path, steps
    elif hasattr(value, "__msgtype__"):
        for name, _ in store.fielddefs[value.__msgtype__][1]:
            if name not in ("header", "layout"):
                yield from fields_of(getattr(value, name), f"{path}/{name}", (*steps, name), joints, store)
    elif isinstance(value, np.ndarray) and len(value) == len(joints):
        yield from ((f"{record}/{joint}/{leaf}", (*steps, _Joint(joint))) for joint in joints)
    elif isinstance(value, (np.ndarray, list)) and len(value) <= _LONGEST_ARRAY:
        if leaf == "interface_values":  # it has an entry for each joint, whose values go by interface and not by joint
            for joint, item in zip(joints, value, strict=False):
                for name in getattr(item, "interface_names", ()):
                    yield f"{record}/{joint}/{name}", (*steps, _Joint(joint), _Interface(name))
            joints = []
        for i, item in enumerate(value.tolist() if isinstance(value, np.ndarray) else value):
            yield from fields_of(item, f"{path}[{i}]", (*steps, i), joints, store)


def number_in(message: Any, steps: Steps) -> float:
    """Returns NaN if this message lacks the number, as when several nodes publish their own joints on one topic."""
    value = message
    try:
        for step in steps:
            if isinstance(step, str):
                value = getattr(value, step)
            elif isinstance(step, _Interface):
                value = value.values[value.interface_names.index(step.name)]
            else:
                value = value[joints_of(message).index(step.name) if isinstance(step, _Joint) else step]
    except (IndexError, ValueError):
        return np.nan
    return float(value)


def stamp_of(message: Any) -> int:
    """Returns the stamp in ns, and 0 if there is none."""
    is_clock = message.__msgtype__ == "rosgraph_msgs/msg/Clock"
    stamp = message.clock if is_clock else getattr(getattr(message, "header", None), "stamp", None)
    return int(stamp.sec) * 10**9 + int(stamp.nanosec) if stamp else 0
