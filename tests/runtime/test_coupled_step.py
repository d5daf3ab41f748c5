"""Several axes in one step."""

from pathlib import Path

import numpy as np
import pytest
from models import CHAIN, coupled_model, lagrange_forces, plain_run, random_model, relative_error, smooth_inputs

from lpvff.runtime import Controller, InputError, Model, Smoother, Status
from lpvff.runtime.chain import Chain, Link
from lpvff.runtime.plants import TwoLink

SAVED = Path(__file__).with_name("saved") / "v2_coupled.yaml"


def updated_model(controller, r, rho):
    ahead = r[np.minimum(np.arange(len(r)) + controller.preview, len(r) - 1)]
    steps = [(controller.step(*x), controller.status) for x in zip(ahead, rho, strict=True)]
    return np.array([u for u, _ in steps]), np.array([status for _, status in steps])


def test_the_step_is_the_equation_and_run_is_the_step(isa):
    model = coupled_model()
    r, rho = smooth_inputs(model)
    u = Controller(model).run(r, rho)
    assert max(map(relative_error, u.T, plain_run(model, r, rho).T)) < 1e-7
    assert np.array_equal(updated_model(Controller(model), r, rho)[0], u)


def test_axes_that_do_not_read_each_other_give_what_each_gives_alone():
    alone = [random_model(seed, preview=preview) for seed, preview in enumerate((0, 4, 1))]
    model = Model.of(*(each.axis for each in alone))
    r, rho = smooth_inputs(model)
    r = np.pad(r[5:], ((5, 0), (0, 0)), "edge")
    expected = [Controller(each).run(own, rho) for each, own in zip(alone, r.T, strict=True)]
    assert model.preview == 4 and relative_error(Controller(model).run(r, rho).T, np.array(expected)) < 1e-12


def test_a_chain_gives_the_torques_of_the_simulated_arm():
    arm = TwoLink(rotors=(0, 0), viscous=(0, 0), coulomb=(0, 0))
    (upper, fore), (near, far), carried = arm.masses, arm.lengths, arm.masses[1] + arm.payload
    links = (
        Link(
            0,
            0,
            np.pi / 2,
            (0, 0, 0),
            ((upper / 2 + carried) * near, 0, 0),
            (0, 0, (upper / 3 + carried) * near**2, 0, 0, 0),
        ),
        Link(
            1,
            0,
            0,
            (near, 0, 0),
            ((fore / 2 + arm.payload) * far, 0, 0),
            (0, 0, (fore / 3 + arm.payload) * far**2, 0, 0, 0),
        ),
    )
    q, v, a = np.random.default_rng(0).uniform(-3, 3, (3, 2))
    u = Chain(2 * np.pi, links).forces(np.array([q + v * t + a * t * t / 2 for t in (-1e-3, 0, 1e-3)]), 1e-3)[-1]
    np.testing.assert_allclose(arm.derivative([*q, *v, 0, 0], u, ())[2:4], a, rtol=1e-7)


def test_a_chain_of_eight_links_obeys_lagranges_equation():
    random = np.random.default_rng(0)
    links = [
        Link(int(axis), *random.normal(size=2), *map(tuple, np.split(random.normal(size=12), [3, 6])))
        for axis in random.permutation(8)
    ]
    chain, (q, v, a) = Chain(2 * np.pi, tuple(links)), random.normal(size=(3, 1, 8))
    u = chain.forces(np.vstack([q + v * t + a * t * t / 2 for t in (-1e-3, 0, 1e-3)]), 1e-3)[-1]
    assert relative_error(u, lagrange_forces(chain, q, v, a)[0]) < 1e-7


@pytest.mark.parametrize("bad", [np.nan, 1e29], ids=["no number", "an overflow"])
def test_a_fault_in_one_axis_ramps_all_of_them_down(bad):
    controller = Controller(coupled_model(ramp_time=0.02))
    r, rho = smooth_inputs(controller.model)
    r[400:410, 2] = bad
    u, flags = updated_model(controller, r, rho)
    first = np.flatnonzero(flags & Status.FAULT)[0]
    assert 395 < first < 405 and (flags[first:] & Status.FAULT).all() and np.abs(u[first - 1]).min() > 0.1
    np.testing.assert_allclose(u[first:], np.outer(np.maximum(19 - np.arange(len(u) - first), 0) / 20, u[first - 1]))


def test_one_bad_sample_is_bridged_in_its_own_axis():
    controller = Controller(coupled_model())
    r, rho = smooth_inputs(controller.model)
    clean = controller.run(r, rho)
    r[400, 1] = np.nan
    assert relative_error(controller.run(r, rho), clean) < 1e-3
    assert controller.run_status & (Status.BAD_REFERENCE | Status.FAULT) == Status.BAD_REFERENCE


def test_limits_are_per_axis():
    free, limited = (Controller(coupled_model(limits=(None, own, None))) for own in (None, (-2.0, 3.0)))
    r, rho = smooth_inputs(free.model)
    expected = free.run(r, rho)
    expected[:, 1] = expected[:, 1].clip(-2, 3)
    assert np.array_equal(limited.run(r, rho), expected) and limited.run_status & Status.SATURATED


def test_a_swap_fades_every_axis_to_the_new_model():
    controller, new = Controller(coupled_model(0)), coupled_model(5)
    r, rho = smooth_inputs(new)
    before = [controller.step(r[k + new.preview], rho[k]) for k in range(400)]
    controller.swap(new)
    after, expected = updated_model(controller, r[400:], rho[400:])[0], Controller(new).run(r, rho)[400:]
    assert np.abs(after[0] - before[-1]).max() < 0.05 * np.abs(expected).max()
    assert relative_error(after[200:], expected[200:]) < 1e-6


def test_the_smoother_treats_each_axis_as_it_would_alone():
    r = np.cumsum(np.random.default_rng(0).standard_normal((300, 3)), axis=0)
    alone = Smoother(random_model(preview=3), 0.01)
    assert np.array_equal(Smoother(coupled_model(), 0.01).run(r).T, [alone.run(own) for own in r.T])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ff: ff.step(0.1, [0.0, 0.0]), "must hold 3 numbers"),
        (lambda ff: ff.step([0.1, 0.1], [0.0, 0.0]), "must hold 3 numbers"),
        (lambda ff: ff.step([0.1] * 3, 0.0), "the columns"),
        (lambda ff: ff.run(np.zeros((3, 50)), np.zeros((3, 2))), "each of the 3 axes"),
        (lambda ff: ff.coefficients([0.0, 0.0]), "of one axis"),
        (lambda ff: ff.swap(random_model()), "swap needs"),
        (lambda ff: Model.of(*[random_model().axis] * 9), "from 1 to 8 axes"),
    ],
)
def test_a_wrong_count_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call(Controller(coupled_model()))


def test_numbers_survive_a_round_trip_exactly(tmp_path):
    model = coupled_model(limits=((-1e3, 2e3), None, None))
    model.save(tmp_path / "model.yaml")
    inputs, loaded = smooth_inputs(model), Controller.load(tmp_path / "model.yaml")
    assert np.array_equal(loaded.run(*inputs), Controller(model).run(*inputs)) and loaded.model.chain == CHAIN


def test_the_saved_coupled_file_opens_whole():
    """It stands for users' own, and is never written again."""
    table = np.loadtxt(SAVED.with_suffix(".csv"), delimiter=",", skiprows=1)
    assert relative_error(Controller.load(SAVED).run(table[:, 3:6], table[:, 6:]), table[:, :3]) < 1e-10


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("axis: 3", "axis: 4", "picks one of its joints"),
        ("axis: 3", "axis: 1", "an axis of their own"),
        ("place: [0.1, 0.0, 0.3]", "place: [0.1]", "3 numbers for its place"),
        ("mix: [0.5, 0.5, 0.0]", "mix: [0.5, 0.5]", "mix"),
        ("lag: 2", "lag: 9", "lag must be"),
        ("sample_time: 0.001", "sample_time: 0.002", "the same sample_time"),
    ],
)
def test_a_wrong_edit_is_named(old, new, message, tmp_path):
    (tmp_path / "model.yaml").write_text(SAVED.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        Model.load(tmp_path / "model.yaml", verify=False)
