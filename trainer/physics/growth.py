"""Grows a sketch, one kind of physics at a time. Each stage also reconsiders all that the earlier ones offer."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from operator import itemgetter

from lpvff.trainer.estimation.gram import Mapper
from lpvff.trainer.estimation.monitor import Watch, unwatched
from lpvff.trainer.physics import moves, offers
from lpvff.trainer.physics.instruments import confirmed
from lpvff.trainer.physics.knobs import knobs_of, turned
from lpvff.trainer.physics.regression import SIGNIFICANT, Solution, best, select, tune
from lpvff.trainer.physics.ripple import LINES_TUNED, cogging, harmonics, with_worthwhile_ripple
from lpvff.trainer.physics.sketch import Regressor
from lpvff.trainer.physics.spectra import trusted, unweighted, whitened

_ROUNDS = 7  # of one stage: each takes one move
AFTER_ROUNDS = 3  # for a sketch that has been through its stage with other rows or weights
_TRIAL_STEPS = 5  # of tuning, before trials are compared

Move = Callable[[Solution], Iterator[Solution]]


@dataclass(frozen=True)
class Stage:
    """`moves` bring new knobs. `offers` are regressors that need none. `weigh` sets how much each frequency counts."""

    moves: tuple[Move, ...]
    offers: Callable[[Solution], list[Regressor]]
    weigh: Callable[[Solution], Solution]
    finished: Callable[[Solution], Solution]  # gives what becomes the controller


def _beyond_poles(solution: Solution) -> Iterator[Solution]:
    """Without poles, the stage below has tried all of these."""
    return (trial for move in MEMORY.moves if solution.sketch.b for trial in move(solution))


def _rigid(solution: Solution) -> list[Regressor]:
    return offers.linear(solution.scope)


def _everything(solution: Solution) -> list[Regressor]:
    sketch, motion = solution.sketch, solution.design.motion
    return [
        *_rigid(solution),
        *harmonics(solution, LINES_TUNED),
        *offers.variations(sketch, motion.scope),
        *offers.of_memory(sketch, motion),
        *offers.of_poles(sketch, motion),
    ]


def compacted(solution: Solution) -> Solution:
    """With the fewest differences and the least preview that fit as well. A delay that may be whole is made so."""
    sketch = replace(solution.sketch, compact=True)
    reach = sketch.delay + sketch.highest / 2
    options = [solution.of(replace(sketch, delay=max(round(reach), 0) - sketch.highest / 2)), solution.of(sketch)]
    usable = [
        option for option in options if option.sketch.timing(option.scope).preview <= option.design.motion.preview
    ]
    return next((option for option in usable if option.score <= solution.score + SIGNIFICANT / 4), solution)


def _confirmed(solution: Solution) -> Solution:
    return compacted(confirmed(solution))


def _vetted(solution: Solution) -> Solution:
    return with_worthwhile_ripple(_confirmed(solution))


PHYSICAL = Stage((moves.coulomb, moves.gravity, moves.delay), _rigid, trusted, compacted)
COUPLING = replace(PHYSICAL, moves=(moves.coulomb, moves.sliding, moves.delay), finished=_confirmed)
_FRICTION = (moves.friction, moves.sliding, moves.memory, moves.splitting, moves.stiction, moves.thrift)
_MECHANICS = (moves.delay, moves.compliance, cogging, moves.gravity, moves.geared_gravity)
MEMORY = Stage((*_FRICTION, *_MECHANICS), _everything, whitened, _vetted)
POLES = replace(MEMORY, moves=(moves.poles, moves.retiming, _beyond_poles))


def _simplified(solution: Solution) -> Solution:
    """Without the knobs that gain too little."""
    for name in ("lead", "stiction"):
        knobs = [knob for knob in knobs_of(solution.sketch, solution.design.motion) if knob.name == name]
        solution = best([solution, *(solution.of(turned(solution.sketch, [(knob, 0.0)])) for knob in knobs)])
    return solution


def settled(solution: Solution, stage: Stage) -> Solution:
    """With those of the stage's offers that are significant."""
    return select(solution, stage.offers(solution))


def refit(solution: Solution, stage: Stage) -> Solution:
    """With no new signal or knob: weighted anew, with the significant offers, and tuned."""
    return _simplified(tune(settled(stage.weigh(solution), stage)))


def _made(solution: Solution, move: Move) -> list[Solution]:
    return list(move(solution))


def _tried(start: Solution) -> tuple[float, Solution]:
    trial = select(tune(start, _TRIAL_STEPS))
    return trial.risk, trial


def grow(
    solution: Solution, stage: Stage, watch: Watch = unwatched, rounds: int = _ROUNDS, mapper: Mapper = map
) -> Solution:
    """Takes the best of the stage's moves for as long as one gains significantly. `mapper` may use threads."""
    for _ in range(rounds):
        solution = refit(solution, stage)
        if watch(math.nan):
            break
        starts = chain.from_iterable(mapper(partial(_made, solution), stage.moves))
        trials = list(mapper(_tried, starts))
        grown = settled(min(trials, key=itemgetter(0))[1], stage) if trials else solution
        if grown.risk > solution.risk - 1:
            break
        solution = grown
    return solution


def explore(solution: Solution, stage: Stage, watch: Watch = unwatched, mapper: Mapper = map) -> Solution:
    """Grows twice, and keeps the better by the stage's own weighting.

    That weighting gives up high frequencies, which would bias the weights. But they show best when friction turns and
    where a mode is, so a growth that counts them all often finds the better minimum.
    """
    own, other = (grow(solution, way, watch, mapper=mapper) for way in (stage, replace(stage, weigh=unweighted)))
    rival = grow(other, stage, watch, AFTER_ROUNDS, mapper)
    return own if own.risk + SIGNIFICANT < own.of(rival.sketch).risk else rival
