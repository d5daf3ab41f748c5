import control
import numpy as np
import pytest
from models import VARIETY, changed, random_model, relative_error, smooth_inputs

from lpvff.runtime import Controller, InputError
from lpvff.runtime.feedback import Pid
from lpvff.runtime.plants import SampledPlant, TwoMass
from lpvff.runtime.simulation import ClosedLoop, mass_feedforward
from lpvff.trainer.analysis.frozen import frozen_response
from lpvff.trainer.pycontrol import SystemFeedback, SystemPlant, frozen_ss, frozen_tf, io_system
from lpvff.trainer.simulation.synthetic import random_moves

TS = 1e-3


@pytest.mark.filterwarnings("error:Rounding")
@pytest.mark.parametrize(("na", "nb"), [(5, 3), (3, 1), (1, 4), (1, 1)])
@pytest.mark.parametrize("frozen", [frozen_tf, frozen_ss])
def test_a_frozen_system_is_the_controller_at_constant_rho(frozen, na, nb):
    model = random_model(na=na, nb=nb)
    r, system = smooth_inputs(model, origin=0)[0], frozen(model, 0.4)
    expected = Controller(model).run(r, np.full(len(r), 0.4))
    assert relative_error(control.forced_response(system, None, r).outputs, expected) < 1e-6
    hertz = np.array([5.0, 50, 400])
    bode = frozen_response(model.axis, np.array([[0.4]]), hertz)[0]
    assert relative_error(bode, system(np.exp(2j * np.pi * hertz * TS))) < 1e-8


@pytest.mark.filterwarnings("error:Rounding")
def test_at_20_khz_the_state_space_form_keeps_the_gain_that_powers_of_z_lose(paper_model):
    model = changed(paper_model, sample_time=5e-5)
    assert frozen_ss(model, 0.5).dcgain() == pytest.approx(Controller(model).coefficients([0.5])[0][0, 0], rel=1e-4)
    with pytest.warns(UserWarning, match="Use frozen_ss"):
        frozen_tf(model, 0.5)


def test_the_io_system_is_the_step_function():
    controller = Controller(random_model(**VARIETY["every_signal"]))
    r, rho = smooth_inputs(controller.model, 0.3)
    response = control.input_output_response(io_system(controller.model), np.arange(300) * TS, np.vstack([r, rho.T]))
    assert relative_error(response.outputs, np.array([controller.step(*x) for x in zip(r, rho, strict=True)])) < 1e-9


def linear_two_mass():
    a, b = TwoMass().coefficients([0.2])
    return control.tf([*b[::-1], 1], a[::-1])


def nonlinear_two_mass(dt=0):
    def derivative(time, x, inputs, parameters):
        return np.array(TwoMass().derivative(x, inputs[0], inputs[1:]))

    return control.nlsys(derivative, lambda time, x, inputs, parameters: x[0], inputs=2, outputs=1, states=4, dt=dt)


@pytest.mark.parametrize("system", [linear_two_mass, nonlinear_two_mass, lambda: nonlinear_two_mass(None)])
def test_systems_serve_as_plant_and_feedback(system):
    task = (TS, random_moves(0, 600), np.full(600, 0.2))
    own = ClosedLoop(SampledPlant(TwoMass(), TS), Pid(5e3, 1e4, 400, 20, TS), *task)
    feedback = SystemFeedback(control.tf([400, 5e3, 1e4], [1 / (40 * np.pi), 1, 0]), TS)
    errors = [
        loop.run(mass_feedforward(21, TS)).error
        for loop in (ClosedLoop(SystemPlant(system(), TS), feedback, *task), own)
    ]
    assert relative_error(*errors) < 1e-4


def test_an_ideal_pid_is_told_to_get_a_roll_off():
    with pytest.raises(InputError, match="needs a roll-off"):
        SystemFeedback(control.tf([400, 5e3, 1e4], [1, 0]), TS)


def test_a_system_at_another_sample_time_is_refused():
    with pytest.raises(InputError, match="sample time"):
        SystemPlant(control.tf([1], [1, -0.5], 0.01), TS)
