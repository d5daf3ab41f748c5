"""The component under halrun, in real time."""

import numpy as np
import pytest
from exports import hostile_model
from models import (
    VARIETY,
    adapting,
    coupled_model,
    position_model,
    random_model,
    relative_error,
    scaled_position_model,
    smooth_inputs,
    speed_model,
    stroke,
)

from lpvff.runtime import Controller, InputError, Smoother, Status
from lpvff.trainer import export_model
from lpvff.trainer.export.predictor import predicted

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("hal")]  # a machine has one HAL
# HAL's own streamer and sampler round to six decimals.
TAPE = """
component trialtape;
pin out float play#[8];
pin in float take#[8];
pin out bit enable;
pin in u32 status;
pin out bit done;
function before fp;
function after fp;
option singleton;
license "MIT";
;;
#include <stdio.h>
static FILE *from, *to;
FUNCTION(before)
{
    double row[9];
    if (!from)
        from = fopen("FOLDER/in", "rb"), to = fopen("FOLDER/out", "wb");
    if (fread(row, sizeof row, 1, from) != 1)
        fflush(to), done = 1;
    for (int i = 0; i < 8 && !done; i++)
        play(i) = row[i], enable = row[8];
}
FUNCTION(after)
{
    double row[9] = {[8] = status};
    for (int i = 0; i < 8; i++)
        row[i] = take(i);
    fwrite(row, sizeof row, !done, to);
}
"""


@pytest.fixture
def halrun(folder, with_components, tool):
    def run(lines):
        (folder / "test.hal").write_text("\n".join([*lines, ""]))
        return with_components([tool("halrun"), "-f", "test.hal"])

    return run


@pytest.fixture
def replay(folder, halrun):
    def run(
        model,
        r,
        rho,
        enable=1,
        period=1_000_000,
        extra_delay=0,
        measured=None,
        settings=("predict false",),
        output="u",
        smooth=False,
    ):
        """u, the setpoints, the flags, and what HAL printed. `measured` has the columns for applied and measured."""
        export_model(model, "linuxcnc", "trial_axis", folder, smooth=smooth, adapt=measured is not None)
        (folder / "trialtape.comp").write_text(TAPE.replace("FOLDER", str(folder)))
        rows, count = np.zeros((len(r), 9)), len(model.axes)
        rows[:, : count + rho.shape[1]], rows[:, 8] = np.column_stack([r, rho]), enable
        adapts = []
        if measured is not None:
            rows[:, 6:8] = measured
            adapts = ["net applied trialtape.play6 trial_axis.applied", "setp trial_axis.adapt true"]
            adapts += ["net measured trialtape.play7 trial_axis.measured", "setp trial_axis.inertia 1.2"]
        rows.tofile(folder / "in")

        def pins(name, count):
            return [f"trial_axis.{name}{i + 1 if count > 1 else ''}" for i in range(count)]

        inputs, outputs = (
            [*pins("r", count), *pins("rho", rho.shape[1])],
            [*pins(output, count), *pins("setpoint", count)],
        )
        printed = halrun(
            [
                f"loadrt threads name1=servo period1={period}",
                *("loadrt trial_axis names=trial_axis", "loadrt trialtape"),
                *(f"addf {function} servo" for function in ("trialtape.before", "trial_axis", "trialtape.after")),
                *(f"net in{i} trialtape.play{i} {pin}" for i, pin in enumerate(inputs)),
                *(f"net out{i} trialtape.take{i} {pin}" for i, pin in enumerate(outputs)),
                *(f"net {pin} trialtape.{pin} trial_axis.{pin}" for pin in ("enable", "status")),
                *(f"setp trial_axis.{setting}" for setting in settings),
                *(*adapts, f"setp trial_axis.extra-delay {extra_delay}", "start"),
                "loadusr -w sh wait.sh",
            ]
        )
        found = np.fromfile(folder / "out").reshape(-1, 9)
        return found[:, :count].reshape(r.shape), found[:, count : 2 * count].reshape(r.shape), found[:, 8], printed

    (folder / "wait.sh").write_text('until [ "$(halcmd getp trialtape.done)" = TRUE ]; do sleep 0.1; done\n')
    return run


@pytest.mark.parametrize("name", ["physics_and_network", "coupled"])
def test_u_is_the_controllers_for_the_setpoint_that_it_hands_back(name, replay):
    model = random_model(**VARIETY[name]) if name in VARIETY else coupled_model()
    r, rho = smooth_inputs(model)
    u, setpoints, _, _ = replay(model, r, rho, extra_delay=3)
    assert relative_error(setpoints[3:], Smoother(model).run(r)[:-3]) < 1e-15
    assert relative_error(u[:-9], Controller(model).run(setpoints, rho)[:-9]) < 1e-10


def test_it_adapts_as_python_does_from_the_factors_that_are_set(replay):
    model = adapting(random_model(**VARIETY["physics"]))
    r, rho = smooth_inputs(model)
    setpoints, controller, expected = Smoother(model).run(r), Controller(model), []
    applied, controller.adaptation = controller.run(setpoints, rho) + 0.05, {"inertia": 1.2}
    controller.reset()
    for ahead, point, u, y in zip(setpoints[model.preview :], rho, applied, setpoints, strict=False):
        expected.append(controller.step(ahead, point))
        controller.adapt(u, y)
    u, *_ = replay(model, r, rho, measured=np.column_stack([np.roll(applied, 1), setpoints]))
    assert relative_error(u[: len(expected)], expected) < 1e-10 and abs(controller.adaptation["offset"] - 1) > 0.005


def test_a_position_command_is_r_while_it_is_off_and_comes_to_rest_after_a_fault(replay):
    r, enable = stroke(), np.arange(700) >= 50
    r[[20, *range(350, 354)]] = np.nan
    u, _, flags, _ = replay(position_model(), r, np.full((700, 1), 0.5), enable)
    assert (u[:50] == 0.15).all() and int(flags[-1]) & Status.FAULT and u[-1] == pytest.approx(r[349], abs=1e-3)


def test_a_command_in_other_units_keeps_them_while_it_is_off_and_when_it_starts(replay):
    r, enable = np.full(100, 0.15), np.arange(100) >= 50
    command, *_ = replay(scaled_position_model(), r, np.full((100, 1), 0.5), enable, output="command")
    assert command == pytest.approx(200)


def test_while_it_is_off_r_passes_and_a_fault_is_cleared(replay):
    model = random_model(preview=2)
    (r, rho), enable = smooth_inputs(model), np.arange(1000) // 100 != 6
    r[[0, 500, 501, 502, 503]] = np.nan
    u, setpoints, flags, _ = replay(model, r, rho / 2, enable, smooth=0.002)
    assert (
        flags[0] == Status.BAD_REFERENCE and np.isfinite(setpoints).all() and np.array_equal(setpoints[3:500], r[1:498])
    )
    assert (flags[503:600].astype(int) & Status.FAULT).all() and not flags[600:].any()
    assert not u[600:700].any() and np.array_equal(setpoints[600:700], r[600:700]) and u[700:].all()


def test_a_wrong_period_is_a_fault(replay):
    model = random_model()
    r, rho = smooth_inputs(model, 0.1)
    u, setpoints, flags, printed = replay(model, r, rho, period=2_000_000)
    assert (flags == Status.FAULT).all() and not u.any() and np.array_equal(setpoints, r)
    assert printed.count("period is 2000000 ns, and must be 1000000 ns") == 1


@pytest.mark.parametrize(("name", "width"), [("physics_and_network", 1), ("coupled", 32)])
def test_with_predict_the_setpoint_is_one_period_old(name, width, replay):
    model = random_model(**VARIETY[name]) if name in VARIETY else coupled_model()
    r, rho = (np.concatenate([x[:1], x]) for x in smooth_inputs(model))
    u, setpoints, _, _ = replay(model, r, rho, settings=[f"predict-width {width}"])
    controller, ahead = Controller(model), r[0] + predicted(r - r[0], model.preview - 1, width)
    expected = [
        controller.step(each.tolist(), *point) if r.ndim == 1 else controller.step(each, point)
        for each, point in zip(ahead, rho, strict=True)
    ]
    assert np.array_equal(setpoints[1:], r[:-1]) and relative_error(u[1:], expected[1:]) < 1e-3


@pytest.mark.parametrize("width", [1, 2, 9])
def test_the_predictor_is_exact_at_a_constant_acceleration(width):
    k = np.arange(100.0)
    np.testing.assert_allclose(predicted(k**2 + 3 * k, 4, width)[40:], ((k + 4) ** 2 + 3 * (k + 4))[40:])


def test_the_bias_does_not_jump_at_a_start_or_a_stop_and_holds_the_load_after_a_fault(replay):
    model, r, rho = random_model(), stroke(), np.full((700, 1), 0.5)
    r, rho, enable = np.append(r, np.full(300, r[-1])), np.vstack([rho, rho[:300]]), np.arange(1000) // 20 % 45 != 0
    settings = ["idle-bias 7"]
    bias, *_ = replay(model, r, rho, enable, settings=settings, output="bias")
    np.testing.assert_allclose(bias[:25], 7)
    assert np.ptp(bias[890:930]) < 1e-6 * np.ptp(bias)
    rho[350:] = np.nan
    bias, setpoints, flags, _ = replay(model, r, rho, settings=settings, output="bias")
    assert int(flags[360]) & Status.FAULT and np.allclose(bias[360:], 7) and np.array_equal(setpoints[2:], r[1:-1])


MACHINE = ["trivkins", "tpmod", "homemod", "motmod servo_period_nsec=1000000 num_joints=3", "pid num_chan=3"]


@pytest.mark.parametrize(
    "make", [hostile_model, coupled_model, speed_model, lambda **safety: adapting(position_model(**safety))]
)
def test_the_wiring_loads_beside_motion_with_the_longest_name_and_names_stay_text(make, folder, halrun):
    name = "a" * 31
    export_model(make(), "linuxcnc", name, folder)
    lines = [*(f"loadrt {module}" for module in MACHINE), (folder / f"{name}.hal").read_text(), "show sig"]
    assert f"{name}-drive" in halrun(lines)


def test_a_machine_of_three_joints_loads_from_three_exports(folder, halrun):
    models = {"trial_x": random_model(), "trial_y": position_model(), "trial_z": random_model()}
    for joint, (name, model) in enumerate(models.items()):
        export_model(model, "linuxcnc", name, folder, joint=joint)
    wirings = [(folder / f"{name}.hal").read_text() for name in models]
    shown = halrun([*(f"loadrt {module}" for module in MACHINE), *wirings, "show sig trial_z"])
    assert "joint.2.motor-offset" in shown and "pid.2.bias" in shown


@pytest.mark.parametrize("name", ["a" * 32, "hal_axis", "axis_", "pid", "gantry", "motion"])
def test_a_name_must_suit_hal(name, tmp_path):
    with pytest.raises(InputError, match="does not suit HAL"):
        export_model(random_model(), "linuxcnc", name, tmp_path)
