import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import VARIETY, linear_model, random_model, smooth_inputs

from lpvff.runtime import Controller, InputError, Status
from lpvff.trainer.simulation.synthetic import paper_log


def updated_model(controller, r, rho):
    u, flags = zip(*[(controller.step(*sample), controller.status) for sample in zip(r, rho, strict=True)], strict=True)
    return np.array(u), list(flags)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e300])
def test_one_bad_sample_in_mid_move_changes_u_by_less_than_five_percent(paper_model, bad):
    log, controller = paper_log(5), Controller(paper_model)
    clean, changes = controller.run(log.y, log.rho), []
    for k in np.flatnonzero(np.diff(log.y))[::7]:
        r = log.y.copy()
        r[k] = bad
        changes.append(np.abs(controller.run(r, log.rho) - clean).max())
        assert controller.run_status == Status.BAD_REFERENCE
    assert max(changes) < 0.05 * np.abs(clean).max()


def test_a_bad_rho_is_held_and_flagged():
    model = random_model()
    r, rho = smooth_inputs(model)
    held, broken = rho / 2, rho / 2
    held[500], broken[500] = held[499], np.nan
    u, flags = updated_model(Controller(model), r, broken)
    assert np.array_equal(u, Controller(model).run(r, held))
    assert flags[499:502] == [0, Status.BAD_SCHEDULING, 0]


def test_rho_out_of_range_is_clamped_and_flagged():
    controller = Controller(random_model())
    r, rho = smooth_inputs(controller.model)
    u, flags = updated_model(controller, r, rho)
    assert np.array_equal(u, controller.run(r, np.clip(rho, -1, 1)))
    assert flags == list(Status.OUT_OF_RANGE * (np.abs(rho[:, 0]) > 1))


def test_a_run_of_bad_samples_ramps_to_zero_and_latches_until_a_reset():
    controller = Controller(random_model(max_bridged=3, ramp_time=0.01))
    r, rho = smooth_inputs(controller.model)
    clean = controller.run(r, rho / 2)
    controller.reset()
    u, flags = updated_model(controller, np.where((np.arange(1000) // 4) == 125, np.nan, r), rho / 2)
    assert flags[502:505] == [Status.BAD_REFERENCE, Status.BAD_REFERENCE | Status.FAULT, Status.FAULT]
    np.testing.assert_allclose(u[502:513], np.linspace(u[502], 0, 11), atol=1e-12)
    assert u[502] != 0 and not u[513:].any() and flags[-1] == Status.FAULT
    controller.reset()
    assert np.array_equal(updated_model(controller, r, rho / 2)[0], clean)


@pytest.mark.parametrize(("spacing", "latches"), [(2, True), (20, False)])
def test_bad_samples_add_up_only_while_the_history_holds_a_bridged_one(spacing, latches):
    controller = Controller(random_model())
    r, rho = smooth_inputs(controller.model)
    r[100::spacing] = np.nan
    controller.run(r, rho)
    assert bool(controller.run_status & Status.FAULT) == latches


def test_a_bad_first_sample_gives_zero_and_then_no_jump():
    controller = Controller(random_model())
    assert controller.step(np.nan, 0.0) == 0
    assert controller.step(0.8, 0.0) == Controller(controller.model).step(0.8, 0.0)


def test_output_limits_leave_the_filter_state_alone():
    r, rho = smooth_inputs(random_model())
    free = Controller(random_model()).run(r, rho / 2)
    u, flags = updated_model(Controller(random_model(output_limits=(-10, 5))), r, rho / 2)
    assert free.min() < -10 and free.max() > 5
    assert np.array_equal(u, np.clip(free, -10, 5))
    assert flags == list(Status.SATURATED * (u != free))


def test_limits_that_exclude_zero_are_refused():
    with pytest.raises(InputError, match="include 0"):
        random_model(output_limits=(1, 5))


@pytest.mark.parametrize("b1", [-1.0, -0.9], ids=["zero divisor", "unstable"])
def test_an_overflow_latches_a_fault(b1):
    controller = Controller(linear_model([1, b1], [0, 0]))
    u = controller.run(np.arange(400.0), np.zeros(400))
    assert controller.status & Status.FAULT and np.isfinite(u).all() and u[-1] == 0


@pytest.mark.parametrize("name", VARIETY)
@given(samples=st.lists(st.tuples(st.floats(), st.floats(), st.floats()), min_size=1, max_size=30))
def test_u_is_finite_whatever_comes_in(name, samples):
    controller, table = Controller(random_model(**VARIETY[name], max_bridged=20)), np.array(samples)
    assert np.isfinite(controller.run(table[:, 0], table[:, 1 : 1 + len(controller.model.columns)])).all()


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_each_difference_of_the_reference_is_watched(order):
    r, rho = smooth_inputs(random_model())
    size = np.abs(np.diff(r, order, prepend=r[[0] * order])) / 1e-3**order
    limits = [0.7 * size.max() if i == order else 1e20 for i in (1, 2, 3, 4)]
    u, flags = updated_model(Controller(random_model(na=2, rough_above=tuple(limits))), r, rho / 2)
    assert flags == [Status.ROUGH_REFERENCE * (x > 0.7 * size.max()) for x in size]
    assert np.array_equal(u, Controller(random_model(na=2)).run(r, rho / 2))


@pytest.mark.parametrize("preview", [1, 4, 40])
@pytest.mark.parametrize("start", [0, 350], ids=["from rest", "from motion"])
def test_a_reference_that_stops_in_motion_gives_no_spike(preview, start):
    controller = Controller(random_model(preview=preview, nb=1))
    r, rho = smooth_inputs(controller.model)
    whole = controller.run(r, rho)
    cut = controller.run(r[start:620], rho[start:620])
    assert np.abs(cut[-100:] - whole[520:620]).max() < (0.02 if preview < 5 else 0.6) * np.abs(whole).max()


@pytest.mark.parametrize("r", [[0.1], [0.1, 0.2], [0, 1, 2, 3, 4, np.nan], [0, 1, 2, 3, 4, np.inf], [0, 1, 2, 3, 4, 5]])
def test_a_preview_may_be_longer_than_the_reference(r):
    u = Controller(random_model(preview=9)).run(r, np.zeros(len(r)))
    assert u.shape == (len(r),) and np.isfinite(u).all()
