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


@pytest.mark.parametrize("first", ["0,nan", "0,", "0,0.1.2", "0,#N/A"])
def test_run_refuses_a_reference_whose_first_row_is_bad(first, lpvff):
    random_model().save("model.yaml")
    rows = [f"{k / 1000},{k * 1e-5:.6f},0.5" for k in range(1, 200)]
    Path("r.csv").write_text("\n".join(["t,r,rho", f"{first},0.5", *rows]))
    status, _, error = lpvff("run", "model.yaml", "r.csv", "--out", "u.csv")
    assert status == 2 and "line 2" in error and not Path("u.csv").exists()


def test_an_output_that_is_the_log_by_another_path_is_refused(lpvff):
    Path("config.yaml").write_text("data: {train: [log.csv], input: u, output: y}")
    Path("log.csv").write_text("kept")
    status, _, error = lpvff("train", "config.yaml", "--out", "nope/../log.csv")
    assert status == 2 and "would be lost" in error and Path("log.csv").read_text() == "kept"


def test_ctrl_c_while_the_command_starts_gives_no_traceback():
    script = (
        "import sys; from lpvff.trainer.cli import main\n"
        "class Interrupt:\n"
        "    def find_spec(self, name, *_):\n"
        "        if name == 'numpy': raise KeyboardInterrupt\n"
        "sys.meta_path.insert(0, Interrupt()); sys.exit(main(['schema']))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "lpvff: interrupted\n")


def test_a_config_that_is_too_deep_is_told_the_limit(lpvff):
    Path("config.yaml").write_text("data: " + "[" * 5000 + "]" * 5000)
    status, _, error = lpvff("train", "config.yaml", "--out", "model.yaml")
    assert status == 2 and "20 levels" in error
