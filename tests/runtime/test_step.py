import pickle
import resource
import sys
import threading
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from models import (
    EVERY_SIGNAL,
    VARIETY,
    changed,
    plain_coefficients,
    plain_run,
    random_model,
    relative_error,
    smooth_inputs,
)
from numpy.polynomial import Polynomial
from scipy.signal import lfilter

from lpvff.runtime import Controller, InputError, Status
from lpvff.runtime.signals import Signal


@pytest.mark.parametrize("name", VARIETY)
def test_the_step_solves_the_difference_equation(name, isa):
    model = random_model(**VARIETY[name])
    r, rho = smooth_inputs(model)
    assert relative_error(Controller(model).run(r, rho), plain_run(model, r, rho)) < 1e-10


@pytest.mark.parametrize(("na", "nb"), [(1, 1), (3, 1), (2, 4), (5, 3)])
def test_constant_coefficients_agree_with_lfilter(na, nb, isa):
    controller = Controller(random_model(na=na, nb=nb, degree=0, signals=()))
    a, b = controller.coefficients()
    delta = Polynomial([1, -1]) / controller.sample_time
    r = np.append(0, np.random.default_rng(0).standard_normal(500))
    expected = lfilter(Polynomial(a[0])(delta).coef, Polynomial([1, *b[0]])(delta).coef, r)
    assert relative_error(controller.run(r), expected) < 1e-10


@pytest.mark.parametrize("name", VARIETY)
def test_run_equals_step_bit_for_bit(name, isa):
    controller = Controller(random_model(**VARIETY[name]))
    r, rho = smooth_inputs(controller.model, 0.3)
    r[100] = np.nan
    whole = controller.run(r, rho)
    controller.reset()
    steps = [controller.step(r[min(k + controller.preview, len(r) - 1)], rho[k]) for k in range(len(r))]
    assert np.array_equal(whole, steps)


@pytest.mark.parametrize("name", VARIETY)
def test_the_first_step_starts_at_the_steady_value(name):
    controller = Controller(random_model(**VARIETY[name]))
    rho = np.full((50, len(controller.model.columns)), 0.3)
    u = controller.run(np.full(50, 0.81), rho)
    np.testing.assert_allclose(u, plain_run(controller.model, np.array([0.81]), rho[:1])[0], rtol=1e-11)


@pytest.mark.parametrize("rho", [1, 1.0, [1.0], (1,), np.float32(1), np.array(1.0), np.ones(1), np.ones(1, int)])
def test_one_column_may_come_in_any_form(rho):
    model = random_model()
    assert Controller(model).step(2, rho) == Controller(model).run([2.0], [1.0])[0]


@pytest.mark.parametrize("columns", range(7))
def test_any_count_of_columns_reaches_the_step_in_order(columns):
    controller = Controller(random_model(signals=[Signal(f"x{i}") for i in range(columns)]))
    rho = np.linspace(-0.9, 0.8, columns)
    assert controller.step(0.5, tuple(rho)) == controller.run([0.5], rho[None])[0]
    with pytest.raises(InputError, match="must hold the columns"):
        controller.step(0.5, [*rho, 0.0])


@pytest.mark.parametrize("rho", [None, 0.5, [0.5], [0.5] * 3])
def test_a_wrong_count_of_columns_is_named(rho):
    with pytest.raises(InputError, match="'rho', 'heat'"):
        Controller(random_model(signals=EVERY_SIGNAL)).step(0.0, rho)


@pytest.mark.parametrize(
    ("r", "rho", "message"),
    [
        (np.zeros(5), np.zeros(4), "mismatched lengths"),
        (np.zeros(5), None, "is missing"),
        (np.zeros(5), np.zeros((5, 2)), "1 column"),
        (np.zeros((5, 2)), np.zeros(5), "one dimension"),
        (np.zeros(5, complex), np.zeros(5), "real numbers"),
        (["a"], [0.0], "real numbers"),
    ],
)
def test_run_refuses_wrong_arrays(r, rho, message):
    with pytest.raises(InputError, match=message):
        Controller(random_model()).run(r, rho)


def test_run_takes_strided_integer_and_empty_arrays():
    controller, r = Controller(random_model()), np.arange(250, 0, -1, dtype=np.uint8)
    rho = np.linspace(-1, 1, 500)[::2]
    assert np.array_equal(controller.run(r, rho), controller.run(r.astype(float), rho.copy()))
    assert controller.run([], []).shape == (0,)


def test_coefficients_are_physical_and_follow_the_trajectory():
    model = random_model(**VARIETY["every_signal"])
    r, rho = smooth_inputs(model)
    a, b = Controller(model).coefficients(rho, r)
    expected = plain_coefficients(model, np.append(r[2:], r[[-1, -1]]), rho)
    np.testing.assert_allclose(np.hstack([a, b]), expected[:, :-1], rtol=1e-9)
    assert (a.shape, b.shape) == ((1000, 5), (1000, 3))


def test_controllers_share_no_state():
    model = random_model()
    r, rho = smooth_inputs(model, 0.2)
    first, second = Controller(model), Controller(model)
    interleaved = [(first.step(x, point), second.step(-x, 0.0))[0] for x, point in zip(r, rho, strict=True)]
    assert np.array_equal(interleaved, second.run(r, rho))
    with pytest.raises(TypeError, match="cannot be copied"):
        pickle.dumps(first)


@pytest.mark.parametrize("rho", [0.3, [0.3]])
def test_a_step_allocates_nothing_of_the_size_of_an_array(rho):
    step = Controller(random_model()).step
    step(0.1, rho)
    tracemalloc.start()
    step(0.1, rho)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < np.empty(0).__sizeof__()


@pytest.mark.slow
def test_a_hundred_million_steps_neither_drift_nor_grow():
    """The state carries on from block to block, which `Controller.run` would reset."""
    model = random_model(signals=EVERY_SIGNAL[:1], offset=True)
    r, rho = (np.tile(x.T, 100).reshape(-1, 1) for x in smooth_inputs(model))
    stepper, settled, u = Controller(model)._stepper, np.empty(r.shape), np.empty(r.shape)
    stepper.run(r, rho, u)
    stepper.run(r, rho, settled)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    for _ in range(10**8 // len(r)):
        stepper.run(r, rho, u)
    assert relative_error(u, settled) < 1e-13
    assert resource.getrusage(resource.RUSAGE_SELF).ru_maxrss < 1.05 * before


def test_a_state_at_rest_decays_without_reaching_the_denormals():
    u = Controller(random_model(degree=0, signals=())).run(np.append(1.0, np.zeros(20_000)))
    assert abs(u[-1]) < 1e-100
    assert np.abs(u[u != 0]).min() > np.finfo(float).tiny


class TestSwap:
    def test_u_fades_from_the_old_weights_to_the_new(self):
        old, new = random_model(0), random_model(1)
        r, rho = smooth_inputs(old)
        controller, u = Controller(old), []
        for k in range(len(r)):
            if k == 450:
                controller.swap(new)
            u.append(controller.step(r[k], rho[k]))
        before, after = Controller(old).run(r, rho), Controller(new).run(r, rho)
        assert abs(after[450] - before[450]) > 0.01 * np.abs(before).max()
        np.testing.assert_allclose(u[:451], before[:451], rtol=1e-12)
        assert np.abs(np.diff(u - before)).max() < 1.5 * np.abs(np.diff(after - before)).max()
        np.testing.assert_allclose(u[800:], after[800:], atol=1e-6)

    @pytest.mark.parametrize("change", [{"nb": 2}, {"preview": 1}, {"sample_time": 2e-3}, {"output_limits": (-1, 1)}])
    def test_another_structure_is_refused(self, change):
        with pytest.raises(InputError, match="swap needs the same"):
            Controller(random_model()).swap(random_model(**change))

    def test_a_second_swap_waits_for_the_first(self):
        controller = Controller(random_model())
        controller.step(0.0, 0.0)
        controller.swap(random_model(1))
        with pytest.raises(InputError, match="more steps"):
            controller.swap(random_model(2))

    def test_the_new_range_applies_and_a_fault_stays_latched(self):
        model = random_model(max_bridged=0)
        controller = Controller(model)
        controller.swap(changed(model, signals=(replace(model.signals[0], high=3.0),)))
        controller.step(0.0, 2.0)
        assert controller.status == 0
        controller.step(np.nan, 0.0)
        controller.swap(model)
        controller.step(0.0, 0.0)
        assert controller.status & Status.FAULT


def test_run_releases_the_gil_and_step_keeps_it():
    """With forced switches out of the way, another thread runs only while the GIL is released."""
    controller, ticks, done = Controller(random_model()), [], threading.Event()
    r = np.zeros(3_000_000)

    def tick():
        while not done.wait(1e-4):
            ticks.append(1)

    other, interval = threading.Thread(target=tick), sys.getswitchinterval()
    sys.setswitchinterval(100)
    try:
        other.start()
        before = len(ticks)
        for _ in range(200_000):
            controller.step(0.0, 0.0)
        after_steps = len(ticks)
        controller.run(r, r)
        assert before == after_steps < len(ticks)
    finally:
        done.set()
        sys.setswitchinterval(interval)
        other.join()
