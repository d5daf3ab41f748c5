"""Grows a sketch, one kind of physics at a time. Each stage also reconsiders all that the earlier ones offer."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import fft

from lpvff.cdriver.library import Array
from lpvff.runtime.signals import MAX_SIGNALS
from lpvff.runtime.terms import Factor
from lpvff.trainer.estimation.lowpass import lowpass
from lpvff.trainer.estimation.monitor import Watch, unwatched
from lpvff.trainer.physics import offers
from lpvff.trainer.physics.design import Design, Emphasis, flat
from lpvff.trainer.physics.knobs import Knob, knobs_of, lead_knob, pole_knobs, speed_range, turned
from lpvff.trainer.physics.periods import MOST_HARMONICS, find_period
from lpvff.trainer.physics.regression import SIGNIFICANT, Solution, best, select, tune
from lpvff.trainer.physics.sketch import Regressor, Sketch
from lpvff.trainer.physics.spectra import calibrated, reweighted

_ROUNDS = 10  # of one stage: each adds one signal or friction curve at most
_FIRST_STICTION = 0.2
_FIRST_DAMPINGS = (0.03, 0.3)
_LINES_TUNED = 6  # harmonics that pin a period down, before the others are offered

Move = Callable[[Solution], Iterator[Solution]]


def _adding(solution: Solution, regressors: Sequence[Regressor]) -> Solution:
    return solution.of(solution.sketch.having([*solution.sketch.regressors, *regressors]))


def _without(sketch: Sketch, factors: set[Factor]) -> Sketch:
    return sketch.having(r for r in sketch.regressors if factors.isdisjoint(r.factors))


def _scanned(solution: Solution, knob: Knob, values: Sequence[float]) -> Solution:
    return best(solution.of(turned(solution.sketch, [(knob, value)])) for value in values)


def _has_room(solution: Solution) -> bool:
    """For one more signal, beside position and velocity."""
    return len({*solution.scope.named, *solution.sketch.signals}) + 2 < MAX_SIGNALS


def _one_of(solution: Solution, offered: Sequence[Regressor]) -> Iterator[Solution]:
    if allowed := list(filter(solution.scope.allows, offered)):
        yield _adding(solution, [solution.most_promising(allowed)])


def coulomb(solution: Solution) -> Iterator[Solution]:
    if not any(factor.shape == "tanh" for factor in solution.sketch.factors):
        yield from _one_of(solution, offers.friction_curves(solution.scope)[:-4])


def gravity(solution: Solution) -> Iterator[Solution]:
    scope = solution.scope
    if scope.forces and _has_room(solution) and not any(s.period and s.period > scope.stroke / 3 for s in solution.sketch.signals):
        yield from (_adding(solution, pair) for pair in offers.gravity(scope))


def friction(solution: Solution) -> Iterator[Solution]:
    """One more friction curve or friction state."""
    scope = solution.scope
    yield from _one_of(solution, offers.friction_curves(scope))
    for grown in _one_of(solution, offers.friction_states(scope) * _has_room(solution)):
        state = grown.sketch.regressors[-1].factors[0]
        yield _adding(grown, [Regressor((replace(state, shape="change"),))])


def stiction(solution: Solution) -> Iterator[Solution]:
    """Lets a friction state rise towards rest: beside the other friction, or in its place."""
    scope = solution.scope
    for signal in offers.memories(solution.sketch, scope):
        if signal not in scope.named and not signal.stiction:
            laws = [replace(signal, stiction=_FIRST_STICTION, stribeck=v) for v in offers.octaves(*speed_range(scope))]
            others = {f for f in solution.sketch.factors if f.signal.order and f.signal != signal}
            for sketch in dict.fromkeys([solution.sketch, _without(solution.sketch, others)]):
                yield best(solution.of(sketch.substituted({signal: law}, {})) for law in laws)


def thrift(solution: Solution) -> Iterator[Solution]:
    """Leaves out a friction curve or a signal. Once they are tuned again, the others may do its work."""
    sketch, named = solution.sketch, solution.scope.named
    groups = [{factor} for factor in sketch.factors if factor.shape == "tanh"]
    groups += [{f for f in sketch.factors if f.signal == s} for s in sketch.signals if s.hysteresis and s not in named]
    if len(groups) > 1:
        yield from sorted((solution.of(_without(sketch, group)) for group in groups), key=lambda s: s.score)[:2]


def compliance(solution: Solution) -> Iterator[Solution]:
    """Moves friction to the far end of a spring."""
    sketch, motion = solution.sketch, solution.design.motion
    if any(signal.order and signal not in motion.scope.named for signal in sketch.signals):
        knob = lead_knob(sketch, motion)
        trial = _scanned(solution, knob, offers.octaves(1.0, knob.high))
        if trial.squares < solution.squares:
            yield trial


def cogging(solution: Solution) -> Iterator[Solution]:
    """One more period."""
    sketch, motion = solution.sketch, solution.design.motion
    scope = motion.scope
    wanted = scope.auto or sum(bool(s.period) and s not in scope.named for s in sketch.signals) < scope.periods
    if wanted and scope.forces and _has_room(solution):
        ahead = min(max(round(sketch.delay), 0), motion.preview)
        positions = [motion.trimmed(x) for x in motion.values(scope.position, ahead)]
        if found := find_period(positions, motion.residuals(sketch, solution.weights), motion.cutoff or 0.25):
            signal = replace(scope.position, period=found[0])
            yield _adding(solution, [wave for line in found[1][:_LINES_TUNED] for wave in offers.harmonic(signal, line)])


def poles(solution: Solution) -> Iterator[Solution]:
    """An anti-resonance of the machine, or a slow zero as creep and eddy currents give."""
    sketch, motion = solution.sketch, solution.design.motion
    knobs, full = pole_knobs(motion), _adding(solution, list(filter(motion.scope.allows, _rigid(solution))))
    for damping in _FIRST_DAMPINGS * (not sketch.resonance):
        knob = knobs["resonance"]
        yield _scanned(full.of(replace(full.sketch, damping=damping)), knob, offers.octaves(knob.low, knob.high, 1 / 4))
    if not sketch.creep:
        yield _scanned(full, knobs["creep"], offers.octaves(knobs["creep"].low, knobs["creep"].high))


def _harmonics(solution: Solution) -> Iterator[Regressor]:
    """Of each period: the first few, and twice as many as are in use, as far as the log's band shows them."""
    sketch, scope = solution.sketch, solution.scope
    for signal in dict.fromkeys((*scope.named, *sketch.signals)):
        if signal.period:
            highest = max([_LINES_TUNED / 2, *(f.argument for f in sketch.factors if f.signal == signal)])
            count = min(int(2 * highest), MOST_HARMONICS) if signal.high - signal.low > signal.period else 1
            yield from (wave for number in range(1, count + 1) for wave in offers.harmonic(signal, number))


@dataclass(frozen=True)
class Stage:
    """`moves` bring new knobs. `offers` are regressors that need none. `weigh` sets how much each frequency counts."""

    moves: tuple[Move, ...]
    offers: Callable[[Solution], list[Regressor]]
    weigh: Callable[[Solution], Solution]


def _rigid(solution: Solution) -> list[Regressor]:
    return offers.linear(solution.scope)


def _everything(solution: Solution) -> list[Regressor]:
    sketch, motion = solution.sketch, solution.design.motion
    return [
        *_rigid(solution),
        *_harmonics(solution),
        *offers.variations(sketch, motion.scope),
        *offers.of_memory(sketch, motion),
        *offers.of_poles(sketch, motion),
    ]


PHYSICAL = Stage((coulomb, gravity), _rigid, calibrated)
MEMORY = Stage((friction, stiction, thrift, compliance, cogging), _everything, reweighted)
POLES = Stage((poles, *MEMORY.moves), _everything, reweighted)


def _simplified(solution: Solution) -> Solution:
    """Without the knobs that gain too little."""
    for name in ("lead", "stiction"):
        knobs = [knob for knob in knobs_of(solution.sketch, solution.design.motion) if knob.name == name]
        solution = best([solution, *(solution.of(turned(solution.sketch, [(knob, 0.0)])) for knob in knobs)])
    return solution


def settled(solution: Solution, stage: Stage) -> Solution:
    """With those of the stage's offers that are significant."""
    return select(solution, stage.offers(solution))


def grow(solution: Solution, stage: Stage, watch: Watch = unwatched) -> Solution:
    """Takes the best of the stage's moves for as long as one gains significantly."""
    for _ in range(_ROUNDS):
        solution = _simplified(tune(settled(stage.weigh(solution), stage)))
        if watch(math.nan):
            break
        trials = [select(tune(trial)) for move in stage.moves for trial in move(solution)]
        grown = settled(best(trials), stage) if trials else solution
        if grown.score > solution.score - 1:
            break
        solution = grown
    return solution


def compacted(solution: Solution) -> Solution:
    """With the fewest differences and the least preview that fit as well. A delay that may be whole is made so."""
    sketch = replace(solution.sketch, compact=True)
    reach = sketch.delay + sketch.highest / 2
    options = [solution.of(replace(sketch, delay=max(round(reach), 0) - sketch.highest / 2)), solution.of(sketch)]
    usable = [option for option in options if option.sketch.timing(option.scope).preview <= option.design.motion.preview]
    return next((option for option in usable if option.score <= solution.score + SIGNIFICANT / 4), solution)
