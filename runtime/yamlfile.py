"""YAML with the scalars of version 1.2, and limits that a hostile file cannot get past.

PyYAML follows version 1.1, where 1e-3 is text, 010 is eight and a column named `no` is false.
"""

import re
from typing import TYPE_CHECKING, Any

import yaml

from lpvff.runtime.errors import InputError, shown

MAX_DEPTH = 20
_TOO_DEEP = f"is nested more than {MAX_DEPTH} levels deep, which is the limit"

if TYPE_CHECKING:
    _BaseLoader = yaml.SafeLoader
else:
    _BaseLoader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)

_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]{1,100}",
    "float": r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
    "merge": r"<<",
}


class _Loader(_BaseLoader):
    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012 (PyYAML's way to start afresh)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise InputError(f"line {key.start_mark.line + 1}: the key {shown(key.value)} appears twice")
                seen.add(key.value)
        return super().construct_mapping(node, deep)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


def _teach_scalars(*classes: Any) -> None:
    for cls in classes:
        for tag, pattern in _SCALARS.items():
            cls.add_implicit_resolver(f"tag:yaml.org,2002:{tag}", re.compile(rf"(?:{pattern})\Z"), None)


_teach_scalars(_Loader, _Dumper)
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value))


def _check_size(text: str | bytes, max_values: int) -> None:
    """Counts values as if each alias were written out, without building anything."""
    total = 0
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.AliasEvent):
            total += max_values if event.anchor in dict(opened) else sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = total - before
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, total))
            total += 1
        elif isinstance(event, yaml.ScalarEvent):
            sizes[event.anchor] = 1 + len(event.value) // 100
            total += sizes[event.anchor]
        if len(opened) > MAX_DEPTH:
            raise InputError(_TOO_DEEP)
        if total > max_values:
            raise InputError(f"holds more than {max_values:,} values with its aliases expanded, which is the limit")


def parse(text: str | bytes, max_values: int) -> object:
    try:
        _check_size(text, max_values)
        return yaml.load(text, _Loader)
    except InputError:
        raise
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # libyaml's scanner looks ahead, and may meet its own limit first
            raise InputError(_TOO_DEEP) from None
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        has_odd_spaces = re.search(b"\t|\xc2\xa0", text if isinstance(text, bytes) else text.encode())
        hint = ". It holds tabs or no-break spaces: use plain spaces." if has_odd_spaces else ""
        raise InputError(f"{line}not valid YAML, damaged or cut short: {error.problem}{hint}") from None
    except yaml.reader.ReaderError as error:
        raise InputError(f"is damaged, or not UTF-8 text (byte {error.position}). Save it as UTF-8.") from None
    except (yaml.YAMLError, ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise InputError(f"not valid YAML: {error}") from None


def dump(content: object) -> str:
    return yaml.dump(content, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=110)
