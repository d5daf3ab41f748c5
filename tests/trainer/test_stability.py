import numpy as np
import pytest
from models import RHO, VARIETY, changed, linear_model, random_model

from lpvff.runtime import Controller, Model, Status
from lpvff.runtime.axis import AxisModel, Structure
from lpvff.runtime.functions import Mlp
from lpvff.runtime.safety import Safety
from lpvff.runtime.signals import Signal, features
from lpvff.trainer import check_stability
from lpvff.trainer.stability import verdict
from lpvff.trainer.stability.enclosure import enclose


def sliver_model(depth, centre=0.123456, width=1e-6):
    """b1 is 10, but for a dip of this depth that no grid would hit."""
    steps = np.array([[4, 4], [-4 * (centre - width), -4 * (centre + width)]]) / width
    return Model.of(
        AxisModel(1.0, Structure(1, 2), (RHO,), Mlp((steps, np.array([[0, -depth / 2], [0, depth / 2], [1, 10]]))))
    )


def test_stable_frozen_poles_that_diverge_under_switching_are_not_certified():
    """A swing that is pumped by changing its stiffness."""
    model = linear_model([1, 0.5, 100], [0, 0, 60])
    controller, u = Controller(model), [0.0, 0.0]
    controller.step(1.0, 0.0)
    for _ in range(2000):
        u.append(controller.step(0.0, 1.0 if u[-1] * (u[-1] - u[-2]) >= 0 else -1.0))
    assert np.abs(u).max() > 1e6
    stability = check_stability(model)
    assert stability.verdict == "frozen-stable" and stability.pole_radius < 1 and stability.least_divisor > 0


def test_a_narrow_unstable_sliver_is_found():
    model = sliver_model(10.7)
    assert model.axis.outputs(np.linspace(-1, 1, 20_001)[:, None])[:, 1].min() > 9.9
    stability = check_stability(model)
    assert stability.verdict == "unstable" and stability.rho["rho"] == pytest.approx(0.123456, abs=2e-6)
    controller = Controller(model)
    controller.run(np.arange(2000.0), np.full(2000, stability.rho["rho"]))
    assert controller.status & Status.FAULT


def test_a_harmless_sliver_is_certified_with_its_own_divisor():
    stability = check_stability(sliver_model(9.0))
    assert stability.verdict == "certified" and 0 < stability.least_divisor <= 2.01


def test_the_rate_and_the_radius_of_a_first_order_filter_are_its_pole():
    stability = check_stability(linear_model([1, 6], [0, 3]))
    assert stability.pole_radius == pytest.approx(0.9) and stability.rho == {"rho": 1.0}
    assert 0.9 <= stability.decay_rate < 0.92


def test_a_pole_on_the_unit_circle_is_unstable():
    assert check_stability(linear_model([1, -0.5], [0, 0])).verdict == "unstable"


@pytest.mark.parametrize("name", ["paper", "tanh", "relu", "silu", "polynomial_2d", "constant"])
def test_the_certificate_holds_in_the_c_step_under_random_switching(name, paper_model):
    model = paper_model if name == "paper" else random_model(**VARIETY[name])
    stability = check_stability(model)
    assert stability.verdict == "certified"
    last = model.axis.function.layers[-1].copy()
    last[:, model.structure.b.stop :] = 0  # no offset, so that u is the free response
    model = changed(
        model, function=model.axis.function.with_layers([*model.axis.function.layers[:-1], last]), safety=Safety()
    )
    rho = np.random.default_rng(0).uniform(-1.2, 1.2, (600, len(model.columns)))
    u = Controller(model).run(np.append(np.ones(5), np.zeros(595)), rho)[20:]
    order = model.structure.nb - 1
    state = np.column_stack([np.diff(u, i)[order - i :] for i in range(order)])
    norm = np.sqrt(np.einsum("ki,ij,kj->k", state, stability.lyapunov, state))
    assert (norm[1:] <= stability.decay_rate * norm[:-1]).all()


def test_a_wrong_answer_from_the_solver_is_not_believed(monkeypatch):
    monkeypatch.setattr(verdict, "contraction", lambda factor, matrices: np.full(len(matrices), 0.5))
    monkeypatch.setattr(verdict, "_ATTEMPTS", ((0.1, 20_000),))
    assert check_stability(linear_model([1, 0.5, 100], [0, 0, 60])).verdict == "frozen-stable"


@pytest.mark.parametrize("name", VARIETY)
@pytest.mark.parametrize("size", [1, 0.1, 1e-3])
def test_the_bounds_on_a_cell_hold_at_every_point_in_it(name, size):
    model, random = random_model(**VARIETY[name]), np.random.default_rng(0)
    low, high = np.array([signal.span for signal in model.axis.inputs]).reshape(-1, 2).T
    halves = np.tile(size * (high - low) / 2, (3000, 1))
    centres = random.uniform(low + halves, np.maximum(high - halves, low + halves))
    inside = np.clip(random.uniform(-1.5, 1.5, centres.shape), -1, 1)
    function = model.axis.packed_function
    bounds = enclose(function, model.axis.inputs, centres, halves)
    predicted = bounds.centre + np.einsum("cs,csw->cw", inside, bounds.slopes)
    assert (np.abs(function(features(model.axis.inputs, centres + inside * halves)) - predicted) <= bounds.error).all()


def test_a_large_network_of_four_signals_is_certified():
    model = random_model(signals=[Signal(f"x{i}") for i in range(4)], hidden=(32, 32))
    assert check_stability(model).verdict == "certified"
