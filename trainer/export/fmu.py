"""An FMI 2.0 co-simulation unit: the C export as its sources, and a binary for this platform."""

import hashlib
import io
import os
import shlex
import shutil
import subprocess
import tempfile
import uuid
import warnings
import zipfile
from pathlib import Path

from lpvff.runtime.errors import InputError, optional_module
from lpvff.trainer.export import c
from lpvff.trainer.export.request import Request

_OWN_NAMES = ("status", "preview", "sample_time")


def _binary(request: Request, sources: dict[str, bytes]) -> dict[str, bytes]:
    """The FMI headers belong to the tool that compiles a unit. Here FMPy supplies them."""
    fmpy = optional_module("fmpy", "fmu", "exporting an FMU")
    compiler = shlex.split(os.environ.get("CC") or "cc")
    if not shutil.which(compiler[0]):
        warnings.warn(
            "No C compiler was found, so the FMU holds sources only. The importing tool must compile it.", stacklevel=2
        )
        return {}
    library = request.name + fmpy.sharedLibraryExtension
    with tempfile.TemporaryDirectory() as folder:
        for name, content in sources.items():
            (Path(folder) / name).write_bytes(content)
        headers = Path(str(fmpy.__file__)).parent / "c-code"
        options = ["-std=c99", "-O2", "-shared", "-fPIC", "-fvisibility=hidden"]
        command = [*compiler, *options, f"-I{headers}", *(n for n in sources if n.endswith(".c")), "-lm", "-o", library]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        if done.returncode:
            raise InputError(
                f"{compiler[0]} could not compile the FMU. Set CC to a C99 compiler.\n{done.stderr[-2000:]}"
            )
        return {f"binaries/{fmpy.platform}/{library}": (Path(folder) / library).read_bytes()}


def _input_names(columns: tuple[str, ...], taken: tuple[str, ...]) -> list[str]:
    """The columns' own names, where FMI allows them and they are free."""
    usable = [name.isprintable() and name not in taken and not name.startswith("rho_") for name in columns]
    return [name if fine else f"rho_{i + 1}" for i, (name, fine) in enumerate(zip(columns, usable, strict=True))]


def files(request: Request) -> dict[str, bytes]:
    sources, name = c.sources(request), request.name
    if not request.smooths:
        sources.pop(f"{name}_smoother.c", None)
    guid = uuid.UUID(bytes=hashlib.sha256(b"".join(sources.values())).digest()[:16])
    per_axis = ("r", "u", *["setpoint"] * request.smooths)
    taken = _OWN_NAMES + tuple(word + axis.suffix for word in per_axis for axis in request.axes)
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
