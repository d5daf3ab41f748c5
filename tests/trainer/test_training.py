"""Limits, parallel work, interruption and the summary."""

import pickle
import signal
from itertools import count

import numpy as np
import pytest
import zoo
from distributed import LocalCluster

from lpvff.runtime import InputError, Model
from lpvff.trainer import train
from lpvff.trainer.estimation.monitor import Monitor
from lpvff.trainer.estimation.progress import Progress

LOG = zoo.paper_log(3)
SEARCHED = {"preview": "auto", "coefficients": {"hidden": [2]}}


def weights(result):
    return np.concatenate([layer.ravel() for layer in result.model.axis.function.layers])


def trained(log=LOG, model=None, **training):
    return train(zoo.paper_config(log, training=training, model=model or {}))


def test_training_stops_at_the_target_or_at_the_limit():
    reached, limited = trained(target_cost=2 * LOG.noise_variance), trained(max_iterations=3)
    assert reached.history[-2] > 2 * LOG.noise_variance >= reached.cost
    assert limited.iterations == 3 and "max_iterations" in " ".join(limited.warnings)


def test_the_seed_alone_decides_the_weights():
    first = weights(trained(max_iterations=5, seed=1))
    assert np.array_equal(first, weights(train(zoo.paper_config(LOG, training={"max_iterations": 5}), seed=1)))
    assert not np.array_equal(first, weights(trained(max_iterations=5, seed=2)))


def test_more_starts_keep_the_best():
    assert trained(max_iterations=6, starts=6).cost < trained(max_iterations=6).cost


@pytest.mark.parametrize(
    ("samples", "model", "starts"),
    [(6400, {}, 3), (6400, SEARCHED, 1), (40_000, {}, 1)],
    ids=["starts", "search", "long"],
)
def test_any_number_of_workers_gives_the_same_weights(samples, model, starts):
    log = zoo.paper_log(0, samples)
    one, three = (weights(trained(log, model, max_iterations=8, starts=starts, workers=n)) for n in (1, 3))
    assert np.array_equal(one, three)


@pytest.mark.slow
def test_a_dask_cluster_does_the_work_and_gives_the_same_weights():
    settings = {"model": SEARCHED, "max_iterations": 5, "starts": 2}
    addresses = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **addresses) as cluster:
        remote = trained(cluster=cluster.scheduler_address, **settings)
        assert cluster.scheduler.n_tasks > 5
    assert np.array_equal(weights(remote), weights(trained(**settings)))


@pytest.fixture
def ctrl_c_at(monkeypatch):
    def arm(iteration):
        done, calls = Monitor.done, count()

        def interrupted(self, cost):
            if next(calls) == iteration:
                signal.raise_signal(signal.SIGINT)
            return done(self, cost)

        monkeypatch.setattr(Monitor, "done", interrupted)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield arm
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


@pytest.mark.parametrize("method", ["lm", "sk", "lbfgs"])
def test_ctrl_c_keeps_the_best_model_so_far(ctrl_c_at, method):
    ctrl_c_at(10)
    result = trained(method=method)
    assert result.interrupted and result.iterations == 10
    assert result.cost <= 1.02 * min(result.history) < result.history[0]


@pytest.mark.parametrize("iteration", [0, 30, 100])
def test_ctrl_c_in_the_search_still_gives_a_model(ctrl_c_at, iteration):
    ctrl_c_at(iteration)
    result = trained(model=SEARCHED, workers=1)
    assert result.interrupted and result.training.relative < 1


@pytest.mark.usefixtures("ctrl_c_at")
def test_ctrl_c_after_the_last_fit_does_not_lose_the_model(monkeypatch):
    def interrupted(model, *_):
        signal.raise_signal(signal.SIGINT)
        return model

    whole = trained(max_iterations=3)
    monkeypatch.setattr("lpvff.trainer.training.with_adaptation", interrupted)
    try:
        result = trained(max_iterations=3)
    except KeyboardInterrupt:
        pytest.fail("the first Ctrl-C was raised")
    assert np.array_equal(weights(result), weights(whole))


@pytest.mark.slow
def test_ctrl_c_saves_the_model_from_the_command(ctrl_c_at, lpvff):
    ctrl_c_at(5)
    status, _, errors = lpvff("demo", "--out", ".")
    assert status == 130 and "interrupted" in errors
    assert Model.load("model.yaml").record["stop"] == "interrupted"


def test_guaranteed_fails_and_says_why_when_it_cannot_be_met():
    with pytest.raises(InputError, match=r"stable|certified"):
        trained(model={"fixed": {"b1": -0.01, "b2": 2e-4}}, stability="guaranteed", max_iterations=5)


def test_a_result_can_be_pickled_as_a_process_pool_does():
    result = train(zoo.paper_config(LOG, data={"validation": [LOG.columns]}, training={"max_iterations": 2}))
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()
    assert pickle.loads(pickle.dumps(result)).verdict == result.verdict


def test_the_model_records_its_origin(paper_result):
    record = paper_result.model.record
    assert record["version"] and record["settings"]["model"]["na"] == 5
    assert record["data_hash"] != trained(max_iterations=0).model.record["data_hash"]


def test_the_summary_keeps_names_as_text_in_a_notebook():
    log = {"u": LOG.u, "y": LOG.y, "<b>": LOG.rho}
    result = trained(log, {"scheduling": ["<b>"], "nb": 2, "fixed": {"b1": -0.0001}}, max_iterations=2, method="arx")
    assert "Stability" in repr(result) and "<b>" not in result._repr_html_()


@pytest.mark.parametrize("call", [0, 4])
def test_ctrl_c_while_the_terms_are_found_keeps_the_best_model_so_far(monkeypatch, call):
    watch, calls = Progress.__call__, count()

    def interrupted(self, cost):
        self.interrupted |= next(calls) == call
        return watch(self, cost)

    monkeypatch.setattr(Progress, "__call__", interrupted)
    result = train(zoo.paper(0).config(model={"scheduling": ["rho", "auto"]}))
    assert result.interrupted and "interrupted" in " ".join(result.warnings) and result.training.relative < 0.5
