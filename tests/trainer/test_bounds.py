"""References as planners really give them: u stays bounded, the step says so, and the smoother makes them usable."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import zoo
from models import changed
from rigs import RIGS, SETTLING

from lpvff.runtime import Controller, InputError, Model, Smoother, Status
from lpvff.runtime.csvfile import write_csv
from lpvff.runtime.simulation import ClosedLoop
from lpvff.trainer import train

pytestmark = pytest.mark.xdist_group("bounds")
RIG = RIGS["motor"]
SMOOTH = RIG.loop(77, 5000).r


def trapezoids(*moves, ramp=70):
    """Each move is a length and a speed."""
    speeds = [np.zeros(SETTLING)]
    for length, speed in moves:
        profile = np.convolve(np.ones(round(abs(length) / speed * 1000)), np.ones(ramp))
        speeds += [length * profile / profile.sum(), np.zeros(200)]
    return np.cumsum(np.concatenate(speeds))


ROUGH = {
    "trapezoid": trapezoids((0.2, 0.33), (-0.05, 0.2), (0.1, 0.3), (-0.22, 0.25)),
    "rounded": SMOOTH.round(6),
    "jump": SMOOTH + 1e-4 * (np.arange(len(SMOOTH)) > 2000),
}


@pytest.fixture(scope="module")
def log():
    return RIG.log(5, 8000)


@pytest.fixture(scope="module", params=["uyr", "uy"])
def model(request, log):
    config = RIG.config({name: log[name] for name in request.param})
    return train(config | {"model": {"nb": 1}}).model


@pytest.mark.parametrize("kind", ROUGH)
def test_a_rough_reference_is_flagged_and_u_stays_within_twice_the_logs_peak(kind, model, log):
    controller = Controller(model)
    assert np.abs(controller.run(ROUGH[kind])).max() <= 2 * np.abs(log["u"]).max()
    assert controller.run_status & Status.ROUGH_REFERENCE


@pytest.mark.parametrize("faster", [0.5, 1, 1.25])
def test_a_smooth_one_raises_neither_flag_wherever_it_stops(faster, model):
    controller, r = Controller(model), RIG.loop(78, 5000, faster=faster).r
    whole = controller.run(r)
    for end in range(SETTLING, len(r), 53):
        assert np.abs(controller.run(r[:end]) - whole[:end]).max() < 0.1 * np.abs(whole).max()
        assert not controller.run_status & (Status.ROUGH_REFERENCE | Status.SATURATED)


@pytest.mark.parametrize("kind", ROUGH)
@pytest.mark.slow
def test_with_the_smoother_it_tracks_better_than_the_expert_does(kind, model):
    plain, controller = RIG.loop(0, 1000), Controller(model)
    loop = ClosedLoop(plain.plant, plain.feedback, RIG.sample_time, Smoother(model).run(ROUGH[kind]))
    own, expert = loop.run(controller), loop.run(RIG.expert)
    assert not own.status & (Status.ROUGH_REFERENCE | Status.SATURATED)
    assert 3 * np.linalg.norm(own.error[SETTLING:]) < np.linalg.norm(expert.error[SETTLING:])


def test_the_run_command_names_a_rough_reference_and_smooths_it_on_request(model, lpvff):
    model.save("model.yaml")
    write_csv("moves.csv", {"r": (rounded := SMOOTH.round(4))})
    command = "run", "model.yaml", "moves.csv", "--out", "u.csv"
    status, _, error = lpvff(*command)
    assert status == 2 and "--smooth" in error and not Path("u.csv").exists() and lpvff(*command, "--force")[0] == 0
    _, out, warnings = lpvff(*command, "--smooth")
    _, r, u = np.loadtxt("u.csv", delimiter=",", skiprows=1).T
    assert "must follow it" in out and "cuts inside by" in out and "rougher" not in warnings
    assert np.array_equal(r[: len(rounded)], Smoother(model).run(rounded)) and np.array_equal(
        u, Controller(model).run(r)
    )


def test_a_smoothed_signal_goes_on_until_it_has_arrived(model, lpvff):
    model.save("model.yaml")
    write_csv("moves.csv", {"r": ROUGH["trapezoid"]})
    lpvff("run", "model.yaml", "moves.csv", "--out", "u.csv", "--smooth", "0.4")
    r = np.loadtxt("u.csv", delimiter=",", skiprows=1)[:, 1]
    assert len(r) > len(ROUGH["trapezoid"]) and r[-1] == pytest.approx(ROUGH["trapezoid"][-1], abs=1e-14)


def quick(log, **safety):
    return train(zoo.paper_config(log, training={"max_iterations": 0}) | {"safety": safety})


@pytest.mark.parametrize(("given", "limits"), [("none", None), (None, None), ([-3, 4], (-3, 4))])
def test_the_config_may_set_other_limits_or_none(given, limits):
    assert quick(zoo.paper_log(0), output_limits=given).model.safety.output_limits == limits


def test_a_retrained_model_can_be_swapped_in_unless_that_would_drop_limits_that_were_given(tmp_path):
    first, second = (quick(zoo.paper_log(seed)).model for seed in (0, 1))
    first.save(tmp_path / "model.yaml")
    assert Model.load(tmp_path / "model.yaml").safety == first.safety != second.safety
    Controller(first).swap(second, force=True)  # neither has been fitted
    Controller(quick(zoo.paper_log(0), output_limits="none").model).swap(second, force=True)
    with pytest.raises(InputError, match="safety settings"):
        Controller(changed(first, safety=replace(first.safety, output_limits=(-5, 5)))).swap(second, force=True)


def test_a_rough_reference_in_the_log_is_named_and_sets_no_standard(log):
    form = {"na": 3, "nb": 1, "preview": 2, "offset": False, "scheduling": []}
    result = train(RIG.config(log | {"r": log["r"].round(5)}) | {"model": form})
    controller = Controller(result.model)
    controller.run(ROUGH["rounded"])
    assert controller.run_status & Status.ROUGH_REFERENCE and "smoother" in " ".join(result.warnings)
