"""Finds how the joints of an arm stand to each other, from the base outwards. The axes must be listed in that order."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lpvff.runtime.chain import Chain
from lpvff.trainer.effects.chain.fitting import ChainFit
from lpvff.trainer.effects.chain.rows import JointRows
from lpvff.trainer.effects.coupling.elements import joints_among, likely_turns
from lpvff.trainer.estimation.monitor import Watch
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.varpro import tune
from lpvff.trainer.regression.weighting import variance_inflation

_RIGHT = math.pi / 2
# Azimuth and twist: parallel to the joint before, either way round, or across it. Tuning finds any other azimuth.
_ORIENTATIONS = ((0.0, 0.0), (0.0, 2 * _RIGHT), *((quarter * _RIGHT, _RIGHT) for quarter in range(4)))
_RIVALS = 2  # of the best chain so far, which are carried on to the next joint too


class _Tried(NamedTuple):
    score: float  # minus twice the logarithm of the evidence
    fit: ChainFit


def _tried(fit: ChainFit) -> _Tried:
    fit = tune(fit.solved(), SETTINGS.chain_steps[0])
    return _Tried(fit.cost + fit.penalty, fit)


def _orientations(fit: ChainFit, index: int, axis: int) -> Iterator[ChainFit]:
    """Yields the fit with each orientation of a joint. About the vertical, one azimuth is as good as another."""
    is_upright = not fit.is_across[:index].any()
    return (fit.with_link(index, axis, angles) for angles in _ORIENTATIONS[: 3 if is_upright else None])


def _best(trials: Sequence[_Tried]) -> _Tried:
    return min(trials, key=lambda trial: trial.score)


def _grown(start: ChainFit, watch: Watch) -> _Tried:
    """Builds the chain from its first link outwards.

    An orientation shows little by itself, so it is settled only with the next joint's.
    """
    beam = [_Tried(math.inf, start)]
    for index, axis in enumerate(joints_among(start.rows.strokes, start.turn)[1:], 1):
        if not watch(math.nan):
            families = [list(map(_tried, _orientations(trial.fit, index, axis))) for trial in beam]
            first, *others = sorted(families, key=lambda family: _best(family).score)
            beam = [*first, *map(_best, others[:_RIVALS])]
    return _best(beam)


def _changes(fit: ChainFit, index: int) -> list[ChainFit]:
    """Returns the alternatives for one link: its other orientations, the other sense, and no link, since its axis may
    be a slide.
    """
    others = [other for other in _orientations(fit, index, fit.joints[index]) if (other.guess != fit.guess).any()]
    return [fit, *others, fit.reversed_at(index), *([fit.without_link(index)] if len(fit.joints) > 2 else [])]


def _revised(best: _Tried, watch: Watch) -> _Tried:
    """Tries each link once more, now beside all the others, for as long as that gains."""
    before = math.inf
    while best.score < before - SETTINGS.term_penalty:
        before = best.score
        for index in reversed(range(len(best.fit.joints))):
            if not watch(math.nan):
                best = _best([best, *map(_tried, _changes(best.fit, index))])
    return best


def find_chain(logs: Sequence[Logs], cutoff: float | None, watch: Watch) -> Chain | None:
    """Returns the chain for the logs of all axes, or None unless it explains clearly more than constant coupling."""
    rows = JointRows(logs, cutoff)
    if not (turns := [turn for turn in likely_turns(rows.strokes) if len(joints_among(rows.strokes, turn)) > 1]):
        return None
    starts = [
        ChainFit.empty(rows, turn, SETTINGS.least_count).with_link(0, joints_among(rows.strokes, turn)[0], (0.0, twist))
        for turn in turns
        for twist in (0.0, _RIGHT)  # on the floor, and on a wall
    ]
    fit = _revised(_best([_grown(start, watch) for start in starts]), watch).fit
    if watch(math.nan):
        return None
    length = rows.inputs.shape[1]
    count = length / float(np.mean([variance_inflation(fit.residual[axis]) for axis in fit.joints]))
    fit = tune(replace(fit, count=count).solved(), SETTINGS.chain_steps[1])
    gain = count * np.log(rows.beyond_linear(rows.inputs) / rows.beyond_linear(fit.residual)).sum()
    return fit.chain if gain > fit.penalty else None
