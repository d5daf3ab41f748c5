"""From a config to a trained model."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lpvff.runtime.signals import measured_columns
from lpvff.trainer.analysis.evaluation import Evaluation, evaluate_logs
from lpvff.trainer.config import ConfigSource, load_config
from lpvff.trainer.diagnosis import fit_warnings, log_warnings
from lpvff.trainer.estimation.monitor import Stop
from lpvff.trainer.estimation.prediction import predict
from lpvff.trainer.logs.checks import require_variation
from lpvff.trainer.logs.loading import load_logs
from lpvff.trainer.progress import watching
from lpvff.trainer.record import Entry, Record
from lpvff.trainer.result import Result
from lpvff.trainer.selection.band import find_band
from lpvff.trainer.selection.candidates import Candidate, Space
from lpvff.trainer.selection.final import FinalFit
from lpvff.trainer.selection.holdout import held_out_rows
from lpvff.trainer.selection.plan import plan_recipe, plan_space
from lpvff.trainer.selection.scoring import Judge, Trial
from lpvff.trainer.selection.search import MAX_SAMPLES, search
from lpvff.trainer.selection.workers import open_workers
from lpvff.trainer.version import VERSION

_HISTORY_KEPT = 200


def _hertz(candidate: Candidate, sample_time: float) -> float | None:
    return candidate.cutoff and float(f"{candidate.cutoff / sample_time:.12g}")


def _entry(trial: Trial, space: Space, sample_time: float) -> Entry:
    candidate = trial.candidate
    return Entry(
        **vars(candidate.structure),
        lowpass=_hertz(candidate, sample_time),
        ignored=[space.settings.scheduling[index].signal.name for index in sorted(candidate.ignored)],
        lag=candidate.lag,
        caution=candidate.caution,
        error=trial.error,
    )


def _thinned(history: Sequence[float]) -> list[tuple[int, float]]:
    kept = np.unique(np.linspace(0, len(history) - 1, _HISTORY_KEPT).round().astype(int)).tolist()
    return [(i, float(f"{history[i]:.5g}")) for i in kept if math.isfinite(history[i])]


def train(config: ConfigSource, *, seed: int | None = None, progress: bool = False) -> Result:
    """Learns a feedforward controller.

    Parameters
    ----------
    config
        A YAML file, or a mapping of the same form whose logs may be mappings of arrays or data frames.
    seed
        Takes the place of `training.seed`.
    progress
        Shows progress on standard error.

    Ctrl-C ends training early, and returns the best model so far. Read `Result.warnings` before you deploy.
    """
    config = load_config(config)
    config = config if seed is None else config.updated("training", seed=seed)
    data, settings = config.require(config.data, "data", "training"), config.require(config.model, "model", "training")
    training, columns = config.training, measured_columns([entry.signal for entry in settings.scheduling])
    logs = load_logs(data.train, data.layout, columns, config.folder)
    require_variation(logs, data.input.column, data.output.column)
    # Read now, so that a mistake in them does not cost a training run.
    timed = data.layout.model_copy(update={"sample_time": logs.sample_time})
    others = None
    if data.validation:
        others = load_logs(data.validation, timed, columns, config.folder, "the training logs'", dict(logs.units))

    excerpt = logs.excerpt(MAX_SAMPLES)
    space = plan_space(data, settings, excerpt, training.method)
    recipe = plan_recipe(config, space, logs.sample_time)
    with open_workers(training.workers, training.cluster) as workers, watching(progress) as watch:
        ranking: Sequence[Trial] = [Trial(space.first()[0], math.nan, math.nan)]
        if not space.is_one_point:
            watch.stage("Choosing the structure")
            judge = Judge(excerpt, held_out_rows(excerpt), find_band(excerpt), space, training.seed, watch)
            ranking = search(judge, recipe, workers.jobs)
        watch.stage("Training")
        outcome = FinalFit(logs, space, training, workers, watch)(ranking, recipe)
        chosen, dataset, found = outcome.trial, outcome.dataset, outcome.fit
        on_training = Evaluation(dataset, predict(found.model, dataset))
        on_validation = evaluate_logs(found.model, others, dataset.cutoff) if others else None

    listed = [chosen, *(trial for trial in ranking if trial.candidate != chosen.candidate)]
    record = Record(
        version=VERSION,
        data_hash=logs.digest(),
        samples=logs.count,
        layout=data.layout.model_copy(update={"sample_time": None}),
        units=dict(logs.units),
        output_range=(min(e.y.min() for e in logs.experiments), max(e.y.max() for e in logs.experiments)),
        lowpass=_hertz(chosen.candidate, logs.sample_time),
        settings={
            "model": settings.model_dump(mode="json", exclude_none=True),
            "training": training.model_dump(mode="json", exclude_none=True, exclude={"workers", "cluster"}),
        },
        selection=[_entry(trial, space, logs.sample_time) for trial in listed if math.isfinite(trial.error)],
        noise={"ar": found.noise.ar.tolist(), "ma": found.noise.ma.tolist()} if found.noise else None,
        cost=found.cost,
        stop=str(Stop.INTERRUPTED if watch.interrupted else found.stop),
        history=_thinned(found.history),
        warnings=[
            *log_warnings(logs, dataset, chosen.candidate.ignored),
            *fit_warnings(outcome, on_training, on_validation),
        ],
    )
    model = replace(found.model, safety=config.safety.safety, record=record.model_dump(mode="json"))
    return Result(model, found.cost, found.history, on_training, on_validation)
