"""Builds and runs library_test.c."""

import platform
import re
import subprocess
from pathlib import Path

import pytest

from lpvff.cdriver.library import BUILDS

HOST = Path(__file__).parents[2] / "cdriver" / "host"
STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", f"-I{HOST}"]


def build_and_run(folder, compiler, *options, runner=()):
    sources = [Path(__file__).with_name("library_test.c"), *HOST.glob("*.c")]
    subprocess.run([compiler, *STRICT, *options, *sources, "-lm", "-o", folder / "test"], check=True)
    done = subprocess.run([*runner, folder / "test"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.split()


@pytest.mark.slow
def test_every_build_passes_under_the_sanitisers(tmp_path, tool):
    options = ["-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    assert build_and_run(tmp_path, tool("gcc"), *options) == list(BUILDS)


@pytest.mark.slow
def test_clang_builds_it_too(tmp_path, tool):
    assert build_and_run(tmp_path, tool("clang"), "-O2") == list(BUILDS)


def test_the_fallback_without_vectors_passes(tmp_path, tool):
    """What a compiler without GCC's extensions gets."""
    assert build_and_run(tmp_path, tool("gcc"), "-O1", "-DLPVFF_X86=0", "-DLPVFF_VECTOR_BYTES=8") == ["baseline"]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="an ARM machine runs NEON in all other tests")
@pytest.mark.slow
def test_the_same_source_vectorises_for_neon(tmp_path, tool):
    compiler = tool("aarch64-linux-gnu-gcc")
    assert build_and_run(tmp_path, compiler, "-O2", "-static", runner=[tool("qemu-aarch64")]) == ["baseline"]
    assembly = subprocess.check_output([compiler, *STRICT, "-O2", "-S", "-o-", HOST / "baseline.c"], text=True)
    step = re.search(r"^step:.*?\.size\s+step", assembly, re.DOTALL | re.MULTILINE)[0]
    assert re.search(r"fdiv\s+v\d+\.2d", step)
