"""What a model's record says of how it was chosen."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.trainer.effects.ripple import ripples
from lpvff.trainer.estimation.lowpass import settling
from lpvff.trainer.estimation.prediction import response
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.loop.closed_loop import ClosedLoopModel, closed_around, feedback_of
from lpvff.trainer.regression.band import find_band
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.holdout import Blocks
from lpvff.trainer.regression.regressor import INERTIA
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.space import search_space
from lpvff.trainer.search.candidates import Candidate
from lpvff.trainer.search.final import Outcome
from lpvff.trainer.search.forward_selection import finished
from lpvff.trainer.search.linear import LinearModel
from lpvff.trainer.search.plain_gains import PLAIN_SELECTION, at_delay, fit_plain_gains, for_tracking, on_all_rows
from lpvff.trainer.search.plan import Plan
from lpvff.trainer.search.record import Entry, Loop, PlainGains, Step
from lpvff.trainer.search.selection import Selection

_SLIGHT = 1.1  # the ratio of RMS residuals up to which a ripple is not worth a word, and may be chance


def hertz(cutoff: float | None, sample_time: float) -> float | None:
    return cutoff and float(f"{cutoff / sample_time:.12g}")


def _finite(error: float) -> float | None:
    return error if math.isfinite(error) else None


def least_gain_of(gain: float) -> float:
    """Returns what may be promised of a new run, from the gain over plain gains on rows of the training logs.

    Those rows share the day, the temperature and the kind of move with the rest, and the held-out ones have also chosen
    the model. On real machines, a second run keeps at least half of such a gain, in logarithms, nine times in ten.
    """
    return min(gain, math.sqrt(gain)) if math.isfinite(gain) else 0.0


def _loop(plain_fit: LeastSquaresFit, known: ClosedLoopModel | None, model: AxisModel) -> Loop | None:
    """Returns the loop. Where it was not found, the log may have been made with a feedforward like the model."""

    def applied(experiment: Experiment) -> Array:
        return np.nan_to_num(response(model, experiment.as_planned()), posinf=0.0)

    loop = known or closed_around(plain_fit, feedback_of(plain_fit.motion.logs, applied))
    return Loop.of(loop) if loop else None


def plain_gains_of(logs: Logs, cutoff: float | None) -> PlainGains:
    """Fits plain gains to the logs alone. A noisy sensor needs a low-pass, which must leave enough rows."""
    excerpt = logs.with_columns(()).alone().excerpt(SETTINGS.most_samples)
    if not cutoff or settling(cutoff) > max(map(len, excerpt.experiments)) / 4:
        cutoff = find_band(excerpt).output
    return PlainGains.of(fit_plain_gains(Blocks(excerpt), search_space(excerpt, (), cutoff), cutoff))


def baseline_of(plan: Plan, model: AxisModel) -> dict[str, Any]:
    """Returns the plain gains and the loop for the `Record` of a config that left nothing to choose."""
    if any(experiment.r is None for experiment in plan.logs.experiments):
        return {"physical": plain_gains_of(plan.logs, plan.band.output)}
    plain_fit = fit_plain_gains(plan.blocks, replace(plan.free_space, named=()), plan.band.output)
    loop = closed_around(plain_fit, feedback_of(plan.excerpt))
    return {"physical": PlainGains.of(for_tracking(plain_fit, loop)), "loop": _loop(plain_fit, loop, model)}


def _against_plain_gains(selection: Selection, outcome: Outcome) -> dict[str, Any]:
    """Returns the plain gains of all moves, and how the chosen model compares with them on the held-out moves."""
    criterion, whole = selection.criterion, on_all_rows(selection.plain_fit, selection.plan.blocks)
    plain = selection.baseline.error
    trial, last = selection.tried[outcome.trial], criterion(outcome.model)
    in_u = min(
        criterion.in_u(model) for model in (selection.baseline.model, finished(selection.plain_fit).model) if model
    )
    own_in_u = max(criterion.in_u(model) for model in (trial.model, outcome.model) if model)
    # Left free, the delay of so few terms also stands in for what they lack. A position command cannot show one.
    whole = PLAIN_SELECTION(whole)
    if outcome.delay is not None and whole.space.drive.input_kind != "position":
        whole = PLAIN_SELECTION.refit(at_delay(whole, outcome.delay).adding([INERTIA]))  # which that delay may imitate
    return {
        "physical": PlainGains.of(for_tracking(whole, criterion.closed_loop), _finite(plain.size)),
        "least_gain": least_gain_of(in_u / max(own_in_u, 1e-300)),
        "optimism": max(_finite(trial.error.size / max(last.size, 1e-300)) or 1.0, 1.0) if outcome.fit else 1.0,
        "loop": _loop(selection.plain_fit, criterion.closed_loop, outcome.model),
    }


def _unused_period(selection: Selection, outcome: Outcome) -> float | None:
    """Returns the period of a ripple that the search found and the model does without, unless it is slight."""
    space = selection.plan.space
    if ripples(outcome.model.signals, space) or space.periods:
        return None
    fit = [trial.source.fit for trial in selection.tried if isinstance(trial.source, LinearModel)][-1]
    found = ripples(fit.structure.signals, space)
    rest = fit.of(fit.structure.without([factor for factor in fit.structure.factors if factor.signal in found]))
    return found[0].period if found and rest.squares > _SLIGHT**2 * fit.squares else None


def account_of(selection: Selection, outcome: Outcome) -> dict[str, Any]:
    """Returns fields of a `Record`. The chosen model is described as it is saved, after its last fit."""
    steps, entries = [], []
    for index, trial in enumerate(selection.tried):
        source, is_chosen = trial.source, index == outcome.trial
        model, error = (outcome.model, outcome.error) if is_chosen else (trial.model, trial.error.size)
        is_kept = trial in selection.kept and index <= outcome.trial
        steps.append(Step(name=trial.name, error=_finite(error), parameters=model.size if model else 0, kept=is_kept))
        if model and math.isfinite(error):
            cutoff, inflation = (
                (source.cutoff, source.inflation) if isinstance(source, Candidate) else (selection.plan.band.output, 1)
            )
            lowpass = hertz(cutoff, model.sample_time)
            entry = Entry(**vars(model.structure), lowpass=lowpass, caution=inflation, error=error, name=trial.name)
            entries.append((not is_chosen, error, entry))
    return {
        "selection": [entry for *_, entry in sorted(entries, key=lambda ranked: ranked[:2])],
        "ladder": steps,
        **_against_plain_gains(selection, outcome),
        "loop_known": selection.criterion.closed_loop is not None,
        "unused_period": _unused_period(selection, outcome),
    }
