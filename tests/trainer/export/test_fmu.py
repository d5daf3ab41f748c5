import re
import subprocess
import sys
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from exports import HOSTILE, TOLERANCES, build, hostile_model
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from models import (
    VARIETY,
    coupled_model,
    position_model,
    random_model,
    relative_error,
    scaled_position_model,
    smooth_inputs,
)

from lpvff.runtime import Controller, InputError, Smoother
from lpvff.trainer import export_model
from lpvff.trainer.simulation.synthetic import random_moves

HEADERS = Path(fmpy.__path__[0]) / "c-code"
TWO_UNITS = """
#include <stdio.h>
#include <stdlib.h>
#include "fmi2FunctionTypes.h"
fmi2InstantiateTYPE real_fmi2Instantiate, integer_fmi2Instantiate;
fmi2DoStepTYPE real_fmi2DoStep, integer_fmi2DoStep;
static void logger(fmi2ComponentEnvironment e, fmi2String name, fmi2Status s, fmi2String c, fmi2String message, ...)
{
    (void)e, (void)s, (void)c, printf("%s: %s\\n", name, message);
}
int main(int count, char **guids)
{
    const fmi2CallbackFunctions f = {logger, calloc, free, NULL, NULL};
    char name[] = "left";
    fmi2Component left = real_fmi2Instantiate(name, fmi2CoSimulation, guids[1], "", &f, 0, 0);
    fmi2Component right = integer_fmi2Instantiate("right", fmi2CoSimulation, guids[2], "", &f, 0, 0);
    name[0] = 'X';
    if (count != 3 || real_fmi2DoStep(left, 0, 1e-3, 1) || integer_fmi2DoStep(right, 0, 2e-3, 1))
        return 1;
    return real_fmi2DoStep(left, 0, 2e-3, 1) != fmi2Error
        || real_fmi2Instantiate("swapped", fmi2CoSimulation, guids[2], "", &f, 0, 0)
        || real_fmi2Instantiate("exchanged", fmi2ModelExchange, guids[1], "", &f, 0, 0);
}
"""


def simulate(path, model, step):
    r, rho = smooth_inputs(model)
    columns = [np.arange(len(r)) * model.sample_time, r, *rho.T]
    inputs = np.rec.fromarrays(columns, names=["time", "r", *model.columns])
    found = fmpy.simulate_fmu(str(path), stop_time=0.9, output_interval=step, input=inputs, logger=lambda *_: None)
    controller = Controller(model)
    return found["u"][1:], [controller.step(*sample) for sample in zip(r[:900], rho, strict=False)]


@pytest.mark.parametrize(("name", "precision"), [("every_signal", "double"), ("constant", "single")])
def test_it_is_valid_and_gives_the_controllers_u(name, precision, tmp_path):
    model = random_model(**VARIETY[name])
    export_model(model, "fmu", "axis", tmp_path, precision)
    assert validate_fmu(str(tmp_path / "axis.fmu")) == []
    assert relative_error(*simulate(tmp_path / "axis.fmu", model, 1e-3)) < TOLERANCES[precision]


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize(("make", "u"), [(position_model, 0.15), (scaled_position_model, 200)])
def test_a_position_command_and_a_setpoint_start_at_r(make, u, smooth, tmp_path):
    export_model(make(), "fmu", "axis", tmp_path, smooth=smooth)
    assert validate_fmu(str(tmp_path / "axis.fmu")) == []
    found = fmpy.simulate_fmu(
        str(tmp_path / "axis.fmu"), stop_time=0.01, output_interval=1e-3, start_values={"r": 0.15}
    )
    assert found["u"] == pytest.approx(u, abs=2e-4) and (not smooth or (found["setpoint"] == 0.15).all())


def test_on_request_it_smooths_r_and_hands_back_the_setpoint(tmp_path):
    model = random_model(preview=2)
    export_model(model, "fmu", "axis", tmp_path, smooth=True)
    assert validate_fmu(str(tmp_path / "axis.fmu")) == []
    r, rho = smooth_inputs(model)
    inputs = np.rec.fromarrays([np.arange(1000) * 1e-3, r, rho[:, 0]], names=["time", "r", "rho"])
    found = fmpy.simulate_fmu(str(tmp_path / "axis.fmu"), stop_time=0.9, output_interval=1e-3, input=inputs)
    setpoints = Smoother(model).run(r)
    assert relative_error(found["setpoint"][1:], setpoints[:900]) < 1e-14
    assert relative_error(found["u"][1:], Controller(model).run(setpoints, rho)[:900]) < 1e-7


@pytest.mark.parametrize("smooth", [False, 0.01])
def test_coupled_axes_have_numbered_variables(smooth, tmp_path):
    model = coupled_model()
    export_model(model, "fmu", "arm", tmp_path, smooth=smooth)
    assert validate_fmu(str(tmp_path / "arm.fmu")) == []
    r, rho = smooth_inputs(model)
    inputs = np.rec.fromarrays([np.arange(1000) * 1e-3, *r.T, *rho.T], names=["time", "r1", "r2", "r3", *model.columns])
    found = fmpy.simulate_fmu(str(tmp_path / "arm.fmu"), stop_time=0.9, output_interval=1e-3, input=inputs)[1:]
    controller, smoother = Controller(model), Smoother(model, 0.01)
    ahead, setpoints = np.swapaxes([smoother.step(x) if smooth else (x, x) for x in r[:900]], 0, 1)
    expected = np.array([controller.step(*sample) for sample in zip(ahead, rho, strict=False)])
    assert max(relative_error(found[f"u{i}"], u) for i, u in enumerate(expected.T, 1)) < 1e-7
    assert not smooth or relative_error(found["setpoint3"], setpoints[:, 2]) < 1e-14


def test_another_step_size_is_refused(tmp_path):
    export_model(random_model(), "fmu", "axis", tmp_path)
    with pytest.raises(FMICallException, match="fmi2DoStep"):
        simulate(tmp_path / "axis.fmu", random_model(), 2e-3)


def test_without_a_compiler_it_holds_sources_that_build(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "absent-compiler")
    with pytest.warns(UserWarning, match="sources only"):
        export_model(random_model(), "fmu", "axis", tmp_path, smooth=0.01)
    zipfile.ZipFile(tmp_path / "axis.fmu").extractall(tmp_path)
    sources = (
        fmpy.read_model_description(str(tmp_path / "axis.fmu")).buildConfigurations[0].sourceFileSets[0].sourceFiles
    )
    assert build(tmp_path / "sources", f"-I{fmpy.__path__[0]}/c-code", "-shared", "-fPIC", *sources).exists()


@pytest.mark.parametrize("command", [r"C:\tools\cc -g", r'"C:\my tools\cc" -g', r"C:\my tools\cc"])
def test_a_compilers_path_keeps_its_backslashes(command, tmp_path, monkeypatch, tool):
    (tmp_path / command.removesuffix(" -g").strip('"')).write_text(f'#!/bin/sh\nexec {tool("cc")} "$@"')
    next(tmp_path.iterdir()).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    monkeypatch.setenv("CC", command)
    export_model(random_model(), "fmu", "axis", tmp_path)
    assert any(name.startswith("binaries") for name in zipfile.ZipFile(tmp_path / "axis.fmu").namelist())


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fmpy", None)
    with pytest.raises(InputError, match=r"lpvff\[fmu\]"):
        export_model(random_model(), "fmu", "axis", tmp_path)


def test_time_stamps_a_hair_off_the_grid_do_little_harm(paper_model, tmp_path):
    export_model(paper_model, "fmu", "axis", tmp_path)
    r, rho = random_moves(0, 1000), np.linspace(-0.9, 0.9, 1000)
    stamps = (np.arange(1000) * 1e-3).astype(np.float32).astype(float)
    inputs = np.rec.fromarrays([stamps, r, rho], names=["time", "r", "rho"])
    u = fmpy.simulate_fmu(str(tmp_path / "axis.fmu"), stop_time=0.9, output_interval=1e-3, input=inputs)["u"][1:901]
    expected = Controller(paper_model).run(r, rho)[:900]
    assert np.abs(u - expected).max() < 0.05 * np.abs(expected).max()


def test_fmpy_builds_it_from_its_sources_and_runs_it(tmp_path, monkeypatch, tool):
    tool("cmake")
    model = random_model(**VARIETY["physics"])
    with monkeypatch.context() as without, pytest.warns(UserWarning, match="sources only"):
        without.setenv("CC", "absent-compiler")
        export_model(model, "fmu", "axis", tmp_path)
    subprocess.run([Path(sys.executable).with_name("fmpy"), "compile", tmp_path / "axis.fmu"], check=True)
    assert relative_error(*simulate(tmp_path / "axis.fmu", model, 1e-3)) < 1e-10


def test_two_units_link_into_one_program_and_log_by_instance(tmp_path):
    """FMPy's copy of the header ignores the prefix, so the standard's rule is put back."""
    rule = "#define J(a, b) a##b\n#define K(a, b) J(a, b)\n#define fmi2FullName(name) K(FMI2_FUNCTION_PREFIX, name)"
    header, count = re.subn(r"#define fmi2FullName\(name\) name", rule, (HEADERS / "fmi2Functions.h").read_text())
    (tmp_path / "fmi2Functions.h").write_text(header)
    (tmp_path / "main.c").write_text(TWO_UNITS)
    guids = []
    for name, sample_time in (("real", 1e-3), ("integer", 2e-3)):
        export_model(random_model(sample_time=sample_time), "fmu", name, tmp_path)
        zipfile.ZipFile(tmp_path / f"{name}.fmu").extractall(tmp_path / name)
        guids.append(fmpy.read_model_description(str(tmp_path / f"{name}.fmu")).guid)
    program = build(tmp_path, "-I.", f"-I{HEADERS}", *tmp_path.rglob("*.c"))
    step, guid, kind = subprocess.check_output([program, *guids], text=True).splitlines()
    assert count == 1 and step.startswith("left: The communication step")
    assert guid.startswith("swapped: The GUID") and kind.startswith("exchanged: This unit is for co-simulation")


@pytest.mark.skipif(fmpy.platform_tuple != "x86_64-linux", reason="the cross-compiler is for this host")
def test_a_cross_compilers_binary_is_filed_under_its_target(tmp_path, monkeypatch, tool):
    monkeypatch.setenv("CC", tool("aarch64-linux-gnu-gcc"))
    export_model(random_model(), "fmu", "axis", tmp_path)
    names = zipfile.ZipFile(tmp_path / "axis.fmu").namelist()
    assert [name for name in names if name.startswith("binaries")] == ["binaries/aarch64-linux/axis.so"]
    monkeypatch.setenv("CC", tool("arm-none-eabi-gcc"))
    with pytest.warns(UserWarning, match="no name for the target"):
        export_model(random_model(), "fmu", "axis", tmp_path)


def test_names_and_units_stay_text(tmp_path):
    export_model(hostile_model(), "fmu", "axis", tmp_path)
    assert validate_fmu(str(tmp_path / "axis.fmu")) == []
    assert fmpy.read_model_description(str(tmp_path / "axis.fmu")).modelVariables[5].name == HOSTILE[0]
