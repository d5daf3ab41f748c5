import os
import subprocess
import sys

import numpy as np
import pytest
from models import CHAIN, random_model
from scipy.signal import butter, sosfilt

from lpvff.cdriver import kernels
from lpvff.cdriver.function import PackedFunction
from lpvff.cdriver.smoother import PackedSmoother, Smoothing
from lpvff.cdriver.stepper import Stepper
from lpvff.cdriver.terms import Entry, Line, Operation, PackedTerms

IDENTITY = np.array([[1.0], [0.0]])


def test_tanh_is_accurate_to_a_few_ulp(isa):
    x = np.concatenate([np.geomspace(1e-300, 1e300, 20_001), np.linspace(1e-4, 25, 200_001)])
    x = np.concatenate([x, -x])
    exact = np.tanh(x.astype(np.longdouble))
    found = PackedFunction([IDENTITY, IDENTITY])(x[:, None])[:, 0]
    assert np.max(np.abs(found - exact) / np.spacing(np.abs(exact).astype(float))) <= 5
    assert np.abs(found).max() <= 1


def test_biquads_agree_with_scipy_across_blocks(isa):
    sos, columns = butter(5, 0.2, output="sos"), np.random.default_rng(0).standard_normal((100, 16))
    found, state = columns.copy(), np.zeros((2 * len(sos), 16))
    for block in (found[:37], found[37:]):
        kernels.biquad_columns(sos, block, state)
    np.testing.assert_allclose(found, sosfilt(sos, columns, axis=0), atol=1e-13)


def wrong_calls():
    packed = random_model().pack()
    (axis,), ones = packed.axes, np.ones
    function = axis.function

    def stepper(**fields):
        return Stepper(packed._replace(axes=[axis._replace(**fields)]))

    samples = kernels.Samples(ones((10, 1)), ones((10, 5)), ones((10, 3)))
    return [
        lambda: function(ones((10, 2))),
        lambda: PackedFunction([ones((2, 3)), ones((3, 1))]),
        lambda: PackedFunction([ones((2, 513))]),
        lambda: PackedFunction([ones((3, 1))], exponents=np.array([[1]])),
        lambda: kernels.drive(function, samples._replace(features=ones((9, 1))), ones(10), ones((10, 3))),
        lambda: kernels.drive(function, samples._replace(y=ones((10, 6))), ones(10), ones((10, 3))),
        lambda: kernels.drive(function, samples, ones(9), ones((10, 3))),
        lambda: kernels.drive(function, samples, ones(20)[::2], ones((10, 3))),
        lambda: kernels.drive(function, samples, ones(10, np.float32), ones((10, 3))),
        lambda: kernels.simulate(ones((10, 3)), ones(11), ones(2)),
        lambda: kernels.simulate(ones((10, 3)), ones(10), ones(1)),
        lambda: kernels.simulate(ones((10, 13)), ones(10), ones(12)),
        lambda: kernels.adjoint(ones((9, 3)), ones(10)),
        lambda: kernels.rows(function, samples, ones(10 * 88), 88),
        lambda: kernels.rows(function, samples, ones(10_000), 80),
        lambda: kernels.gradient(function, samples, ones(9)),
        lambda: kernels.filter_columns(ones((10, 3)), ones((10, 7)), ones((2, 7))),
        lambda: kernels.filter_columns(ones((10, 3)), ones((10, 8)), ones((1, 8))),
        lambda: stepper(na=6),
        lambda: Stepper(packed._replace(columns=0)),
        lambda: stepper(terms=PackedTerms([Operation(1.0, 0, 2)])),
        lambda: stepper(terms=PackedTerms([], [Entry(1.0, 2, 0)])),
        lambda: stepper(terms=PackedTerms([], [Entry(1.0, 0, 5)])),
        lambda: stepper(terms=PackedTerms([Operation(1.0, 0, 0)] * 2048)),
        lambda: stepper(signals=[axis.signals[0]._replace(lead=1.0)]),
        lambda: Stepper(packed).run(ones((10, 1)), ones((9, 1)), ones((10, 1))),
        lambda: Stepper(packed).run(ones((10, 1)), ones((10, 1)), ones((9, 1))),
        lambda: Stepper(packed._replace(axes=[axis] * 9)),
        lambda: Stepper(packed._replace(chain=CHAIN.pack(1e-3))),
        lambda: CHAIN.pack(1e-3).forces(ones((10, 2, 3))),
        lambda: stepper(signals=[axis.signals[0]._replace(source=0, mix=0)]),
        lambda: stepper(terms=PackedTerms(lines=[Line(0, 2)], taps=[1.0])),
        lambda: PackedSmoother(Smoothing(9, 1, 0, 0)),
        lambda: stepper(rough_above=[1.0] * 3),
        lambda: PackedSmoother(Smoothing(1, 0, 0, 0)),
        lambda: Stepper(packed).fade_to(random_model(nb=2).pack(), 5),
    ]


@pytest.mark.parametrize("call", wrong_calls())
def test_no_wrong_size_reaches_c(call):
    with pytest.raises(ValueError, match=r"C code cannot take|expected contiguous"):
        call()


@pytest.mark.parametrize(("name", "expected"), [("baseline", "baseline"), ("mmx", "this processor runs only")])
def test_the_environment_picks_the_instruction_set(name, expected):
    command = [sys.executable, "-c", "from lpvff.cdriver.library import BUILD_NAME; print(BUILD_NAME)"]
    done = subprocess.run(command, env=os.environ | {"LPVFF_ISA": name}, capture_output=True, text=True)
    assert expected in (done.stdout or done.stderr)
