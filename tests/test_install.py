"""Installs into a fresh environment, and runs outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
STRICT = os.environ | {"CFLAGS": "-Wall -Wextra -Werror"}


@pytest.fixture
def clone(tmp_path):
    """The tracked files as they are now, in a repository of their own."""
    folder = tmp_path / "clone"
    for name in subprocess.check_output(["git", "ls-files"], cwd=ROOT, text=True).splitlines():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "-m", "test"]):
        subprocess.run(["git", *arguments], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_and_an_export_work_after_pip_install(source, clone, tmp_path):
    def run(program, *arguments, **options):
        return subprocess.check_output([tmp_path / "venv" / "bin" / program, *arguments], cwd=tmp_path, **options)

    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    target = f"git+{clone.as_uri()}"
    if source == "wheel":
        run("pip", "wheel", "--no-deps", clone, env=STRICT)
        (target,) = tmp_path.glob("*.whl")
        assert {name.split("/")[0].split("-")[0] for name in zipfile.ZipFile(target).namelist()} == {"lpvff"}
    run("pip", "install", target)
    shutil.rmtree(clone)

    tracking = json.loads(run("lpvff", "demo", "--json"))["tracking"]
    assert tracking["learned"]["rms"] < tracking["mass_feedforward"]["rms"] / 20
    run("lpvff", "export", "lpvff-demo/model.yaml", "--to", "c", "--name", "axis", "--out", ".")
    subprocess.run("cc -std=c99 axis.c selftest/*.c -lm && ./a.out", shell=True, cwd=tmp_path, check=True)
