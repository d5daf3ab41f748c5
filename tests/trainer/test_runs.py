"""`refine` and `repeat`, on a motor that has changed since its model was trained."""

import json
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import zoo
from coupled_rigs import COUPLED_RIGS
from models import changed
from rigs import RIGS, SETTLING

from lpvff.runtime import Controller, InputError, Model
from lpvff.runtime.csvfile import numbered, write_csv
from lpvff.runtime.plants import Stage, TwoMass
from lpvff.runtime.reference import Limits
from lpvff.runtime.simulation import ClosedLoop
from lpvff.trainer import check_stability, refine, repeat, train
from lpvff.trainer.runs.shrinkage import next_step

pytestmark = pytest.mark.xdist_group("runs")

OLD = RIGS["motor"]
NEW = replace(OLD, dynamics=replace(OLD.dynamics, mass=1.15 * OLD.dynamics.mass, coulomb=0.8 * OLD.dynamics.coulomb))
SLIGHTLY_HEAVIER = replace(OLD, dynamics=replace(OLD.dynamics, mass=1.005 * OLD.dynamics.mass))


@dataclass
class Cable:
    """A mass on a cable that pulls ever harder."""

    mass: float
    fastest_rate = 100.0

    def at_rest(self, position):
        return [position, 0.0]

    def derivative(self, x, u, rho):
        return [x[1], (u - 20 * x[1] - 300 * x[0] ** 2) / self.mass]


@cache
def trained():
    return train(OLD.config(OLD.log(1, 6000))).model


def columns(run):
    return numbered("r", run.r) | numbered("u", run.u) | numbered("y", run.y)


def logged(rig, model, seed):
    return columns(rig.loop(seed, 5000, noisy=True).run(Controller(model)))


def error(rig, model):
    return rig.loop(901, 4000).run(Controller(model)).error[SETTLING:].std()


class TestRefine:
    @pytest.mark.slow
    def test_it_follows_a_machine_that_has_changed_and_then_leaves_the_model_be(self):
        logs = [logged(NEW, trained(), 2)]
        first = refine(trained(), logs)
        assert first.changed and first.expected_gains[0] > 2 and "expected to track" in first.summary()
        assert error(NEW, first.model) < error(NEW, trained()) / 15
        second = refine(first.model, [*logs, logged(NEW, first.model, 3)])
        assert error(NEW, second.model) < 1.25 * error(NEW, first.model)
        assert check_stability(second.model).to_dict() == check_stability(trained()).to_dict()

    @pytest.mark.slow
    def test_a_run_may_start_with_a_feedback_that_winds_up_against_friction(self):
        log = logged(NEW, trained(), 2)
        log["u"][:SETTLING] += np.linspace(-8, 0, SETTLING)
        assert error(NEW, refine(trained(), [log]).model) < error(NEW, trained()) / 9.7

    @pytest.mark.slow
    def test_it_follows_from_a_file_that_an_earlier_release_trained(self):
        """The file is the untuned model of `OLD.log(11)`, as version 0.2 saved it."""
        model = Model.load(Path(__file__).parent / "saved" / "v2_motor.yaml")
        assert error(NEW, refine(model, [logged(NEW, model, 2)]).model) < error(NEW, model) / 15

    def test_evidence_within_the_noise_keeps_the_old_model(self):
        exact = replace(OLD, dynamics=Stage(8, 20, 0, 2))  # no friction that disturbances could change
        model = train(exact.config(exact.log(1, 6000))).model
        kept = refine(model, [exact.log(1, 6000), logged(exact, model, 2)])
        assert not kept.changed and "within the noise" in kept.summary() and kept.model.to_dict() == model.to_dict()

    def test_the_same_runs_again_change_nothing(self, tmp_path):
        """Each round starts from the trained model, so nothing can build up."""
        logs = [logged(SLIGHTLY_HEAVIER, trained(), 2)]
        first = refine(trained(), logs)
        first.model.save(tmp_path / "model.yaml")
        assert first.changed and "% better" in first.summary() and not refine(tmp_path / "model.yaml", logs).changed

    def test_runs_over_a_part_of_the_stroke_do_not_narrow_the_model(self):
        kept = refine(trained(), [logged(replace(NEW, stroke=(0, 0.1)), trained(), 2)])
        assert not kept.changed and "span too little of the position" in kept.summary()

    @pytest.mark.slow
    def test_the_training_log_holds_the_model_where_the_runs_do_not_go(self):
        rig = replace(OLD, dynamics=Cable(8), disturbance=0.05)
        log, narrow = rig.log(1, 6000), replace(rig, dynamics=Cable(8.01), stroke=(0, 0.1))
        model = train(rig.config(log)).model
        new = refine(model, [log, *(logged(narrow, model, seed) for seed in (2, 3))]).model
        whole = replace(narrow, stroke=rig.stroke)
        assert error(narrow, new) < error(narrow, model) / 1.4 and error(whole, new) < error(whole, model) / 1.3

    @pytest.mark.slow
    def test_a_reference_that_the_log_has_rounded_is_smoothed(self):
        log = logged(SLIGHTLY_HEAVIER, trained(), 2)
        exact, rounded = (refine(trained(), [log | {"r": r}]) for r in (log["r"], log["r"].round(6)))
        assert ["rounded" in " ".join(result.warnings) for result in (exact, rounded)] == [False, True]
        assert error(SLIGHTLY_HEAVIER, rounded.model) < 1.25 * error(SLIGHTLY_HEAVIER, exact.model)
        exact, rounded = (repeat(trained(), [log | {"r": r}]) for r in (log["r"], log["r"].round(6)))
        assert np.array_equal(rounded.r, log["r"].round(6)) and np.std(rounded.u - exact.u) < 0.03 * exact.u.std()

    @pytest.mark.slow
    def test_a_model_that_is_far_below_the_noise_gains_and_takes_no_harm(self):
        logs = [OLD.log(12)]
        models = [train(OLD.config(logs[0])).model]
        for number in range(3):
            logs.append(columns(OLD.loop(120 + number, 12_000, noisy=True).run(Controller(models[-1]))))
            models.append(refine(models[-1], logs).model)
        first, *later = (error(OLD, model) for model in models)
        assert max(later) < first / 0.8 and later[-1] < first / 1.2

    @pytest.mark.slow
    def test_a_network_keeps_its_form_and_follows_its_machine(self):
        old, heavier = zoo.two_mass(1), zoo.under_feedback(TwoMass(m1=12), 21, 1)
        model = train(old.config(model=zoo.PAPER_MODEL | {"preview": 2}, training={"stability": "guaranteed"})).model
        r, rho = zoo.random_moves(1, 6400), old.log["rho"]  # those of training: refine refuses a shorter stroke
        run = ClosedLoop(heavier.loop.plant, heavier.loop.feedback, 1e-3, r, rho).run(Controller(model))
        new = refine(model, [columns(run) | run.rho]).model
        assert heavier.error(Controller(new)) < heavier.error(Controller(model)) / 24
        assert (new.structure, new.size, check_stability(new).verdict) == (model.structure, model.size, "certified")

    @pytest.mark.slow
    def test_a_refinement_that_did_harm_is_undone(self, tmp_path):
        refine(trained(), [logged(NEW, trained(), 2)]).model.save(tmp_path / "model.yaml")
        logs = [logged(OLD, model, 3) for model in (trained(), Model.load(tmp_path / "model.yaml"))]
        back = refine(tmp_path / "model.yaml", logs)
        assert "worse than run 1" in back.summary() and back.model.to_dict() == trained().to_dict()

    @pytest.mark.slow
    def test_any_worse_model_is_named_and_mended(self):
        bad = changed(trained(), terms=tuple(replace(term, force=1.3 * term.force) for term in trained().axis.terms))
        back = refine(bad, [logged(OLD, trained(), 2), logged(OLD, bad, 3)])
        assert "worse than run 1" in back.summary() and error(OLD, back.model) < error(OLD, bad) / 16

    @pytest.mark.slow
    def test_the_command_may_write_over_its_model_and_a_failure_leaves_that_whole(self, lpvff):
        trained().save("model.yaml")
        before, log = Path("model.yaml").read_bytes(), logged(NEW, trained(), 2)
        write_csv("bare.csv", {name: log[name] for name in "uy"})
        write_csv("slow.csv", log | {"t": np.arange(len(log["r"])) * 2e-3})
        write_csv("other.csv", {"r": log["r"], "u": log["u"], "x": log["y"]})
        write_csv("reversed.csv", log | {"u": -log["u"]})
        write_csv("run.csv", log)
        for name, message in {
            "bare": "'r' for the reference",
            "slow": "sample time",
            "other": "'y'",
            "reversed": "sign",
        }.items():
            status, _, errors = lpvff("refine", "model.yaml", "run.csv", f"{name}.csv", "--out", "model.yaml")
            assert status == 2 and message in errors and f"{name}.csv" in errors
        assert lpvff("refine", "model.yaml", "run.csv", "--out", "run.csv")[0] == 2
        assert Path("model.yaml").read_bytes() == before
        assert json.loads(lpvff("refine", "model.yaml", "run.csv", "--out", "model.yaml", "--json")[1])["changed"]
        assert error(NEW, Model.load("model.yaml")) < error(NEW, trained()) / 4


def rounds(rig, model, count, spoil=None):
    """The error without disturbances under each signal, from the model's own on, and the logs."""
    task, logs = rig.loop(40, 3000), []
    u = Controller(model).run(task.r)
    errors = [task.run(u).error[SETTLING:].std()]
    for number in range(count):
        loop = rig.loop(40, 3000, noisy=True, disturbances=number)
        logs.append(columns(loop.run(u * 1.2 if number == spoil else u)))
        u = repeat(model, logs).u
        errors.append(task.run(u).error[SETTLING:].std())
    return np.array(errors), logs


class TestRepeat:
    @pytest.mark.slow
    def test_it_learns_what_repeats(self):
        errors, _ = rounds(NEW, trained(), 6)
        assert errors[-1] < errors[0] / 4.7 and errors.max() <= errors[0]

    @pytest.mark.slow
    def test_it_learns_what_is_below_the_noise_of_a_run_and_not_the_noise(self):
        errors, logs = rounds(OLD, trained(), 6)
        assert errors[0] < np.std(logs[0]["r"] - logs[0]["y"]) / 3
        assert errors.max() < 1.1 * errors[0] and errors[-1] < errors[0] / 1.15

    @pytest.mark.parametrize(("integral", "share"), [(5e5, 0), (0, 1)])
    def test_an_offset_that_an_integrator_holds_at_the_start_is_left_to_it(self, integral, share):
        rig = replace(OLD, dynamics=Stage(8, 20, 0, 2), feedback=(2e4, integral, 700, 400), disturbance=0.01)
        model = train(rig.config(rig.log(1, 4000))).model
        loop = replace(rig, dynamics=Stage(8, 20, 0, 5)).loop(40, 3000, noisy=True)
        log = {name: x[SETTLING:] for name, x in columns(loop.run(Controller(model))).items()}
        jump = repeat(model, [log] * 3).u[0] - Controller(model).run(log["r"])[0]
        assert abs(jump) == pytest.approx(3 * share, abs=0.3)

    @pytest.mark.slow
    def test_it_backs_off_from_a_run_that_was_worse(self):
        errors, logs = rounds(NEW, trained(), 5, spoil=4)
        assert errors[-1] < 1.25 * errors[-2] and "was worse than run" in repeat(trained(), logs).summary()

    @pytest.mark.parametrize(
        ("errors", "step"),
        [([8, 4, 2], 7 / 8), ([8, 8, 20], 3 / 8), ([8, 8, 20, 14], 3 / 16), ([8, 20, 4], 1 / 2)],
        ids=["each run is better", "one is worse", "and still worse", "a worse one, and then a better one"],
    )
    def test_its_step_is_a_bisection_between_the_best_run_and_a_worse_one(self, errors, step):
        assert next_step(errors) == step

    @pytest.mark.slow
    def test_a_resonance_whose_damping_the_model_has_wrong_does_not_build_up(self):
        rig = replace(OLD, dynamics=TwoMass(), mass=21, feedback=2.5, stroke=(0, 0.08), has_rho=True)
        rig = replace(rig, limits=Limits(0.13, 1.3, 45, 3500), disturbance=0.15)
        model = train(rig.config(rig.log(1)) | {"model": {"scheduling": []}}).model
        errors, _ = rounds(rig, model, 8)
        assert model.structure.nb > 2 and errors.max() <= 1.05 * errors[0] and errors[-1] < errors[0] / 1.3

    @pytest.mark.slow
    def test_thirty_rounds_do_not_diverge(self):
        errors, _ = rounds(NEW, trained(), 30)
        assert errors[6:].max() < errors[0] / 3

    @pytest.mark.slow
    def test_the_command_keeps_to_the_limits_and_to_one_trajectory(self, lpvff):
        changed(trained(), safety=replace(trained().safety, output_limits=(-30, 25))).save("model.yaml")
        log = logged(NEW, trained(), 2)
        write_csv("run.csv", log)
        status, _, errors = lpvff("repeat", "model.yaml", "run.csv", "--out", "u.csv")
        table = np.genfromtxt("u.csv", delimiter=",", names=True)
        assert status == 0 and "limits" in errors and table.dtype.names == ("t", "r", "u")
        assert (table["u"].min(), table["u"].max()) == (-30, 25) and np.array_equal(table["r"], log["r"])
        with pytest.raises(InputError, match="log 2: is not the trajectory of log 1: the references part after"):
            repeat(trained(), [log, logged(NEW, trained(), 3)])
        with pytest.raises(InputError, match="it has 5400 samples, and that has 5500"):
            repeat(trained(), [log, {name: x[:-100] for name, x in log.items()}])
        holed = log | {"y": np.where(np.arange(5500) == 2000, np.inf, log["y"])}
        assert "log 2: is not in one piece, and was left out." in repeat(trained(), [log, holed]).warnings


@pytest.mark.slow
def test_both_follow_an_arm_that_has_picked_up_a_load():
    rig = COUPLED_RIGS["two links"]
    model, loaded = train(rig.config(rig.log(1))).model, replace(rig, dynamics=replace(rig.dynamics, payload=1.3))
    r, other = rig.moves(3, 6000), rig.moves(901, 4000)
    logs = [columns(loaded.loop(r, 1).run(Controller(model)))]
    old, new = (loaded.loop(other).run(Controller(m)).error[1000:].std() for m in (model, refine(model, logs).model))
    assert new < old / 34
    for seed in (2, 3, 4):
        logs.append(columns(loaded.loop(r, seed).run(repeat(model, logs).u)))
    old, new = (loaded.loop(r).run(ff).error[1000:].std() for ff in (Controller(model), repeat(model, logs).u))
    assert new < old / 12
