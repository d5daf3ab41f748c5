"""The terms of physics are found from logs whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from models import relative_error
from scipy.interpolate import make_interp_spline

from lpvff.runtime import Controller, InputError
from lpvff.runtime.reference import Limits
from lpvff.trainer import train
from lpvff.trainer.effects.periods import find_period
from lpvff.trainer.effects.ripple import Ripple
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.regression.holdout import Blocks
from lpvff.trainer.regression.regressor import harmonic
from lpvff.trainer.regression.space import search_space
from lpvff.trainer.regression.timing import Timing, derivative
from lpvff.trainer.regression.varpro import tune
from lpvff.trainer.search.plain_gains import fit_plain_gains
from lpvff.trainer.search.selection import Selection
from lpvff.trainer.simulation.synthetic import varied_moves

TS = 1e-3


def moves(seed, count=6000, scale=1.0):
    return scale * varied_moves(seed, (-0.1, 0.1), Limits(0.4, 6, 200, 15e3), count, TS)


def ahead(y, samples):
    """Position, velocity and acceleration that many samples later, from a spline."""
    spline, time = make_interp_spline(np.arange(len(y)) * TS, y, 5), np.minimum(np.arange(len(y)) + samples, len(y) - 1)
    return [spline(time * TS, order) for order in range(3)]


def stop_operator(x, width):
    states = [0.0]
    for step in np.diff(x):
        states.append(min(max(states[-1] + step / width, -1), 1))
    return np.array(states)


def rigid(y, delay=1.5):
    _, velocity, acceleration = ahead(y, delay)
    return 12 * acceleration + 30 * velocity + 5 * np.tanh(velocity / 0.01) - 2


def trained(force, y, noise=0.05, columns=None, data=None, **model):
    log = {"u": force + noise * np.random.default_rng(0).standard_normal(len(y)), "y": y} | (columns or {})
    return train(
        {"data": {"train": [log], "sample_time": TS, "input": "u", "output": "y"} | (data or {}), "model": model}
    )


def error_on(result, force, y, rho=None):
    return relative_error(Controller(result.model).run(y, rho)[50:-50], force[50:-50])


@pytest.mark.parametrize("order", range(5))
@pytest.mark.parametrize("delay", [-1.0, 0.0, 1.3, 2.5])
def test_the_differences_give_a_polynomials_derivative_at_the_delayed_instant(order, delay):
    curve = np.polynomial.Polynomial([3, -2, 0.5, 0.7, -0.2, 0.03])
    differences = [np.diff(curve(np.arange(-1, 5)), i)[-1] for i in range(6)]
    assert derivative(order, Timing(6, 4, delay)) @ differences == pytest.approx(curve.deriv(order)(delay))


@pytest.mark.parametrize("delay", [0.4, 1.5, 7.25])
def test_the_physical_parameters_and_a_fractional_delay_are_found_within_their_errors(delay):
    physical = trained(rigid(moves(0), delay), moves(0)).to_dict()["physical"]
    truth = {"acceleration": 12, "velocity": 30, "coulomb": 5, "offset": -2}
    assert physical["gains"].keys() - {"jerk", "snap"} == truth.keys()
    for name, value in truth.items():
        found = physical["gains"][name]
        assert abs(found["value"] - value) < 4 * found["standard_error"] < 0.02 * abs(value)
    assert physical["delay"] == pytest.approx(delay * TS, abs=0.05 * TS)


def test_gravity_holds_beyond_the_logged_stroke():
    def force(y):
        return rigid(y / 8) + 7 * np.cos(ahead(y, 1.5)[0] + 0.3)

    result, wider = trained(force(moves(0, scale=8)), moves(0, scale=8)), moves(1, scale=8) + 1.5
    assert result.to_dict()["physical"]["gains"]["gravity"]["value"] == pytest.approx(7, 0.01)
    assert error_on(result, force(wider), wider) < 0.00042


def with_memory(y):
    position, velocity, acceleration = ahead(y, 1.5)
    return 12 * acceleration + 30 * velocity + 5 * stop_operator(position, 2e-4)


def test_the_width_of_a_friction_state_is_found():
    result = trained(with_memory(moves(0)), moves(0))
    assert [signal.hysteresis for signal in result.model.signals] == [pytest.approx(2e-4, 0.03)]
    assert error_on(result, with_memory(moves(1)), moves(1)) < 0.00014


def test_a_list_without_auto_gets_those_signals_alone_and_is_told_what_it_loses():
    y = moves(0)
    named = trained(with_memory(y), y, scheduling=[{"reference": "position", "hysteresis": 2e-4}])
    assert [signal.hysteresis for signal in named.model.signals] == [2e-4] and named.training.relative < 0.005
    bare = trained(with_memory(y), y, scheduling=[], nb=1)
    assert not bare.model.signals and bare.verdict.startswith("It does worse than plain gains")
    assert "Add auto to model.scheduling" in bare.warnings[0]


def with_cogging(y, size=3.0):
    angle = 2 * np.pi * ahead(y, 1.5)[0] / 0.0213
    return rigid(y) + size * (np.sin(angle + 1) + 0.4 * np.cos(3 * angle))


PERIOD = {"reference": "position", "period": "auto"}


@pytest.mark.parametrize("scheduling", [["auto"], [PERIOD, {"reference": "velocity"}]], ids=["auto", "named"])
def test_the_period_of_cogging_is_found(scheduling):
    result = trained(with_cogging(moves(0)), moves(0), scheduling=scheduling)
    assert [signal.period for signal in result.model.signals if signal.period] == [pytest.approx(0.0213, 1e-4)]
    assert error_on(result, with_cogging(0.9 * moves(1)), 0.9 * moves(1)) < 0.00017
    assert "encoder's zero" in result.summary()


def test_a_ripple_gets_its_own_period_and_no_multiple_of_it():
    y = moves(0)
    u = with_cogging(y) + 0.05 * np.random.default_rng(0).standard_normal(len(y))
    logs = Logs([Experiment("", u, y, np.empty((len(y), 0)))], TS)
    space = search_space(logs, (), None)
    fit, threefold = fit_plain_gains(Blocks(logs), space, None), replace(space.position, period=3 * 0.0213)
    found = Ripple().finished(tune(fit.adding([*harmonic(threefold, 3), *harmonic(threefold, 9)])))
    assert [signal.period for signal in found.model.signals if signal.period] == [pytest.approx(0.0213, 1e-3)]


@pytest.mark.slow
def test_a_faint_ripple_is_named_and_used_only_on_request():
    y = moves(0)
    unasked, asked = (trained(with_cogging(y, 0.05), y, scheduling=s) for s in (["auto"], [PERIOD, "auto"]))
    assert not unasked.model.axis.needs_homing and "period of 0.021" in " ".join(unasked.warnings)
    assert asked.model.axis.needs_homing and "period of" not in " ".join(asked.warnings)


def test_a_period_that_is_not_there_gets_a_warning():
    assert "found no period" in " ".join(trained(rigid(moves(0)), moves(0), scheduling=[PERIOD, "auto"]).warnings)


def test_the_fundamental_is_found_where_only_its_harmonics_show():
    position = np.linspace(0, 60, 20_000)
    residual = np.sin(36 * position) + 0.5 * np.sin(25 * position) + np.random.default_rng(0).standard_normal(20_000)
    period, lines = find_period([position], [residual], 0.25, [])
    assert {round(line * 2 * np.pi / period, 1) for line in lines[:2]} == {36, 25} and lines[0] > 20


@pytest.mark.slow
def test_a_payload_scales_inertia():
    def force(y, load):
        return rigid(y) + load * ahead(y, 1.5)[2]

    y, load = moves(0), 3 * np.sin(np.arange(6000) / 400)
    result = trained(force(y, load), y, columns={"load": load}, scheduling=["load", "auto"])
    assert error_on(result, force(moves(1), -load), moves(1), -load) < 0.00016


@pytest.mark.parametrize(
    ("r", "message"),
    [
        (lambda y: 1000 * y, "does not follow"),
        (lambda y: np.where(y > 0.09, np.nan, y), "not finite"),
        (lambda y: y[1:], "lengths"),
    ],
    ids=["other units", "holes", "shorter"],
)
def test_a_reference_that_will_not_do_is_refused_if_named_and_else_passed_over(r, message):
    y = moves(0, 2500)
    with pytest.raises(InputError, match=message):
        trained(rigid(y), y, columns={"plan": r(y)}, data={"reference": "plan"})
    assert not trained(rigid(y), y, columns={"r": r(y)}).model.record["loop_known"]


def test_gravity_does_not_hide_that_no_period_was_found():
    y = moves(0, scale=8)
    result = trained(rigid(y / 8) + 7 * np.cos(ahead(y, 1.5)[0]), y, scheduling=[PERIOD, "auto"])
    assert result.model.axis.needs_homing and "found no period" in " ".join(result.warnings)


def test_friction_curves_do_not_cancel_to_a_push_along_the_motion(monkeypatch):
    """The network is left out. This log does hold such a push, and a network may rightly learn it."""
    monkeypatch.setattr(Selection, "_flexible", lambda *_: ())
    y = moves(0)
    speed = ahead(y, 1.5)[1]
    u = rigid(y) + 40 * np.tanh(speed / 0.02) - 25 * np.tanh(speed / 0.002)
    controller, crawl = Controller(trained(u, y, scheduling=[{"reference": "velocity"}]).model), 1e-7 * np.arange(200)
    assert controller.run(crawl)[100] > controller.run(-crawl)[100]


def test_a_friction_state_does_not_cancel_a_curve_to_a_push_at_rest():
    y = moves(0)
    u = rigid(y) + 10 * np.tanh(ahead(y, 1.5)[1] / 0.002) - 8 * stop_operator(ahead(y, 1.5)[0], 1e-5)
    controller, forth = Controller(trained(u, y).model), np.interp(np.arange(1000), [100, 400], [-0.05, 0])
    assert controller.run(forth)[-100] - controller.run(-forth)[-100] > -1


def test_a_spring_holds_from_another_start():
    """From the middle of the stroke, a friction state of half of it would fit as well. From elsewhere it is far off."""
    elsewhere = 0.05 + moves(1, scale=0.4)
    assert error_on(trained(300 * moves(0), moves(0)), 300 * elsewhere, elsewhere) < 0.0001


@pytest.mark.parametrize(("lags", "kinds"), [(False, 2), (True, 1)], ids=["rests", "hides its rests"])
@pytest.mark.slow
def test_curves_join_a_friction_state_unless_the_log_hides_the_rests_of_its_reference(lags, kinds):
    r = moves(0)
    y = r + 2e-3 * np.sin(np.arange(len(r)) / 80) if lags else r
    model = trained(with_memory(y) - np.tanh(ahead(y, 1.5)[1] / 0.02), y, columns={"r": r}, nb=1).model
    factors = [term.factors[0] for term in model.axis.terms if term.force and len(term.factors) == 1]
    assert len({f.shape == "tanh" for f in factors if f.shape == "tanh" or f.signal.hysteresis}) == kinds


def rippling(y):
    return rigid(y) * (1 + 0.04 * np.cos(2 * np.pi * ahead(y, 1.5)[0] / 0.031))


def saturating(y):
    return rigid(y) + 4e-5 * (12 * ahead(y, 1.5)[2]) ** 3


def by_direction(y):
    return rigid(y) + 10 * np.abs(ahead(y, 1.5)[1])


def like_a_crank(y):
    position, velocity, acceleration = ahead(y, 1.5)
    angle = 2 * np.pi * position / 0.083
    return rigid(y) + 3 * np.cos(2 * angle) * acceleration - 227 * np.sin(2 * angle) * velocity**2 + 4 * np.sin(angle)


def with_late_friction(y):
    return rigid(y) + 5 * (np.tanh(ahead(y, -3)[1] / 0.01) - np.tanh(ahead(y, 1.5)[1] / 0.01))


def with_an_echo(y):
    return rigid(y) + 3 * (ahead(y, 15)[2] + ahead(y, -12)[2])


@pytest.mark.parametrize("law", [rippling, saturating, by_direction, like_a_crank, with_late_friction])
def test_an_effect_is_found_and_holds_on_other_moves(law):
    result, other = trained(law(moves(0)), moves(0)), 0.9 * moves(1)
    assert error_on(result, law(other), other) < 0.00035
    assert result.training.physical.relative > 0.01
    assert not result.model.axis.inputs


def test_an_echo_gets_fir_taps():
    result, other = trained(with_an_echo(moves(0)), moves(0), nb=1), 0.9 * moves(1)
    assert any(term.taps for term in result.model.axis.terms) and error_on(result, with_an_echo(other), other) < 0.00023


@pytest.mark.slow
def test_a_negative_inertia_loses_to_none():
    y = moves(0)
    _, velocity, acceleration = ahead(y, 1.5)
    result = trained(300 * velocity - 0.5 * acceleration, y, preview=2, na=3)
    assert result.to_dict()["physical"]["gains"].get("acceleration", {"value": 0})["value"] >= 0
    reversed_input = trained(-rigid(y), y, data={"mend": False})
    assert reversed_input.to_dict()["physical"]["gains"]["acceleration"]["value"] == pytest.approx(-12, 0.01)
