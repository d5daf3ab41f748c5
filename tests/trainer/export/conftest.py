import pytest

from lpvff.trainer import export
from lpvff.trainer.stability import Stability, Verdict


@pytest.fixture(autouse=True)
def no_proof(monkeypatch):
    """The verdict takes seconds for many signals, and test_commands.py covers its part in an export."""
    monkeypatch.setattr(export, "check_stability", lambda model: Stability(Verdict.FROZEN_STABLE, 0.9, {}, 1e-3))
