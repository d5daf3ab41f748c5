"""lpvff keys"""

import json
import textwrap
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

from lpvff.runtime.errors import InputError, shown, suggestion
from lpvff.trainer.config import Config

Schema = dict[str, Any]
_WIDTH = 110


def _forms(node: Schema, definitions: Schema) -> Iterator[Schema]:
    """Yields each form that a key's value can take, or that an entry of its list can."""
    if "$ref" in node:
        yield definitions[node["$ref"].rpartition("/")[2]]
    elif inner := [*node.get("anyOf", ()), *node.get("oneOf", ()), *([node["items"]] if "items" in node else ())]:
        for each in inner:
            yield from _forms(each, definitions)
    else:
        yield node


def _lines(key: str, node: Schema, is_required: bool, definitions: Schema, depth: int = 0) -> Iterator[str]:
    """Yields a key with its default, its choices and its meaning, and then the keys under it."""
    forms = list(_forms(node, definitions))
    mappings = list({form["title"]: form for form in forms if "properties" in form}.values())
    words = [form.get("enum") or [form.get("const")] for form in forms if form.get("type") != "null"]
    listed = [word if word.isalpha() else repr(word) for each in words for word in each if word]
    default = node.get("default")
    head = f"{key} (required)" if is_required else key
    if default not in (None, [], {}) and not (mappings and isinstance(default, dict)):
        head += f" (default {json.dumps(default).replace(chr(34), '')})"
    meaning = node.get("description") or (mappings[0]["description"] if len(mappings) == 1 else "")
    choices = f" One of: {', '.join(listed)}." if listed and [None] not in words else ""
    indent = "  " * depth
    yield textwrap.fill(f"{head}: {meaning}{choices}", _WIDTH, initial_indent=indent, subsequent_indent=indent + "    ")
    for mapping in mappings:
        properties, inner = dict(mapping["properties"]), depth + 1
        if len(mappings) > 1:
            kind = {"description": mapping["description"]}
            yield from _lines(f"kind {properties.pop('kind')['const']}", kind, False, definitions, inner)
            inner += 1
        for name, child in properties.items():
            yield from _lines(name, child, name in mapping.get("required", ()), definitions, inner)


def run(arguments: Namespace) -> int:
    schema = Config.model_json_schema()
    sections = schema["properties"]
    for name in arguments.sections or sections:
        if name not in sections:
            raise InputError(f"a config has no section {shown(name)}. {suggestion(name, sections)}")
        print(*_lines(name, sections[name], False, schema["$defs"]), "", sep="\n")
    return 0
