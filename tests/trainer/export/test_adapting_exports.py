"""Exports that adapt: C and the FMU. MATLAB and LinuxCNC are tested in their own files."""

import subprocess

import fmpy
import numpy as np
import pytest
from exports import TOLERANCES, build
from fmpy.validation import validate_fmu
from models import (
    VARIETY,
    adapted_steps,
    adapting,
    coupled_model,
    position_model,
    random_model,
    relative_error,
    smooth_inputs,
    speed_model,
)

from lpvff.runtime import InputError
from lpvff.trainer import export_model

MODELS = {
    "force": lambda: adapting(random_model(**VARIETY["physics_and_network"])),
    "position": lambda: adapting(position_model(), 1e-3),
    "speed": lambda: adapting(speed_model()),
    "coupled": lambda: adapting(coupled_model()),
}
# An hour at 1 kHz, in spells of ten seconds. Each kind of spell comes in turn.
HOUR = """
#include <math.h>
#include <stdio.h>
#include "axis.h"
int main(void)
{
    enum { MOVES, REST, CONSTANT_SPEED, COLLISIONS, BAD_SAMPLES, KINDS };
    const double bad[] = {NAN, INFINITY, -1e300, 1e14, 1e-320};
    double r = 0.8, speed = 0, u = 0, rho[8] = {0}, factors[AXIS_FACTOR_COUNT], most_u = 0, most_excess = 0;
    axis_state state;
    axis_reset(&state);
    for (long k = 0; k < 3600000; k++) {
        const int kind = (int)(k / 10000 % KINDS), is_bad = kind == BAD_SAMPLES && k % 97 < 3;
        const double steady = k / 50000 % 2 ? 0.01 : -0.01;
        const double wanted = kind == REST ? 0 : kind == CONSTANT_SPEED ? steady : 0.1 * sin(k * 0.0063);
        speed += 0.02 * (wanted - speed);
        r += speed * 1e-3;
        const int status = axis_step(&state, is_bad && k % 97 == 0 ? NAN : r, rho, &u);
        const double push = kind == COLLISIONS && k % 1000 < 50 ? 40 : 0.3 * sin(k * 1e-4);
        axis_adapt(&state, is_bad && k % 97 == 1 ? bad[k % 5] : u + push, is_bad && k % 97 == 2 ? bad[k % 5] : r);
        axis_get_factors(&state, factors);
        for (int j = 0; j < AXIS_FACTOR_COUNT; j++) {
            if (!isfinite(factors[j]))
                return 1;
            most_excess = fmax(most_excess, fabs(factors[j] - 1));
        }
        if (!isfinite(u) || status & AXIS_FAULT)
            return 2;
        most_u = fmax(most_u, fabs(u));
    }
    printf("%.17g %.17g", most_u, most_excess);
    return 0;
}
"""
WRONGLY_WIRED = """
#include <math.h>
#include "axis.h"
int main(void)
{
    double u = 0, rho[8] = {0}, factors[AXIS_FACTOR_COUNT];
    int status = 0;
    axis_state state;
    axis_reset(&state);
    for (int k = 0; k < 2000; k++) {
        const double r = 0.8 - 0.01 * cos(k * 0.01) * (1 - exp(-k * k / 1e4));
        axis_step(&state, r, rho, &u);
        status = axis_adapt(&state, OF_U * u, OF_Y * r);
    }
    axis_get_factors(&state, factors);
    for (int j = 0; j < AXIS_FACTOR_COUNT; j++)
        if (fabs(factors[j] - 1) > 1e-3)
            return 1;
    return status == AXIS_BAD_MEASUREMENT ? 0 : 2;
}
"""


@pytest.mark.parametrize("precision", TOLERANCES)
@pytest.mark.parametrize(("of_u", "of_y"), [(-1, 1), (0.001, 1), (1, -1), (1, 1000)])
def test_c_holds_the_factors_at_a_wrong_sign_or_unit(of_u, of_y, precision, tmp_path):
    export_model(MODELS["force"](), "c", "axis", tmp_path, precision, adapt=True)
    (tmp_path / "main.c").write_text(WRONGLY_WIRED)
    assert subprocess.run(build(tmp_path, f"-DOF_U={of_u}", f"-DOF_Y={of_y}", "axis.c", "main.c")).returncode == 0


@pytest.mark.parametrize("precision", TOLERANCES)
@pytest.mark.parametrize("name", MODELS)
def test_c_adapts_as_python_does(name, precision, tmp_path):
    export_model(MODELS[name](), "c", "axis", tmp_path, precision, adapt=True)
    assert "axis_adapt(" in (tmp_path / "selftest" / "axis_selftest.c").read_text()
    assert subprocess.run(build(tmp_path, "axis.c", "selftest/axis_selftest.c")).returncode == 0


def test_an_export_that_does_not_ask_is_that_of_the_fixed_model(tmp_path):
    model = MODELS["force"]()
    for folder, each in (("able", model), ("fixed", model.without_adaptation())):
        export_model(each, "c", "axis", tmp_path / folder)
    for name in ("axis.c", "axis.h"):
        assert (tmp_path / "able" / name).read_text() == (tmp_path / "fixed" / name).read_text()
    assert "axis_adapt(" not in (tmp_path / "able" / "axis.h").read_text()


def test_what_cannot_adapt_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot adapt"):
        export_model(random_model(), "c", "axis", tmp_path, adapt=True)
    with pytest.raises(InputError, match="plain gains cannot adapt"):
        export_model(MODELS["force"](), "gains", "axis", tmp_path, adapt=True)


def test_the_fmu_adapts_as_python_does_from_the_factors_that_it_is_given(tmp_path):
    model = MODELS["force"]()
    export_model(model, "fmu", "axis", tmp_path, adapt=True)
    assert validate_fmu(str(tmp_path / "axis.fmu")) == []
    r, rho = smooth_inputs(model)
    u, applied, y, _ = adapted_steps(model, r, rho, {"inertia": 1.2})
    columns = [np.arange(len(r)) * model.sample_time, r, *rho.T, np.roll(applied[:, 0], 1), np.roll(y[:, 0], 1)]
    inputs = np.rec.fromarrays(columns, names=["time", "r", *model.columns, "applied", "measured"])
    start = {"first_inertia": 1.2, "adapt": 1}
    found = fmpy.simulate_fmu(
        str(tmp_path / "axis.fmu"), stop_time=0.9, output_interval=1e-3, input=inputs, start_values=start
    )
    assert relative_error(found["u"][1:], u[:900, 0]) < 1e-10 and abs(found["offset"][-1] - 1) > 0.005


@pytest.mark.slow
@pytest.mark.parametrize("precision", TOLERANCES)
def test_an_hour_of_rests_bad_samples_and_collisions_under_the_sanitisers(precision, tmp_path, tool):
    model = adapting(random_model(**VARIETY["physics"], output_limits=(-50.0, 50.0)))
    export_model(model, "c", "axis", tmp_path, precision, adapt=True)
    (tmp_path / "main.c").write_text(HOUR)
    options = "-O2", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"
    program = build(tmp_path, *options, "main.c", "axis.c", compiler=(tool("gcc"), "-std=c99"))
    most_u, most_excess = map(float, subprocess.check_output(program).split())
    assert 0 < most_u <= 50 and 0.01 < most_excess <= 0.5
