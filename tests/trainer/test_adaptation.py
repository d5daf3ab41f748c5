"""Trained models that follow a machine whose load has changed."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from changed_rigs import CHANGED, task_of

from lpvff.runtime import Controller, InputError, Model, Status
from lpvff.trainer import train

pytestmark = [pytest.mark.xdist_group("adaptation"), pytest.mark.filterwarnings("ignore:Do not adapt")]
(MOTOR, LOADED), SETTLED = CHANGED["motor"], 4500


@pytest.fixture(scope="module")
def model():
    return train(MOTOR.config(MOTOR.log(11))).model


def gain(loop, controller):
    """The fixed controller's error over the adapting one's, once that has settled."""
    fixed, adapted = (np.linalg.norm(loop.run(controller, adapt=x).error[SETTLED:-50]) for x in (False, True))
    return fixed / adapted


def test_a_load_is_followed_and_its_factors_serve_after_a_restart(model, tmp_path):
    model.save(tmp_path / "model.yaml")
    controller, loop = Controller.load(tmp_path / "model.yaml"), task_of(LOADED)
    assert gain(loop, controller) > 7.3
    assert controller.adaptation["inertia"] == pytest.approx(1.2, abs=0.02)
    assert controller.adaptation["dry_friction"] == pytest.approx(0.8, abs=0.05)
    restarted, fixed = Controller(model), np.linalg.norm(loop.run(Controller(model)).error)
    restarted.adaptation = dict(controller.adaptation)
    assert np.linalg.norm(loop.run(restarted).error) < fixed / 7.6


def test_an_unchanged_machine_loses_little(model):
    assert gain(task_of(MOTOR), Controller(model)) > 0.85
    assert not task_of(LOADED).run(Controller(model), adapt=True).status & Status.BAD_MEASUREMENT


def test_without_adapt_it_is_the_fixed_controller_bit_for_bit(model):
    r = MOTOR.loop(901, 3000).r
    assert np.array_equal(Controller(model).run(r), Controller(model.without_adaptation()).run(r))


def factors_along(model, r, lacking):
    """The factors after each sample of a machine that tracks exactly, and needs `lacking` more than the model."""
    controller, history, needed = Controller(model), [], Controller(model).run(r) + lacking
    controller.reset()
    for ahead, now, u in zip(r[model.preview :].tolist(), r.tolist(), needed.tolist(), strict=False):
        controller.step(ahead)
        controller.adapt(u, now)
        history.append(list(controller.adaptation.values()))
    return np.array(history), controller


@pytest.mark.parametrize("lacking", [np.nan, np.inf, 1e4, 150.0], ids=["nan", "inf", "saturated", "collision"])
def test_bad_samples_saturation_and_a_collision_leave_the_factors_alone(model, lacking):
    r = MOTOR.loop(901, 4000).r
    factors, _ = factors_along(model, r, np.where(np.arange(len(r)) // 500 == 4, lacking, 0))
    assert np.abs(factors - 1).max() < 1e-6


@pytest.mark.parametrize(
    ("of_u", "of_y"), [(-1, 1), (1000, 1), (1 / 35, 1), (0, 1), (1, -1), (1, 1000), (1, 1e-3), (1, 2 * np.pi)]
)
def test_a_wrong_sign_or_unit_holds_the_factors_and_raises_a_flag(model, of_u, of_y):
    run, controller = MOTOR.loop(901, 4000, noisy=True).run(Controller(model)), Controller(model)
    for ahead, u, y in zip(run.r[model.preview :].tolist(), run.u.tolist(), run.y.tolist(), strict=False):
        controller.step(ahead)
        controller.adapt(of_u * u, of_y * y)
    assert controller.status == Status.BAD_MEASUREMENT
    assert list(controller.adaptation.values()) == pytest.approx([1] * 5, abs=1e-3)


def test_nothing_winds_up_at_rest(model):
    factors, _ = factors_along(model, np.full(5000, 0.1), 3.0)
    assert (factors == 1).all()


def test_factors_recover_from_a_process_force(model):
    r = MOTOR.loop(901, 12_000).r
    excess = np.abs(factors_along(model, r, np.where(np.arange(len(r)) // 500 == 4, 4.0, 0))[0] - 1).max(axis=1)
    assert excess[-1] < excess.max() / 5 and excess.max() > 0.01


def test_factors_move_smoothly_and_stop_at_their_bound(model):
    narrow = Model.of(replace(model.axis, adaptation=replace(model.axis.adaptation, bound=0.1)))
    r = MOTOR.loop(901, 6000).r
    factors, controller = factors_along(narrow, r, 0.12 * Controller(model).run(r))
    assert np.abs(factors - 1).max() == pytest.approx(0.1) and np.abs(np.diff(factors, axis=0)).max() < 2e-4
    controller.adaptation["inertia"] = 1.1
    controller.step(r[-1])
    assert controller.status & Status.ADAPTATION_AT_BOUND


@pytest.mark.parametrize(
    ("values", "words"), [({"inertai": 1.1}, "inertia"), ({"inertia": 2}, "0.5 to 1.5"), ({"offset": np.nan}, "nan")]
)
def test_a_wrong_factor_is_refused_and_none_is_set(model, values, words):
    controller = Controller(model)
    with pytest.raises(InputError, match=words):
        controller.adaptation = {"dry_friction": 1.2} | values
    assert set(controller.adaptation.values()) == {1}


def test_an_older_model_says_that_it_cannot_adapt():
    controller = Controller.load(Path(__file__).parent / "saved" / "v2_motor.yaml")
    with pytest.raises(InputError, match="cannot adapt"):
        controller.adapt(0.0, 0.0)
    assert not controller.adaptation


def test_a_caution_from_training_is_a_warning_at_the_first_call(model):
    cautious = Model.of(replace(model.axis, adaptation=replace(model.axis.adaptation, caution="Think twice.")))
    with pytest.warns(UserWarning, match="Think twice"):
        Controller(cautious).adapt(0.0, 0.0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "least"), [("machine tool", 6.3), ("velocity drive", 9), ("cascade", 9.2), ("two links", 4.1)]
)
def test_a_load_is_followed_behind_a_drive_and_on_an_arm(name, least):
    rig, changed = CHANGED[name]
    assert gain(task_of(changed), Controller(train(rig.config(rig.log(11))).model)) > least


def test_the_page_on_adapting_runs(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model.save("model.yaml")
    page, names = (Path(__file__).parents[2] / "docs" / "adapting.md").read_text(encoding="utf-8"), {}
    exec(page.split("```python")[1].split("```")[0], names)
    assert all(f"| `{name}` |" in page for name in names["kept"]) and len(names["kept"]) == 5
