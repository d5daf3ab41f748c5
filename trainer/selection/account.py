"""What a model's record says of how it was chosen."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lpvff.trainer.physics import growth
from lpvff.trainer.physics.loop import Loop
from lpvff.trainer.physics.regression import Solution, tune
from lpvff.trainer.physics.ripple import ripples
from lpvff.trainer.physics.spectra import reweighted
from lpvff.trainer.selection.candidates import Candidate
from lpvff.trainer.selection.final import Outcome, on_all_rows
from lpvff.trainer.selection.ladder import PHYSICAL, Ladder, Rung
from lpvff.trainer.selection.record import Entry, Physical, Step


def hertz(cutoff: float | None, sample_time: float) -> float | None:
    return cutoff and float(f"{cutoff / sample_time:.12g}")


def _finite(error: float) -> float | None:
    return error if math.isfinite(error) else None


def _for_tracking(physical: Solution, loop: Loop | None) -> Solution:
    """So few gains cannot fit at all frequencies, so they go half-way to the weighting of the tracking error."""
    if not loop:
        return physical
    trust = physical.design.emphasis
    weighted = reweighted(physical, lambda frequency: trust(frequency) * np.sqrt(loop.envelope(frequency)))
    return tune(growth.settled(weighted, growth.PHYSICAL))


def account_of(ladder: Ladder, rungs: Sequence[Rung], outcome: Outcome) -> dict[str, Any]:
    """Fields of a `Record`. The rung that ships is described as it ships, after its last fit and any repair."""
    plan, steps, entries, is_above = ladder.plan, [], [], False
    for rung in rungs:
        source, ships = rung.trial.source, rung.name == outcome.rung
        model, error = (outcome.model, outcome.error) if ships else (rung.trial.model, rung.trial.error)
        size, kept = model.size if model else 0, rung.kept and not is_above
        steps.append(Step(name=rung.name, error=_finite(error), parameters=size, kept=kept))
        is_above |= ships
        cutoff, inflation = (
            (source.cutoff, source.inflation) if isinstance(source, Candidate) else (plan.band.output, 1)
        )
        if model and math.isfinite(error):
            lowpass = hertz(cutoff, model.sample_time)
            entries.append(
                Entry(**vars(model.structure), lowpass=lowpass, caution=inflation, error=error, rung=rung.name)
            )
    linear = [rung.trial.source for rung in rungs if isinstance(rung.trial.source, Solution)][-1]
    is_unused = not (ripples(outcome.model.signals, plan.scope) or plan.scope.periods)
    physical = growth.grow(on_all_rows(ladder.physical, plan.excerpt.alone()), growth.PHYSICAL)
    physical, tested = (_for_tracking(solution, ladder.judge.loop) for solution in (physical, ladder.physical))
    yardstick = _finite(ladder.judged(tested).error)
    if plan.scope.motions:
        steps.insert(0, Step(name=PHYSICAL, error=yardstick, parameters=physical.model.size, kept=True))
    return {
        "selection": sorted(entries, key=lambda entry: (entry.rung != outcome.rung, entry.error)),
        "ladder": steps,
        "physical": Physical.of(physical, yardstick),
        "loop_known": ladder.judge.loop is not None,
        "unused_period": next((s.period for s in ripples(linear.sketch.signals, plan.scope) if is_unused), None),
    }
