"""Which moves are held out, that they stay out of the search, and how models are compared on them."""

from dataclasses import replace

import numpy as np
import pytest
from models import linear_model
from rigs import RIGS
from scipy import signal

from lpvff.trainer.effects.base import Tier
from lpvff.trainer.effects.registry import EFFECTS
from lpvff.trainer.judge.criterion import Criterion
from lpvff.trainer.judge.trials import Trial, helps, takes_over
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.loop.closed_loop import closed_around, feedback_of
from lpvff.trainer.loop.feedback import estimate_feedback
from lpvff.trainer.regression.band import Band
from lpvff.trainer.regression.holdout import Blocks
from lpvff.trainer.regression.parameters import with_values
from lpvff.trainer.regression.space import search_space
from lpvff.trainer.regression.validation import ValidationError, cross_validated
from lpvff.trainer.search.forward_selection import ForwardSelection
from lpvff.trainer.search.plain_gains import fit_plain_gains

MOTOR, CUTOFF = RIGS["motor"], 0.08


def logs_of(u, y, r=None, rho=None):
    return Logs(
        [
            Experiment(
                "",
                u,
                y,
                np.empty((len(y), 0)) if rho is None else rho[:, None],
                r,
                columns=() if rho is None else ("rho",),
            )
        ],
        1e-3,
    )


@pytest.fixture(scope="module")
def log():
    return MOTOR.log(0, 6000)


def physical_of(log):
    logs = logs_of(**log)
    return fit_plain_gains(Blocks(logs), search_space(logs, (), CUTOFF), CUTOFF, holds_out=True)


def test_whole_moves_are_held_out():
    log = MOTOR.log(0)
    held, speed = Blocks(logs_of(**log)).held_out[0], np.abs(np.diff(log["r"]))
    assert 0.15 < held.mean() < 0.35 and speed[np.flatnonzero(np.diff(held))].max() < 0.05 * speed.max()


def test_a_repeated_move_is_held_out_with_all_its_repeats(log):
    y = np.tile(np.append(log["r"][:3000], log["r"][:3000][::-1]), 4)
    held = Blocks(logs_of(y, y)).held_out[0].reshape(4, -1)
    assert 0.15 < held.mean() < 0.4 and (held == held[0]).mean() > 0.95


def test_no_stretch_of_a_signal_that_is_swept_once_is_held_out_whole(log):
    held = Blocks(logs_of(**log, rho=np.linspace(-1, 1, 6000))).held_out[0]
    assert held.any() and np.convolve(held, np.ones(300), "valid").max() < 300


@pytest.mark.slow
def test_the_held_out_input_has_no_part_in_the_search(log):
    """It is replaced by a ripple far stronger than the true one, which a period or a weighting would pick up."""
    held = Blocks(logs_of(**log)).held_out[0]
    spoilt = log | {"u": np.where(held, 100 * np.sin(log["y"] / 0.001), log["u"])}
    first, second = (ForwardSelection(EFFECTS)(physical_of(each)) for each in (log, spoilt))
    assert any(s.period for s in first.structure.signals) and first.structure == second.structure
    assert np.array_equal(first.weights, second.weights)


def test_the_analytic_derivatives_are_those_of_the_prediction(log):
    fit = ForwardSelection(EFFECTS)(physical_of(log))
    curves = physical_of(log)
    for each in (fit, curves.of(replace(curves.structure, resonance=0.2, damping=0.3, creep=8.0))):
        for parameter, slope in zip(each.parameters, each.slopes, strict=True):
            value = parameter.value(each.structure)
            if parameter.slope:
                free = replace(parameter, low=-np.inf, high=np.inf)  # a bound would cut the step short
                up, down = (with_values(each.structure, [(parameter, free.moved(value, x))]) for x in (1e-4, -1e-4))
                change = np.subtract(*(each.motion.prediction(s, each.weights) for s in (up, down))) / 2e-4
                analytic, numeric = each.regression.filtered([slope, change])
                tolerance = 0.2 if parameter.name == "delay" else 0.02  # the step interpolates signals only linearly
                assert np.linalg.norm(analytic - numeric) < tolerance * np.linalg.norm(numeric), parameter.name


def test_the_process_sensitivity_is_estimated_from_the_reference(log):
    pid, frequency = MOTOR.loop(0, 10).feedback, np.geomspace(0.5, 50, 40) * 1e-3
    s = 2j * np.pi * frequency
    feedback = np.polyval(pid.numerator, np.exp(s)) / np.polyval(pid.denominator, np.exp(s)) * np.exp(-s)
    expected = 1 / np.abs(feedback + (8e6 * s**2 + 2e4 * s) * np.exp(1.5 * s))
    found = closed_around(physical_of(log), feedback_of(logs_of(**log)))(frequency)
    assert np.abs(np.log(found / (expected / expected.max()))).max() < 0.3


def test_a_cross_validation_refits_without_each_block():
    random, blocks = np.random.default_rng(0), np.repeat(np.arange(6), 10)
    columns, target = random.standard_normal((3, 60)), random.standard_normal(60)
    residual = cross_validated(columns, target, 0.0, blocks).residual
    weights = np.linalg.lstsq(columns.T[blocks != 4], target[blocks != 4])[0]
    assert residual[blocks == 4] == pytest.approx((target - weights @ columns)[blocks == 4])
    assert not residual[blocks == 0].any()


def test_a_gain_counts_if_it_is_more_than_chance_even_in_one_block():
    noise, blocks = np.random.default_rng(0).standard_normal(4000), np.arange(4000) // 100
    local = np.where(blocks == 0, 3.0, 0.0)
    plain = ValidationError(noise, blocks)
    assert plain.beats(ValidationError(noise + local, blocks))
    lucky = ValidationError(noise - 0.001 * np.sign(noise @ local) * local, blocks)
    assert lucky.beats(plain, standard_errors=0) and not lucky.beats(plain, standard_errors=2)


def criterion_for(u, y, r):
    logs = logs_of(u, y, r, np.zeros(len(y)))
    return Criterion(
        Blocks(logs), [abs(np.arange(len(y)) - len(y) / 2) < 0.48 * len(y)], Band(None, None), np.ones_like
    )


def gain_of(value):
    return linear_model([value], [0], sample_time=1e-3).axis


def slow_noise(seed):
    x = signal.sosfiltfilt(signal.butter(4, 0.02, output="sos"), np.random.default_rng(seed).standard_normal(40_000))
    return x / x.std()


@pytest.mark.parametrize("has_reference", [True, False], ids=["with r", "without r"])
def test_a_model_that_imitates_the_feedback_fits_better_and_does_not_help(has_reference):
    """The plant is y = (u + d) / 2, under the feedback u = 2 r + 2 (r − y). The best fit to y has a gain below 2."""
    r, disturbance = slow_noise(0), 3 * slow_noise(1)
    y = r + disturbance / 4
    u = 2 * y - disturbance
    criterion, true, biased = criterion_for(u, y, r if has_reference else None), gain_of(2.0), gain_of(u @ y / (y @ y))
    assert criterion(biased).beats(criterion(true)) and not helps(criterion(biased), criterion(true))


@pytest.mark.parametrize("has_reference", [True, False], ids=["with r", "without r"])
def test_a_flexible_model_must_halve_the_error(has_reference):
    r = slow_noise(0)
    criterion = criterion_for(2 * r + 0.1 * slow_noise(1), r, r if has_reference else None)
    true, near, far = (criterion(gain_of(value)) for value in (2.0, 1.9, 1.5))
    assert not helps(true, near) and helps(true, far)


NOTCH = signal.iirnotch(0.2, 2.0)
NOTCHED_PID = np.convolve(NOTCH[0], [30.0, -55.0, 25.2]), np.convolve(NOTCH[1], [1.0, -1.5, 0.5])


def test_a_feedback_with_a_notch_is_read_from_the_log_beside_what_the_drive_adds():
    r, error = slow_noise(0)[:6000], 0.01 * np.random.default_rng(1).standard_normal(6000)
    u = signal.lfilter(*NOTCHED_PID, error) + 40 * np.gradient(np.gradient(r))
    law, frequency = estimate_feedback(logs_of(u, r - error, r)), np.geomspace(0.003, 0.45, 30)
    found = law.feedback.times_s(frequency) / (2j * np.pi * frequency)
    assert found == pytest.approx(signal.freqz(*NOTCHED_PID, 2 * np.pi * frequency)[1], rel=0.01)
    assert law.added == pytest.approx([0, 0, 40e-6], rel=0.01)


def test_a_log_without_a_loop_shows_no_feedback():
    r, error, u = (slow_noise(seed)[:6000] for seed in range(3))
    law = estimate_feedback(logs_of(u, r - 0.01 * error, r))
    assert law.feedback is None and law.added is None


def trial_of(size, tier):
    blocks = np.arange(4000) // 100
    residual = np.random.default_rng(0).standard_normal(4000) + size * np.random.default_rng(1).standard_normal(4000)
    return Trial("", None, error=ValidationError(residual, blocks), tier=tier)


@pytest.mark.parametrize(
    ("tier", "has_few_moves", "taken"),
    [
        (Tier.COMMON, False, [1, 1, 1, 0]),
        (Tier.COMMON, True, [1, 1, 1, 0]),
        (Tier.SPECIAL, False, [1, 1, 0, 0]),
        (Tier.SPECIAL, True, [1, 0, 0, 0]),
        (Tier.FLEXIBLE, False, [1, 0, 0, 0]),
    ],
)
def test_the_more_shapes_a_model_has_the_more_it_must_gain(tier, has_few_moves, taken):
    """The model is far better, a little better, a trifle worse and far worse."""
    kept = [trial_of(3, Tier.COMMON)]
    far, little, worse = (trial_of(size, tier) for size in (0, 2.5, 6))
    noise = 0.05 * np.random.default_rng(3).standard_normal(4000)
    noise -= kept[0].error.residual * (noise @ kept[0].error.residual) / kept[0].error.size ** 2
    trifle = replace(far, error=replace(far.error, residual=kept[0].error.residual + noise))
    assert [takes_over(trial, kept, has_few_moves) for trial in (far, little, trifle, worse)] == taken
