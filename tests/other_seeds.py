"""A pytest plugin that measures the spread behind a bound: it draws other random numbers, and prints the figures.

    PYTHONPATH=tests pytest -p other_seeds -o enable_assertion_pass_hook=true --draw 3 -k beats_the_expert

Moves, disturbances and first weights all change with the draw. Draw 0 is the one that the tests usually run on.

A floor on a gain is about two thirds of the worst of the draws 0 to 4, and a ceiling on an error 1.5 times the worst,
unless a tighter one held on draw 0 already. A real log has no seed, and gets a margin of up to 5 %.
"""

import re
import sys
import tempfile

import numpy as np
import pytest

compared = []


def pytest_addoption(parser):
    parser.addoption("--draw", type=int, default=0, help="which set of random numbers to run on")


def pytest_configure(config):
    draw, default_rng = config.getoption("draw"), np.random.default_rng
    if draw:
        np.random.default_rng = lambda seed: default_rng([*np.ravel(seed).tolist(), 0, draw])
    # Modules that pytest has cached do not report the assertions that pass.
    cache = tempfile.TemporaryDirectory()
    config.add_cleanup(cache.cleanup)
    sys.pycache_prefix = cache.name


def pytest_assertion_pass(item, lineno, orig, expl):
    first_line = re.sub(r"np\.float64\(([^)]*)\)", r"\1", expl.splitlines()[0])
    if re.search(r" [<>]=? |±", first_line):
        rounded = re.sub(r"(\.\d*?[1-9]\d\d)\d+", r"\1", first_line)
        compared.append(f"{item.name}:{lineno}  {rounded}")


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line("\n".join(compared))
