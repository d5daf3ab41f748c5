"""Each option recovers a known system that needs it."""

import numpy as np
import pytest
import zoo
from models import linear_model, plain_run, relative_error
from scipy import signal, stats

from lpvff.runtime import Controller
from lpvff.runtime.feedback import Pid
from lpvff.trainer import evaluate, train
from lpvff.trainer.estimation.weighting import loop_weighting

TS = 1e-3
TRUE = linear_model([40.0, 2.0, 0.02, 0.01], [10.0, 1.0, 0.0, 0.004], na=3, sample_time=TS)
GRID = np.linspace(-0.9, 0.9, 50)


def coloured(seed, count=3000, band=0.1):
    return signal.sosfilt(signal.butter(4, band, output="sos"), np.random.default_rng(seed).standard_normal(count))


def lpv_log(seed, noise=0.01, count=3000, colour=([1.0], [1.0])):
    y, rho = coloured(seed, count), np.sin(np.arange(count) / 37)
    u = plain_run(TRUE, y, rho[:, None])
    disturbance = signal.lfilter(*colour, np.random.default_rng([seed, 1]).standard_normal(count))
    return {"u": u + noise * u.std() * disturbance / disturbance.std(), "y": y, "rho": rho}


def fitted(log, scheduling=("rho",), training=None, **model):
    config = zoo.Machine(log, TS, list(scheduling), None).config(
        data={"lowpass": "none"},
        model={"na": 3, "nb": 2, "preview": 0, "offset": False} | model,
        training=training or {},
    )
    return train(config)


def coefficient_error(model):
    found, true = model.axis.outputs(GRID[:, None]), TRUE.axis.outputs(GRID[:, None])
    return max(relative_error(found[:, i], true[:, i]) for i in range(4))


def polynomial(degree):
    return {"kind": "polynomial", "degree": degree}


@pytest.mark.parametrize("method", ["lm", "sk", "arx", "lbfgs"])
@pytest.mark.parametrize(
    "coefficients",
    [polynomial(2), *({"hidden": [4], "activation": name} for name in ("tanh", "relu", "silu"))],
    ids=["polynomial", "tanh", "relu", "silu"],
)
def test_every_method_recovers_the_coefficients_with_every_function(method, coefficients):
    log = lpv_log(0, noise=1e-4 if method == "arx" else 2e-3)
    result = fitted(log, training={"method": method}, coefficients=coefficients)
    assert coefficient_error(result.model) < 0.02


def test_noise_biases_arx_but_not_output_error():
    log = lpv_log(0, noise=0.05)
    errors = [
        coefficient_error(fitted(log, training={"method": method}, coefficients=polynomial(1)).model)
        for method in ("arx", "sk", "lm")
    ]
    assert errors[0] > 3 * errors[1] and errors[2] < 0.05


def test_lbfgs_trains_a_network_that_lm_refuses():
    log, large = lpv_log(0, count=600), {"hidden": [80, 80]}
    with pytest.raises(ValueError, match="method: lbfgs"):
        fitted(log, coefficients=large)
    result = fitted(log, training={"method": "lbfgs", "max_iterations": 150}, coefficients=large)
    assert result.training.relative < 0.015


def test_degree_zero_is_the_lti_controller_and_exact_data_is_fitted_exactly():
    y = coloured(0)
    log = {"u": plain_run(TRUE, y, np.zeros((len(y), 1))), "y": y, "rho": np.sin(np.arange(len(y)))}
    for scheduling in ([], ["rho"]):
        model = fitted(log, scheduling, coefficients=polynomial(0)).model
        np.testing.assert_allclose(model.axis.function.layers[0], TRUE.axis.outputs(np.zeros((1, 1))), rtol=1e-6)


def test_a_polynomial_in_two_signals_finds_their_product():
    y, (first, second) = coloured(0), np.sin(np.arange(3000) / [[37], [91]])
    log = {"u": (2 + first * second**2) * y, "y": y, "first": first, "second": second}
    model = fitted(log, ["first", "second"], na=1, nb=1, coefficients=polynomial(3)).model
    np.testing.assert_allclose(Controller(model).run([1.0], [[0.5, -0.8]]), [2.32], rtol=1e-6)


@pytest.mark.parametrize(("activation", "kind"), [("relu", np.abs), ("silu", np.square), ("tanh", np.tanh)])
def test_each_activation_fits_its_own_kind_of_curve(activation, kind):
    y, rho = coloured(0), np.sin(np.arange(3000) / 37)
    log = {"u": (1 + kind(8 * rho)) * y, "y": y, "rho": rho}
    result = fitted(log, na=1, nb=1, coefficients={"hidden": [3], "activation": activation}, training={"starts": 4})
    assert result.training.relative < 2e-3


def differences(y, order):
    return np.diff(y, order, prepend=[y[0]] * order) / TS**order


@pytest.mark.parametrize("coefficients", [polynomial(2), {"hidden": [5]}], ids=["polynomial", "mlp"])
def test_a_cubic_spring_is_scheduled_on_position(coefficients):
    y = coloured(0)
    log = {"u": 1e-4 * differences(y, 2) + 0.02 * differences(y, 1) + 5 * y + 20 * y**3, "y": y}
    model = fitted(log, [{"reference": "position"}], nb=1, coefficients=coefficients).model
    x = np.linspace(-0.6, 0.6, 20)
    assert relative_error(Controller(model).coefficients(x)[0][:, 0], 5 + 20 * x**2) < 0.01
    assert fitted(log, [], nb=1).training.relative > 0.1


def test_a_delayed_rho_needs_the_delay():
    y, rho = coloured(0), np.random.default_rng(1).uniform(-1, 1, 3000)
    log = {"u": plain_run(TRUE, y, np.roll(rho, 2)[:, None]), "y": y, "rho": rho}
    assert coefficient_error(fitted(log, [{"column": "rho", "delay": 2}]).model) < 0.01
    assert fitted(log).training.relative > 0.05


def test_cogging_of_a_known_pitch_is_learned_and_holds_beyond_the_logged_stroke():
    def force(y):
        angle = 2 * np.pi * y / 0.024
        return 20 * differences(y, 2) + 3 * np.sin(angle + 0.4) + np.cos(2 * angle)

    y, elsewhere = zoo.random_moves(0), zoo.random_moves(1) + 5.0
    settings = {"nb": 1, "offset": True, "fixed": {"a0": 0}, "coefficients": polynomial(2)}
    model = fitted({"u": force(y), "y": y}, [{"reference": "position", "period": 0.024}], **settings).model
    assert relative_error(Controller(model).run(elsewhere), force(elsewhere)) < 1e-4


def test_a_preview_undoes_a_delay():
    log = lpv_log(0, noise=1e-3)
    log["y"] = np.roll(log["y"], 3)
    assert coefficient_error(fitted({name: x[3:] for name, x in log.items()}, preview=3).model) < 0.03


def test_constant_and_fixed_coefficients_are_kept_exactly():
    a, b = Controller(fitted(lpv_log(0), constant=["b1"], fixed={"a2": 0.021}).model).coefficients(GRID)
    assert (a[:, 2] == 0.021).all() and np.ptp(b) == 0 and np.ptp(a[:, 1]) > 0.5


def test_each_experiment_gets_its_own_initial_state():
    slow = linear_model([40.0, 2.0, 0.02, 0.5], [0, 0, 0, 0], na=3, sample_time=TS)
    y = coloured(0, 6000)
    u = plain_run(slow, y, np.zeros((6000, 1)))
    logs = [{"u": u[rows], "y": y[rows]} for rows in (slice(4000, 4500), slice(1000, 1700), slice(2500, 3000))]
    model = {"scheduling": [], "na": 3, "nb": 2, "preview": 0, "offset": False}
    result = train(
        {"data": {"train": logs, "sample_time": TS, "input": "u", "output": "y", "lowpass": "none"}, "model": model}
    )
    np.testing.assert_allclose(result.model.axis.function.layers[0][0], [40, 2, 0.02, 0.5], rtol=1e-5)


def is_white(x, lags=20):
    """The Ljung-Box test at the 1 % level."""
    k = np.arange(1, lags + 1)
    correlation = np.array([x[lag:] @ x[:-lag] for lag in k]) / (x @ x)
    return len(x) * (len(x) + 2) * np.sum(correlation**2 / (len(x) - k)) < stats.chi2.ppf(0.99, lags)


@pytest.mark.slow
def test_a_noise_model_whitens_the_residual_and_sharpens_the_coefficients():
    errors = []
    for seed in range(6):
        log = lpv_log(seed, noise=0.1, colour=([1, 0.5], [1, -1.9, 0.91]))
        plain = fitted(log, coefficients=polynomial(1))
        modelled = fitted(log, training={"noise": {"ar": 2, "ma": 1}}, coefficients=polynomial(1))
        noise = modelled.model.record["noise"]
        assert not is_white(plain.training.residuals[0])
        assert is_white(signal.lfilter(noise["ar"], noise["ma"], modelled.training.residuals[0])[20:])
        errors.append([coefficient_error(result.model) for result in (plain, modelled)])
    assert np.mean(errors, axis=0)[1] < 0.7 * np.mean(errors, axis=0)[0]


def test_a_weighting_filter_moves_the_fit_to_its_band():
    """Three terms cannot fit a plant that has four."""
    log, (numerator, denominator) = lpv_log(0, noise=0), signal.butter(2, 0.01)
    weighting = {"numerator": numerator, "denominator": denominator}
    results = [fitted(log, nb=1, coefficients=polynomial(1), training=t) for t in ({}, {"weighting": weighting})]
    slow = [signal.lfilter(numerator, denominator, evaluate(r.model, log).residuals[0]).std() for r in results]
    assert slow[1] < 0.5 * slow[0] and results[1].cost > results[0].cost


@pytest.mark.parametrize("pid", [Pid.for_mass(21, 3, TS), Pid(5e3, 0, 500, 100, TS)], ids=["integrator", "none"])
def test_loop_weighting_is_the_process_sensitivity(pid):
    frequencies = np.geomspace(1e-3, 3, 200)
    delay = np.exp(-1j * frequencies)
    plant = TS**2 / (21 * (1 - delay) ** 2)
    expected = np.abs(plant / (1 + plant * delay * signal.freqz(pid.numerator, pid.denominator, frequencies)[1]))
    found = np.abs(signal.sosfreqz(loop_weighting(pid, 21, TS), frequencies)[1])
    np.testing.assert_allclose(found / found.max(), expected / expected.max(), rtol=1e-4)
