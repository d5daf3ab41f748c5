"""A log whose true value is known at any time, for the tests of readers."""

import numpy as np

from lpvff.trainer.logs.layout import Layout
from lpvff.trainer.logs.loading import load_logs
from lpvff.trainer.validation.mistakes import validated

T = np.arange(1000) / 1000


def position(t):
    return 0.1 * np.sin(7 * t) + 0.02 * np.sin(23 * t + 1)


def force(t):
    return -4.9 * np.sin(7 * t) - 10.58 * np.sin(23 * t + 1)


def heat(t):
    return 20 + np.sin(t)


def loaded(source, scheduling=(), keep=None, **layout):
    return load_logs([source], [validated(Layout, {"input": "u", "output": "y"} | layout)], scheduling, keep=keep)[0]


def assert_true_to(logs, *times, tolerance=1e-12):
    """One array of times for each experiment."""
    assert logs.sample_time == round(times[0][1] - times[0][0], 9)
    assert [len(experiment) for experiment in logs.experiments] == list(map(len, times))
    for experiment, t in zip(logs.experiments, times, strict=True):
        np.testing.assert_allclose(experiment.u, force(t), atol=15 * tolerance, rtol=0)
        np.testing.assert_allclose(experiment.y, position(t), atol=0.12 * tolerance, rtol=0)
