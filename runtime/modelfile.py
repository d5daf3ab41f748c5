"""The envelope of a model file: its format version and checksum, and the migration of earlier formats."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime import yamlfile
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.chain import Chain
from lpvff.runtime.errors import InputError
from lpvff.runtime.files import PathLike, read_bytes, write_text
from lpvff.runtime.section import Section

FORMAT_VERSION = 4
MAX_BYTES = 16 * 2**20
MAX_VALUES = 500_000

_HEADER = "# An lpvff feedforward controller. After a deliberate edit, run: lpvff seal THIS_FILE\n"

INTERRUPTED = "Training was interrupted, and this is only the best model so far. Train again to finish it."

_POSITIONS = 9  # across the logged travel, at which the resting u of an earlier format is looked at
_HARMLESS = re.compile(
    r"It gains nothing|It may track no better|It rests on too little data: the log has only [45] moves"
)
_TAKEN_FOR_A_FORCE = (
    "Its u follows the reference, as a position command does, but the model treats it as a force. After a fault it "
    "would ramp to 0, and drive the axis to position 0. Train it again, so that lpvff finds the kind of its input."
)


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
    content = yamlfile.parse(read_bytes(path, MAX_BYTES), MAX_VALUES)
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
    top = Section(content)
    if version == FORMAT_VERSION:
        return top
    if "axes" not in content:
        return Section(_migrated(top, version, None))
    chain = Chain.from_section(top.section("chain")) if top.has("chain") else None
    return Section(content | {"axes": [_migrated(axis, version, chain) for axis in top.sections("axes")]})


def _equation(axis: Section) -> dict[str, Any]:
    """Returns the keys of one axis of format 1 to 3 as format 4 has them, with those of the models in its record.

    Format 1 has no terms, and formats 1 and 2 have no kinds. The smoother's delay is no longer a matter of the model,
    and the models that were tried have a name, in place of three keys of the first search.
    """
    content = {"terms": [], "input_kind": "force", "output_kind": "position"} | axis.content
    content["safety"] = {key: value for key, value in axis.section("safety").content.items() if key != "smoothing"}
    if not axis.has("record"):
        return content
    old, record = axis.section("record"), dict(axis.section("record").content)
    for key in filter(old.has, ("before_refining", "refined_from")):
        record[key] = _equation(old.section(key))
    if old.has("selection"):
        record["selection"] = [
            {
                "name" if key == "rung" else key: value
                for key, value in entry.content.items()
                if key not in ("ignored", "lag")
            }
            for entry in old.sections("selection")
        ]
    if old.has("physical"):
        record["physical"] = record["physical"] | {"model": _equation(old.section("physical").section("model"))}
    return content | {"record": record}


def _at_rest(model: AxisModel, r: Array) -> Array:
    """Returns what the equation gives at rest at each position `r`, in the middle of the range of ρ."""
    model = model.uncoupled
    values = [r if s.reads_position else np.full(len(r), np.mean(s.span) if s.column else 0.0) for s in model.signals]
    outputs = model.outputs(np.reshape(values, (-1, len(r))).T)
    return np.asarray(outputs[:, 0] * r + (outputs[:, -1] if model.structure.offset else 0.0))


def _migrated(axis: Section, version: int, chain: Chain | None) -> dict[str, Any]:
    """Returns one axis of format 1 to 3 in format 4.

    Those formats name the hazards of a model only among the doubts of its record, and do not hold the zero of a
    position command. They may also take a position command for a force: formats 1 and 2 always, and format 3 if it has
    another unit than the output.
    """
    content = _equation(axis)
    model, record = AxisModel.from_section(Section(content, axis.path), chain), axis.section("record")
    doubts = record.texts("doubts") if record.has("doubts") else []
    hazards = [doubt for doubt in doubts if not _HARMLESS.match(doubt)]
    if record.content.get("stop") == "interrupted":
        hazards.append(INTERRUPTED)
    r = np.linspace(*(record.pair("output_range") if record.has("output_range") else (0.0, 1.0)), _POSITIONS)
    u = _at_rest(model, r)
    if model.commands_position:
        content["command_zero"] = 0.0 if u.min() <= 0 <= u.max() else float(np.median(u))
    elif model.output_kind == "position":
        follows = version < 3 and np.std(u - r) < u.std() / 2
        is_spring = np.std(u - np.polyval(np.polyfit(r - r[0], u, 1), r - r[0])) < u.std() / 10 and u[-1] > u[0]
        makes_all_of_u = np.abs(u).max() > 0.8 * (model.safety.peak_input or np.inf) and np.ptp(u) > np.abs(u).max() / 4
        if follows or (is_spring and makes_all_of_u and not record.content.get("loop_known")):
            hazards.append(_TAKEN_FOR_A_FORCE)
    return content | {"do_not_deploy": list(dict.fromkeys(hazards))}
