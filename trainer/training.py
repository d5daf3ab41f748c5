"""From a config to a trained model."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError
from lpvff.runtime.model import Model
from lpvff.runtime.signals import measured_columns
from lpvff.trainer.analysis.evaluation import Evaluation, evaluate_logs
from lpvff.trainer.config import Config, ConfigSource, load_config
from lpvff.trainer.config.data import Data
from lpvff.trainer.config.fitting import ModelSettings, Training
from lpvff.trainer.diagnosis import fit_warnings, log_warnings
from lpvff.trainer.estimation.dataset import Dataset, build_dataset
from lpvff.trainer.estimation.fit import Fit, Recipe, fit
from lpvff.trainer.estimation.gram import Mapper
from lpvff.trainer.estimation.monitor import Stop, Watch
from lpvff.trainer.estimation.parameters import Knowledge
from lpvff.trainer.estimation.prediction import predict
from lpvff.trainer.estimation.weighting import given_weighting, loop_weighting
from lpvff.trainer.logs.checks import require_variation
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.logs.loading import load_logs
from lpvff.trainer.progress import Progress, watching
from lpvff.trainer.record import Entry, Record
from lpvff.trainer.result import Result
from lpvff.trainer.selection.band import find_band
from lpvff.trainer.selection.candidates import Candidate, Space, cutoffs_for
from lpvff.trainer.selection.holdout import held_out_rows
from lpvff.trainer.selection.scoring import Judge, Trial, recipe_for
from lpvff.trainer.selection.search import MAX_SAMPLES, search
from lpvff.trainer.selection.workers import Workers, open_workers
from lpvff.trainer.stability import Verdict, check_stability
from lpvff.trainer.version import VERSION

_HISTORY_KEPT = 200


def _weighting(config: Config, sample_time: float) -> Array | None:
    weighting = config.training.weighting
    if weighting == "loop":
        mass = config.require(config.plant, "plant", "weighting: loop").rigid_mass
        feedback = config.require(config.feedback, "feedback", "weighting: loop")
        return loop_weighting(feedback.build(mass, sample_time), mass, sample_time)
    return weighting and given_weighting(weighting.numerator, weighting.denominator)


def _recipe(config: Config, settings: ModelSettings, sample_time: float, searched: bool) -> Recipe:
    training = config.training
    guaranteed = training.stability == "guaranteed"
    return Recipe(
        family=settings.coefficients,
        method=training.method,
        knowledge=Knowledge(frozenset(settings.constant), settings.fixed),
        max_iterations=training.max_iterations,
        target_cost=training.target_cost,
        noise=training.noise and (training.noise.ar, training.noise.ma),
        weighting=_weighting(config, sample_time),
        lowpass_first_filter=training.sk_start == "lowpass",
        repair=training.method == "lm" or searched or guaranteed,
        certify=guaranteed,
        insist=guaranteed or (searched and "auto" in (settings.nb, settings.preview)),
    )


def _cutoffs(data: Data, logs: Logs, method: str) -> tuple[float | None, ...]:
    if data.lowpass == "auto":
        return cutoffs_for(find_band(logs), method, max(map(len, logs.experiments)))
    if data.lowpass is None or data.lowpass == "none":
        return (None,)
    if not 1e-5 <= data.lowpass * logs.sample_time < 0.5:
        raise InputError(f"data.lowpass must be in Hz, and below half the sample rate: {0.5 / logs.sample_time:g} Hz")
    return (data.lowpass * logs.sample_time,)


def _start(dataset: Dataset, recipe: Recipe, watch: Watch, mapper: Mapper, job: tuple[int, Model | None]) -> Fit:
    return fit(dataset, recipe, job[0], watch, mapper, job[1])


def _best_start(
    dataset: Dataset, recipe: Recipe, training: Training, resume: Model | None, workers: Workers, progress: Progress
) -> Fit:
    """The first start has the config's seed, and goes on from the search's weights if there are any."""
    seeds = [training.seed, *np.random.SeedSequence(training.seed).generate_state(training.starts - 1).tolist()]
    jobs = [(seed, None if number else resume) for number, seed in enumerate(seeds)]
    if len(jobs) == 1:
        return _start(dataset, recipe, progress, workers.chunks, jobs[0])
    fits = workers.jobs(partial(_start, dataset, recipe, progress, map), jobs)
    return min(fits, key=lambda found: (found.stop is Stop.DIVERGED, not found.stable, found.merit))


def _attempts(ranking: Sequence[Trial], recipe: Recipe) -> Iterator[tuple[Trial, Recipe]]:
    """What to fit until the model is as stable as was asked. A constant B that is stable has a certificate."""
    for trial in ranking:
        yield trial, recipe
        names = trial.candidate.structure.names[trial.candidate.structure.b]
        if recipe.insist and names:
            knowledge = replace(recipe.knowledge, constant=recipe.knowledge.constant | set(names))
            yield replace(trial, model=None), replace(recipe, knowledge=knowledge)


def _final_fit(
    logs: Logs, space: Space, ranking: Sequence[Trial], recipe: Recipe, training: Training, workers: Workers, progress: Progress
) -> tuple[Trial, Dataset, Fit, list[str]]:
    for attempt, (trial, plan) in enumerate(_attempts(ranking, recipe)):
        signals = space.signals(trial.candidate)
        dataset = build_dataset(logs, trial.candidate.structure, signals, trial.candidate.cutoff, find_ranges=True)
        found = _best_start(dataset, recipe_for(plan, trial.candidate, signals), training, trial.model, workers, progress)
        notes = []
        if attempt and plan is not recipe:
            notes.append("B was made constant in ρ, since no stable fit had it vary. A richer log may allow that.")
        if not recipe.insist:
            return trial, dataset, found, notes
        stability = check_stability(found.model)
        if stability.verdict is Verdict.CERTIFIED or (not recipe.certify and stability.verdict is not Verdict.UNSTABLE):
            return trial, dataset, found, notes
        if progress.interrupted and not recipe.certify:
            return trial, dataset, found, notes
        if progress.interrupted:
            raise InputError("interrupted before the model was certified, which stability: guaranteed demands")
    raise InputError(
        f"no {'certified' if recipe.certify else 'stable'} model was found. The last one is "
        f"{stability.describe().split('. ')[0]}. Check the values under model.fixed, lower nb, or allow more preview."
    )


def _hertz(candidate: Candidate, sample_time: float) -> float | None:
    return candidate.cutoff and float(f"{candidate.cutoff / sample_time:.12g}")


def _entry(trial: Trial, space: Space, sample_time: float) -> Entry:
    candidate = trial.candidate
    ignored = [space.settings.scheduling[index].signal.name for index in sorted(candidate.ignored)]
    lowpass = _hertz(candidate, sample_time)
    others = {"lag": candidate.lag, "caution": candidate.caution, "error": trial.error}
    return Entry(**vars(candidate.structure), lowpass=lowpass, ignored=ignored, **others)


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
    others = data.validation and load_logs(data.validation, timed, columns, config.folder, "the training logs'", dict(logs.units))

    excerpt = logs.excerpt(MAX_SAMPLES)
    space = Space(settings, _cutoffs(data, excerpt, training.method), max(map(len, excerpt.experiments)))
    recipe = _recipe(config, settings, logs.sample_time, searched=not space.is_one_point)
    with open_workers(training.workers, training.cluster) as workers, watching(progress) as watch:
        ranking: Sequence[Trial] = [Trial(space.first()[0], math.nan, math.nan)]
        if not space.is_one_point:
            watch.stage("Choosing the structure")
            judge = Judge(excerpt, held_out_rows(excerpt), find_band(excerpt), space, training.seed, watch)
            ranking = search(judge, recipe, workers.jobs).ranking
        watch.stage("Training")
        chosen, dataset, found, notes = _final_fit(logs, space, ranking, recipe, training, workers, watch)
        if found.stop is Stop.DIVERGED or not found.cost < 1e4 * dataset.input_rms**2:
            remedy = "Use sk_start: lowpass, or method: lm." if training.method == "sk" else "Use method: lm, or a lowpass."
            raise InputError(f"training by {training.method} diverged after {found.iterations} iteration(s). {remedy}")
        on_training = Evaluation(dataset, predict(found.model, dataset))
        on_validation = evaluate_logs(found.model, others, dataset.cutoff) if others else None

    listed = [] if space.is_one_point else [chosen, *(t for t in ranking if t.candidate != chosen.candidate)]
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
        selection=[_entry(trial, space, logs.sample_time) for trial in listed],
        noise=found.noise and {"ar": found.noise.ar.tolist(), "ma": found.noise.ma.tolist()},
        cost=found.cost,
        stop=str(Stop.INTERRUPTED if watch.interrupted else found.stop),
        history=_thinned(found.history),
        warnings=[
            *log_warnings(logs, dataset, chosen.candidate.ignored),
            *notes,
            *fit_warnings(found, on_training, on_validation),
        ],
    )
    model = replace(found.model, safety=config.safety.safety, record=record.model_dump(mode="json"))
    return Result(model, found.cost, found.history, on_training, on_validation)
