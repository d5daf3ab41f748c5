"""Benchmarks. Run `python -m benchmarks --help` from the project's root."""

import sys
from pathlib import Path

# The simulated machines and the Cortex-M board are shared with the tests.
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
