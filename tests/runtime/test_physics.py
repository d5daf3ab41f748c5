"""Friction states and the terms of physics, in the step and in the model file."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from models import LUGRE, RHO, STOP, VARIETY, random_model, smooth_inputs
from scipy.integrate import solve_ivp

from lpvff.runtime import Controller, InputError, Model, Status, yamlfile
from lpvff.runtime.axis import AxisModel, Structure
from lpvff.runtime.functions import Polynomial
from lpvff.runtime.safety import Safety
from lpvff.runtime.signals import Signal
from lpvff.runtime.terms import Factor, Term
from lpvff.trainer import check_stability

TIME = np.arange(4000) * 1e-3


def path(t):
    """Reverses at several depths of the presliding range."""
    return 2e-4 * np.sin(5 * t) ** 2 * np.cos(3 * t)


def state_alone(**law):
    """A controller whose u is the friction state."""
    signal, zero = Signal(reference="position", **law), Polynomial((np.zeros((1, 2)),), features=0)
    terms = (Term((Factor(signal),), 1.0),)
    return Controller(
        Model.of(AxisModel(1e-3, Structure(1, 1, 0, True), (signal,), zero, Safety(max_bridged=1000), terms=terms))
    )


def test_a_plain_state_is_the_stop_operator():
    expected = [0.0]
    for step in np.diff(path(TIME)):
        expected.append(np.clip(expected[-1] + step / 5e-5, -1, 1))
    np.testing.assert_allclose(state_alone(hysteresis=5e-5).run(path(TIME)), expected, atol=1e-12)


def test_a_rounded_state_with_stiction_follows_lugres_equation():
    def rate(t, z):
        v = (path(t + 1e-7) - path(t - 1e-7)) / 2e-7
        return (v - abs(v) * z * 1.5 / (1 + 0.5 * np.exp(-((v / 4e-4) ** 2)))) / (2 * 2e-5)

    expected = solve_ivp(rate, (0, 4), [0.0], t_eval=TIME, rtol=1e-8, atol=1e-10, max_step=2e-3).y[0]
    found = state_alone(hysteresis=2e-5, rounding=1.0, stiction=0.5, stribeck=4e-4).run(path(TIME))
    assert np.abs(found - expected).max() < 0.025 and np.ptp(expected) > 1.4


@given(st.lists(st.floats(), max_size=30), st.floats(0, 1), st.floats(0, 100), st.floats(1e-90, 1e90))
def test_a_state_stays_bounded_for_any_reference(r, rounding, stiction, width):
    controller = state_alone(
        hysteresis=width, rounding=rounding, stiction=stiction, stribeck=1e-3, lead=1e-4, delay=0.5
    )
    assert (np.abs(controller.run(r)) <= 1).all() and not controller.run_status & Status.FAULT


def test_a_bridged_sample_keeps_the_state_on_its_way_and_a_reset_forgets_it():
    controller, r = Controller(random_model(**VARIETY["physics"])), smooth_inputs(random_model())[0]
    clean = controller.run(r, 0 * r)
    r[400] = np.nan
    assert np.abs(controller.run(r, 0 * r) - clean).max() < 0.01 * np.abs(clean).max()
    assert controller.run_status & Status.BAD_REFERENCE
    r[400:] = np.nan
    assert controller.run(r, 0 * r)[-1] == 0 and controller.run_status & Status.FAULT
    assert np.array_equal(controller.run(r[:300], np.zeros(300))[:290], clean[:290])


@pytest.mark.parametrize(
    "new",
    [STOP, replace(STOP, hysteresis=2.2e-3, delay=2.5, rounding=0.1)],
    ids=["the same law", "a retrained law"],
)
def test_a_swap_at_rest_hands_the_friction_state_on(new):
    old, new = (random_model(offset=True, terms=(Term((Factor(s),), force),)) for s, force in ((STOP, 4.0), (new, 5.0)))
    r = np.append(0.03 * np.sin(np.linspace(0, np.pi / 2, 500)) ** 8, np.full(1500, 0.03))
    controller = Controller(old)
    controller.run(r[:1500], np.zeros(1500))
    controller.swap(new)
    u = [controller.step(x, 0.0) for x in r[1500:]]
    assert u[-1] == pytest.approx(Controller(new).run(r, 0 * r)[-1], abs=1e-3)
    assert np.abs(np.diff(u)).max() < 1.1 / 50


def test_a_swap_in_motion_to_other_signals_makes_no_step():
    old, new = random_model(offset=True, preview=3), random_model(**VARIETY["physics_and_network"])
    (r, rho), controller = smooth_inputs(new), Controller(old)
    u = [controller.step(r[k + 3], rho[k]) for k in range(400)]
    controller.swap(new)
    u += [controller.step(r[k + 3], rho[k]) for k in range(400, 900)]
    before, after = (Controller(model).run(r, rho)[:900] for model in (old, new))
    assert np.abs(u - before)[400:410].max() < 0.25 * np.abs(after - before)[400:410].max()
    assert np.abs(u - after)[700:].max() < 0.01 * np.abs(after).max()


@pytest.mark.parametrize(("slope", "verdict"), [(0.5, "certified"), (-1.8, "unstable")])
def test_the_certificate_covers_the_whole_range_of_a_friction_state(slope, verdict):
    function = Polynomial((np.array([[0, slope * 1e-3, 0], [1, 1e-3, 0]]),), 1, 1)
    model = Model.of(
        AxisModel(1e-3, Structure(1, 2, 0, True), (LUGRE, RHO), function, terms=(Term((Factor(RHO),), 1.0),))
    )
    assert check_stability(model).verdict == verdict


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda c: c["terms"][0]["factors"][0].update(signal=99), "counted from 0"),
        (lambda c: c["terms"][0]["factors"][0].update(tanh=1.0), "one of"),
        (lambda c: c["terms"][0]["factors"][0].update(chebyshev=1.5), "chebyshev: 1.5"),
        (lambda c: c["terms"][0]["factors"][0].update(chebyshev=10**9), "chebyshev"),
        (lambda c: c["terms"][0].update(factors=[{"signal": 0, "sin": 1}]), "cannot take the sin"),
        (lambda c: c["terms"][0].update(a=[1.0] * 6), "at most na"),
        (lambda c: c["terms"][0].update(a=[0, 0, 0, 0, 1e308]), "too large"),
        (lambda c: c["scheduling"][0].update(rounding=2), "rounding from 0 to 1"),
        (lambda c: c["scheduling"][0].update(stiction=0.3), "stribeck"),
        (lambda c: c["scheduling"][0].update(range=[0, 5]), "its range"),
        (lambda c: c.pop("terms"), "terms is missing"),
    ],
)
def test_a_wrong_edit_of_the_terms_is_named(edit, message, tmp_path):
    path = tmp_path / "model.yaml"
    random_model(**VARIETY["physics"]).save(path)
    content = yamlfile.parse(path.read_text(encoding="utf-8"), 10**6)
    edit(content)
    path.write_text(yamlfile.dump(content), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        Model.load(path, verify=False)
