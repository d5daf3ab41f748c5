"""Tells cffi how to compile the C library at install time."""

import re
import sys
from pathlib import Path

from cffi import FFI

# setuptools runs this file from the project's root, and wants relative paths.
ROOT = Path("cdriver")
CONSTANTS = ("PAD", "MAX_WIDTH", "MAX_TABLE", "MAX_VALUES", "MAX_ORDER", "MAX_LAYERS")
# No -march: the files in host/ choose their own instruction sets. Most loops here are a few
# iterations long or vectorised by hand, and the compiler's vectoriser only slows them down.
FLAGS = ["-std=c99", "-O3", "-ffp-contract=fast", "-fno-tree-vectorize"]


def _declarations(header: str) -> str:
    text = (ROOT / header).read_text(encoding="utf-8")
    return "".join(re.findall(r"/\* BEGIN CFFI \*/(.*?)/\* END CFFI \*/", text, re.DOTALL))


builder = FFI()
builder.cdef(
    "".join(f"#define LPVFF_{name} ...\n" for name in CONSTANTS)
    + "typedef double lpvff_real;"
    + _declarations("core/lpvff_model.h")
    + _declarations("host/lpvff.h")
)
builder.set_source(
    "lpvff.cdriver._native",
    '#include "binding.h"',
    sources=sorted(path.as_posix() for path in ROOT.glob("host/*.c")),
    depends=sorted(path.as_posix() for path in ROOT.glob("*/*.h")),
    include_dirs=[str(ROOT / "host")],
    extra_compile_args=["/O2"] if sys.platform == "win32" else FLAGS,
)
