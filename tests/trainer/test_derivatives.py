"""Every analytic derivative, against central differences."""

from dataclasses import replace

import numpy as np
import pytest
from models import EVERY_SIGNAL, relative_error
from scipy.signal import butter, lfilter

from lpvff.runtime.axis import Structure
from lpvff.runtime.signals import features
from lpvff.trainer.estimation import gram, stabilise
from lpvff.trainer.estimation.dataset import build_dataset
from lpvff.trainer.estimation.families import MlpFamily, PolynomialFamily
from lpvff.trainer.estimation.methods import lm
from lpvff.trainer.estimation.objective import OutputError, equation_error
from lpvff.trainer.estimation.parameters import Parameters, PriorKnowledge
from lpvff.trainer.estimation.start import constant_gains
from lpvff.trainer.logs.experiment import Experiment, Logs

FAMILIES = {
    "tanh": lambda hidden: MlpFamily(hidden=hidden),
    "relu": lambda hidden: MlpFamily(hidden=hidden, activation="relu"),
    "silu": lambda hidden: MlpFamily(hidden=hidden, activation="silu"),
    "polynomial": lambda hidden: PolynomialFamily(degree=len(hidden)),
}


CASES = {
    "plain": {},
    "held-out rows": {"holds_out": True},
    "known coefficients": {"knows": True},
    "weighted": {"weighted": True},
    "all at once": {"holds_out": True, "knows": True, "weighted": True},
}
each_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


def random_problem(seed, family="tanh", nb=None, holds_out=False, knows=False, weighted=False):
    """A random structure, two experiments, and a ρ that jumps at every sample."""
    random = np.random.default_rng(seed)
    na, drawn_nb, preview, offset = map(int, random.integers([1, 1, 0, 0], [7, 6, 3, 2]))
    na = max(na, 3) if knows else na
    form = Structure(na, nb or drawn_nb, preview, bool(offset))
    signals = [EVERY_SIGNAL[i] for i in sorted({0, *random.integers(0, 8, random.integers(3))})]
    columns = len({signal.column for signal in signals} - {None})
    logs = [
        Experiment("", *random.standard_normal((2, count)), random.uniform(-1, 1, (count, columns)))
        for count in (130, 61)
    ]
    held_out = [random.uniform(size=len(log)) < (0.2 if holds_out else 0) for log in logs]
    dataset = build_dataset(Logs(logs, 1.0), form, signals, None, find_ranges=True, held_out=held_out)
    hidden = random.integers(1, 11, random.integers(4)).tolist()
    template = FAMILIES[family](hidden).template(sum(s.width for s in signals), len(form.names), random)
    knowledge = PriorKnowledge(frozenset({"a1"}), {"a0": 0.0}) if knows else PriorKnowledge()
    scales = random.uniform(0.5, 2, len(form.names)), random.uniform(0.5, 2, form.nb - 1)
    parameters = Parameters(template, form, knowledge, *scales, len(logs))
    last = 0.003 * random.standard_normal(template.layers[-1].shape)
    last[-1] = (
        np.insert(np.ones(na + offset), na, np.poly([-1.0] * (form.nb - 1))[1:] if form.nb > 1 else []) / scales[0]
    )
    theta = parameters.pack([*template.layers[:-1], last], random.standard_normal((len(logs), form.nb - 1)))
    objective = OutputError(dataset, parameters)
    return replace(objective, weighting=butter(3, 0.3, output="sos")) if weighted else objective, theta


def central_differences(function, theta, free, step=1e-6):
    steps = step * np.eye(len(theta))[free]
    return np.column_stack([(function(theta + h) - function(theta - h)) / (2 * step) for h in steps])


def residual(objective, theta):
    return np.concatenate([trace.residual for trace in objective.at(theta).traces])


def check(objective, theta):
    point = objective.at(theta)
    jacobian = -central_differences(lambda x: residual(objective, x), theta, objective.parameters.free)
    squared, correlation = objective.normal_equations(point)
    assert relative_error(squared, jacobian.T @ jacobian) < 1e-6
    assert relative_error(correlation, jacobian.T @ residual(objective, theta)) < 1e-6
    adjoint = objective.adjoint(point, [trace.residual for trace in point.traces])
    assert relative_error(adjoint, correlation) < 1e-10


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(3))
@each_case
def test_the_jacobian_of_lm_and_the_gradient_of_lbfgs(seed, family, case, isa):
    check(*random_problem(seed, family, **case))


@pytest.mark.parametrize("seed", [0, 2, 4])
@pytest.mark.parametrize("knows", [False, True], ids=["plain", "known coefficients"])
def test_the_jacobian_row_by_row(seed, knows):
    objective, theta = random_problem(seed, knows=knows)
    point, lengths = objective.at(theta), [len(stretch) for stretch in objective.dataset.stretches]
    rows = [objective.adjoint(point, np.split(unit, lengths[:1])) for unit in np.eye(sum(lengths))]
    expected = -central_differences(lambda x: residual(objective, x), theta, objective.parameters.free)
    assert np.abs(rows - expected).max() < 1e-6 * np.abs(expected).max()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("method", ["arx", "sk"])
@each_case
def test_the_jacobian_of_the_equation_error(seed, family, method, case):
    objective, theta = random_problem(seed, family, **case)
    filters = [trace.gains for trace in objective.at(theta).traces]
    if method == "arx":
        filters = [constant_gains(np.zeros(gains.shape[1] - 1), len(gains)) for gains in filters]
    check(equation_error(objective, filters), theta)


@pytest.mark.parametrize("seed", range(8))
@each_case
def test_cutting_a_log_into_chunks_changes_nothing(seed, case, monkeypatch):
    objective, theta = random_problem(seed, nb=3, **case)
    whole = objective.normal_equations(objective.at(theta))
    monkeypatch.setattr(gram, "CHUNK", 7)
    for found, expected in zip(objective.normal_equations(objective.at(theta)), whole, strict=True):
        assert relative_error(found, expected) < 1e-12


@pytest.mark.parametrize("seed", range(8))
@each_case
def test_both_ways_to_a_coarse_step_agree(seed, case):
    objective, theta = random_problem(seed, **case)
    point = objective.at(theta)
    (squared, correlation), (rows, coarse) = objective.normal_equations(point, 4), objective.coarse_jacobian(point, 4)
    assert len(rows) <= objective.dataset.count / 4 and relative_error(coarse @ rows, correlation) < 1e-12
    diagonal = np.linspace(1, 2, len(correlation))
    assert (
        relative_error(lm._solve_rows(rows, diagonal, correlation), lm._solve_gram(squared, diagonal, correlation))
        < 1e-8
    )


def test_the_weighting_filters_the_residual():
    objective, theta = random_problem(0)
    plain = objective.at(theta).traces[0].residual
    weighted = replace(objective, weighting=butter(3, 0.3, output="sos")).at(theta).traces[0].residual
    assert relative_error(weighted, lfilter(*butter(3, 0.3), plain)) < 1e-12


@pytest.mark.parametrize("seed", range(6))
@each_case
def test_the_sensitivity_behind_confidence_bands(seed, case):
    objective, theta = random_problem(seed, **case)
    parameters, random = objective.parameters, np.random.default_rng(seed)
    points = features(objective.dataset.signals, random.uniform(-1, 1, (9, len(objective.dataset.signals))))
    seeds = random.standard_normal((9, len(parameters.structure.names)))
    expected = central_differences(lambda x: (parameters.unpack(x)[0](points) * seeds).sum(1), theta, parameters.free)
    assert relative_error(parameters.sensitivity(parameters.unpack(theta)[0], points, seeds), expected) < 1e-6


@pytest.mark.parametrize("violations", [stabilise._underdamped, stabilise._expanding(np.triu(np.ones((3, 3))), 0.3)])
def test_the_gradient_of_the_stability_penalty(violations, monkeypatch):
    monkeypatch.setattr(stabilise, "LEAST_DAMPING", 0)  # the margin counts as a constant
    b = np.array([1.0, 9.0, 30.0])
    gradient = violations(b[None])[2]
    assert len(gradient)
    assert relative_error(gradient, central_differences(lambda x: violations(x[None])[1], b, range(3))) < 1e-6
