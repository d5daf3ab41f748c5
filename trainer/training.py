"""From a config to a trained model."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lpvff.runtime.axis import AxisModel
from lpvff.runtime.model import Model
from lpvff.runtime.signals import measured_columns
from lpvff.runtime.version import VERSION
from lpvff.trainer.analysis.diagnosis import doubts_about, fit_warnings, gain_warnings, log_warnings
from lpvff.trainer.analysis.envelope import Envelope
from lpvff.trainer.analysis.evaluation import evaluate_logs
from lpvff.trainer.analysis.result import AxisResult, Result
from lpvff.trainer.config import Config, ConfigSource, load_config
from lpvff.trainer.config.data import Data
from lpvff.trainer.config.fitting import ModelSettings, Scheduling
from lpvff.trainer.effects.chain.search import find_chain
from lpvff.trainer.estimation.monitor import Stop
from lpvff.trainer.estimation.progress import Progress, watching
from lpvff.trainer.logs.checks import require_variation
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.logs.independence import require_independence
from lpvff.trainer.logs.loading import has_column, load_logs
from lpvff.trainer.regression.holdout import Blocks
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.search.account import account_of, hertz
from lpvff.trainer.search.final import Outcome, choose
from lpvff.trainer.search.plan import Plan
from lpvff.trainer.search.record import Record
from lpvff.trainer.search.workers import Workers, open_workers

_HISTORY_KEPT = 200


def _settings(config: Config, data: Data) -> ModelSettings:
    """If a log has a column called auto, that word in the config's list means the column."""
    settings = config.model
    is_written = "scheduling" in settings.model_fields_set and "auto" in settings.scheduling
    if is_written and has_column(data.train[0], "auto", data.layouts[0], config.folder):
        listed = [Scheduling(column=entry) if entry == "auto" else entry for entry in settings.scheduling]
        return settings.model_copy(update={"scheduling": listed})
    return settings


def _thinned(history: Sequence[float]) -> list[tuple[int, float]]:
    kept = np.unique(np.linspace(0, len(history) - 1, _HISTORY_KEPT).round().astype(int)).tolist()
    return [(i, float(f"{history[i]:.5g}")) for i in kept if math.isfinite(history[i])]


def _with_chain(plans: list[Plan], watch: Progress) -> list[Plan]:
    if len(plans) == 1 or "auto" not in plans[0].settings.scheduling:
        return plans
    watch.stage("Looking for a chain of links")
    excerpts = [plan.logs.excerpt(SETTINGS.most_samples) for plan in plans]
    cutoff = min(filter(None, (plan.band.output for plan in plans)), default=None)
    chain = find_chain(list(map(Blocks(excerpts[0]).training, excerpts)), cutoff, watch)
    return [replace(plan, chain=chain) for plan in plans]


def _fitted(plan: Plan, data: Data, workers: Workers, watch: Progress) -> tuple[Outcome, Record]:
    """The model of one axis, and the record of how it came about."""
    logs, (outcome, selection) = plan.logs, choose(plan, workers, watch)
    choice: dict[str, Any] = account_of(selection, outcome) if selection else {}
    found = outcome.fit
    return outcome, Record(
        version=VERSION,
        data_hash=logs.digest(),
        samples=logs.count,
        layout=data.layouts[logs.axis].model_copy(update={"sample_time": None}),
        reference=data.reference[logs.axis] if data.reference else None,
        units=dict(logs.units),
        output_range=(min(e.y.min() for e in logs.experiments), max(e.y.max() for e in logs.experiments)),
        lowpass=hertz(outcome.cutoff, logs.sample_time),
        settings={
            "model": plan.settings.model_dump(mode="json", exclude_none=True),
            "training": plan.config.training.model_dump(mode="json", exclude_none=True, exclude={"workers", "cluster"}),
        },
        noise={"ar": found.noise.ar.tolist(), "ma": found.noise.ma.tolist()} if found and found.noise else None,
        stop=str(Stop.INTERRUPTED if watch.interrupted else found.stop if found else Stop.CONVERGED),
        history=_thinned(found.history) if found else [],
        **choice,
    )


def _judged(model: AxisModel, plan: Plan, outcome: Outcome, others: Logs | None, notes: Sequence[str]) -> AxisResult:
    """With its fit on the training logs and on the `others`, and with all warnings in its record."""
    logs, record, found = plan.logs, Record.of(model), outcome.fit
    on_training = evaluate_logs(model, logs, outcome.cutoff)
    on_validation = evaluate_logs(model, others, outcome.cutoff, on_training) if others else None
    cost, doubts = found.cost if found else on_training.cost, list(doubts_about(model, logs, on_training))
    warnings = [
        *doubts,
        *gain_warnings(record, plan.settings),
        *log_warnings(logs, on_training.dataset, model.uncoupled, plan.settings),
        *notes,
        *fit_warnings(outcome, record, on_training, on_validation),
    ]
    told = {"cost": cost, "doubts": doubts, "warnings": list(dict.fromkeys(warnings))}
    model = replace(model, record={**model.record, **told})
    return AxisResult(model, cost, found.history if found else [cost], on_training, on_validation, outcome.stability)


def train(config: ConfigSource, *, seed: int | None = None, progress: bool = False) -> Result:
    """Learns a feedforward controller. Ctrl-C ends that early, with the best model so far.

    Parameters
    ----------
    config
        A YAML file, or a mapping of the same form whose logs may be mappings of arrays or data frames.
    seed
        Takes the place of `training.seed`.
    progress
        Shows progress on standard error.

    Returns
    -------
    Result
        The model, its fit and its verdict. Read `warnings` before you deploy.

    Raises
    ------
    InputError
        If the config or a log cannot be used, or no model is as stable as the config demands.
    """
    config = load_config(config)
    config = config if seed is None else config.updated("training", seed=seed)
    data, training = config.require(config.data, "data", "training"), config.training
    settings = _settings(config, data)
    columns = measured_columns([entry.signal for entry in settings.named])
    logs = load_logs(data.train, data.layouts, columns, config.folder, references=data.reference, keep=data.keep)
    for own, layout in zip(logs, data.layouts, strict=True):
        require_variation(own, layout.input.column, layout.output.column)
    require_independence(logs[0], [output.column for output in data.output])
    # Read now, so that a mistake in them does not cost a training run.
    timed = [layout.model_copy(update={"sample_time": logs[0].sample_time}) for layout in data.layouts]
    others: Sequence[Logs | None] = [None] * len(logs)
    if data.validation:
        others = load_logs(data.validation, timed, columns, config.folder, "the training logs'", dict(logs[0].units))

    plans = [Plan(config, data.lowpass, settings.of_axis(own.axis), own) for own in logs]
    with open_workers(training.workers, training.cluster) as workers, watching(progress) as watch:
        plans = _with_chain(plans, watch)
        fits, envelopes = [], [Envelope(plan.logs, plan.excerpt) for plan in plans]
        for plan, output in zip(plans, data.output, strict=True):
            watch.subject = f"{output.column}: " * (len(plans) > 1)
            fits.append(_fitted(plan, data, workers, watch))
        smoothing = max(envelope.smoothing for envelope in envelopes)
        axes = [
            replace(
                outcome.model, safety=envelope.safety(config.safety, smoothing), record=record.model_dump(mode="json")
            )
            for (outcome, record), envelope in zip(fits, envelopes, strict=True)
        ]
        parts = zip(
            Model.of(*axes).axes, plans, (fit[0] for fit in fits), others, (e.warnings for e in envelopes), strict=True
        )
        results = [_judged(*part) for part in parts]
    return Result(Model(tuple(result.model for result in results)), results)
