"""What a model's record says of how it was chosen."""

import math
from typing import Any

import numpy as np

from lpvff.trainer.effects.registry import PLAIN
from lpvff.trainer.effects.ripple import ripples
from lpvff.trainer.regression.closed_loop import ClosedLoopModel
from lpvff.trainer.regression.fit import LeastSquaresFit, select
from lpvff.trainer.regression.varpro import tune
from lpvff.trainer.regression.weighting import reweighted
from lpvff.trainer.search.candidates import Candidate
from lpvff.trainer.search.final import Outcome
from lpvff.trainer.search.growth import possible
from lpvff.trainer.search.linear import LinearModel
from lpvff.trainer.search.physical import PHYSICAL_GROWTH, on_all_rows
from lpvff.trainer.search.record import Entry, Physical, Step
from lpvff.trainer.search.selection import Selection


def hertz(cutoff: float | None, sample_time: float) -> float | None:
    return cutoff and float(f"{cutoff / sample_time:.12g}")


def _finite(error: float) -> float | None:
    return error if math.isfinite(error) else None


def _for_tracking(physical: LeastSquaresFit, closed_loop: ClosedLoopModel | None) -> LeastSquaresFit:
    """Returns the physical model under a weighting half-way to the tracking error, since it cannot fit everywhere."""
    if not closed_loop:
        return physical
    trust = physical.regression.weighting
    fit = reweighted(physical, lambda frequency: trust(frequency) * np.sqrt(closed_loop.envelope(frequency)))
    return possible(tune(select(fit, [regressor for effect in PLAIN for regressor in effect.regressors(fit)])))


def _physical(selection: Selection) -> Physical:
    """Returns the physical model of all moves, with the held-out error of the one that was fitted without those."""
    closed_loop, whole = selection.criterion.closed_loop, on_all_rows(selection.physical, selection.plan.blocks)
    tested = selection.judged(LinearModel(_for_tracking(selection.physical, closed_loop)))
    return Physical.of(_for_tracking(PHYSICAL_GROWTH(whole), closed_loop), _finite(tested.error.size))


def _unused_period(selection: Selection, outcome: Outcome) -> float | None:
    """Returns the period of a ripple that the search found and the model does without."""
    space = selection.plan.space
    if ripples(outcome.model.signals, space) or space.periods:
        return None
    last = [trial.source for trial in selection.tried if isinstance(trial.source, LinearModel)][-1]
    return next((signal.period for signal in ripples(last.fit.structure.signals, space)), None)


def account_of(selection: Selection, outcome: Outcome) -> dict[str, Any]:
    """Returns fields of a `Record`. The chosen model is described as it ships, after its last fit."""
    steps, entries = [], []
    for index, trial in enumerate(selection.tried):
        source, ships = trial.source, index == outcome.trial
        model, error = (outcome.model, outcome.error) if ships else (trial.model, trial.error.size)
        is_kept = trial in selection.kept and index <= outcome.trial
        steps.append(Step(name=trial.name, error=_finite(error), parameters=model.size if model else 0, kept=is_kept))
        if model and math.isfinite(error):
            cutoff, inflation = (
                (source.cutoff, source.inflation) if isinstance(source, Candidate) else (selection.plan.band.output, 1)
            )
            lowpass = hertz(cutoff, model.sample_time)
            entry = Entry(**vars(model.structure), lowpass=lowpass, caution=inflation, error=error, rung=trial.name)
            entries.append((not ships, error, entry))
    return {
        "selection": [entry for *_, entry in sorted(entries, key=lambda ranked: ranked[:2])],
        "ladder": steps,
        "physical": _physical(selection),
        "loop_known": selection.criterion.closed_loop is not None,
        "unused_period": _unused_period(selection, outcome),
    }
