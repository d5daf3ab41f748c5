"""Trains an axis again, as its own config asked."""

from dataclasses import replace
from typing import Any, Literal

from lpvff.runtime.axis import AxisModel
from lpvff.runtime.chain import Chain
from lpvff.runtime.errors import InputError, located
from lpvff.trainer.config import Config
from lpvff.trainer.estimation.progress import Progress
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.search.final import choose
from lpvff.trainer.search.plan import Plan
from lpvff.trainer.search.record import Record
from lpvff.trainer.search.workers import Workers
from lpvff.trainer.stability import Verdict, check_axis
from lpvff.trainer.validation.mistakes import validated

_LEAST_WEIGHT = 0.5  # of a run for the optimisers, which count all rows alike


def _config(model: AxisModel, record: Record) -> Config:
    """Returns what training was asked for. Free orders and the paper's network keep their form."""
    form: dict[str, Any] = dict(record.settings.get("model") or {})
    listed = form.get("scheduling", [*({"column": name} for name in model.columns), "auto"])
    # The record spells out the defaults, and these two mean something else when they are written.
    form["scheduling"] = [
        {key: value for key, value in entry.items() if (key, value) != ("delay", 0)} if entry != "auto" else entry
        for entry in listed
    ]
    named = [entry.get("reference") for entry in listed if entry != "auto"]
    corrects_physics = any(signal.order and signal.reference not in named for signal in model.inputs)
    if corrects_physics or (record.selection and not model.inputs):
        form.pop("coefficients", None)
    if not (record.is_linear or corrects_physics):
        form |= vars(model.structure) | {"preview": model.structure.preview - model.lag}
    training = record.settings.get("training", {})
    kept = {key: training[key] for key in ("seed", "stability") if key in training}
    method = {"method": "lbfgs"} if training.get("method") == "lbfgs" else {}
    with located("the model's record"):
        return validated(Config, {"model": form, "training": kept | method})


def plan_for(model: AxisModel, logs: Logs, cutoff: float | Literal["auto"], chain: Chain | None) -> Plan:
    """Returns the plan for training the axis again on these logs. `cutoff` is in cycles per sample."""
    record = Record.of(model)
    config, is_linear = _config(model, record), record.is_linear
    logs = replace(logs, experiments=[e for e in logs.experiments if is_linear or e.weight > _LEAST_WEIGHT])
    lowpass = cutoff if cutoff == "auto" else cutoff / model.sample_time
    return Plan(config, lowpass, config.model, logs, chain, not is_linear)


def retrained(
    model: AxisModel, logs: Logs, cutoff: float | Literal["auto"], chain: Chain | None, workers: Workers
) -> AxisModel:
    """Trains the axis again from the start, and returns the new model."""
    outcome = choose(plan_for(model, logs, cutoff, chain), workers, Progress())[0]
    if (outcome.stability or check_axis(outcome.model)).verdict is Verdict.UNSTABLE:
        raise InputError("the best fit is unstable")
    return outcome.model
