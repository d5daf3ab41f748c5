"""No command loses a file, or leaves one that looks right and is not."""

import subprocess
import sys
from pathlib import Path

import pytest
from models import random_model

from lpvff.runtime import InputError
from lpvff.trainer import export_model


def test_an_export_does_not_replace_its_model(lpvff):
    random_model().save("axis.c")
    before = Path("axis.c").read_bytes()
    status, _, error = lpvff("export", "axis.c", "--to", "c", "--name", "axis", "--out", ".")
    assert status == 2 and "would be lost" in error and Path("axis.c").read_bytes() == before


def test_a_read_only_file_is_kept(tmp_path):
    (path := tmp_path / "model.yaml").write_text("kept")
    path.chmod(0o444)
    with pytest.raises(InputError, match="read-only"):
        random_model().save(path)
    assert path.read_text() == "kept"


def test_an_interrupted_export_leaves_no_old_file_beside_a_new_one(tmp_path, monkeypatch):
    export_model(random_model(), "c", "axis", tmp_path)
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    for path in files:
        path.write_text("old")
    calls, replace = [], Path.replace

    def interrupted(self, target):
        calls.append(target)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        export_model(random_model(), "c", "axis", tmp_path)
    assert [path.read_text() != "old" for path in files if path.exists()] == [True]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs a device that is always full")
def test_a_full_standard_output_is_an_error_and_no_verdict(tmp_path):
    random_model().save(tmp_path / "model.yaml")
    with Path("/dev/full").open("w") as full:
        command = [Path(sys.executable).with_name("lpvff"), "check", tmp_path / "model.yaml"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2 and "No space left" in done.stderr and "Traceback" not in done.stderr
