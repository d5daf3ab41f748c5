"""The envelope of a model file: its format version and checksum."""

import hashlib
import json
from pathlib import Path
from typing import Any

from lpvff.runtime import yamlfile
from lpvff.runtime.errors import InputError
from lpvff.runtime.files import PathLike, read_text, write_text
from lpvff.runtime.section import Section

FORMAT_VERSION = 3
MAX_BYTES = 16 * 2**20
MAX_VALUES = 500_000

_HEADER = "# An lpvff feedforward controller. After a deliberate edit, run: lpvff seal THIS_FILE\n"


def _checksum(content: dict[str, Any]) -> str:
    """Returns a checksum of the parsed values, so that line endings, comments and layout may change."""
    try:
        canonical = json.dumps(content, sort_keys=True, separators=(",", ":"))
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"holds something other than numbers, text, lists and mappings: {error}") from None
    return "sha256:" + hashlib.sha256(canonical.encode()).hexdigest()


def write(path: PathLike, content: dict[str, Any]) -> None:
    envelope = {"format_version": FORMAT_VERSION, "checksum": _checksum(content)}
    write_text(path, _HEADER + yamlfile.dump(envelope | content))


def read(path: Path, verify: bool) -> Section:
    content = yamlfile.parse(read_text(path, MAX_BYTES), MAX_VALUES)
    if not isinstance(content, dict) or "format_version" not in content:
        raise InputError("has no format_version: it is not an lpvff model file, or it is cut short")
    version = Section(content).integer("format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"format_version {version} is too new: this lpvff reads up to {FORMAT_VERSION}. Upgrade lpvff."
        )
    if version < 1:
        raise InputError(f"is damaged: there is no format_version {version}")
    del content["format_version"]
    if content.pop("checksum", None) != _checksum(content) and verify:
        raise InputError(
            "does not match its checksum: it is damaged, cut short or edited. "
            "Restore it, or accept a deliberate edit with `lpvff seal`."
        )
    return Section({"terms": []} | content if version == 1 else content)  # format 1 had no terms
