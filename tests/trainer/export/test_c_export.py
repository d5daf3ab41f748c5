import re
import subprocess

import cortex_m
import numpy as np
import pytest
from exports import TOLERANCES, WARNINGS, build, hostile_model
from models import (
    VARIETY,
    changed,
    coupled_model,
    position_model,
    random_model,
    relative_error,
    scaled_position_model,
    smooth_inputs,
    speed_model,
    stroke,
)

from lpvff.runtime import Controller, InputError, Smoother
from lpvff.trainer import export_model
from lpvff.trainer.simulation.synthetic import random_moves

PIPE = """
#include <stdio.h>
#include "axis.h"
int main(void)
{
    double in[AXIS_AXES + 1 + AXIS_RHO_COUNT], out[AXIS_AXES + 1] = {-7};
    axis_state state;
    axis_reset(&state);
    while (fread(in, sizeof *in, AXIS_AXES + AXIS_RHO_COUNT, stdin)) {
#if AXIS_AXES == 1
        out[1] = axis_step(&state, in[0], AXIS_RHO_COUNT ? in + 1 : NULL, out);
#else
        out[AXIS_AXES] = axis_step(&state, in, in + AXIS_AXES, out);
#endif
        fwrite(out, sizeof *out, AXIS_AXES + 1, stdout);
    }
    return 0;
}
"""
SMOOTHING_PIPE = """
#include <stdio.h>
#include "axis.h"
int main(void)
{
    double r, out[3];
    axis_smoother smoother;
    axis_smoother_reset(&smoother, 0.8);
    while (fread(&r, sizeof r, 1, stdin)) {
        out[2] = axis_smooth(&smoother, r, out, out + 1);
        fwrite(out, sizeof *out, 3, stdout);
    }
    return 0;
}
"""


def exported_run(model, precision, folder, r, rho, *options):
    """u and the flags, by  cc -std=c99 *.c -lm  with a main of our own."""
    export_model(model, "c", "axis", folder, precision)
    (folder / "main.c").write_text(PIPE)
    ahead = r[np.minimum(np.arange(len(r)) + model.preview, len(r) - 1)]
    program = build(folder, *options, *folder.glob("*.c"))
    out = np.frombuffer(subprocess.check_output(program, input=np.column_stack([ahead, rho]).tobytes()))
    return out.reshape(len(r), -1)[:, :-1].reshape(r.shape), out.reshape(len(r), -1)[:, -1]


@pytest.mark.parametrize("precision", TOLERANCES)
@pytest.mark.slow
def test_a_coupled_export_matches_the_controller_as_closely(precision, tmp_path, tool):
    controller = Controller(coupled_model())
    r, rho = smooth_inputs(controller.model)
    u, _ = exported_run(controller.model, precision, tmp_path, r, rho, "-O3", "-march=native")
    assert max(map(relative_error, u.T, controller.run(r, rho).T)) < TOLERANCES[precision]
    sources = "axis.c", "selftest/axis_selftest.c"
    assert subprocess.run(build(tmp_path, *sources, compiler=(tool("clang"), "-std=c99", "-pedantic"))).returncode == 0
    tool("arm-none-eabi-gcc"), tool("qemu-system-arm")
    assert cortex_m.run(cortex_m.link(tmp_path, *sources)) == 0


@pytest.mark.parametrize("precision", TOLERANCES)
@pytest.mark.parametrize("name", VARIETY)
def test_the_export_matches_the_controller_far_from_the_origin(name, precision, tmp_path):
    controller = Controller(random_model(**VARIETY[name]))
    r, rho = smooth_inputs(controller.model, origin=0.8)
    u, _ = exported_run(controller.model, precision, tmp_path, r, rho, "-O3", "-march=native")
    assert relative_error(u, controller.run(r, rho)) < TOLERANCES[precision]
    assert subprocess.run(build(tmp_path, "axis.c", "selftest/axis_selftest.c")).returncode == 0


@pytest.mark.parametrize("precision", TOLERANCES)
@pytest.mark.parametrize("sample_time", [1e-3, 5e-5])
def test_the_papers_controller_stays_accurate_at_20_khz(paper_model, precision, sample_time, tmp_path):
    model, count = changed(paper_model, sample_time=sample_time), round(3 / sample_time)
    r, rho = 0.8 + random_moves(0, count, sample_time), np.linspace(-1, 1, count)
    u, _ = exported_run(model, precision, tmp_path, r, rho)
    assert relative_error(u, Controller(model).run(r, rho)) < TOLERANCES[precision]


@pytest.mark.parametrize("precision", TOLERANCES)
@pytest.mark.parametrize("name", ["tanh", "physics_and_network"])
def test_faults_are_met_as_in_python(name, precision, tmp_path):
    controller = Controller(random_model(**VARIETY[name], output_limits=(-10, 10), rough_above=(1, 2, 1e3, 1e5)))
    r, rho = smooth_inputs(controller.model)
    r[[controller.preview, 300, 600, 601, 602, 603]], rho[400] = np.nan, np.inf
    ahead = np.append(r, r[[-1] * controller.preview])[controller.preview :]
    expected = np.array([(controller.step(*x), controller.status) for x in zip(ahead, rho, strict=True)])
    u, flags = exported_run(controller.model, precision, tmp_path, r, rho)
    assert np.array_equal(flags, expected[:, 1]) and np.bitwise_or.reduce(flags.astype(int)) == 63
    assert relative_error(u, expected[:, 0]) < TOLERANCES[precision]


@pytest.mark.parametrize("precision", TOLERANCES)
@pytest.mark.parametrize("make", [position_model, speed_model])
def test_a_position_command_and_a_speed_loop_match_the_controller(make, precision, tmp_path):
    controller = Controller(make())
    r, rho = smooth_inputs(controller.model)
    (u, _), base = exported_run(controller.model, precision, tmp_path, r, rho), r if make is position_model else 0
    assert relative_error(u - base, controller.run(r, rho) - base) < TOLERANCES[precision]
    assert subprocess.run(build(tmp_path, "axis.c", "selftest/axis_selftest.c")).returncode == 0


@pytest.mark.parametrize("precision", TOLERANCES)
def test_a_command_keeps_its_unit_and_zero_and_brakes_before_the_end_of_its_travel(precision, tmp_path):
    model, r, rho = scaled_position_model(output_limits=(100, 240)), stroke(), np.full((700, 1), 0.5)
    r[:4], rho[1] = 150, np.nan
    u, flags = exported_run(model, precision, tmp_path, r, rho)
    assert u[0] == -7 and list(flags[:3]) == [1, 2, 0] and u[1:3] == pytest.approx(200, abs=0.01)
    assert u[-1] == u.max() == 240 and flags[-1] == 8 and np.diff(u[300:], 2).min() > -2 * 0.2 / 50


@pytest.mark.parametrize("precision", TOLERANCES)
@pytest.mark.parametrize("first", [100, 350], ids=["at rest", "at full speed"])
def test_lost_samples_never_move_a_position_command_faster_than_the_reference_moved(first, precision, tmp_path):
    r = stroke()
    speed = np.abs(np.diff(r[:first])).max()
    r[[3, *range(first, first + 4)]] = np.nan
    u, flags = exported_run(position_model(), precision, tmp_path, r, np.full((700, 1), 0.5))
    assert u[0] == -7 and flags[0] == 1, "without a reference, u is not written"
    assert np.abs(np.diff(u[first - 4 :])).max() <= 1.001 * speed + 1e-11 and u[-1] == u[-200] and flags[-1] == 16


@pytest.mark.parametrize("name", ["every_signal", "physics_and_network"])
def test_single_precision_is_finite_for_any_double(name, tmp_path):
    model, random = random_model(**VARIETY[name], max_bridged=1000), np.random.default_rng(0)
    rho = np.frombuffer(random.bytes(8 * 2000 * len(model.columns))).reshape(2000, -1)
    r = random.standard_normal(2000) * np.geomspace(1e-320, 1e-1, 2000) ** np.where(np.arange(2000) < 1000, 1, -0.3)
    assert np.isfinite(exported_run(model, "single", tmp_path, r, rho)[0]).all()


@pytest.mark.parametrize("precision", TOLERANCES)
def test_the_smoother_gives_what_it_does_in_python(precision, tmp_path):
    model = random_model(preview=3)
    export_model(model, "c", "axis", tmp_path, precision, smooth=0.012)
    (tmp_path / "main.c").write_text(SMOOTHING_PIPE)
    r, smoother = smooth_inputs(model)[0].round(5), Smoother(model, 0.012)
    r[[300, 600, 601, 602, 603]] = np.nan
    found = np.frombuffer(subprocess.check_output(build(tmp_path, *tmp_path.glob("*.c")), input=r.tobytes()))
    np.testing.assert_allclose(found.reshape(-1, 3), [(*smoother.step(x), smoother.status) for x in r], rtol=1e-15)
    assert "AXIS_SMOOTHER_DELAY 12 " in (tmp_path / "axis.h").read_text()


@pytest.mark.slow
def test_two_exports_link_into_one_cpp_program(tmp_path, tool):
    for name, precision in (("x", "double"), ("y", "single")):
        export_model(
            random_model(**VARIETY["every_signal" if name == "x" else "physics_and_network"]),
            "c",
            name,
            tmp_path,
            precision,
        )
    (tmp_path / "main.c").write_text(
        '#include "x.h"\n#include "y.h"\nint x_self_test(void), y_self_test(void);\n'
        "int main(void) { return x_self_test() || y_self_test(); }\n"
    )
    sources = ["-DX_SELFTEST_NO_MAIN", "-DY_SELFTEST_NO_MAIN", *tmp_path.rglob("*.c")]
    for compiler in (["cc", "-std=c99"], [tool("g++"), "-xc++", "-std=c++11"], [tool("clang"), "-std=c99"]):
        assert subprocess.run(build(tmp_path, *sources, compiler=compiler)).returncode == 0


def test_the_self_test_notices_a_wrong_weight(tmp_path):
    export_model(random_model(degree=0), "c", "axis", tmp_path)
    source = (tmp_path / "axis.c").read_text()
    (tmp_path / "axis.c").write_text(source.replace("20000000.0", "20000200.0"))
    assert subprocess.run(build(tmp_path, "axis.c", "selftest/axis_selftest.c")).returncode != 0


def test_it_calls_no_library_and_has_no_global_state(tmp_path):
    export_model(random_model(**VARIETY["every_signal"]), "c", "axis", tmp_path)
    subprocess.run(["cc", "-O2", "-fno-stack-protector", "-c", "axis.c"], cwd=tmp_path, check=True)
    symbols = [
        line.split()[-2:] for line in subprocess.check_output(["nm", tmp_path / "axis.o"], text=True).splitlines()
    ]
    assert {name for kind, name in symbols if kind not in "rt"} <= {"axis_reset", "axis_step", "memset", "memcpy"}


@pytest.mark.parametrize("precision", TOLERANCES)
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize("option", ["-Ofast", "-funsafe-math-optimizations", "-fsingle-precision-constant"])
def test_loose_arithmetic_is_refused_or_does_no_harm(option, compiler, precision, tmp_path, tool):
    export_model(random_model(**VARIETY["physics_and_network"]), "c", "axis", tmp_path, precision)
    command = [tool(compiler), "-O2", option, "axis.c", "selftest/axis_selftest.c", "-lm"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    if done.returncode:
        assert re.search("build it without -f|built_without_single", done.stderr)
    else:
        assert option != "-Ofast" and subprocess.run(tmp_path / "a.out").returncode == 0


def test_the_self_test_has_no_nan_among_its_constants(tmp_path):
    export_model(coupled_model(), "c", "axis", tmp_path)
    (tmp_path / "math.h").write_text("#include_next <math.h>\n#undef NAN\n#define NAN (__builtin_sqrt(-1.0 * k - 1))\n")
    assert subprocess.run(build(tmp_path, "-isystem.", "axis.c", "selftest/axis_selftest.c")).returncode == 0


@pytest.mark.parametrize(("ramp_time", "fits"), [(30, True), (40, False)])
def test_an_int_of_16_bits_is_enough_or_is_refused(ramp_time, fits, tmp_path, tool):
    """The MSP430 has such an int, as the C2000 does. Clang has no C library for it, so the test stands in."""
    export_model(coupled_model(ramp_time=ramp_time), "c", "axis", tmp_path, "single")
    (tmp_path / "string.h").write_text("#define memcpy __builtin_memcpy\n#define memset __builtin_memset\n")
    (tmp_path / "math.h").write_text(
        "".join(f"#define {f} __builtin_{f}\n" for f in ("fabs", "fabsf", "signbit", "sqrt"))
    )
    command = [tool("clang"), "--target=msp430", "-ffreestanding", "-I.", "-fsyntax-only", "-Wconversion", *WARNINGS]
    done = subprocess.run([*command, "axis.c", "axis_smoother.c"], cwd=tmp_path, capture_output=True, text=True)
    assert not done.stderr if fits else "beyond the range of int" in done.stderr, done.stderr


@pytest.mark.parametrize("precision", TOLERANCES)
@pytest.mark.parametrize("name", ["silu", "polynomial_2d", "coupled"])
@pytest.mark.slow
def test_the_header_bounds_the_stack(name, precision, tmp_path, tool):
    export_model(
        random_model(**VARIETY[name]) if name in VARIETY else coupled_model(), "c", "axis", tmp_path, precision
    )
    bound = int(re.search(r"STACK_BYTES (\d+)", (tmp_path / "axis.h").read_text())[1])
    arm = [tool("arm-none-eabi-gcc"), *cortex_m.TARGET]
    for compiler in (["cc", "-O2", "-march=native"], [*arm, "-O2"], [*arm, "-Os"]):
        subprocess.run([*compiler, "-fstack-usage", "-c", "axis.c"], cwd=tmp_path, check=True)
        assert bound / 20 < sum(map(int, re.findall(r"\t(\d+)\t", (tmp_path / "axis.su").read_text()))) < bound - 128


def test_the_cmake_snippet_builds(tmp_path, tool):
    export_model(random_model(), "c", "axis", tmp_path / "axis")
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.10)\nproject(p C)\ninclude(axis/axis.cmake)\n"
    )
    for arguments in (["-B", "build"], ["--build", "build", "--target", "axis_selftest"]):
        subprocess.run([tool("cmake"), *arguments], cwd=tmp_path, check=True, capture_output=True)
    assert subprocess.run(tmp_path / "build" / "axis_selftest").returncode == 0


@pytest.mark.parametrize(
    "name", ["", "2axis", "my-axis", "../axis", "axé", "int", "math", "main", "lpvff_step", "axis\n"]
)
def test_a_name_must_be_a_free_c_identifier(name, tmp_path):
    with pytest.raises(InputError, match="the name"):
        export_model(random_model(), "c", name, tmp_path)
    assert not list(tmp_path.iterdir())


def test_names_and_units_stay_text(tmp_path):
    export_model(hostile_model(), "c", "axis", tmp_path)
    assert subprocess.run(build(tmp_path, "axis.c", "selftest/axis_selftest.c")).returncode == 0


@pytest.mark.parametrize("inside", ["", "folder"])
def test_a_loop_of_links_is_a_mistake_with_a_message(inside, lpvff, tmp_path):
    random_model().save("model.yaml")
    (tmp_path / "loop").symlink_to("loop")
    out = tmp_path / "loop" / inside
    plan = ["plan", "--stroke", 0, 1, "--velocity", 1, "--acceleration", 9, "--sample-time", 1e-3, "--duration", 20]
    for command in (["export", "model.yaml", "--to", "c", "--name", "axis"], plan):
        status, _, error = lpvff(*command, "--out", out)
        assert status == 2 and "symbolic links" in error


@pytest.mark.parametrize("precision", TOLERANCES)
def test_a_cortex_m4f_passes_the_self_test_within_its_budget(paper_model, precision, tmp_path, tool):
    tool("arm-none-eabi-gcc"), tool("qemu-system-arm")
    export_model(paper_model, "c", "axis", tmp_path, precision)
    assert cortex_m.run(cortex_m.link(tmp_path, "axis.c", "selftest/axis_selftest.c")) == 0
    flash, static_ram, state = cortex_m.sizes(tmp_path, "axis")
    assert static_ram == 0 and 0 < state < 256
    assert flash <= (8000 if precision == "single" else 16000)
