"""The two-mass example of Kon et al., with its own structure: na 5, nb 3, and 82 parameters."""

import numpy as np
import pytest
import zoo
from models import changed, relative_error
from shared_data import shipped_config

from lpvff.runtime import Controller, InputError
from lpvff.runtime.plants import TwoMass
from lpvff.trainer import evaluate, train

SEEDS = range(7)


def validation_ratio(model, seed):
    log = zoo.paper_log(seed + 500)
    return evaluate(model, log.columns).cost / log.noise_variance


def trained(seed, **training):
    return train(zoo.paper_config(zoo.paper_log(seed), training=training), seed=seed)


def test_lm_reaches_the_noise_floor_and_tracks_far_better_than_mass_feedforward():
    models = [trained(seed).model for seed in SEEDS]
    assert models[0].axis.function.size == 82
    assert max(map(validation_ratio, models, SEEDS)) <= 1.05
    assert np.median([zoo.paper(seed).error(Controller(models[seed])) for seed in SEEDS]) < 1 / 60


def test_an_independent_log_gives_the_true_coefficients(data):
    logs = {name: data / "two_mass" / f"{name}.csv" for name in ("train", "validation")}
    result = train(shipped_config("two_mass.yaml", **logs))
    table = np.genfromtxt(logs["validation"], delimiter=",", names=True)
    assert result.validation.cost <= 1.05 * np.mean((table["u"] - table["u_exact"]) ** 2)
    a, b = Controller(result.model).coefficients(table["rho"])
    true = np.array([np.concatenate(TwoMass().coefficients([rho])) for rho in table["rho"]])
    assert relative_error(a[:, 3], true[:, 3]) < 0.02
    assert relative_error(b[:, 0], true[:, 5]) < 0.02


@pytest.mark.parametrize("seed", SEEDS)
def test_sk_converges_from_a_lowpass(seed):
    assert validation_ratio(trained(seed, method="sk").model, seed) <= 1.1


@pytest.mark.slow
def test_arx_finds_the_lowpass_that_it_needs():
    config = zoo.paper_config(zoo.paper_log(0), training={"method": "arx"}, data={"lowpass": "auto"})
    model = train(config).model
    assert model.record["lowpass"] and validation_ratio(changed(model, record={}), 0) <= 1.2


def test_sk_from_one_is_reported_to_diverge():
    with pytest.raises(InputError, match=r"sk diverged.*sk_start: lowpass"):
        trained(0, method="sk", sk_start="one")


@pytest.mark.parametrize("seed", range(3))
def test_guaranteed_is_certified_near_the_noise_floor(seed):
    result = trained(seed, stability="guaranteed")
    assert result.stability.verdict == "certified"
    assert validation_ratio(result.model, seed) <= 1.1


def test_the_controller_gives_what_training_predicted(paper_result):
    log, stretch = zoo.paper_log(0), paper_result.training.axes[0].dataset.stretches[0]
    u = Controller(paper_result.model).run(log.y, log.rho)[stretch.rows]
    assert relative_error(u[3000:], paper_result.training.predictions[0][3000:]) < 1e-8
    assert paper_result.cost == pytest.approx(np.mean((u - stretch.u) ** 2), rel=0.01)


@pytest.mark.slow
def test_a_large_network_that_starts_at_a_lower_rate_ends_at_the_noise_floor():
    result = train(zoo.paper_config(zoo.paper_log(0), model={"coefficients": {"hidden": [16, 16]}}))
    assert validation_ratio(result.model, 0) <= 1.05
