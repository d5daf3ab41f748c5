"""An FMI 2.0 co-simulation unit: the C export as its sources, and a binary for the compiler's target."""

import hashlib
import io
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import uuid
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

from lpvff.runtime.errors import InputError, optional_module
from lpvff.trainer.analysis.description import cost_of_smoothing
from lpvff.trainer.export import c
from lpvff.trainer.export.request import Request

_OWN_NAMES = ("status", "preview", "sample_time")
# By the macro that a compiler defines for it.
_SYSTEMS = {"_WIN32": ("windows", ".dll"), "__APPLE__": ("darwin", ".dylib"), "__linux__": ("linux", ".so")}
_ARCHITECTURES = {"__x86_64__": "x86_64", "__i386__": "x86", "__aarch64__": "aarch64", "__arm__": "aarch32"}


def _compiled(command: Sequence[str], folder: str) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode:
        raise InputError(f"{command[0]} could not compile the FMU. Set CC to a C99 compiler.\n{done.stderr[-2000:]}")
    return done.stdout


def _place(macros: str, fmpy: ModuleType) -> tuple[str, str] | None:
    """Returns the folder and the suffix of a binary.

    FMI 2.0 has names for x86 alone, so other targets get those of FMI 3.0.
    """
    defined = set(re.findall(r"#define (\w+)", macros))
    systems = [system for macro, system in _SYSTEMS.items() if macro in defined]
    architectures = [name for macro, name in _ARCHITECTURES.items() if macro in defined]
    if not (systems and architectures):
        return None
    (system, suffix), architecture = systems[0], architectures[0]
    if f"{architecture}-{system}" == fmpy.platform_tuple:
        return fmpy.platform, suffix
    bits = {"x86_64": "64", "x86": "32"}.get(architecture)
    return system.removesuffix("dows") + bits if bits else f"{architecture}-{system}", suffix


def _sources_only(cause: str) -> dict[str, bytes]:
    warnings.warn(f"{cause}, so the FMU holds sources only. The importing tool must compile it.", stacklevel=3)
    return {}


def _words_of(command: str) -> list[str]:
    """Returns a compiler's path and its options. A backslash belongs to a Windows path unless it escapes a space."""
    return [command] if shutil.which(command) else shlex.split(re.sub(r"\\(?! )", r"\\\\", command))


def _binary(request: Request, sources: dict[str, bytes]) -> dict[str, bytes]:
    """Compiles the unit's binary, and returns it by its path.

    The FMI headers belong to the tool that compiles a unit. Here FMPy supplies them.
    """
    fmpy = optional_module("fmpy", "fmu", "exporting an FMU")
    compiler = _words_of(os.environ.get("CC", "").strip() or "cc")
    if not shutil.which(compiler[0]):
        return _sources_only("No C compiler was found")
    with tempfile.TemporaryDirectory() as folder:
        for name, content in sources.items():
            (Path(folder) / name).write_bytes(content)
        if not (place := _place(_compiled([*compiler, "-dM", "-E", f"{request.name}.h"], folder), fmpy)):
            return _sources_only(f"FMI has no name for the target of {compiler[0]}")
        library, headers = request.name + place[1], Path(str(fmpy.__file__)).parent / "c-code"
        options = ["-std=c99", "-O2", "-shared", "-fPIC", "-fvisibility=hidden", "-DFMI2_OVERRIDE_FUNCTION_PREFIX"]
        units = [name for name in sources if name.endswith(".c")]
        _compiled([*compiler, *options, f"-I{headers}", *units, "-lm", "-o", library], folder)
        return {f"binaries/{place[0]}/{library}": (Path(folder) / library).read_bytes()}


def _input_names(columns: tuple[str, ...], taken: tuple[str, ...]) -> list[str]:
    """Returns the columns' own names, where FMI allows them and they are free."""
    usable = [name.isprintable() and name not in taken and not name.startswith("rho_") for name in columns]
    return [name if fine else f"rho_{i + 1}" for i, (name, fine) in enumerate(zip(columns, usable, strict=True))]


def files(request: Request) -> dict[str, bytes]:
    sources, name = c.sources(request), request.name
    if request.smoothing and request.smooths:
        request.notes.append(cost_of_smoothing(request.model, request.smoothing))
    else:
        sources.pop(f"{name}_smoother.c", None)
    guid = uuid.UUID(bytes=hashlib.sha256(b"".join(sources.values())).digest()[:16])
    factors = tuple(request.model.factor_bounds)
    per_axis = ("r", "u", *(["setpoint"] if request.smooths else []), *(("applied", "measured") if factors else ()))
    taken = _OWN_NAMES + tuple(word + axis.suffix for word in per_axis for axis in request.axes)
    taken += (*factors, *(f"first_{factor}" for factor in factors), "adapt") if factors else ()
    values = {"guid": f"{{{guid}}}", "inputs": _input_names(request.model.columns, taken)}
    sources[f"{name}_fmi.c"] = request.render("fmi.c.jinja", **values)
    members = {
        "modelDescription.xml": request.render("modelDescription.xml.jinja", **values),
        **{f"sources/{path}": content for path, content in sources.items()},
        **_binary(request, sources),
    }
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as unit:
        for path, content in members.items():
            unit.writestr(zipfile.ZipInfo(path), content, zipfile.ZIP_DEFLATED)
    return {f"{name}.fmu": archive.getvalue()}
