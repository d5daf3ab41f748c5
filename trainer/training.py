"""From a config to a trained model."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lpvff.runtime.axis import AxisModel
from lpvff.runtime.model import Model
from lpvff.runtime.modelfile import INTERRUPTED
from lpvff.runtime.signals import measured_columns
from lpvff.runtime.version import VERSION
from lpvff.trainer.analysis.adaptation import with_adaptation
from lpvff.trainer.analysis.diagnosis import fit_warnings, hazards_of, latency_hazards, log_warnings, ripple_warnings
from lpvff.trainer.analysis.doubts import doubts_of, hazard_of_gain
from lpvff.trainer.analysis.envelope import Envelope, friction_hold
from lpvff.trainer.analysis.evaluation import AxisEvaluation, evaluate_logs
from lpvff.trainer.analysis.forecast import forecast_for
from lpvff.trainer.analysis.loop_figures import AxisLoop
from lpvff.trainer.analysis.parts import Parts
from lpvff.trainer.analysis.result import AxisResult, Result
from lpvff.trainer.analysis.tuned_gains import with_tuned_gains
from lpvff.trainer.analysis.unused import best_explanation
from lpvff.trainer.config import Config, ConfigSource, load_config
from lpvff.trainer.config.data import Data
from lpvff.trainer.drives.coupling import has_own_loops, side_by_side
from lpvff.trainer.drives.limits import without_bursts
from lpvff.trainer.drives.target import Diagnosis, all_behind, diagnose
from lpvff.trainer.effects.chain.search import find_chain
from lpvff.trainer.estimation.monitor import Stop
from lpvff.trainer.estimation.progress import Progress, watching
from lpvff.trainer.logs.checks import require_variation
from lpvff.trainer.logs.experiment import Drive, Logs
from lpvff.trainer.logs.layout import Layout
from lpvff.trainer.logs.loading import load_logs
from lpvff.trainer.logs.moves import made_moves
from lpvff.trainer.loop.measurement import without_excitation
from lpvff.trainer.regression.holdout import Blocks
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.search.account import account_of, baseline_of, hertz
from lpvff.trainer.search.final import Outcome, choose
from lpvff.trainer.search.plan import Plan
from lpvff.trainer.search.record import Record, behind_drive
from lpvff.trainer.search.workers import Workers, open_workers

_HISTORY_KEPT = 200


def _thinned(history: Sequence[float]) -> list[tuple[int, float]]:
    kept = np.unique(np.linspace(0, len(history) - 1, _HISTORY_KEPT).round().astype(int)).tolist()
    return [(i, float(f"{history[i]:.5g}")) for i in kept if math.isfinite(history[i])]


def _with_chain(plans: list[Plan], watch: Progress) -> list[Plan]:
    logs = plans[0].logs
    if logs.axes == 1 or logs.drive.output_kind == "velocity" or "auto" not in plans[0].settings.scheduling:
        return plans
    watch.stage("Looking for a chain of links")
    excerpts = [plan.logs.excerpt(SETTINGS.most_samples) for plan in plans]
    cutoff = min(filter(None, (plan.band.output for plan in plans)), default=None)
    chain = find_chain(list(map(Blocks(excerpts[0]).training, excerpts)), cutoff, watch)
    return [replace(plan, chain=chain) for plan in plans]


def _smallest_moves(logs: Logs) -> tuple[float, float] | None:
    """Returns the shortest move of a position and the lowest top speed of one: as planned, or else as measured."""
    if logs.drive.output_kind == "velocity":
        return None
    moves = [move for experiment in logs.experiments for move in made_moves(experiment.y, experiment.r)]
    if not moves:
        return None
    length, speed = np.min([(abs(steps.sum()), np.abs(steps).max() / logs.sample_time) for steps in moves], axis=0)
    return float(f"{length:.3g}"), float(f"{speed:.3g}")


def _fitted(
    plan: Plan, layout: Layout, reference: str | None, workers: Workers, watch: Progress
) -> tuple[Outcome, Record]:
    """Returns the model of one axis, and the record of how it came about."""
    logs, (outcome, selection) = plan.logs, choose(plan, workers, watch)
    choice = account_of(selection, outcome) if selection else baseline_of(plan, outcome.model)
    found, measured = outcome.fit, np.concatenate([logs.as_measured(experiment.y) for experiment in logs.experiments])
    resolved = layout.input.model_copy(update={"kind": logs.drive.input_kind})
    return outcome, Record(
        version=VERSION,
        data_hash=logs.digest(),
        samples=logs.count,
        layout=layout.model_copy(update={"sample_time": None, "input": resolved}),
        reference=reference,
        drive_gains=list(logs.drive.added),
        units=dict(logs.units),
        output_range=(measured.min(), measured.max()),
        smallest_moves=_smallest_moves(plan.excerpt),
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


def _of_the_loop(loop: AxisLoop, fitted: Logs) -> dict[str, Any]:
    """Returns what a record holds of the measured loop."""
    return {
        "resonances": [mode.value for mode in loop.modes["resonances"]],
        "ringing": loop.ringing,
        "excitation_apart": (fitted.whole or fitted).count < loop.logs.count,
    }


def _gain_hazards(model: AxisModel, training: AxisEvaluation, validation: AxisEvaluation | None) -> list[str]:
    """Returns a hazard if the model is far worse than plain gains, on the best test that there is."""
    record = Record.of(model)
    if not validation and record.selection and record.physical and record.physical.error is not None:
        return hazard_of_gain(model, record.selection[0].error, record.physical.error, "held-out error")
    fit, where = (validation, "validation") if validation else (training, "training")
    return hazard_of_gain(model, fit.rms, fit.physical.rms, f"error in u on the {where} data")


def _judged(model: AxisModel, plan: Plan, outcome: Outcome, others: Logs | None, drive: Diagnosis) -> AxisResult:
    """Returns the result of one axis: its fit on the training logs and on the `others`, with all warnings in its
    record.
    """
    logs, record, found = plan.logs, Record.of(model), outcome.fit
    on_training = evaluate_logs(model, logs, outcome.cutoff)
    on_validation = evaluate_logs(model, others, outcome.cutoff) if others else None
    cost = found.cost if found else on_training.cost
    unused = best_explanation(logs, on_training, record.layout.input)
    hazards = (
        *drive.hazards,
        *([unused.message] if unused and unused.is_gain else []),
        *hazards_of(model, logs, on_training),
        *latency_hazards(record, model, logs),
        *([INTERRUPTED] if record.stop == Stop.INTERRUPTED else []),
        *_gain_hazards(model, on_training, on_validation),
    )
    model = with_tuned_gains(replace(model, hazards=hazards), plan.excerpt)
    forecast = forecast_for(model, plan.excerpt)
    findings: dict[str, Any] = {"forecast": forecast and forecast.model_dump()}
    if (
        record.selection
        and logs.axes == 1
        and logs.drive == Drive(output_kind=model.output_kind)
        and math.isfinite(cost)
    ):
        findings["parameters"] = Parts(model, max(plan.excerpt.experiments, key=len)).parameters
    model = replace(model, record={**model.record, **findings})
    doubts = doubts_of(model)
    warnings = [
        *doubts,
        *record.ringing,
        *([unused.message] if unused else []),
        *ripple_warnings(model),
        *log_warnings(logs, on_training.dataset, model.uncoupled, plan.settings),
        *drive.warnings,
        *fit_warnings(outcome, on_training, on_validation),
    ]
    told = {"cost": cost, "notes": list(drive.notes), "doubts": doubts, "warnings": list(dict.fromkeys(warnings))}
    model = replace(model, record={**model.record, **told})
    return AxisResult(model, cost, found.history if found else [cost], on_training, on_validation, outcome.stability)


def _loaded(config: Config, data: Data) -> list[tuple[Logs, Logs | None, Diagnosis, AxisLoop]]:
    """Returns, for each axis, its training and validation logs with the u to learn, its drive and its loop."""
    settings = config.model
    columns = measured_columns([entry.signal for entry in settings.named])
    every = load_logs(
        data.train, data.layouts, columns, config.folder, references=data.references, keep=data.keep, with_unused=True
    )
    logs, drives = without_excitation(every), []
    for own, layout in zip(logs, data.layouts, strict=True):
        require_variation(own, layout.input.column, layout.output.column)
        drives.append(diagnose(own, layout))
        config.safety.safety(own.axis).require_fit_for(drives[-1].drive.input_kind == "position")
    driven = [replace(own, drive=found.drive) for own, found in zip(every, drives, strict=True)]
    loops = [AxisLoop.of(driven, index, layout) for index, layout in enumerate(data.layouts)]
    reads_others = any(entry.axis for entry in settings.named)
    may_separate = has_own_loops(found.drive for found in drives) and not reads_others
    apart = side_by_side(logs[0], [output.column for output in data.output], may_separate)
    logs = list(all_behind((found.drive for found in drives), logs))
    # Read now, so that a mistake in them does not cost a training run.
    timed = [layout.model_copy(update={"sample_time": logs[0].sample_time}) for layout in data.layouts]
    others: Sequence[Logs | None] = [None] * len(logs)
    if data.validation:
        read = load_logs(data.validation, timed, columns, config.folder, "the training logs'", dict(logs[0].units))
        others = all_behind((found.drive for found in drives), read)
    if not apart:
        return list(zip(without_bursts(logs), others, drives, loops, strict=True))
    return [
        (without_bursts([own.alone()])[0], other and other.alone(), found.warned([apart]), loop)
        for own, other, found, loop in zip(logs, others, drives, loops, strict=True)
    ]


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
        The model, its fit and its verdict. A model that is not `deployable` is refused on its way to a machine.

    Raises
    ------
    InputError
        If the config or a log cannot be used, or no model is as stable as the config demands.
    """
    config = load_config(config)
    config = config if seed is None else config.updated("training", seed=seed)
    data, training = config.require(config.data, "data", "training"), config.training
    logs, others, drives, loops = zip(*_loaded(config, data), strict=True)
    plans = [Plan(config, data.lowpass, config.model.of_axis(index), own) for index, own in enumerate(logs)]
    with open_workers(training.workers, training.cluster) as workers, watching(progress) as watch:
        plans = _with_chain(plans, watch)
        envelopes = [Envelope(plan.logs, plan.excerpt) for plan in plans]
        axes, outcomes = [], []
        for index, (plan, layout) in enumerate(zip(plans, data.layouts, strict=True)):
            watch.subject = f"{layout.output.column}: " if len(plans) > 1 else ""
            outcome, record = _fitted(plan, layout, data.references[index] if data.references else None, workers, watch)
            safety, deployed = (
                envelopes[index].safety(config.safety, index),
                behind_drive(outcome.model, plan.logs.drive),
            )
            record = record.model_copy(update=_of_the_loop(loops[index], plan.logs))
            hold = friction_hold(deployed, plan.excerpt)
            axes.append(replace(deployed, safety=safety, friction_hold=hold, record=record.model_dump(mode="json")))
            outcomes.append(outcome)
        warned = [drive.warned(envelope.warnings) for drive, envelope in zip(drives, envelopes, strict=True)]
        results = [_judged(*part) for part in zip(Model.of(*axes).axes, plans, outcomes, others, warned, strict=True)]
        adapting = [
            with_adaptation(result.model, plan.excerpt, config) for result, plan in zip(results, plans, strict=True)
        ]
        if all(axis.adaptation for axis in adapting):
            results = [replace(result, model=axis) for result, axis in zip(results, adapting, strict=True)]
        return Result(Model(tuple(result.model for result in results)), results)
