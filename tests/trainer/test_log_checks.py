import numpy as np
import pytest
import zoo

from lpvff.runtime import InputError
from lpvff.trainer import evaluate, train

LOG = zoo.paper_log(0).columns
ROWS = np.arange(6400)


def trained(log=LOG, iterations=0, scheduling=("rho",), data=None, **columns):
    settings = {
        "training": {"max_iterations": iterations},
        "model": {"scheduling": list(scheduling)},
        "data": data or {},
    }
    return train(zoo.paper_config(log | columns, **settings))


def test_a_good_log_gets_no_warning(paper_result):
    assert paper_result.warnings == []


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"u": LOG["u"][:-1]}, "mismatched lengths: 'u' has 6399 samples and 'y' has 6400"),
        ({"u": ROWS * 0 + 3.0}, "input 'u' is constant"),
        ({"y": ROWS * 0.0}, "output 'y' is constant"),
        ({"rho": ROWS * 0 + 0.5}, "'rho' is constant"),
        ({"rho": ROWS * np.nan}, "'rho' is missing or not finite"),
        ({"y": np.where(ROWS % 20, LOG["y"], np.inf)}, "too few samples.*'y' is missing or not finite"),
        ({name: x[:20] for name, x in LOG.items()}, "too few samples"),
        ({"t": np.where(ROWS == 77, 0.01, LOG["t"])}, "row 78: time runs backwards"),
        ({"t": 2 * LOG["t"]}, "sample time is 0.002 s"),
        ({"t": np.where(ROWS > 3000, 3 + 1.2 * (LOG["t"] - 3), LOG["t"])}, "not evenly spaced"),
        ({"u": LOG["u"] * 1j}, "real numbers"),
    ],
)
def test_a_log_that_cannot_be_used_is_refused_with_the_cause(columns, message):
    with pytest.raises(InputError, match=message):
        trained(**columns)


@pytest.mark.parametrize(
    ("log", "message"),
    [
        ({name: np.delete(x, slice(3000, 3100)) for name, x in LOG.items()}, "gap(s), the first before row 3001"),
        (LOG | {"u": np.where(ROWS // 100 == 30, np.nan, LOG["u"])}, "100 row(s), first at row 3001"),
    ],
    ids=["gap", "not finite"],
)
def test_a_break_splits_the_log_and_does_not_spoil_the_fit(log, message):
    result = trained(log, 100)
    assert message in result.warnings[0]
    assert len(result.training.axes[0].dataset.stretches) == 2
    assert result.cost < 1.05 * zoo.paper_log(0).noise_variance


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"u": np.clip(LOG["u"], -20, 20)}, "saturated"),
        ({"y": np.sin(ROWS / 100)}, "single sine"),
        ({"y": np.round(LOG["y"], 2)}, "hardly moves"),
        ({"y": LOG["y"] + (ROWS > 4000)}, "jumps"),
        ({"rho": LOG["rho"] + 2 * (ROWS > 3200)}, "does not cover 'rho' from 0"),
        ({"u": np.random.default_rng(0).standard_normal(6400)}, "fit is poor"),
    ],
)
def test_a_doubtful_log_gets_a_warning(columns, message):
    assert message in " ".join(trained(**columns).warnings)


def test_signals_that_move_together_get_a_warning():
    assert "combinations" in " ".join(trained(scheduling=["rho", "twin"], twin=LOG["rho"] ** 3).warnings)


def test_a_validation_log_that_fits_far_worse_gets_a_warning():
    result = trained(iterations=30, data={"validation": [LOG | {"u": 1.3 * LOG["u"]}]})
    assert "validation logs" in " ".join(result.warnings)


def test_evaluate_warns_outside_the_training_range(paper_model):
    assert "leaves its training range" in evaluate(paper_model, LOG | {"rho": 2 * LOG["rho"]}).warnings[0]


def test_logs_in_other_units_are_refused():
    def log(unit):
        return {"u": LOG["u"], f"y [{unit}]": LOG["y"], "rho": LOG["rho"]}

    with pytest.raises(InputError, match="'mm' here, but in 'm'"):
        evaluate(trained(log("m")).model, log("mm"))


def test_a_short_piece_in_mid_motion_is_evaluated_without_its_start(paper_model):
    piece = {name: x[200:260] for name, x in LOG.items()}
    assert evaluate(paper_model, piece).cost < 2 * zoo.paper_log(0).noise_variance


def test_a_log_in_which_nothing_happens_can_be_evaluated(paper_model):
    fit = evaluate(paper_model, LOG | {"u": 0.0 * ROWS, "y": 0.0 * ROWS})
    assert fit.rms < 1e-50 and fit.physical.rms == 0
