import os
import subprocess
import tempfile
from pathlib import Path

import pytest

from lpvff.trainer import export
from lpvff.trainer.stability import Stability, Verdict


@pytest.fixture(autouse=True)
def no_proof(monkeypatch):
    """The verdict takes seconds for many signals, and test_commands.py covers its part in an export."""
    monkeypatch.setattr(export, "check_stability", lambda model: Stability(Verdict.FROZEN_STABLE, 0.9, {}, 1e-3))


@pytest.fixture
def folder():
    """As root, LinuxCNC's rtapi_app runs as another user, who has to reach it."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o777)
        yield Path(name)


@pytest.fixture
def with_components(folder, tool):
    """Installs the folder's HAL components for one run of a command, and returns what that printed."""
    if os.environ.get("CI") != "true":
        pytest.skip("it installs modules into LinuxCNC, which it does only with CI=true")
    modules, as_root = Path("/usr/lib/linuxcnc/modules"), ["sudo"] if os.getuid() else []

    def run(command):
        user = {"RTAPI_UID": str(os.getuid() or 65534), "RTAPI_FIFO_PATH": str(folder / "fifo"), "HOME": str(folder)}
        components = list(folder.glob("*.comp"))
        installed = [modules / f"{path.stem}.so" for path in components]
        assert not any(path.exists() for path in installed)
        try:
            for component in components:  # in one call, the options of the first would hold for the second
                subprocess.run([*as_root, tool("halcompile"), "--install", component], check=True)
            done = subprocess.run(
                command, cwd=folder, env=os.environ | user, capture_output=True, text=True, timeout=200
            )
        finally:
            subprocess.run([*as_root, "rm", "-f", *installed], check=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr

    return run
